"""Rates, lost samples and marker positions, from a recording's clock and packet counter."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

_CATCH_UP_SECONDS = 2.0  # A radio link delivers held-up samples within this time, or never.
_SHORTEST_GAP_SECONDS = 0.25  # On a jittery clock, anything shorter could be latency.


@dataclass(frozen=True)
class Timeline:
    """Unbroken stretches of samples, each with its own start and pace on the source's clock.

    Attributes:
        starts: Each stretch's first sample, and then the total count.
        times: Each stretch's start in seconds on the clock.
        periods: Each stretch's clock seconds per sample.
        sfreq: The rate at which offsets are counted.
    """

    starts: np.ndarray
    times: np.ndarray
    periods: np.ndarray
    sfreq: float

    @classmethod
    def fit(cls, clock: np.ndarray, breaks: np.ndarray, sfreq: float) -> "Timeline":
        """Smooth a timestamp per sample into a line for each stretch between breaks."""
        starts = np.concatenate([[0], breaks, [len(clock)]]).astype(np.int64)
        period = mean_period(clock, breaks) or 1 / sfreq
        times = [clock[a:b].mean() - period * (b - a - 1) / 2 for a, b in pairwise(starts)]
        return cls(starts, np.array(times), np.full(len(times), period), sfreq)

    def offset(self, time: float) -> float | None:
        """Turn a clock time into seconds of stored samples, or None if it falls in a gap."""
        slack = 0.5 / self.sfreq
        stretch = max(0, int(np.searchsorted(self.times, time + slack, "right")) - 1)
        sample = self.starts[stretch] + (time - self.times[stretch]) / self.periods[stretch]
        if stretch < len(self.times) - 1 and sample > self.starts[stretch + 1]:
            return None
        return float(sample / self.sfreq)


def rough_period(clock: np.ndarray) -> float:
    """Estimate clock units per sample, unmoved by a few gaps and by repeated timestamps."""
    lag = min(max(1, len(clock) // 16), 2000)
    stride = max(1, len(clock) // 10_000)
    spans = clock[lag::stride] - clock[:-lag:stride]
    if not len(spans):
        return 0.0
    overall = (clock[-1] - clock[0]) / (len(clock) - 1)
    usual = np.sort(spans)[len(spans) // 2] / lag
    return float(usual if usual > overall / 100 else overall)  # A burst may outlast the lag.


def mean_period(clock: np.ndarray, breaks: np.ndarray) -> float:
    """Fit clock units per sample by least squares, with a free start for each stretch."""
    covariance = variance = 0.0
    for stretch in np.split(clock, breaks):
        index = np.arange(len(stretch)) - (len(stretch) - 1) / 2
        covariance += float(index @ (stretch - stretch[0]))
        variance += float(index @ index)
    return covariance / variance if variance and covariance > 0 else 0.0


def clock_breaks(clock: np.ndarray, period: float) -> np.ndarray:
    """Find the samples before which time was lost, from timestamps in seconds.

    Timestamps taken on arrival are late, never early, and come in bursts. So the least delay over
    the next moments stays level while samples are only held up, and steps up when they are lost.
    """
    from scipy.ndimage import minimum_filter1d

    if len(clock) < 2:
        return np.zeros(0, np.int64)
    steady = np.mean(np.abs(np.diff(clock) - period) < 0.3 * period) > 0.9
    delay = clock - clock[0] - period * np.arange(len(clock))
    width = 2 * min(len(clock), round(_CATCH_UP_SECONDS / period / 2)) + 1
    least = minimum_filter1d(delay, width, mode="nearest", origin=-(width // 2))
    if steady:
        return np.flatnonzero(np.diff(least) > 0.7 * period) + 1
    # The last samples may merely be late: the recording ends before they could catch up.
    judged = np.diff(least[: max(0, len(least) - width // 2)])
    return np.flatnonzero(judged > max(_SHORTEST_GAP_SECONDS, 2 * period)) + 1


def counter_breaks(counter: np.ndarray) -> np.ndarray:
    """Find the samples before which a counter skipped. It may wrap, and step by more than one."""
    steps = np.diff(counter)
    if not len(steps) or not np.isfinite(steps).all():
        return np.zeros(0, np.int64)
    usual = np.sort(steps)[len(steps) // 2]
    wraps = (counter[:-1] == counter.max()) & (counter[1:] == counter.min())
    skips = np.flatnonzero((steps != usual) & ~wraps) + 1
    # A column that is irregular this often numbers packets, or something else, and not samples.
    return skips if usual > 0 and len(skips) < 0.2 * len(steps) else skips[:0]
