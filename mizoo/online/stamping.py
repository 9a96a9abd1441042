"""Times of sampling, from the stamps of a stream so far: the causal form of `io.markers.band`.

Samples are spaced by their count, and that line is laid against the lower edge of the band that
the stamps keep to. A jump out of the band is a loss if the stamps stay there, and else a backlog.
"""

import logging
import math
from collections import deque
from itertools import islice
from statistics import median
from typing import NamedTuple

import numpy as np

from mizoo.io.markers.band import BLOCK_SECONDS, LEAST_LOSS, LONGEST_BACKLOG_SECONDS, NARROW_SECONDS
from mizoo.io.markers.stamps import USUAL_RATES, nearest_rate

log = logging.getLogger(__name__)

# Set by hand, and checked on the stamps of six OpenBCI streams.
PATIENCE_SECONDS = 2.0  # of samples after a jump, which show whether a backlog drains
RESET_SECONDS = 1.0  # a stamp this far behind its predecessor is on a clock that was set back
RATE_TOLERANCE = 0.015  # below the 2.4 % between 250 and 256 Hz
_RISE, _FALL = 0.02, 0.25  # seconds a second by which the line may follow the band
_SETTLED_BLOCKS = 5  # for which a backlog stays level before it counts as a loss
_RATE_BLOCK_SECONDS, _RATE_BLOCKS = 0.6, (6, 100)  # The rate is checked from 3.6 s to a minute.
_CLEAR_TILT = 8  # times the scatter about the tilted line
_EXACT = 1e-6  # seconds; stamps this even were computed


class Counter(NamedTuple):
    """A packet counter that rises by `step` a sample, and wraps at `modulus`."""

    modulus: int
    step: int = 1


class Stamped(NamedTuple):
    """Samples whose times are settled.

    Attributes:
        samples: `(n_chans, n)`.
        times: When each was taken.
        lost: Whether samples were lost just before it.
        late: Seconds by which its stamp lay above the band, in a backlog.
    """

    samples: np.ndarray
    times: np.ndarray
    lost: np.ndarray
    late: np.ndarray


class _Waiting(NamedTuple):
    elapsed: float  # seconds, by the count of samples
    delay: float  # of its stamp after that
    was_skipped: bool  # whether the counter skipped to it
    wrong_rate: float | None


def _recovery(delays: np.ndarray) -> float:
    """Measure the largest fall in delay. Losses only add delay, so this is the band's width."""
    return float((np.maximum.accumulate(delays) - delays).max(initial=0))


class _RateCheck:
    """Notices a wrong rate. It tilts the band evenly from the start, as backlogs do not."""

    def __init__(self, sfreq: float, name: str) -> None:
        self._sfreq, self._name = sfreq, name
        self._floors: list[tuple[float, float]] = []  # the delay and elapsed time of each block
        self._ends = -math.inf
        self._found: list[float | None] = [None]
        self._said: set[float | None] = {None}

    def add(self, elapsed: float, delay: float) -> float | None:
        """Take a sample, and give the measured rate if the stated one is wrong."""
        if len(self._floors) > _RATE_BLOCKS[1]:
            return self._found[-1]
        if elapsed + delay < self._ends:
            self._floors[-1] = min(self._floors[-1], (delay, elapsed))
            return self._found[-1]
        if len(self._floors) >= _RATE_BLOCKS[0]:
            self._found.append(rate := self._measure())
            if rate not in self._said and self._found[-3:] == [rate] * 3:
                self._said.add(rate)
                message = (
                    "%s states %g Hz, but its samples come at %g Hz. If none are being lost, that "
                    "is its rate: start again with --sfreq %g."
                )
                log.warning(message, self._name, self._sfreq, rate, rate)
        self._floors.append((delay, elapsed))
        self._ends = elapsed + delay + _RATE_BLOCK_SECONDS
        return self._found[-1]

    def _measure(self) -> float | None:
        delays, elapsed = np.array(self._floors).T
        first, second = np.triu_indices(len(delays), 1)
        tilts = (delays[second] - delays[first]) / (elapsed[second] - elapsed[first])
        tilt = float(np.median(tilts))
        scatter = np.ptp(np.quantile(delays - tilt * elapsed, [0.1, 0.9]))
        if not abs(tilt) > RATE_TOLERANCE or tilt < -0.9:
            return None
        if abs(tilt) * np.ptp(elapsed) < _CLEAR_TILT * scatter + NARROW_SECONDS:
            return self._found[-1]
        rate = self._sfreq / (1 + tilt)
        return nearest_rate(rate, USUAL_RATES, RATE_TOLERANCE, RATE_TOLERANCE) or round(rate)


