"""The one type that every source of EEG is read into."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from mizoo.io.channels.names import pick

# (rows, start, stop) -> (n_segments, len(rows), stop - start), in the source's own scale
Fetch = Callable[[Sequence[int], int, int], np.ndarray]

_VALUES_PER_READ = 2**18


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

    @property
    def duration(self) -> float:
        """Seconds in each segment."""
        return self.n_samples / self.sfreq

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
