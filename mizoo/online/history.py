"""The latest samples of a stream, in constant memory."""

from itertools import pairwise

import numpy as np

from mizoo.online.stamping import RESET_SECONDS


def blocks(times: np.ndarray, longest: int) -> list[slice]:
    """Split a chunk where its clock is set back, and so that no part exceeds `longest`."""
    resets = np.flatnonzero(times[1:] < times[:-1] - RESET_SECONDS) + 1
    edges = sorted({*range(0, len(times), longest), *resets.tolist(), len(times)})
    return [slice(start, stop) for start, stop in pairwise(edges)]


class History:
    """Keeps the last `size` samples, addressed by their number since the stream began."""

    def __init__(self, n_chans: int, size: int) -> None:
        self.size = size
        self.count = 0
        # Twice the room, so that a window is always one slice and moves are rare.
        self._samples = np.zeros((n_chans, 2 * size), dtype=np.float32)
        self._times = np.zeros(2 * size)
        self._breaks = np.zeros(2 * size, dtype=bool)
        self._first = 0
        self._clock_start = 0

    @property
    def oldest(self) -> int:
        """The first sample that is still kept and was stamped by the current clock."""
        return max(self.count - self.size, self._clock_start)

    def append(self, samples: np.ndarray, times: np.ndarray, lost: np.ndarray) -> None:
        """Add one of the `blocks` of a chunk. `lost` marks the samples that follow a loss."""
        if self.count - self._first + len(times) > 2 * self.size:
            kept = self._span(self.count - self.size, self.size)
            for array in (self._samples, self._times, self._breaks):
                array[..., : self.size] = array[..., kept]
            self._first = self.count - self.size
        new = self._span(self.count, len(times))
        self._samples[:, new], self._times[new], self._breaks[new] = samples, times, lost
        if self.count and times[0] < self.time(self.count - 1) - RESET_SECONDS:
            self._clock_start, self._breaks[new.start] = self.count, True
        self.count += len(times)

    def time(self, sample: int) -> float:
        return float(self._times[sample - self._first])

    def first_after(self, time: float) -> int | None:
        """Find the first kept sample stamped later than `time`, if it has arrived."""
        if not self.count or time > self.time(self.count - 1) + RESET_SECONDS:
            return None
        later = self._times[self._span(self.oldest, self.count - self.oldest)] > time
        return self.oldest + int(later.argmax()) if later.any() else None

    def window(self, start: int, length: int) -> tuple[np.ndarray, np.ndarray, bool]:
        """Return views of samples and times, and whether the stream broke off among them."""
        span = self._span(start, length)
        return self._samples[:, span], self._times[span], bool(self._breaks[span][1:].any())

    def _span(self, start: int, length: int) -> slice:
        return slice(start - self._first, start - self._first + length)
