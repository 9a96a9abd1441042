"""The signal as it is recorded: where a moment falls in it, and where it is broken."""

import math

import numpy as np

from mizoo.online.history import History, blocks
from mizoo.online.practice.recorder import Recorder
from mizoo.online.sources.base import Chunk
from mizoo.online.stamping import Stamped, Stamper
from mizoo.signal.cutting import FINGERPRINT_SAMPLES, fingerprint

KEPT_SECONDS = 20.0


class Tape:
    """Records chunks, and keeps the latest samples at hand by their number in the recording.

    Attributes:
        unbroken_since: The first sample after the latest loss.
    """

    def __init__(self, recorder: Recorder, n_chans: int, sfreq: float, jitter: float) -> None:
        self.recorder, self.sfreq, self.unbroken_since = recorder, sfreq, 0
        self._history = History(n_chans, self.n_samples(KEPT_SECONDS))
        self._stamper = Stamper(sfreq, jitter=jitter)
        self._n_chans, self._interrupted = n_chans, False

    @property
    def count(self) -> int:
        return self._history.count

    @property
    def time(self) -> float:
        """The newest sample's timestamp."""
        return self._history.time(self.count - 1)

    def n_samples(self, seconds: float) -> int:
        return math.ceil(seconds * self.sfreq)

    def add(self, chunk: Chunk) -> np.ndarray:
        """Record and return the samples whose times are settled, which lags after a jump."""
        held = self.flush() if chunk.after_break else chunk.samples[:, :0]
        self._interrupted |= chunk.after_break
        return np.hstack([held, self._record(self._stamper.take(chunk.samples, chunk.timestamps))])

    def flush(self) -> np.ndarray:
        """Record and return the samples that are still held back."""
        return self._record(self._stamper.flush())

    def latest(self, seconds: float) -> np.ndarray:
        """Give the last samples, or as many as there are."""
        start = max(self.count - self.n_samples(seconds), self._history.oldest)
        return self._history.window(start, self.count - start)[0]

    def sample_at(self, time: float) -> int | None:
        """Find the sample nearest to a moment on the signal's clock, if it has arrived."""
        return self._history.first_after(time - 0.5 / self.sfreq)

    def fingerprint(self, row: int, cue: int) -> int:
        """Identify the trial cued at a sample, as cutting the recording does."""
        return fingerprint(self._history.window(cue, FINGERPRINT_SAMPLES)[0][row])

    def _record(self, stamped: Stamped) -> np.ndarray:
        if not len(stamped.times):
            return np.empty((self._n_chans, 0))
        self.recorder.append(stamped.samples)
        lost, self._interrupted = (
            stamped.lost | (np.arange(len(stamped.lost)) < self._interrupted),
            False,
        )
        for gap in filter(None, (self.count + np.flatnonzero(lost)).tolist()):
            self.recorder.gap(gap)
            self.unbroken_since = gap
        for block in blocks(stamped.times, self._history.size // 2):
            with np.errstate(over="ignore"):
                self._history.append(stamped.samples[:, block], stamped.times[block], lost[block])
        return stamped.samples
