"""A few labelled trials, then the rest in chunks, in recorded order."""

import functools
import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from mizoo.common.errors import MizooError
from mizoo.data.batches import TrialSet
from mizoo.data.cache import cache_folder
from mizoo.data.modules.trial import TrialDataModule
from mizoo.data.splits import Split, earliest, shuffled_if_sorted
from mizoo.signal.trials import UNKNOWN, Trials

log = logging.getLogger(__name__)


class StreamBatch(NamedTuple):
    """One step of a stream.

    Attributes:
        x: Normalised trials.
        y: The labels that may be learned from: those of the initial set, and -1 after it.
        truth: The real labels, where known. They are for scores only.
        number: 0 for the initial set, then 1, 2, ... for the chunks.
        clean: The trials of a chunk that may teach. The others are only predicted.
    """

    x: Tensor
    y: Tensor
    truth: Tensor
    number: int
    clean: Tensor | None = None


class StreamLoader:
    """Yields the initial set and then each chunk. Checkpoints keep its place.

    Each update needs the one before, so there is nothing to share out: under DDP every process
    gets every batch.
    """

    def __init__(self, initial: TrialSet, stream: TrialSet | None, chunk_size: int) -> None:
        self._batches = [StreamBatch(initial.x, initial.y, initial.y, 0)]
        if stream is not None:
            for rows in torch.arange(len(stream)).split(chunk_size):
                x, truth, *_ = stream[rows]
                hidden = torch.full_like(truth, UNKNOWN)
                clean = None if stream.clean is None else stream.clean[rows]
                self._batches.append(StreamBatch(x, hidden, truth, len(self._batches), clean))
        self._next = 0

    def __len__(self) -> int:
        return len(self._batches)

    def __iter__(self) -> Iterator[StreamBatch]:
        for batch in self._batches[self._next :]:
            self._next = (batch.number + 1) % len(self)
            yield batch

    def state_dict(self) -> dict[str, int]:
        return {"next": self._next}

    def load_state_dict(self, state: dict[str, int]) -> None:
        self._next = state["next"]


class StreamDataModule(TrialDataModule):
    """Trains on an initial labelled set, followed by a stream whose labels are hidden.

    Under an imposed Split, `train` is the initial set and `target` the stream, whose real labels
    are taken from `support` or `test` if either holds the same trials. A streamed trial
    is screened and aligned by its recording's trials up to itself.

    Args:
        initial: How many of the first labelled trials keep their labels; all other trials are
            the stream. With null, only trials of unknown class are.
        chunk_size: Trials in each chunk of the stream.
    """

    def __init__(self, initial: int | None = 30, chunk_size: int = 10, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        if initial is not None and initial < 2:
            raise MizooError(f"initial must be at least 2 trials, or null for all, not {initial}.")
        if chunk_size < 1:
            raise MizooError(f"chunk_size must be at least 1, not {chunk_size}.")
        self.initial, self.chunk_size = initial, chunk_size

    @functools.cached_property
    def split(self) -> Split:
        """Which trials play which part: `train` is the initial set and `target` the stream."""
        split = super().split
        if self._imposed is not None:
            return split
        initial, stream = self._divide(split.train)
        if stream:
            log.info("Streaming %d trials without their labels.", sum(map(len, stream)))
        hidden = [trials.without_labels() for trials in stream]
        return replace(split, train=initial, support=stream, target=hidden)

    @functools.cached_property
    def tests_on_stream(self) -> bool:
        """Whether the stream is the test set, each chunk being predicted before it is learned."""
        return bool(self.split.test) and _same_trials(self.split.target, self.split.test)

    def train_dataloader(self) -> StreamLoader:
        return StreamLoader(self.train_set, self._stream_set(), self.chunk_size)

    @property
    def _target(self) -> list[Trials]:
        return self.split.target

    def _divide(self, recordings: Sequence[Trials]) -> tuple[list[Trials], list[Trials]]:
        initial, stream = [], []
        count = sum(map(len, recordings)) if self.initial is None else self.initial
        first = earliest([trials.labelled() for trials in recordings], count) if recordings else []
        for trials, early in zip(recordings, first, strict=True):
            kept = trials.labels != UNKNOWN
            kept[kept.copy()] = early
            initial.append(trials[kept])
            stream.append(shuffled_if_sorted(trials[~kept], self.seed))
        return [part for part in initial if len(part)], [part for part in stream if len(part)]

    def _stream_set(self) -> TrialSet | None:
        split = self.split
        if not any(map(len, split.target)):
            return None
        labelled = (
            part for part in (split.support, split.test) if _same_trials(split.target, part)
        )
        stream = next(labelled, split.target)
        cache = cache_folder(self.cache_dir)
        return TrialSet(stream, self._aligner, cache, n_times=self._n_times, online=True)


def _same_trials(first: Sequence[Trials], second: Sequence[Trials]) -> bool:
    return len(first) == len(second) and all(
        (a.subject, a.name) == (b.subject, b.name) and np.array_equal(a.onsets, b.onsets)
        for a, b in zip(first, second, strict=True)
    )
