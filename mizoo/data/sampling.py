"""Batches of indices, shared out among processes with no trial repeated or lost."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
from torch.utils.data import DistributedSampler

from mizoo.common.errors import MizooError

PLACEHOLDER = -1
"""Given to a process that has no trial left. It counts as unlabelled."""


class BatchSampler(DistributedSampler[Any]):
    """Yields one index array a batch, for a DataLoader with `batch_size=None`.

    Every process gets the same number of batches, and together they get the batches that one
    process would get with `world_size` times the batch size. Being a DistributedSampler, it is
    left alone by Lightning, which calls its `set_epoch`.

    Args:
        n_trials: The size of the data set.
        batch_size: Trials per process.
        shuffle: Use a new order in each epoch.
        seed: For that order; the same on every process.
        rank: This process.
        world_size: The number of processes.
        on_epoch: Called with the epoch before its first batch.
        breaks: Places in the order that no batch may cross.
    """

    def __init__(
        self,
        n_trials: int,
        batch_size: int,
        shuffle: bool = False,
        seed: int = 0,
        rank: int = 0,
        world_size: int = 1,
        on_epoch: Callable[[int], None] | None = None,
        breaks: Iterable[int] = (),
    ) -> None:
        super().__init__(range(n_trials), world_size, rank, shuffle, seed)  # type: ignore[arg-type]
        if batch_size < 1:
            raise MizooError(f"batch_size must be at least 1, not {batch_size}.")
        if shuffle and n_trials < world_size:
            raise MizooError(f"{n_trials} training trials cannot feed {world_size} processes.")
        self.n_trials, self.batch_size, self.on_epoch = n_trials, batch_size, on_epoch
        # A remainder too small for batch statistics joins the batch before it.
        self._starts = [
            start
            for first, end in itertools.pairwise([0, *breaks, n_trials])
            for start in range(first, end, batch_size * world_size)
            if start == first or end - start >= min(2, batch_size) * world_size
        ]

    def __len__(self) -> int:
        return len(self._starts)

    def __iter__(self) -> Iterator[np.ndarray]:
        if self.on_epoch is not None:
            self.on_epoch(self.epoch)
        order = np.arange(self.n_trials)
        if self.shuffle:
            np.random.default_rng([self.seed, self.epoch]).shuffle(order)
        for batch in np.split(order, self._starts)[1:]:
            share = np.array_split(batch, self.num_replicas)[self.rank]
            yield share if len(share) else np.array([PLACEHOLDER])
