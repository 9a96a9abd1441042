"""What a reader finds in a source, before names, units and triggers are interpreted."""

import dataclasses
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from mizoo.io.channels.kinds import MARKERS_READ, TRIGGER
from mizoo.io.channels.units import Fetch
from mizoo.io.markers.choice import choose
from mizoo.io.markers.events import tidy_name
from mizoo.io.markers.timing import Clock, Timeline
from mizoo.io.recording import Guess, Marker

__all__ = ["MARKERS_READ", "TRIGGER", "Contents", "fetch_from", "marks_bad"]

# What MNE, EEGLAB and BrainVision write where two stretches of signal were joined.
_JOIN = re.compile(r"((bad|edge)[ _])?boundary|bad_acq_skip|new segment/.*", re.IGNORECASE)
_BAD = re.compile(r"bad(?![a-z])", re.IGNORECASE)  # also BrainVision's "Bad Interval"


def marks_bad(name: str) -> bool:
    """Tell an annotation that rejects a stretch of signal."""
    return bool(_BAD.match(name)) and not _JOIN.fullmatch(name)


@dataclass
class Contents:
    """A source as it describes itself.

    Attributes:
        format: The kind of source, for people.
        names: Every channel, as spelled in the source.
        sfreq: Samples per second.
        n_samples: Stored samples in each segment.
        fetch: Reads the stored numbers of some channels.
        unit: The unit that the source states for its EEG, if any.
        kinds: What a channel is, where the source says it is not EEG. `TRIGGER` asks for its
            markers to be read, and `MARKERS_READ` says that they have been.
        n_segments: 1, or the number of epochs.
        markers: In any order.
        gaps: The offsets at which two stretches of signal were joined.
        timeline: The source's clock, where it is not simply the count of samples.
        lost_markers: How many markers fell where no signal was stored.
        bad: The channels that the source marks as bad.
        bad_spans: The stretches that it marks as bad.
        electrodes: Where a device's unnamed channels are, unless the user says otherwise.
        columns: Markers that are yet to be chosen among, by their column.
        other_markers: Those that were passed over.
        started: The first sample's time on the source's own clock, if it has one.
        guesses: What was left open, and how it was settled.
        doubts: Those of the guesses that are worth a warning.
    """

    format: str
    names: list[str]
    sfreq: float
    n_samples: int
    fetch: Fetch
    unit: str | None = None
    kinds: dict[int, str] = field(default_factory=dict)
    n_segments: int = 1
    markers: list[Marker] = field(default_factory=list)
    gaps: list[float] = field(default_factory=list)
    timeline: Timeline | None = None
    lost_markers: int = 0
    bad: set[int] = field(default_factory=set)
    bad_spans: list[Marker] = field(default_factory=list)
    electrodes: dict[int, str] = field(default_factory=dict)
    columns: dict[str, list[Marker]] = field(default_factory=dict)
    other_markers: dict[str, list[Marker]] = field(default_factory=dict)
    started: float | None = None
    guesses: list[Guess] = field(default_factory=list)
    doubts: list[Guess] = field(default_factory=list)

    def guess(self, taken: str, flag: str, *, warn: bool = False) -> None:
        """Record how something was settled. `inspect` shows it, and every command if `warn`."""
        self.guesses.append(Guess(taken, flag))
        self.doubts += self.guesses[-1:] if warn else []

    def follow(self, clock: Clock) -> None:
        """Go by a clock from here on. Markers so far were timed by the count of samples."""
        self.timeline = Timeline(clock, self.sfreq)
        self.gaps = self.timeline.locate(np.array(self.gaps) * self.sfreq)[1].tolist()
        self.markers, self.bad_spans = self.on_clock(self.markers), self.on_clock(self.bad_spans)
        for sources in (self.columns, self.other_markers):
            sources.update({name: self.on_clock(markers) for name, markers in sources.items()})

    def on_clock(self, markers: list[Marker]) -> list[Marker]:
        """Retime markers that were timed by the count of stored samples."""
        if self.timeline is None:
            return markers
        onsets, offsets = self.timeline.locate(np.array([m.offset for m in markers]) * self.sfreq)
        return [
            dataclasses.replace(marker, onset=onset, offset=offset)
            for marker, onset, offset in zip(
                markers, onsets.tolist(), offsets.tolist(), strict=True
            )
        ]

    def choose_markers(
        self, sources: Mapping[str, list[Marker]], unlikely: Sequence[str] = ()
    ) -> None:
        """Add the markers of the likeliest source, and keep the others within reach."""
        choice = choose(sources, unlikely)
        self.other_markers |= {name: self.markers + found for name, found in choice.others.items()}
        self.markers = self.markers + choice.markers
        if choice.guess:
            self.guess(*choice.guess, warn=choice.is_close)

    def annotate(self, text: object, onset: float, duration: float = 0.0) -> None:
        """Add an annotation of a continuous source, timed by the source's clock.

        Joins become gaps. Blank annotations and MNE's `BAD_` spans are not markers.
        """
        name = tidy_name(text)
        if not name or not math.isfinite(onset):
            return
        onset, duration = float(onset), float(duration) if math.isfinite(duration) else 0.0
        offset = onset if self.timeline is None else self.timeline.offset(onset)
        if marks_bad(name):
            ends = [onset, onset + duration]
            start, stop = self.timeline.nearest(ends).tolist() if self.timeline else ends
            self.bad_spans.append(Marker(name, onset, stop - start, 0, start))
            if name.upper().startswith("BAD_"):
                return
        if offset is None:
            self.lost_markers += 1
        elif _JOIN.fullmatch(name):
            self.gaps += [offset] if offset > 0 else []
        else:
            self.markers.append(Marker(name, onset, duration, 0, offset))


def fetch_from(array: np.ndarray) -> Fetch:
    """Serve an array shaped `(channels, samples)` or `(segments, channels, samples)`."""
    segments = array if array.ndim == 3 else array[np.newaxis]

    def fetch(rows: Sequence[int], start: int, stop: int) -> np.ndarray:
        return segments[:, list(rows), start:stop]

    return fetch
