"""Where a source's samples and cues belong, when its clock is not simply a count of samples."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mizoo.io.channels.units import Fetch
from mizoo.io.recording import LARGE_GAP

_BEND = 0.03  # A pace this far from the rate, over `_BEND_SECONDS`, is resampled away.
_BEND_SECONDS = 10.0


@dataclass(frozen=True)
class Clock:
    """When each stored sample was taken: straight lines between some of them, the knots.

    Attributes:
        rows: Each knot's place among the stored samples. The first and last sample are knots, as
            are those on either side of a gap.
        counts: Each knot's place among all samples, the lost ones too.
        times: Each knot's time in seconds.
        rate: Samples per second on the whole, lost ones included.
        is_even: Whether that rate holds throughout.
        is_exact: Whether the timestamps were computed, rather than read from a clock.
    """

    rows: np.ndarray
    counts: np.ndarray
    times: np.ndarray
    rate: float
    is_even: bool = True
    is_exact: bool = True

    @classmethod
    def counted(cls, lost: np.ndarray, rate: float) -> "Clock":
        """Make a clock of the rate, and of how many samples were lost before each stored one."""
        after = np.flatnonzero(lost)
        rows = np.unique(np.concatenate([[0, len(lost) - 1], after - 1, after]))
        counts = rows + np.append(0, np.cumsum(lost[after]))[np.searchsorted(after, rows, "right")]
        return cls(rows, counts, counts / rate, rate)


class Timeline:
    """The stored samples, laid out at a steady rate.

    A small gap is bridged by interpolation, and a pace that strays from the rate is resampled, so
    a second of samples is a second of the clock. A large gap stays a cut between two samples.

    Attributes:
        n_samples: How many samples there are once laid out.
        gaps: The offset in seconds of each gap, and the seconds lost there.
        is_bent: Whether the pace is resampled.
    """

    def __init__(self, clock: Clock, sfreq: float) -> None:
        self.sfreq, self._rows, self._times = sfreq, clock.rows, clock.times
        steps = np.diff(clock.counts).astype(float)
        lost = (steps - np.diff(clock.rows)) / clock.rate
        self._cuts = lost >= LARGE_GAP
        steps[self._cuts] = 1
        seconds = np.where(self._cuts, 1 / sfreq, np.diff(clock.times))
        self.is_bent = not clock.is_even and _strays(np.cumsum(steps) / sfreq, np.cumsum(seconds))
        self._places = np.append(0, np.cumsum(seconds * sfreq if self.is_bent else steps))
        self.n_samples = int(self._places[-1] + 1e-6) + 1
        starts = (np.floor(self._places[:-1] + 1e-6) + 1) / sfreq
        self.gaps = dict(zip(starts[lost > 0].tolist(), lost[lost > 0].tolist(), strict=True))

    def offset(self, time: float) -> float | None:
        """Turn a clock time into seconds of samples, or None if it falls in a large gap."""
        times, period = self._times, 1 / self.sfreq
        knot = max(0, int(np.searchsorted(times, time + period / 2, "right")) - 1)
        beyond = time - times[knot]
        if knot == len(times) - 1 or beyond < 0:
            return float(self._places[knot] * period + beyond)
        if self._cuts[knot]:
            return float(self._places[knot] * period) if beyond <= period else None
        pace = (self._places[knot + 1] - self._places[knot]) / (times[knot + 1] - times[knot])
        return float((self._places[knot] + beyond * pace) * period)

    def nearest(self, times: Sequence[float]) -> np.ndarray:
        """Give the offsets, in seconds, of the samples nearest to some clock times."""
        return np.interp(times, self._times, self._places) / self.sfreq

    def locate(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give the clock time and the offset, in seconds, of some stored samples."""
        beyond = (rows - rows.clip(0, self._rows[-1])) / self.sfreq
        offsets = np.interp(rows, self._rows, self._places) / self.sfreq
        return np.interp(rows, self._rows, self._times) + beyond, offsets + beyond

    def lay_out(self, fetch: Fetch) -> Fetch:
        """Turn a reader of stored samples into one of samples at the steady rate."""
        if not self.is_bent and self._places[-1] == self._rows[-1]:
            return fetch

        def laid_out(rows: Sequence[int], start: int, stop: int) -> np.ndarray:
            at = np.interp(np.arange(start, stop), self._places, self._rows).round(6)
            before, after = np.floor(at).astype(np.int64), np.ceil(at).astype(np.int64)
            stored = fetch(rows, int(before[0]), int(after[-1]) + 1)
            first, second = stored[..., before - before[0]], stored[..., after - before[0]]
            return first + (at - before) * (second - first)

        return laid_out


def _strays(counted: np.ndarray, timed: np.ndarray) -> bool:
    """Tell whether seconds by the count and by the clock ever run apart for long."""
    length = min(_BEND_SECONDS, timed[-1] / 2)
    moments = np.linspace(timed[0], timed[-1], min(2 * len(timed), int(timed[-1] / length)) + 1)
    paces = np.diff(np.interp(moments, timed, counted)) / np.diff(moments)
    return bool((np.abs(paces - 1) > _BEND).any())
