"""Read the window around each cue, and say what was wrong with those that cannot be used."""

import itertools
import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from mizoo.common.errors import MizooError, listing
from mizoo.io.recording import Recording
from mizoo.signal.cues import SAME_MOMENT, SHORTEST_SECONDS, Cue, sliding_cues, span
from mizoo.signal.trials import Window

log = logging.getLogger(__name__)

_BLOCK_SAMPLES = 1 << 18  # small enough to stay in the processor's cache
_STRETCH_SAMPLES = 1 << 21
# A stranger's Recipe could ask for hundreds of absent channels at an enormous rate.
MAX_GROWTH, ALWAYS_ALLOWED_BYTES = 32, 1 << 28


class TooShortError(MizooError):
    """The recording holds the window of none of its trials."""


@dataclass(frozen=True)
class Cutter:
    """Reads one window around each cue, and has `process` turn it into an array of `shape`."""

    recording: Recording
    channels: Sequence[str]
    window: Window
    process: Callable[[np.ndarray], np.ndarray]
    shape: tuple[int, int]

    def trials(self, cues: Sequence[Cue]) -> tuple[np.ndarray, list[str]]:
        """Return the trials, and the channels that are flat in all of them."""
        signals = self._zeros(len(cues))
        moving = np.zeros(len(self.channels), dtype=bool)
        for rows, windows in self._blocks(cues):
            if not (finite := np.isfinite(windows).all(axis=-1)).all():
                trial, channel = np.argwhere(~finite)[0]
                raise MizooError(
                    f"{self.recording.name}: trial {rows.start + trial + 1} (at "
                    f"{cues[rows][trial].onset:.2f} s) has NaN or infinite samples on "
                    f"{self.channels[channel]}. Repair that stretch, or remove its marker."
                )
            moving |= (windows != windows[..., :1]).any(axis=(0, 2))
            signals[rows] = self.process(windows)
        return signals, list(itertools.compress(self.channels, ~moving))

    def baselines(self, cues: Sequence[Cue]) -> np.ndarray:
        """Return the rest before each cue: zeros where it is too short or damaged."""
        signals = self._zeros(len(cues))
        resting = np.array([cue.rest + self.window[0] > -1e-9 for cue in cues])
        whole = ~_broken(cues, self.recording, self.window)
        kept = np.flatnonzero(resting & whole & _inside(cues, self.recording, self.window))
        for rows, windows in self._blocks([cues[row] for row in kept.tolist()]):
            windows[~np.isfinite(windows).all(axis=(1, 2))] = 0
            signals[kept[rows]] = self.process(windows)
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
        """Yield the cues' raw windows in order. A long recording is read a stretch at a time."""
        recording, length = self.recording, self._length
        padded = self.shape[1] * (1 + 1 / (self.window[1] - self.window[0]))
        step = max(1, int(_BLOCK_SAMPLES / (len(self.channels) * max(length, padded))))
        reach = max(length, _STRETCH_SAMPLES // len(self.channels))
        if recording.n_segments > 1:
            reach = recording.n_samples
        places = [(cue.segment, span(cue.offset, self.window, recording.sfreq)[0]) for cue in cues]
        done = 0
        for _, group in itertools.groupby(places, lambda place: place[1] // reach):
            near = list(group)
            starts = [start for _, start in near]
            first = min(starts)
            stretch = recording.samples(self.channels, first, max(starts) + length)
            windows = [stretch[segment, :, start - first :][:, :length] for segment, start in near]
            for row in range(0, len(windows), step):
                block = np.stack(windows[row : row + step])
                yield slice(done, done + len(block)), block
                done += len(block)


def slide(recording: Recording, window: Window, hop: float) -> list[Cue]:
    """Give a recording that has no markers a cue every `hop` seconds."""
    cues = sliding_cues(recording, window, hop)
    log.info("%s has no markers, so a window slides over it every %g s.", recording.name, hop)
    return cues


def usable(cues: Sequence[Cue], recording: Recording, window: Window, shorten: bool) -> list[Cue]:
    """Drop and count the trials that reach outside the recording or span a large gap."""
    name, inside = recording.name, _inside(cues, recording, window)
    if not inside.any():
        extent = "its epochs last" if recording.n_segments > 1 else "it lasts"
        needs = f"at least {SHORTEST_SECONDS:g} s from {window[0]:g}"
        raise TooShortError(
            f"{name}: no trial fits. This decoder reads "
            f"{needs if shorten else f'{window[0]:g} to {window[1]:g}'} s after each cue, and "
            f"{extent} {recording.duration:g} s. Pass a recording that covers that span."
        )
    broken = inside & _broken(cues, recording, window)
    if not (kept := inside & ~broken).any():
        raise MizooError(
            f"{name}: every trial spans a gap where samples were lost. Pass a whole recording, or "
            "try a shorter --window."
        )
    if not inside.all():
        dropped = (~inside).sum()
        log.warning(
            "%s: dropped %d of %d trials that reach outside the recording.",
            name,
            dropped,
            len(cues),
        )
    if broken.any():
        onsets = listing(f"{cue.onset:.2f}" for cue in itertools.compress(cues, broken))
        log.warning(
            "%s: dropped %d of %d trials that span a gap (at %s s).",
            name,
            broken.sum(),
            len(cues),
            onsets,
        )
    cues = list(itertools.compress(cues, kept))
    if late := sum(cue.room < window[1] - SAME_MOMENT for cue in cues):
        log.info(
            "%s: %d of %d trials end, or meet the next cue, before the window does at %g s.",
            *(name, late, len(cues), window[1]),
        )
    return cues


def report_channels(
    name: str, channels: Sequence[str], flat: Sequence[str], optional: Sequence[object] | None
) -> None:
    """Say which channels are flat and, if the decoder has `optional` ones, which it found."""
    if len(flat) == len(channels):
        raise MizooError(f"{name}: every channel is flat. Check the electrodes and the export.")
    if flat:
        log.warning("%s: %s carries no signal.", name, listing(flat))
    if optional:
        found = listing(channels, most=64)
        log.info("Using %d of the decoder's %d channels: %s.", len(channels), len(optional), found)


def _inside(cues: Sequence[Cue], recording: Recording, window: Window) -> np.ndarray:
    starts, lengths = np.array([span(cue.offset, window, recording.sfreq) for cue in cues]).T
    return (starts >= 0) & (starts + lengths <= recording.n_samples)


def _broken(cues: Sequence[Cue], recording: Recording, window: Window) -> np.ndarray:
    """A gap between the cue and the window shifts the window, so it counts too."""
    start, end = min(0.0, window[0]), max(0.0, window[1])
    return np.array([recording.is_broken(cue.offset + start, cue.offset + end) for cue in cues])
