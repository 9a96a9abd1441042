"""A stream's samples as a Recipe's windows, each with what its raw samples show to be wrong."""

import logging
import math
from collections.abc import Iterator, Sequence
from time import monotonic
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mizoo.common.errors import MizooError
from mizoo.io.channels.names import canonical, pick
from mizoo.online.history import History, blocks
from mizoo.online.stamping import Stamped, Stamper
from mizoo.signal.cutting import FINGERPRINT_SAMPLES, fingerprint, fingerprint_channel
from mizoo.signal.quality import BAD, CORRUPT, FLAT, GAP, Flags, corrupt_channels, electrode_flags
from mizoo.signal.recipe import Recipe

log = logging.getLogger(__name__)

STALE, RATE = "stale", "rate"
"""Flags of live windows: decided too long after they ended; the stream's stated rate is wrong."""
# Both set by hand.
HISTORY_SECONDS = 20.0  # how long after its window a cue may still arrive
CLOCK_DRIFT = 0.01  # seconds a second by which a stream's clock may fall behind ours


class Window(NamedTuple):
    """Network input before normalisation (None if corrupt), its last sample's time, its flags."""

    signal: np.ndarray | None
    time: float
    flags: Flags

    @property
    def is_broken(self) -> bool:
        """Whether it is no stretch of the present signal, so that it is given no prediction."""
        return self.signal is None or not {GAP, STALE, RATE}.isdisjoint(self.flags)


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
        self._rows = [*pick(names, self._channels, name), names.index(fingerprint_channel(names))]
        if recipe.required is not None:
            log.info(
                "%s: using %d of %d channels.", name, len(self._channels), len(recipe.channels)
            )
        self._recipe, self._sfreq, self._jitter, self._name = recipe, sfreq, jitter, name
        self._n_rows, self._stamper = len(names), Stamper(sfreq, name, jitter)
        self._block = math.ceil((HISTORY_SECONDS + max(0.0, -recipe.window[1])) * sfreq)
        opens = min(recipe.window[0], recipe.baseline[0] if recipe.baseline else 0.0)
        reach = math.ceil((recipe.window[1] - opens) * sfreq)
        self.history = History(len(self._rows), reach + self._block)
        self.interrupted = self._after_break = False
        self.bad_spans: Sequence[tuple[float, float]] = ()
        self._ever_moved = np.zeros(len(self._channels), dtype=bool)
        self._least_lag, self._newest = math.inf, -math.inf

    def take(self, samples: ArrayLike, timestamps: ArrayLike | None) -> Iterator[None]:
        """Add a chunk. It pauses at the start, and whenever more would push old samples out."""
        signal, times = self._checked(samples, timestamps)
        yield
        if self.interrupted:
            yield from self.flush()
        if timestamps is None:
            yield from self._append(Stamped(signal, times, times < 0, 0 * times))
        else:
            yield from self._append(self._stamper.take(signal, times))

    def flush(self) -> Iterator[None]:
        """Add the samples that are held back. Whatever comes next follows a loss."""
        yield from self._append(self._stamper.flush())
        self.interrupted, self._after_break, self._least_lag = False, True, math.inf

    def age(self, moment: float) -> float:
        """Give the seconds since a sample of this time came, had it come as the quickest do."""
        return monotonic() - moment - self._least_lag

    def cut(self, start: int, recipe: Recipe, late: bool = False, trace: bool = True) -> Window:
        """Make the window of `recipe` that begins at the sample `start`; `late` flags a gap."""
        kept, times, broken = self.history.window(start, recipe.span(0.0, self._sfreq)[1])
        raw, names = kept[:-1], self._channels
        flags = (GAP,) * (late or broken) + (RATE,) * bool(self._stamper.wrong_rate)
        if (corrupt := corrupt_channels(raw)).any():
            return Window(None, float(times[-1]), flags + electrode_flags(CORRUPT, names, corrupt))
        signal, flat = recipe.process_working(raw, self._sfreq, names)
        flags += electrode_flags(FLAT, names, self._failed(raw, flat, trace))
        bad = any(first <= times[-1] and times[0] < end for first, end in self.bad_spans)
        return Window(signal, float(times[-1]), flags + (BAD,) * bad)

    def is_late(self, start: int, recipe: Recipe, moment: float) -> bool:
        """Tell whether samples were lost between a moment and the window placed at it."""
        times = self.history.window(start, recipe.span(0.0, self._sfreq)[1])[1]
        return bool(times[0] - moment > max(np.diff(times).max(), 1 / self._sfreq) + self._jitter)

    def fingerprint(self, cue: int | None) -> int | None:
        """Identify the trial cued at this sample, as cutting a recording does."""
        if cue is None or not 0 <= cue <= self.history.count - FINGERPRINT_SAMPLES:
            return None
        return fingerprint(self.history.window(cue, FINGERPRINT_SAMPLES)[0][-1])

    def _append(self, stamped: Stamped) -> Iterator[None]:
        if not len(times := stamped.times):
            return
        if (passed := times[-1] - self._newest) < 0:  # The clock was set back.
            self._least_lag = math.inf
        lost, self._after_break = stamped.lost | (np.arange(len(times)) < self._after_break), False
        for block in blocks(times, self._block):
            self.history.append(stamped.samples[:, block], times[block], lost[block])
            yield
        # Only now, so that a sender that runs ahead of real time makes no sample look old.
        allowed = self._least_lag + CLOCK_DRIFT * abs(passed)
        self._least_lag, self._newest = min(allowed, monotonic() - times[-1]), times[-1]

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

    def _failed(self, raw: np.ndarray, flat: np.ndarray, trace: bool) -> np.ndarray:
        """Mark flat channels, bar optional ones that have never moved: those count as absent."""
        if self._recipe.required is None:
            return flat
        moved = self._ever_moved | (raw != raw[:, :1]).any(axis=1)
        self._ever_moved = moved if trace else self._ever_moved
        working = {name for name, dead in zip(self._channels, flat, strict=True) if not dead}
        covered = all(working.intersection(group) for group in self._recipe.required)
        return flat & moved if covered else flat
