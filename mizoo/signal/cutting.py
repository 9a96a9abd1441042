"""Read the window around each cue, a stretch of the recording at a time."""

import hashlib
import itertools
import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from mizoo.common.errors import MizooError
from mizoo.io.recording import Recording
from mizoo.signal.cues import Cue, span
from mizoo.signal.plan import TooShortError
from mizoo.signal.trials import Window

__all__ = ["Cutter", "TooShortError", "fingerprint", "fingerprints"]

log = logging.getLogger(__name__)

FINGERPRINT_SAMPLES = 64
_BLOCK_SAMPLES = 1 << 18  # small enough to stay in the processor's cache
_STRETCH_SAMPLES = 1 << 21
# A stranger's Recipe could ask for hundreds of absent channels at an enormous rate.
MAX_GROWTH, ALWAYS_ALLOWED_BYTES = 32, 1 << 28


@dataclass(frozen=True)
class Cutter:
    """Reads one window around each cue, and has `process` turn it into an array of `shape`."""

    recording: Recording
    channels: Sequence[str]
    window: Window
    process: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
    shape: tuple[int, int]

    def trials(self, cues: Sequence[Cue]) -> tuple[np.ndarray, np.ndarray]:
        """Return the trials, and which channels are flat in each."""
        signals = self._zeros(len(cues))
        flat = np.zeros((len(cues), len(self.channels)), dtype=bool)
        for rows, windows in self._blocks(cues):
            if not (finite := np.isfinite(windows).all(axis=-1)).all():
                trial, channel = np.argwhere(~finite)[0]
                raise MizooError(
                    f"{self.recording.name}: trial {rows.start + trial + 1} (at "
                    f"{cues[rows][trial].onset:.2f} s) has NaN or infinite samples on "
                    f"{self.channels[channel]}. Repair that stretch, or remove its marker."
                )
            signals[rows], flat[rows] = self.process(windows)
        return signals, flat

    def baselines(self, cues: Sequence[Cue], wanted: np.ndarray) -> np.ndarray:
        """Return the baseline of each cue: zeros where it is not `wanted`, or is corrupt."""
        signals, kept = self._zeros(len(cues)), np.flatnonzero(wanted)
        for rows, windows in self._blocks([cues[row] for row in kept.tolist()]):
            windows[~np.isfinite(windows).all(axis=(1, 2))] = 0
            signals[kept[rows]] = self.process(windows)[0]
        return signals

    @property
    def _length(self) -> int:
        return span(0.0, self.window, self.recording.sfreq)[1]

    def _zeros(self, n_trials: int) -> np.ndarray:
        n_made, n_read = self.shape[0] * self.shape[1], len(self.channels) * self._length
        if n_made > MAX_GROWTH * n_read and 4 * n_trials * n_made > ALWAYS_ALLOWED_BYTES:
            raise MizooError(
                f"{self.recording.name}: this decoder's Recipe would blow its trials up "
                f"{n_made // n_read} times, to {4e-9 * n_trials * n_made:.1f} GB. "
                "Use one whose rate and channels suit it."
            )
        return np.zeros((n_trials, *self.shape), dtype=np.float32)

    def _blocks(self, cues: Sequence[Cue]) -> Iterator[tuple[slice, np.ndarray]]:
        """Yield the cues' raw windows in order, a few at a time."""
        padded = self.shape[1] * (1 + 1 / (self.window[1] - self.window[0]))
        step = max(1, int(_BLOCK_SAMPLES / (len(self.channels) * max(self._length, padded))))
        sfreq = self.recording.sfreq
        places = [(cue.segment, span(cue.offset, self.window, sfreq)[0]) for cue in cues]
        windows = _windows(self.recording, self.channels, places, self._length)
        for first in range(0, len(cues), step):
            yield slice(first, first + step), np.stack(list(itertools.islice(windows, step)))


def fingerprint(samples: np.ndarray) -> int:
    """Hash the order of some samples, which no unit or offset changes; 0 if they never vary."""
    if (samples == samples[:1]).all():
        return 0
    order = samples.argsort(kind="stable").astype(np.uint8).tobytes()
    return int.from_bytes(hashlib.sha256(order).digest()[:8], "little", signed=True)


def fingerprint_channel(channels: Sequence[str]) -> str:
    return "C3" if "C3" in channels else min(channels)


def fingerprints(recording: Recording, cues: Sequence[Cue]) -> np.ndarray:
    """Identify each trial by one channel's first samples from its cue, whatever the Recipe."""
    length = min(FINGERPRINT_SAMPLES, recording.n_samples)
    starts = [span(cue.offset, (0, 0), recording.sfreq)[0] for cue in cues]
    starts = np.clip(starts, 0, recording.n_samples - length).tolist()
    places = [(cue.segment, start) for cue, start in zip(cues, starts, strict=True)]
    windows = _windows(recording, [fingerprint_channel(recording.channels)], places, length)
    return np.array([fingerprint(window[0]) for window in windows], dtype=np.int64)


def _windows(
    recording: Recording, channels: Sequence[str], places: Sequence[tuple[int, int]], length: int
) -> Iterator[np.ndarray]:
    """Yield `length` samples from each `(segment, start)`."""
    reach = max(length, _STRETCH_SAMPLES // len(channels))
    if recording.n_segments > 1:
        reach = recording.n_samples
    for _, group in itertools.groupby(places, lambda place: place[1] // reach):
        near = list(group)
        starts = [start for _, start in near]
        first = min(starts)
        stretch = recording.samples(channels, first, max(starts) + length)
        yield from (stretch[segment, :, start - first :][:, :length] for segment, start in near)
