"""The state of each electrode in each second of a recording, between its trials too."""

from collections.abc import Sequence
from itertools import compress, pairwise
from typing import NamedTuple

import numpy as np

from mizoo.common.errors import listing
from mizoo.io.channels.units import band_rms, is_railed
from mizoo.io.recording import Recording
from mizoo.signal.quality import corrupt_channels, flat_channels

STATES = ("working", "raised", "noisy", "nearly flat", "railed", "flat", "NaN or infinite")
"""From best to worst. `raised` is far above its own usual amplitude, and no fault by itself."""
FIRST_FAULT = STATES.index("noisy")

# Set by hand: working scalp electrodes differ by less than this factor, even with blinks.
_FACTOR = 5.0
_LASTING = 3  # frames in a row that make a fault of an odd amplitude, and not an artefact
_THROUGHOUT = 0.9  # of the frames
_VALUES_PER_READ = 2**20


class Electrodes(NamedTuple):
    """Indices into `STATES`, `(n_chans, n_frames)`. The frames of epochs follow one another."""

    channels: tuple[str, ...]
    states: np.ndarray
    frame: float  # seconds
    per_epoch: int | None  # frames, if the recording is of epochs

    @property
    def faults(self) -> dict[str, str]:
        """Say how and when each electrode fails, if it does."""
        found = {}
        for name, states in zip(self.channels, self.states, strict=True):
            if (failing := states >= FIRST_FAULT).any():
                kinds = " or ".join(STATES[state] for state in np.unique(states[failing]))
                found[name] = kinds + self._when(failing) * bool(failing.mean() < _THROUGHOUT)
        return found

    @property
    def odd_ones(self) -> frozenset[str]:
        """The electrodes that fail at some time when most others work."""
        failing = self.states >= FIRST_FAULT
        return frozenset(compress(self.channels, map(np.any, failing[:, failing.mean(0) < 0.5])))

    def _when(self, failing: np.ndarray) -> str:
        if self.per_epoch:
            spans = runs(failing.reshape(-1, self.per_epoch).max(1))
            numbers = (f"{a + 1}-{b}" if b > a + 1 else str(b) for a, b, fails in spans if fails)
            return f" in epoch {listing(numbers, 4)}"
        times = (f"{a * self.frame:.0f}-{b * self.frame:.0f} s" for a, b, on in runs(failing) if on)
        return f" at {listing(times, 4)} ({max(failing.mean(), 0.01):.0%} of the time)"


def runs(values: np.ndarray) -> list[tuple[int, int, int]]:
    """Give the start, stop and value of each stretch of equal values."""
    edges = [0, *(np.flatnonzero(np.diff(values)) + 1).tolist(), len(values)]
    return [(a, b, int(values[a])) for a, b in pairwise(edges)]


def scan(recording: Recording, channels: Sequence[str] | None = None) -> Electrodes:
    """Judge each second by its raw samples, and by its 4-40 Hz RMS beside the other electrodes'."""
    names, sfreq = tuple(channels or recording.channels), recording.sfreq
    count = max(1, int(recording.duration))
    edges = np.linspace(0, recording.n_samples, count + 1).astype(int)
    length = min(recording.n_samples, int(np.diff(edges).max()))
    starts = np.minimum(edges[:-1], recording.n_samples - length)
    step = max(1, _VALUES_PER_READ // (len(names) * recording.n_segments * length))
    parts = []
    for some in np.split(starts, range(step, count, step)):
        block = recording.samples(names, int(some[0]), int(some[-1]) + length)
        frames = block[..., (some - some[0])[:, None] + np.arange(length)].swapaxes(0, 1)
        flat = flat_channels(frames, sfreq) if length > 1 else np.ones(frames.shape[:3])
        parts.append([band_rms(frames, sfreq), is_railed(frames), flat, corrupt_channels(frames)])
    rms, railed, flat, corrupt = np.concatenate(parts, axis=-1).reshape(4, len(names), -1)
    is_live = (flat + corrupt + railed == 0) & (rms > 0)
    others, own = _usual(rms.T, is_live.T).T, _usual(rms, is_live)
    odd = [_lasting(rms > _FACTOR * others), _lasting(rms < others / _FACTOR**2)]
    marks = (
        np.array(
            [np.ones_like(flat), rms > _FACTOR * own, *odd, _lasting(railed > 0), flat, corrupt]
        )
        > 0
    )
    states = len(STATES) - 1 - marks[::-1].argmax(0)
    if len(flat.T) > 1 and flat[:, -1].all() and not flat[:, -2].all():
        states[:, -1] = 0  # A file's last record is often filled up with zeros.
    per_epoch = count if recording.n_segments > 1 else None
    return Electrodes(names, states.astype(np.int8), recording.duration / count, per_epoch)


def _usual(values: np.ndarray, counted: np.ndarray) -> np.ndarray:
    """Give each row's lower median, or NaN where nothing counts."""
    middle = np.maximum(counted.sum(1, keepdims=True) - 1, 0) // 2
    return np.take_along_axis(np.sort(np.where(counted, values, np.nan), 1), middle, 1)


def _lasting(marks: np.ndarray) -> np.ndarray:
    from scipy.ndimage import binary_opening

    return binary_opening(marks, np.ones((1, min(_LASTING, marks.shape[1]))))
