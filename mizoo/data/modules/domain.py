"""Batches that pair labelled source trials with trials of a target person."""

import functools
import logging
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from torch import Tensor
from torch.utils.data import DataLoader, Dataset

from mizoo.common.errors import MizooError, check_option, listing
from mizoo.data.batches import Batch, TrialSet
from mizoo.data.modules.trial import TrialDataModule
from mizoo.data.sampling import BatchSampler
from mizoo.data.sources import Source
from mizoo.data.splits import Split
from mizoo.signal.trials import Trials

log = logging.getLogger(__name__)

DEFAULT_TARGET_SHARE = 0.2


class DomainBatch(NamedTuple):
    """Equally many trials of each domain. A domain that the data lacks is None."""

    source: Batch | None
    target: Batch | None


class DomainDataModule(TrialDataModule):
    """Pairs each batch of training trials with as many of the target. An epoch is a source pass.

    The target is `target_recordings` and `target_subjects`. Without them it is the `test` trials,
    which makes their scores transductive; and without those, a fifth of the training people.
    Its labels are removed before any batch is made.

    Args:
        target: `unlabelled`; or `support`, for a target that keeps its labels: the arguments
            below, or the `support` of an imposed Split.
        target_subjects: People to move from the source to the target: a list, or a share.
        target_recordings: Files of the target, as for `recordings`.
        target_events: Their markers, as for `events`. Map them to `?` if the class is unknown.
        target_reading: How to read them, as for `reading`.
        source_free: There is no source: `recordings` are the target, for a pretrained decoder.
    """

    def __init__(
        self,
        target: str = "unlabelled",
        target_subjects: float | list[int | str] | None = None,
        target_recordings: Any = None,
        target_events: dict[Any, str] | str | None = None,
        target_reading: dict[str, Any] | None = None,
        source_free: bool = False,
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        check_option("target", target, ("unlabelled", "support"))
        if source_free and (
            target == "support" or target_subjects or target_recordings is not None
        ):
            raise MizooError(
                "With source_free, --data.recordings are the unlabelled target, so leave the "
                "target settings out. To train on a source too, use --config transfer/mmd."
            )
        self.target_is_labelled = target == "support"
        self.target_subjects, self.source_free = target_subjects, source_free
        self._target_files = None
        if target_recordings is not None:
            events = target_events or (None if self.source.dataset else self.source.events)
            self._target_files = Source(target_recordings, events=events, reading=target_reading)

    @functools.cached_property
    def split(self) -> Split:
        """Which trials play which part, with the target filled in."""
        split = super().split
        del self.split  # the parent's cached value, which must not outlive a refusal below
        if self.source_free:
            return replace(split, train=[], target=_unlabelled(split.target or split.train))
        train, target = split.train, split.support if self.target_is_labelled else split.target
        if not target:
            train, target = self._choose_target(split)
        if self.target_is_labelled:
            return replace(split, train=train, support=target)
        return replace(split, train=train, target=_unlabelled(target))

    @functools.cached_property
    def covariance(self) -> Tensor:
        """The mean covariance of the source or, if there is none, of the target."""
        if not self.source_free:
            return super().covariance
        return self._pooled(self.split.target)

    @functools.cached_property
    def target_set(self) -> TrialSet | None:
        """The clean target trials, normalised; None for an empty support."""
        if not self._target:
            return None
        clean = self._cleaned(self._target)
        if lost := sum(map(len, self._target)) - sum(map(len, clean)):
            level = logging.INFO if self._imposed else logging.WARNING
            log.log(
                level, "Leaving out %d target trials, for artefacts or failed electrodes.", lost
            )
        return self.normalized(clean, self.target_is_labelled, self._n_times)

    def train_dataloader(self) -> Any:
        source, target = None if self.source_free else self.train_set, self.target_set
        sizes = [0 if trials is None else len(trials) for trials in (source, target)]
        on_epoch = None if source is None else self._on_epoch
        sampler = _PairSampler(sizes, self.batch_size, self.seed, *self.process, on_epoch)
        return DataLoader(_Pairs(source, target), None, sampler=sampler, pin_memory=self._on_gpu)

    def on_after_batch_transfer(self, batch: Any, dataloader_idx: int) -> Any:
        if not isinstance(batch, DomainBatch):
            return batch
        # Both sides, or the augmentation itself would tell the domains apart.
        return DomainBatch(*(part and self.augmented(part) for part in batch))

    @property
    def _target(self) -> list[Trials]:
        return self.split.support if self.target_is_labelled else self.split.target

    def _choose_target(self, split: Split) -> tuple[list[Trials], list[Trials]]:
        train, target = self.hold_out(split.train, self.target_subjects or 0)
        if self._target_files is not None:
            files = self._load(self._target_files)
            if both := sorted({t.name for t in files} & {t.name for t in train} - {""}):
                raise MizooError(
                    f"{listing(both)}: given as both source and target. "
                    "Leave them out of --data.recordings."
                )
            target += files
        if target or self.target_is_labelled:
            return train, target
        # Whoever imposes a Split decides what may be seen of its test people.
        if split.test and self._imposed is None:
            log.info("The target is the test trials, unlabelled, so their scores are transductive.")
            return train, split.test
        log.info("No target is named, so a fifth of the training data serves as one, unlabelled.")
        return self.hold_out(train, DEFAULT_TARGET_SHARE)


def _unlabelled(recordings: list[Trials]) -> list[Trials]:
    return [trials.without_labels() for trials in recordings]


class _Pairs(Dataset[DomainBatch]):
    def __init__(self, source: TrialSet | None, target: TrialSet | None) -> None:
        self.sets = (source, target)

    def __getitem__(self, indices: Any) -> DomainBatch:
        pairs = zip(self.sets, indices, strict=True)
        return DomainBatch(*(None if trials is None else trials[rows] for trials, rows in pairs))


class _PairSampler(BatchSampler):
    """Yields source and target indices, equally many at every step and on every process.

    Gathering features needs equal shapes, so an epoch's remainder is dropped; it is another one
    each time. The target is walked in shuffled passes, as many as it takes.
    """

    def __init__(
        self,
        sizes: list[int],
        batch_size: int,
        seed: int,
        rank: int,
        world_size: int,
        on_epoch: Callable[[int], None] | None,
    ) -> None:
        super().__init__(sizes[0] or sizes[1], batch_size, True, seed, rank, world_size, on_epoch)
        self.sizes, self.batch_size = sizes, min(batch_size, self.n_trials // world_size)

    def __len__(self) -> int:
        return self.n_trials // (self.batch_size * self.num_replicas)

    def __iter__(self) -> Iterator[Any]:
        if self.on_epoch is not None:
            self.on_epoch(self.epoch)
        rng = np.random.default_rng([self.seed, self.epoch])
        yield from zip(*[self._draw(rng, size) for size in self.sizes], strict=True)

    def _draw(self, rng: np.random.Generator, size: int) -> np.ndarray:
        if not size:
            return np.empty((len(self), 0), dtype=np.int64)
        shape = (len(self), self.num_replicas, self.batch_size)
        needed = math.prod(shape)
        order = np.concatenate([rng.permutation(size) for _ in range(math.ceil(needed / size))])
        return order[:needed].reshape(shape)[:, self.rank]