class Stamper:
    """Gives steady times that jump only where samples were lost, however they come in chunks.

    After a jump, samples are held back until it is clear what it was.

    Args:
        sfreq: The stated rate.
        name: What messages call the stream.
        jitter: A jump of up to this many seconds is never a loss.
        counter: The packet counter whose values `take` is given.

    Attributes:
        wrong_rate: The measured rate, while the stamps contradict the stated one.
    """

    def __init__(
        self,
        sfreq: float,
        name: str = "stream",
        jitter: float = 0.002,
        counter: Counter | None = None,
    ) -> None:
        self._sfreq, self._counter = sfreq, counter
        self._least = max(jitter, 0.5 / sfreq)
        self._size = max(4, round(BLOCK_SECONDS * sfreq))
        self.wrong_rate: float | None = None
        self._samples = np.empty((0, 0))
        self._rate_check = _RateCheck(sfreq, name)
        self._queue: deque[_Waiting] = deque()
        self._count: float | None = None
        self._n_sent = 0.0
        self._block: list[float] = []
        self._widths: deque[float] = deque(maxlen=9)
        self._floors: deque[float] = deque(maxlen=7)  # of the last blocks in the band
        self._is_sharp = True  # whether those agree, so that the latest can be trusted
        self._above: list[float] = []  # the floors of the blocks since
        self._offset: float | None = None
        self._target = self._last = self._width = 0.0

    def take(
        self, samples: np.ndarray, stamps: np.ndarray, counts: np.ndarray | None = None
    ) -> Stamped:
        """Take the next samples, `(n_chans, n)`, and give all whose times are now settled."""
        steps = np.ones(len(stamps))
        if self._counter is not None and counts is not None and len(counts):
            before = counts[0] if self._count is None else self._count
            rises = np.diff(counts, prepend=before) % self._counter.modulus / self._counter.step
            # A counter that was reset seems to leap; the stamps will tell how long that took.
            steps, self._count = np.where((rises >= 1) & (rises <= 256), rises, 1), counts[-1]
        elapsed = (self._n_sent + steps.cumsum()) / self._sfreq
        self._n_sent += steps.sum()
        self._samples = np.hstack([self._samples, samples]) if self._queue else samples
        for *each, step in np.column_stack([elapsed, stamps - elapsed, steps]).tolist():
            self._queue.append(_Waiting(each[0], each[1], step > 1, self._rate_check.add(*each)))
        return self._release(is_last=False)

    def flush(self) -> Stamped:
        """Give the samples that are held back. The next ones may come after any pause."""
        stamped = self._release(is_last=True)
        self._offset = None
        return stamped

    @property
    def _reach(self) -> float:
        """How far above the line a stamp may lie and still be in the band."""
        return 1.25 * self._width + self._least

    def _release(self, is_last: bool) -> Stamped:
        settled = []
        while self._queue:
            elapsed, delay, is_lost, self.wrong_rate = self._queue[0]
            if self._offset is None or delay < self._last - RESET_SECONDS:
                if (ahead := self._ahead(self._size // 2 + 1, is_last, may_be_exact=True)) is None:
                    break
                self._move_to(float(ahead.min()))
            elif delay - self._last > self._least and delay > self._offset + self._reach:
                if (level := self._level_after_jump(self._offset, is_last)) is None:
                    break
                if level > self._offset:
                    is_lost = True
                    self._move_to(level)
            self._queue.popleft()
            offset, has_moved = self._follow(delay)
            late = delay - offset if delay - offset > self._reach + NARROW_SECONDS else 0.0
            offset = delay if abs(delay - offset) < _EXACT else offset
            settled.append((elapsed + offset, is_lost or has_moved, late))
        samples, self._samples = np.split(self._samples, [len(settled)], axis=1)
        self._samples = self._samples.copy()  # The caller may reuse its buffer.
        times, lost, lates = np.array(settled).reshape(-1, 3).T
        return Stamped(samples, times, lost > 0, lates)

    def _ahead(self, count: int, is_last: bool, may_be_exact: bool) -> np.ndarray | None:
        """Give the next delays once there are enough. Three are, if the stamps were computed."""
        delays = np.array([each.delay for each in islice(self._queue, count)])
        if may_be_exact and len(delays) > 2 and np.ptp(delays[:3]) < _EXACT:
            return delays[:3]
        return delays if is_last or len(delays) == count else None

    def _level_after_jump(self, offset: float, is_last: bool) -> float | None:
        """Give the band's lower edge after a jump, or None if it is too soon to tell."""
        count = round(PATIENCE_SECONDS / BLOCK_SECONDS * self._size)
        is_exact = bool(self._widths) and self._width < _EXACT
        back = offset + self._reach
        soon = islice(self._queue, 3 if is_exact else count)
        if self.wrong_rate or any(each.delay <= back for each in soon):
            return offset
        if (delays := self._ahead(count, is_last, is_exact)) is None:
            return None
        if delays.min() <= back:
            return offset
        first, second = np.array_split(delays, 2) if len(delays) > 1 else (delays, delays)
        width = max(self._width, _recovery(first), _recovery(second))
        change, slack = second.min() - first.min(), max(width / 2, self._least)
        # Delay that goes on growing is a backlog in a wide band, and further losses in a narrow.
        is_level = change >= -slack and (change <= slack or width <= NARROW_SECONDS)
        size = delays.min() - offset
        is_loss = is_level and LEAST_LOSS * width < size < 1.5 * (delays[0] - self._last)
        return float(delays.min()) if is_loss else offset

    def _move_to(self, offset: float) -> None:
        self._offset = self._target = offset
        self._floors.clear()
        self._above.clear()
        self._block.clear()

    def _follow(self, delay: float) -> tuple[float, bool]:
        """Move the line on by a sample. Give its offset, and whether it had to leap."""
        self._last = delay
        self._block.append(delay)
        has_moved = len(self._block) == self._size and self._close_block()
        assert self._offset is not None
        if self.wrong_rate:
            self._offset = self._target = delay
        elif delay < self._offset - self._reach - NARROW_SECONDS:
            self._offset = self._target = delay
            self._floors.clear()
        elif self._is_sharp or not self._floors:
            self._target = min(self._target, delay)
        change = self._target - self._offset
        self._offset += min(max(change, -_FALL / self._sfreq), _RISE / self._sfreq)
        return self._offset, has_moved

    def _close_block(self) -> bool:
        """Measure the band anew, and tell whether it has moved for good without a jump."""
        delays, self._block = np.array(self._block), []
        self._widths.append(_recovery(delays))
        self._width, floor = median(self._widths), float(delays.min())
        if floor <= self._target + max(self._width / 2, NARROW_SECONDS):
            self._floors.append(floor)
            self._above.clear()
            self._is_sharp = (
                min(self._width, max(self._floors) - min(self._floors)) < NARROW_SECONDS
            )
            self._target = floor if self._is_sharp else median(self._floors)
            return False
        self._above.append(floor)
        recent = self._above[-_SETTLED_BLOCKS:]
        is_level = len(recent) == _SETTLED_BLOCKS and np.ptp(recent) <= self._reach / 2
        if not is_level and len(self._above) * BLOCK_SECONDS < LONGEST_BACKLOG_SECONDS:
            return False
        is_loss = floor > self._target + self._reach
        self._move_to(floor)
        return is_loss
