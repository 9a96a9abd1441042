"""The one type that every source of EEG is read into."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from mizoo.io.channels.names import pick
from mizoo.io.channels.units import Fetch

LARGE_GAP = 0.4
"""Seconds. A shorter loss is bridged, so that the samples after it stay on time."""

_HARMLESS_GAP = 0.012  # Interpolation restores the EEG's bands over so short a loss.
_MOST_LOST = 0.4
_VALUES_PER_READ = 2**18


class Guess(NamedTuple):
    """Something that a source left open: what was taken, and the flag that overrides it."""

    taken: str
    flag: str


@dataclass(frozen=True, slots=True)
class Marker:
    """A named moment in a recording.

    Attributes:
        name: The marker's text or numeric code, as the source spells it.
        onset: Seconds from the start of the recording. This is the time shown to users.
        duration: Seconds, or 0 where the source gives none.
        segment: The segment that holds the marker.
        offset: Seconds from the start of that segment to the nearest sample. Trials are cut here.
    """

    name: str
    onset: float
    duration: float
    segment: int
    offset: float

    @classmethod
    def at(cls, name: str, onset: float, duration: float = 0.0) -> "Marker":
        """Make a marker of a continuous recording."""
        return cls(name, float(onset), float(duration), 0, float(onset))


@dataclass(frozen=True, eq=False)
class Recording:
    """EEG channels by name, in microvolts, with markers. `mizoo.io.read` makes one.

    Attributes:
        name: What messages call the recording: usually its path.
        channels: Canonical names of the EEG channels.
        sfreq: Samples per second.
        markers: The markers, in time order.
        n_segments: 1 for a continuous recording, otherwise the number of epochs.
        n_samples: Samples in each segment.
        gaps: Where samples were lost or the recording was paused, in seconds like `Marker.offset`.
        format: The kind of source, such as "EDF".
        unit: The unit of the numbers in the source.
        unit_reason: How that unit was decided.
        spellings: The source's own name for each of `channels`.
        ignored: The source's other channels, each with the reason it is left out.
        gap_lengths: Seconds lost at each of `gaps`: infinite at a join, whose length is unknown.
        trial_end: Seconds from a cue to the end of its imagery, where a data set states that.
        guesses: What the source left open, other than its unit, and how it was settled.
        other_markers: The markers of columns or channels that were passed over, by their source.
            Events that name these, and not `markers`, select them.
        bad_spans: The stretches that the source marks as bad, such as MNE's `BAD_` annotations.
    """

    name: str
    channels: tuple[str, ...]
    sfreq: float
    markers: tuple[Marker, ...]
    n_segments: int
    n_samples: int
    gaps: tuple[float, ...]
    format: str
    unit: str
    unit_reason: str
    spellings: Mapping[str, str] = field(repr=False)
    ignored: Mapping[str, str] = field(repr=False)
    _microvolts: Fetch = field(repr=False)
    gap_lengths: tuple[float, ...] = field(default=(), repr=False)
    trial_end: float | None = None
    guesses: tuple[Guess, ...] = field(default=(), repr=False)
    other_markers: Mapping[str, tuple[Marker, ...]] = field(default_factory=dict, repr=False)
    bad_spans: tuple[Marker, ...] = field(default=(), repr=False)

    @property
    def duration(self) -> float:
        """Seconds in each segment."""
        return self.n_samples / self.sfreq

    def is_broken(self, start: float, stop: float) -> bool:
        """Tell whether the stretch between two offsets spans a large gap, or lost too much."""
        slack = 0.25 / self.sfreq
        first, last = bisect_right(self.gaps, start + slack), bisect_left(self.gaps, stop - slack)
        lengths = self.gap_lengths[first:last] or (math.inf,) * (last - first)
        lost = sum(length for length in lengths if length > _HARMLESS_GAP)
        return bool(lengths) and (max(lengths) >= LARGE_GAP or lost > _MOST_LOST * (stop - start))

    def is_marked_bad(self, segment: int, start: float, stop: float) -> bool:
        """Tell whether the stretch between two offsets of a segment overlaps a bad span."""
        slack = 0.25 / self.sfreq
        return any(
            span.segment == segment
            and span.offset < stop - slack
            and span.offset + max(span.duration, 1 / self.sfreq) > start + slack
            for span in self.bad_spans
        )

    def samples(
        self, channels: Sequence[str] | None = None, start: int = 0, stop: int | None = None
    ) -> np.ndarray:
        """Read some channels, and no others, from the source.

        Args:
            channels: Names in any spelling, in the order wanted. The default is all of them.
            start: The first sample of each segment to read.
            stop: The sample to stop before. The default is the end.

        Returns:
            Microvolts as float32, shaped `(n_segments, len(channels), stop - start)`.
        """
        rows = pick(self.channels, self.channels if channels is None else channels, self.name)
        stop = self.n_samples if stop is None else stop
        if not 0 <= start <= stop <= self.n_samples:
            raise IndexError(f"Samples {start} to {stop} are outside 0 to {self.n_samples}.")
        result = np.empty((self.n_segments, len(rows), stop - start), np.float32)
        # Sources give float64, so reading in pieces keeps the peak near the size of the result.
        step = max(1024, _VALUES_PER_READ // max(1, len(rows) * self.n_segments))
        with np.errstate(over="ignore", invalid="ignore"):
            for first in range(start, stop if rows else start, step):
                last = min(first + step, stop)
                result[..., first - start : last - start] = self._microvolts(rows, first, last)
        return result
