"""Times of sampling, from a device that is only stamped on arrival.

Samples arrive late and in bursts, but never early. So they are spaced by their packet counter, and
that line is laid against the quickest recent arrival.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

LATE_SECONDS = 0.1  # later than this for good, and samples were lost
PATIENCE_SECONDS = 0.5  # how long late samples get to catch up
MEMORY_SECONDS = 2.0
MAX_SLEW = 0.05  # how far the spacing may stray from the stated rate to follow the device's clock


class Counter(NamedTuple):
    """A packet counter that rises by `step` a sample, and wraps at `modulus`."""

    modulus: int
    step: int = 1


class Stamper:
    """Gives evenly spaced times that jump only where samples were lost."""

    def __init__(self, sfreq: float, counter: Counter | None) -> None:
        self._sfreq, self._counter = sfreq, counter
        self._count: float | None = None
        self._elapsed = 0.0
        self._offset: float | None = None
        self._quickest: deque[tuple[float, float]] = deque()  # (elapsed, lateness) of each chunk
        self._held = np.empty((2, 0))  # elapsed and arrival of samples that are not yet stamped

    def stamp(self, arrivals: np.ndarray, counts: np.ndarray) -> np.ndarray:
        """Take the next samples. Return the times of all that are unstamped, or wait with none."""
        if not len(arrivals):
            return np.empty(0)
        self._held = np.hstack([self._held, [self._count_on(counts), arrivals]])
        elapsed, arrived = self._held
        lateness = arrived - elapsed
        late = lateness > (-np.inf if self._offset is None else self._offset + LATE_SECONDS)
        lost_at = len(late) - int(np.cumprod(late[::-1]).sum())
        if late[-1] and arrived[-1] - arrived[lost_at] < PATIENCE_SECONDS:
            return np.empty(0)
        self._held = self._held[:, :0]
        times = self._follow(elapsed[:lost_at], lateness[:lost_at])
        if late[-1]:
            self._offset = float(lateness[lost_at:].min())
            self._quickest = deque([(elapsed[-1], self._offset)])
            times = np.append(times, elapsed[lost_at:] + self._offset)
        return times

    def _count_on(self, counts: np.ndarray) -> np.ndarray:
        """Give each sample's seconds since the start, by the count of those sent."""
        steps = np.ones(len(counts))
        if self._counter is not None:
            before = counts[0] if self._count is None else self._count
            rises = np.diff(counts, prepend=before) % self._counter.modulus / self._counter.step
            # A counter that was reset seems to leap; the arrivals will tell how long that took.
            steps = np.where((rises >= 1) & (rises <= 256), rises, 1)
            self._count = counts[-1]
        elapsed = self._elapsed + steps.cumsum() / self._sfreq
        self._elapsed = float(elapsed[-1])
        return elapsed

    def _follow(self, elapsed: np.ndarray, lateness: np.ndarray) -> np.ndarray:
        if self._offset is None or not len(elapsed):
            return np.empty(0)
        self._quickest.append((elapsed[-1], lateness.min()))
        for _ in range(2):  # not all at once, or the backlog of a stall would be all that is known
            if self._quickest[0][0] < elapsed[-1] - MEMORY_SECONDS:
                self._quickest.popleft()
        error = min(least for _, least in self._quickest) - self._offset
        reach = MAX_SLEW * np.arange(1, len(elapsed) + 1) / self._sfreq
        offsets = self._offset + np.clip(error, -reach, reach)
        self._offset = float(offsets[-1])
        return elapsed + offsets
