"""A stream's samples as a Recipe's windows, each with what is wrong with it."""

import logging
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mizoo.common.errors import MizooError
from mizoo.io.channels.names import canonical, pick
from mizoo.online.faults import corrupt_channels, flat_channels, lost_samples
from mizoo.online.history import History, blocks
from mizoo.signal.recipe import Recipe

log = logging.getLogger(__name__)

HISTORY_SECONDS = 20.0  # how long after its window a cue may still arrive


class Window(NamedTuple):
    """Network input before normalisation (None if corrupt), its last sample's time, its flags."""

    signal: np.ndarray | None
    time: float
    flags: tuple[str, ...]


class Windows:
    """Keeps the latest samples of a Recipe's channels. `LiveDecoder` describes the arguments."""

    def __init__(
        self, recipe: Recipe, channels: Sequence[str], sfreq: float, jitter: float, name: str
    ) -> None:
        recipe.check_rate(sfreq, name)
        names = [canonical(channel) for channel in channels]
        self._channels = recipe.channels_in(names, name)
        if repeated := [channel for channel in self._channels if names.count(channel) > 1]:
            raise MizooError(f"{name}: more than one channel is named {repeated[0]}. Rename one.")
        self._rows, self._n_rows = pick(names, self._channels, name), len(names)
        if recipe.required is not None:
            log.info("%s: using %d of %d channels.", name, len(self._rows), len(recipe.channels))
        self._recipe, self._sfreq, self._jitter, self._name = recipe, sfreq, jitter, name
        self._block = math.ceil((HISTORY_SECONDS + max(0.0, -recipe.window[1])) * sfreq)
        opens = min(recipe.window[0], recipe.baseline[0] if recipe.baseline else math.inf)
        reach = math.ceil((recipe.window[1] - opens) * sfreq)
        self.history = History(len(self._rows), reach + self._block)
        self.interrupted = False
        self._ever_moved = np.zeros(len(self._rows), dtype=bool)

    def take(self, samples: ArrayLike, timestamps: ArrayLike | None) -> Iterator[None]:
        """Add a chunk. It pauses at the start, and whenever more would push old samples out."""
        signal, times = self._checked(samples, timestamps)
        yield
        for block in blocks(times, self._block):
            self.history.append(signal[:, block], times[block], self.interrupted)
            self.interrupted = False
            yield

    def cut(self, start: int, recipe: Recipe, late: bool = False, trace: bool = True) -> Window:
        """Make the window of `recipe` that begins at the sample `start`; `late` flags a gap."""
        raw, times, broken = self.history.window(start, recipe.span(0.0, self._sfreq)[1])
        corrupt = corrupt_channels(raw)
        flags = ["gap"] if late or broken or lost_samples(times, self._sfreq, self._jitter) else []
        flags += [f"nan:{self._channels[row]}" for row in np.flatnonzero(corrupt)]
        flags += [f"flat:{self._channels[row]}" for row in np.flatnonzero(self._dead(raw, trace))]
        signal = None if corrupt.any() else recipe.process(raw, self._sfreq, self._channels)
        return Window(signal, float(times[-1]), tuple(flags))

    def is_late(self, start: int, recipe: Recipe, moment: float) -> bool:
        """Tell whether samples were lost between a moment and the window placed at it."""
        times = self.history.window(start, recipe.span(0.0, self._sfreq)[1])[1]
        return bool(times[0] - moment > max(np.diff(times).max(), 1 / self._sfreq) + self._jitter)

    def _checked(
        self, samples: ArrayLike, timestamps: ArrayLike | None
    ) -> tuple[np.ndarray, np.ndarray]:
        with np.errstate(over="ignore"):
            signal = np.asarray(samples, dtype=np.float32)
        if signal.ndim != 2 or len(signal) != self._n_rows:
            raise MizooError(
                f"{self._name}: expected samples shaped ({self._n_rows}, n), a row for each "
                f"channel, but received {signal.shape}."
            )
        if timestamps is None:
            timestamps = (self.history.count + np.arange(signal.shape[1])) / self._sfreq
        times = np.asarray(timestamps, dtype=np.float64)
        if times.shape != signal.shape[1:] or not np.isfinite(times).all():
            raise MizooError(f"{self._name}: expected {signal.shape[1]} finite timestamps.")
        return signal[self._rows], times

    def _dead(self, raw: np.ndarray, trace: bool) -> np.ndarray:
        """Mark flat channels, bar optional ones that have never moved: those count as absent."""
        flat = flat_channels(raw, self._sfreq)
        if self._recipe.required is None:
            return flat
        moved = self._ever_moved | (raw != raw[:, :1]).any(axis=1)
        self._ever_moved = moved if trace else self._ever_moved
        if flat.any():
            working = {name for name, dead in zip(self._channels, flat, strict=True) if not dead}
            if all(working.intersection(group) for group in self._recipe.required):
                return flat & moved
        return flat
