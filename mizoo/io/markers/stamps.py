"""A clock fitted to timestamps, which jitter, come in bursts, skip, bend and are sometimes wild."""

import logging
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mizoo.io.markers.band import NARROW_SECONDS, Band, fit_band
from mizoo.io.markers.timing import Clock
from mizoo.io.recording import LARGE_GAP

logger = logging.getLogger(__name__)

USUAL_RATES = (100, 125, 128, 160, 200, 250, 256, 300, 500, 512, 600, 1000, 1024, 1200, 2000, 2048)

_CATCH_UP_SECONDS = 1.5  # A radio link delivers held-up samples within this time, or never.
_SURE_GAP_SECONDS = 0.25  # However jittery the clock, a lasting delay this long is a loss.
_MOST_LOST = 0.35  # Past this, small gaps are the pauses between bursts.
_EARLIER = 0.3  # of a band's width: from its middle to where the true times lay in real streams
_OUT_OF_ORDER_SECONDS = 0.1
_FAR_SECONDS = 30.0
_MOST_WILD_IN_A_ROW = 500


def rough_period(stamps: np.ndarray) -> float:
    """Estimate clock units per sample, unmoved by a few gaps and by repeated or wild stamps."""
    rows = np.flatnonzero(np.isfinite(stamps))
    if len(rows) < 2:
        return 0.0
    stride = max(1, len(rows) // 10_000)

    def over(lag: int) -> float:
        late, early = rows[lag::stride], rows[:-lag:stride]
        return float(np.median((stamps[late] - stamps[early]) / (late - early)))

    near, far = over(min(max(1, len(rows) // 16), 2000)), over(len(rows) // 2)
    return near if near > far / 100 else far  # A burst may outlast the shorter lag.


def without_wild(where: object, stamps: np.ndarray) -> np.ndarray:
    """Blank the stamps, in seconds, that are out of order with those around them."""
    rows = np.flatnonzero(np.isfinite(stamps))
    known = stamps if len(rows) == len(stamps) else stamps[rows]
    reach = min(_MOST_WILD_IN_A_ROW, len(known) // 8)
    steps, wild = np.diff(known), np.zeros(len(known), bool)
    # Bursts that are dated back from their arrival overlap, and that is in order.
    slack = max(_OUT_OF_ORDER_SECONDS, -3 * float(np.quantile(steps, 0.01))) if reach else 0.0
    if reach and steps.min() < -(slack := min(slack, 1.0)):
        from scipy.ndimage import median_filter

        # A rising series is its own running median, whatever its gaps and bends.
        padded = np.pad(known, reach, constant_values=(known.min(), known.max()))
        middle = median_filter(padded, 2 * reach + 1)[reach:-reach]
        wild = np.abs(known - middle) > slack
        # Wild stamps shift their neighbours' median. Those that fit among the valid ones stay.
        floor = np.maximum.accumulate(np.where(wild, -np.inf, known))
        ceiling = np.minimum.accumulate(np.where(wild, np.inf, known)[::-1])[::-1]
        wild &= (known < floor) | (known > ceiling)
    # At either end, a stamp can be in order and still be far from all the others.
    valid = np.flatnonzero(~wild)
    for far in valid[np.flatnonzero(np.abs(np.diff(known[valid])) > _FAR_SECONDS)]:
        if far < reach:
            wild[: far + 1] = True
        elif far >= len(steps) - reach:
            wild[far + 1 :] = True
    if not wild.any():
        return stamps
    logger.warning("%s: ignored %d timestamp(s) that are out of line.", where, wild.sum())
    stamps = stamps.copy()
    stamps[rows[wild]] = np.nan
    return stamps


def nearest_rate(rate: float, among: Sequence[float], below: float, above: float) -> float | None:
    """Find the closest of some rates that `rate` is at most those fractions below or above."""
    fits = [each for each in among if -below <= rate / each - 1 <= above]
    return min(fits, key=lambda each: abs(rate - each), default=None)


def likely_rate(clock: Clock, expected: Sequence[float], tolerance: float) -> float | None:
    """Find the expected rate that a clock bears out, if any.

    An uneven clock may hide losses too small to place, so it can fall well short of its rate.
    """
    below, above = (tolerance, tolerance) if clock.is_even else (_MOST_LOST, 0.15)
    return nearest_rate(clock.rate, expected, below, above)


class _Steps(NamedTuple):
    period: float
    jitter: float
    lost: np.ndarray  # samples, in each step from one stamp to the next
    is_straight: bool = False  # whether that is known already


def _lasting_delays(delays: np.ndarray, width: int) -> np.ndarray:
    """Measure how much of each step in delay is never made up.

    Stamps taken on arrival are late, never early. So the least delay over the next moments stays
    level while samples are only held up, and steps up when they are lost.
    """
    from scipy.ndimage import median_filter, minimum_filter1d

    delays = median_filter(delays, 3, mode="nearest")
    return np.diff(minimum_filter1d(delays, width | 1, mode="nearest", origin=-(width // 2)))


def _find_gaps(counts: np.ndarray, times: np.ndarray) -> _Steps:
    """Take each lasting jump for a loss. The period and the gaps are settled together."""
    samples, seconds = np.diff(counts), np.diff(times)
    stride = max(1, len(samples) // 20_000) | 1
    period = float(np.median(seconds[::stride] / samples[::stride]))
    period = period if period > 0 else float(seconds.sum() / samples.sum())
    lost = np.zeros(len(samples))
    # One tick of a coarse clock holds a sample more or less than the next, with nothing lost.
    fewest = 1.5 if samples.mean() > 1.5 else 0.7
    for attempt in range(4):
        excess = seconds - period * samples
        # Losses only lengthen steps, so the shortest ones show the jitter.
        rank = min(len(excess) // 8, max(2, len(excess) // 1000))
        jitter = max(0.0, -float(np.partition(excess, rank)[rank]))
        least = max(fewest * period, min(1.5 * jitter, _SURE_GAP_SECONDS))
        gaps = excess > least
        if attempt and gaps.any():
            width = round(_CATCH_UP_SECONDS / period / samples.mean())
            width = min(max(width, 4), len(times))
            lasting = _lasting_delays(times - period * counts, width)
            gaps &= lasting > 0.6 * least
            if jitter > 0.3 * period:  # The last samples may be late, with no time to catch up.
                gaps[len(gaps) - width // 2 :] = False
            lost = np.where(gaps, np.rint(np.minimum(excess, lasting + jitter) / period), 0)
        elif attempt:
            lost[:] = 0
        if (kept := seconds[~gaps].sum()) > 0:
            period = float(kept / samples[~gaps].sum())
        if attempt and not gaps.any():
            break
    return _Steps(period, jitter, lost)


def _are_losses(
    steps: _Steps, band: Band, rows: np.ndarray, times: np.ndarray, expected: Sequence[float]
) -> bool:
    """Tell whether the jumps in some stamps are losses, or only the pauses between bursts."""
    small = steps.lost[steps.lost * steps.period < _SURE_GAP_SECONDS].sum()
    if small > _MOST_LOST * (small + rows[-1] - rows[0]):
        return False
    delays = times - steps.period * (rows + np.append(0, steps.lost.cumsum()))
    if (
        band.is_straight
        and np.ptp(np.quantile(delays, [0.02, 0.98])) > 3 * band.width + NARROW_SECONDS
    ):
        return False
    for rates in (expected, USUAL_RATES):
        fits = [bool(nearest_rate(1 / each.period, rates, 0.005, 0.005)) for each in (steps, band)]
        if fits[0] != fits[1]:
            return fits[0]
    if band.width <= NARROW_SECONDS and band.inside.all():
        return True
    if band.is_straight or not expected:
        return not band.is_straight
    errors = [min(abs(each.period * rate - 1) for rate in expected) for each in (steps, band)]
    return errors[0] < errors[1]


def _block_means(values: np.ndarray, firsts: np.ndarray) -> np.ndarray:
    return np.add.reduceat(values, firsts) / np.diff(firsts, append=len(values))


def fit_clock(
    stamps: np.ndarray, lost: np.ndarray | None = None, expected: Sequence[float] = ()
) -> Clock:
    """Fit a clock to a stamp for each sample.

    Args:
        stamps: Seconds, or NaN where there is none. They must rise on the whole.
        lost: How many samples a counter shows were lost before each one.
        expected: The rates that the source states, or that its device has.
    """
    rows = np.flatnonzero(np.isfinite(stamps))
    # Of samples that arrived together, only the last was stamped when it was taken.
    period = rough_period(stamps)
    is_last = np.abs(np.diff(stamps[rows])) > 0.35 * period * np.diff(rows)
    if is_last.sum() > 1:  # The recording may end inside its last burst.
        rows = rows[np.append(is_last, is_last.mean() > 0.5)]
    times = stamps[rows]
    steps, counts = _find_gaps(rows, times), rows
    if lost is not None and lost.any():
        if steps.jitter < 0.1 * steps.period and not steps.lost.any():
            return _counted_from(times[0] - rows[0] * steps.period, lost, 1 / steps.period)
        lost = _borne_out(lost, rows, times, steps.period)
        counts = rows + np.cumsum(lost)[rows]
    band = fit_band(counts, times, period if period > 0 else steps.period)
    if lost is not None and band.width <= NARROW_SECONDS and band.inside.all():
        steps = _find_gaps(counts, times)  # It also finds those close to either end.
        band = band._replace(lost=np.rint(steps.lost * steps.period / band.period))
    if lost is not None or not _are_losses(steps, band, rows, times, expected):
        # A counter vouches for all but pauses and whole turns.
        is_loss = band.lost * band.period > (0 if lost is None else _SURE_GAP_SECONDS)
        steps = _Steps(band.period, band.width, band.lost * is_loss, band.is_straight)
        times = times - (_EARLIER * band.width if band.width > NARROW_SECONDS else 0)
    else:
        band.inside[:] = True
    lost = np.zeros(len(stamps)) if lost is None else lost.copy()
    for step in np.flatnonzero(steps.lost):
        # A turn of the counter belongs to the skip that it hides.
        between = slice(rows[step] + 1, rows[step + 1] + 1)
        lost[between.start + lost[between].argmax()] += steps.lost[step]
    return _smoothed(rows[band.inside], times[band.inside], lost, steps)


def _borne_out(lost: np.ndarray, rows: np.ndarray, times: np.ndarray, period: float) -> np.ndarray:
    """Forget a counter's long skips where the stamps show no pause: it was reset, or garbled."""
    lost, long = lost.copy(), np.flatnonzero(lost * period > _SURE_GAP_SECONDS)
    after = np.searchsorted(rows, long).clip(1, len(rows) - 1)
    before, after = (after - 2).clip(0), (after + 1).clip(0, len(rows) - 1)
    paused = times[after] - times[before] - period * (rows[after] - rows[before])
    lost[long[paused < lost[long] * period / 2]] = 0
    return lost


def _counted_from(start: float, lost: np.ndarray, rate: float) -> Clock:
    """Follow the counter alone, for stamps that were computed from the row's number."""
    clock = Clock.counted(lost, rate)
    return Clock(clock.rows, clock.counts, clock.times + start, rate)


def _extended(at: np.ndarray, xs: np.ndarray, ys: np.ndarray) -> np.ndarray:
    """Interpolate, and carry on the slope of the outermost points a little beyond them."""
    result = np.interp(at, xs, ys)
    if len(xs) > 2:
        result += ((at - xs[0]) / (xs[2] - xs[0])).clip(-1, 0) * (ys[2] - ys[0])
        result += ((at - xs[-1]) / (xs[-1] - xs[-3])).clip(0, 1) * (ys[-1] - ys[-3])
    return result


def _smoothed(rows: np.ndarray, times: np.ndarray, lost: np.ndarray, steps: _Steps) -> Clock:
    """Draw one line through each stretch between large gaps, or follow the stamps if they bend."""
    all_counts = np.arange(len(lost)) + np.cumsum(lost)
    counts, period = all_counts[rows], steps.period
    stretch_of = np.cumsum(
        np.diff(counts, prepend=0) - np.diff(rows, prepend=0) >= LARGE_GAP / period
    )
    block_samples = max(1.0, min(2.0, max(0.25, 50 * steps.jitter)) / period)
    is_new = np.diff(counts // block_samples, prepend=-1) + np.diff(stretch_of, prepend=-1)
    firsts = np.flatnonzero(is_new)
    centres, moments = _block_means(counts, firsts), _block_means(times, firsts)
    starts = np.flatnonzero(np.diff(stretch_of[firsts], prepend=-1))

    weights = np.diff(firsts, append=len(rows))
    sizes = np.diff(starts, append=len(firsts))

    def level(values: np.ndarray) -> np.ndarray:
        return np.repeat(
            np.add.reduceat(values * weights, starts) / np.add.reduceat(weights, starts), sizes
        )

    spread = centres - level(centres)
    if (variance := weights @ spread**2) > 0 and (slope := weights @ (spread * moments)) > 0:
        period = float(slope / variance)
    delays = moments - period * centres
    wander = float(np.abs(delays - level(delays)).max())
    is_straight = steps.is_straight or wander <= max(period, steps.jitter) / 2
    delays = level(delays) if is_straight else delays

    after = np.flatnonzero(lost)
    middles = np.searchsorted(all_counts, [] if is_straight else centres).clip(0, len(lost) - 1)
    knots = np.unique(np.concatenate([[0, len(lost) - 1], after - 1, after, middles])).astype(int)
    knot_counts = all_counts[knots]
    knot_times = period * knot_counts
    # A stretch reaches back to the widest gap between its first stamp and the one before.
    edges = [
        rows[first - 1] + 1 + lost[rows[first - 1] + 1 : rows[first] + 1].argmax()
        for first in firsts[starts[1:]]
    ]
    bounds = [0, *np.searchsorted(knots, edges), len(knots)]
    for (a, b), (c, d) in zip(pairwise(bounds), pairwise([*starts, len(firsts)]), strict=True):
        knot_times[a:b] += _extended(knot_counts[a:b], centres[c:d], delays[c:d])
    # Time must rise, if ever so slowly, even where the stamps step back.
    creep = 0.1 * period * knots
    knot_times = np.maximum.accumulate(knot_times - creep) + creep
    is_even = is_straight or wander <= max(0.05, 2 * steps.jitter)
    is_exact = is_straight and steps.jitter < 0.1 * period and not len(after)
    return Clock(knots, knot_counts, knot_times, 1 / period, is_even, is_exact)
