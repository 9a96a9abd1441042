"""What a reader finds in a source, before names, units and triggers are interpreted."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from mizoo.io.markers.events import tidy_name
from mizoo.io.markers.timing import Timeline
from mizoo.io.recording import Fetch, Marker

TRIGGER = "stim"
MARKERS_READ = "markers"

# What MNE, EEGLAB and BrainVision write where two stretches of signal were joined.
_JOIN = re.compile(r"((bad|edge)[ _])?boundary|bad_acq_skip|new segment/.*", re.IGNORECASE)


@dataclass
class Contents:
    """A source as it describes itself.

    Attributes:
        format: The kind of source, for people.
        names: Every channel, as spelled in the source.
        sfreq: Samples per second.
        n_samples: Samples in each segment.
        fetch: Reads the stored numbers of some channels.
        unit: The unit that the source states for its EEG, if any.
        kinds: What a channel is, where the source says it is not EEG. `TRIGGER` asks for its
            markers to be read, and `MARKERS_READ` says that they have been.
        n_segments: 1, or the number of epochs.
        markers: In any order.
        gaps: Seconds into the stored samples at which others are missing.
        timeline: The source's clock, where it is not simply the count of samples.
        lost_markers: How many markers fell where no signal was stored.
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

    def annotate(self, text: object, onset: float, duration: float = 0.0) -> None:
        """Add an annotation of a continuous source, timed by the source's clock.

        Joins become gaps. Blank annotations and MNE's `BAD_` spans are not markers.
        """
        name = tidy_name(text)
        if not name or not math.isfinite(onset):
            return
        offset = float(onset) if self.timeline is None else self.timeline.offset(onset)
        if offset is None:
            self.lost_markers += 1
        elif _JOIN.fullmatch(name):
            self.gaps += [offset] if offset > 0 else []
        elif not name.upper().startswith("BAD_"):
            duration = float(duration) if math.isfinite(duration) else 0.0
            self.markers.append(Marker(name, float(onset), duration, 0, offset))


def fetch_from(array: np.ndarray) -> Fetch:
    """Serve an array shaped `(channels, samples)` or `(segments, channels, samples)`."""
    segments = array if array.ndim == 3 else array[np.newaxis]

    def fetch(rows: Sequence[int], start: int, stop: int) -> np.ndarray:
        return segments[:, list(rows), start:stop]

    return fetch
