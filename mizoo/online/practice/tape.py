"""The signal as it is recorded: where a moment falls in it, and where it is broken."""

import math

import numpy as np

from mizoo.online.faults import lost_samples
from mizoo.online.history import History, blocks
from mizoo.online.practice.recorder import Recorder
from mizoo.online.sources.base import Chunk

KEPT_SECONDS = 20.0
JITTER_SECONDS = 2.0  # of timestamps, from which their unevenness is judged


class Tape:
    """Records chunks, and keeps the latest samples at hand by their number in the recording.

    Attributes:
        unbroken_since: The first sample after the latest loss.
    """

    def __init__(self, recorder: Recorder, n_chans: int, sfreq: float, jitter: float) -> None:
        self.recorder, self.sfreq, self.unbroken_since = recorder, sfreq, 0
        self._history = History(n_chans, self.n_samples(KEPT_SECONDS))
        self._jitter = jitter

    @property
    def count(self) -> int:
        return self._history.count

    @property
    def time(self) -> float:
        """The newest sample's timestamp."""
        return self._history.time(self.count - 1)

    def n_samples(self, seconds: float) -> int:
        return math.ceil(seconds * self.sfreq)

    def add(self, chunk: Chunk) -> None:
        self.recorder.append(chunk.samples)
        for block in blocks(chunk.timestamps, self._history.size // 2):
            first = self.count
            with np.errstate(over="ignore"):
                self._history.append(chunk.samples[:, block], chunk.timestamps[block], False)
            broken = (chunk.after_break and not block.start) or self._history.oldest == first
            if gap := first if broken else self._jump_from(first):
                self.recorder.gap(gap)
                self.unbroken_since = gap

    def latest(self, seconds: float) -> np.ndarray:
        """Give the last samples, or as many as there are."""
        start = max(self.count - self.n_samples(seconds), self._history.oldest)
        return self._history.window(start, self.count - start)[0]

    def sample_at(self, time: float) -> int | None:
        """Find the sample nearest to a moment on the signal's clock, if it has arrived."""
        return self._history.first_after(time - 0.5 / self.sfreq)

    def _jump_from(self, first: int) -> int | None:
        start = max(first - self.n_samples(JITTER_SECONDS), self.unbroken_since)
        times = self._history.window(start, self.count - start)[1]
        if len(times) < 2 or not lost_samples(times, self.sfreq, self._jitter):
            return None
        after = start + 1 + int(np.diff(times).argmax())
        return after if after >= first else None
