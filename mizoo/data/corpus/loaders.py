"""Batches of a corpus. Only the recordings that the next few batches need are in memory."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from mizoo.signal.trials import UNKNOWN

# Set by hand: a reading yields enough to repay it, and a pool mixes some dozens of recordings.
TRIALS_PER_VISIT = 32
BATCHES_PER_POOL = 16


class CorpusBatch(NamedTuple):
    """What `CorpusDataModule` yields. The first two fields are the usual `(x, y)`.

    Attributes:
        x: Normalised trials, `(batch, n_chans, n_times)`.
        y: Class indices; -1 for a placeholder.
        dataset: Each trial's data set, as an index into the module's `names`.
        classes: `(batch, n_classes)`: whether each trial's data set has each class.
    """

    x: Tensor
    y: Tensor
    dataset: Tensor
    classes: Tensor

    def rows(self, rows: Tensor | slice) -> "CorpusBatch":
        return CorpusBatch(*(part[rows] for part in self))


class BalancedLoader:
    """Draws recordings by their shares, takes some trials of each, and shuffles them in pools.

    An epoch has about as many trials as the corpus. What a rank draws depends only on the seed,
    the epoch and that rank.

    Args:
        visit: Reads a recording by its index, augmented at random.
        shares: The chance of each recording.
        groups: Each recording's data set.
        n_batches: Batches in an epoch, on every rank.
        batch_size: Trials in each.
        seed: Gives this rank's seed for the present epoch.
        threads: How many read ahead.
    """

    def __init__(
        self,
        visit: Callable[[int, np.random.Generator], CorpusBatch],
        shares: np.ndarray,
        groups: np.ndarray,
        n_batches: int,
        batch_size: int,
        seed: Callable[[], Sequence[int]],
        threads: int = 1,
    ) -> None:
        self.visit, self.shares, self.groups, self.n_batches = visit, shares, groups, n_batches
        self.batch_size, self.seed, self.threads = batch_size, seed, threads

    def __len__(self) -> int:
        return self.n_batches

    def __iter__(self) -> Iterator[CorpusBatch]:
        rng = np.random.default_rng(self.seed())
        sizes = [
            self.batch_size * min(BATCHES_PER_POOL, self.n_batches - done)
            for done in range(0, self.n_batches, BATCHES_PER_POOL)
        ]
        readers = ThreadPoolExecutor(self.threads)
        try:
            # `map` starts at once, so the next pool is read while this one is trained on.
            pools = (readers.map(self._some, *self._visits(size, rng)) for size in [*sizes, 0])
            for size, (visits, _) in zip(sizes, itertools.pairwise(pools), strict=False):
                pool = CorpusBatch(*map(torch.cat, zip(*visits, strict=True)))
                order = torch.from_numpy(rng.permutation(len(pool.y))[:size])
                yield from map(pool.rows, order.split(self.batch_size))
        finally:
            readers.shutdown(cancel_futures=True)

    def _visits(
        self, n_trials: int, rng: np.random.Generator
    ) -> tuple[list[int], list[np.random.Generator]]:
        # Evenly spaced draws, so that every pool is as balanced as its size allows.
        count = math.ceil(n_trials / TRIALS_PER_VISIT)
        points = (np.arange(count) + rng.random()) / max(count, 1)
        order = rng.permutation(len(self.shares))
        order = order[np.argsort(self.groups[order], kind="stable")]
        places = np.searchsorted(self.shares[order].cumsum(), points).clip(max=len(order) - 1)
        return order[places].tolist(), rng.spawn(count)

    def _some(self, index: int, rng: np.random.Generator) -> CorpusBatch:
        trials = self.visit(index, rng)
        return trials.rows(
            torch.from_numpy(np.resize(rng.permutation(len(trials.y)), TRIALS_PER_VISIT))
        )


class WholeLoader:
    """Yields each trial once. Ranks share out the recordings, and even up with placeholders.

    Args:
        read: Reads a recording by its index.
        sizes: Each recording's number of trials.
        batch_size: The most trials in a batch, which never mixes recordings.
        rank: This process.
        world_size: The number of processes.
    """

    def __init__(
        self,
        read: Callable[[int], CorpusBatch],
        sizes: Sequence[int],
        batch_size: int,
        rank: int,
        world_size: int,
    ) -> None:
        self.read, self.batch_size = read, batch_size
        self.own = range(rank, len(sizes), world_size)
        counts = [
            sum(math.ceil(size / batch_size) for size in sizes[other::world_size])
            for other in range(world_size)
        ]
        self.n_batches, self.n_placeholders = max(counts), max(counts) - counts[rank]

    def __len__(self) -> int:
        return self.n_batches

    def __iter__(self) -> Iterator[CorpusBatch]:
        for trials in map(self.read, self.own):
            for start in range(0, len(trials.y), self.batch_size):
                yield trials.rows(slice(start, start + self.batch_size))
        if self.n_placeholders:
            placeholder = self.read(0).rows(slice(1))._replace(y=torch.tensor([UNKNOWN]))
            yield from itertools.repeat(placeholder, self.n_placeholders)
