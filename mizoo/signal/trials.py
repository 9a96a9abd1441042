"""The trials of one recording."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

UNKNOWN = -1
"""The label of a trial whose class is not known."""

Window = tuple[float, float]


@dataclass(frozen=True, eq=False)
class Trials:
    """Filtered trials of one recording, in recorded order, not yet normalised.

    Attributes:
        signals: float32 microvolts, `(n, n_chans, n_times)`. An absent channel is all zeros.
        labels: Indices into the Recipe's classes; -1 where the class is unknown.
        onsets: Seconds from the start of the recording to each cue.
        name: The recording's name, for messages and tables.
        subject: Who was recorded.
        session: The recording day.
        run: The run within that day.
        window: The seconds after each cue that `signals` hold, if they were cut from a recording.
        baseline: The rest before each cue, made like `signals` but with a length of its own. It
            is all zeros for a trial that has none, and None if no trial has any.
        origin: The `(Entry, ReadOptions)` that they were cut from, if known, to cut it again.
    """

    signals: np.ndarray
    labels: np.ndarray
    onsets: np.ndarray
    name: str = ""
    subject: str = ""
    session: str = ""
    run: str = ""
    window: Window | None = None
    baseline: np.ndarray | None = None
    origin: Any = field(default=None, repr=False)

    def __post_init__(self) -> None:
        if self.baseline is not None and self.baseline.shape[:2] != self.signals.shape[:2]:
            object.__setattr__(self, "baseline", None)  # it belonged to the trials before a change

    def __len__(self) -> int:
        return len(self.labels)

    def __getitem__(self, rows: Any) -> "Trials":
        """Select trials by slice, mask or indices."""
        if not isinstance(rows, slice):
            rows = np.atleast_1d(np.arange(len(self))[rows])
            if len(rows) and (np.diff(rows) == 1).all():
                rows = slice(rows[0], rows[-1] + 1)  # a view, so cached signals stay on disk
        return replace(
            self,
            signals=self.signals[rows],
            labels=self.labels[rows],
            onsets=self.onsets[rows],
            baseline=None if self.baseline is None else self.baseline[rows],
        )

    def transformed(self, function: Callable[[np.ndarray], np.ndarray]) -> "Trials":
        """Apply a change of montage, or the like, to the trials and to the rest before them."""
        baseline = None if self.baseline is None else function(self.baseline)
        return replace(self, signals=function(self.signals), baseline=baseline)

    def rest(self) -> np.ndarray | None:
        """Give the baselines of those trials that have one, or None."""
        if self.baseline is None or not (found := self.baseline.any(axis=(1, 2))).any():
            return None
        return self.baseline if found.all() else self.baseline[found]

    def labelled(self) -> "Trials":
        """Keep the trials whose class is known."""
        return self[self.labels != UNKNOWN]

    def without_labels(self) -> "Trials":
        return replace(self, labels=np.full_like(self.labels, UNKNOWN))


def same_length(parts: Sequence[Trials]) -> list[Trials]:
    """End the trials of several recordings where the shortest do, so that they can be joined."""
    shortest = min(parts, key=lambda part: part.signals.shape[-1], default=None)
    if shortest is None:
        return []
    n_times = shortest.signals.shape[-1]
    return [
        replace(part, signals=part.signals[..., :n_times], window=shortest.window)
        if part.signals.shape[-1] > n_times
        else part
        for part in parts
    ]
