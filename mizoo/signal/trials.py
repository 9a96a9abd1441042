"""The trials of one recording."""

import logging
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from mizoo.signal.quality import Flags

log = logging.getLogger(__name__)

UNKNOWN = -1
"""The label of a trial whose class is not known."""

Window = tuple[float, float]
_PER_TRIAL = ("baseline", "flags", "fingerprints", "cues")


class Note(NamedTuple):
    """Something to tell the user, with its `logging` level."""

    level: int
    text: str


def say(notes: Iterable[Note]) -> None:
    for level, text in notes:
        log.log(level, "%s", text)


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
        baseline: The pre-cue baselines, made like `signals` but with a length of their own. It
            is all zeros for a trial that has none, and None if no trial has any.
        origin: The `(Entry, ReadOptions)` that they were cut from, if known, to cut it again.
        flags: What cutting found wrong with each trial: `flat:C3`, which is then zeros, or `bad`.
        fingerprints: A hash of each trial's raw samples, by which a Decoder knows it again.
        cues: For each trial, its `Cue`'s segment, offset, idle time and time to the next cue.
        hop: The seconds between them, if they are sliding windows.
        notes: What there is to say about the cut.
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
    flags: Sequence[Flags] | None = field(default=None, repr=False)
    fingerprints: np.ndarray | None = field(default=None, repr=False)
    cues: np.ndarray | None = field(default=None, repr=False)
    hop: float | None = field(default=None, repr=False)
    notes: Sequence[Note] = field(default=(), repr=False)

    def __post_init__(self) -> None:
        tidy: dict[str, Any] = {"notes": tuple(Note(*note) for note in self.notes)}
        if self.flags is not None:
            tidy["flags"] = tuple(map(tuple, self.flags))
        # Programs may `replace` the signals by others, which these fields then do not describe.
        for name in _PER_TRIAL:
            if vars(self)[name] is not None and len(vars(self)[name]) != len(self.signals):
                tidy[name] = None
        if self.baseline is not None and self.baseline.shape[1] != self.signals.shape[1]:
            tidy["baseline"] = None
        vars(self).update(tidy)

    def __len__(self) -> int:
        return len(self.labels)

    def __getitem__(self, rows: Any) -> "Trials":
        """Select trials by slice, mask or indices."""
        if not isinstance(rows, slice):
            rows = np.atleast_1d(np.arange(len(self))[rows])
            if len(rows) and (np.diff(rows) == 1).all():
                rows = slice(rows[0], rows[-1] + 1)  # a view, so cached signals stay on disk
        arrays = {name: vars(self)[name] for name in ("signals", "labels", "onsets", *_PER_TRIAL)}
        flags, kept = arrays.pop("flags"), np.arange(len(self))[rows]
        chosen = {name: value[rows] for name, value in arrays.items() if value is not None}
        return replace(self, flags=flags and [flags[row] for row in kept], **chosen)

    def transformed(self, function: Callable[[np.ndarray], np.ndarray]) -> "Trials":
        """Apply a change of montage, or the like, to the trials and to their baselines."""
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


def same_length(parts: Sequence[Trials], n_times: int | None = None) -> list[Trials]:
    """Give trials one length, by default the shortest: long ones end early, short ones repeat."""
    shortest = min(parts, key=lambda part: part.signals.shape[-1], default=None)
    if shortest is None:
        return []
    length = n_times or shortest.signals.shape[-1]
    window = shortest.window if length == shortest.signals.shape[-1] else None

    def fitted(part: Trials) -> Trials:
        signals = part.signals[..., :length]  # a view, so cached signals stay on disk
        if signals.shape[-1] < length:
            signals = signals.take(np.arange(length), -1, mode="wrap")
        return replace(part, signals=signals, window=window)

    return [part if part.signals.shape[-1] == length else fitted(part) for part in parts]
