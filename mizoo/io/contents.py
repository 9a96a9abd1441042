"""What a reader finds in a source, before names, units and triggers are interpreted."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from mizoo.io.recording import Fetch, Marker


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
        kinds: For channels whose type the source states: "stim", or any other type but EEG.
        n_segments: 1, or the number of epochs.
        markers: In any order.
        gaps: Times at which samples are missing.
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


def fetch_from(array: np.ndarray) -> Fetch:
    """Serve an array shaped `(channels, samples)` or `(segments, channels, samples)`."""
    segments = array if array.ndim == 3 else array[np.newaxis]

    def fetch(rows: Sequence[int], start: int, stop: int) -> np.ndarray:
        return segments[:, list(rows), start:stop]

    return fetch
