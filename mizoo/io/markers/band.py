"""The band that timestamps keep to, against an amplifier's steady crystal.

A computer stamps samples when they arrive, in bursts or after a backlog. A backlog rises above the
band and comes back. Samples were lost only where the band itself moves for good.
"""

from typing import NamedTuple

import numpy as np

# Set by hand, and checked on the stamps of six OpenBCI streams, whose bursts last half a second.
BLOCK_SECONDS = 1.0  # The band is measured over this long.
NARROW_SECONDS = 0.05  # A narrower band is plain jitter, and a smaller delay is no backlog.
LEAST_LOSS = 0.75  # of the band's width
LONGEST_BACKLOG_SECONDS = 30.0  # that is believed without being seen to end
_LEVEL_BLOCKS = 5  # that give the band's level on either side of a loss
_LEAST_IN_BAND = 0.2  # of the time
_ENDS = 0.15  # of a recording, which may lie in a backlog


class Band(NamedTuple):
    """A band fitted to stamps.

    Attributes:
        period: Seconds a sample.
        width: Seconds.
        lost: Samples lost in each step from one stamp to the next.
        inside: Which stamps are not in a backlog.
        is_straight: Whether it keeps its level between losses.
    """

    period: float
    width: float
    lost: np.ndarray
    inside: np.ndarray
    is_straight: bool


def _commonest_slope(xs: np.ndarray, ys: np.ndarray, slack: float) -> float:
    """Find the slope that most pairs of points agree on, whatever steps and humps lie between."""
    lags = 2 ** np.arange(int(np.log2(len(xs) - 1)) + 1)
    runs, rises = (np.concatenate([v[lag:] - v[:-lag] for lag in lags]) for v in (xs, ys))
    bounds = np.concatenate([(rises - slack) / runs, (rises + slack) / runs])
    order = np.argsort(bounds)
    slope = bounds[order][np.where(order < len(runs), 1, -1).cumsum().argmax()]
    agree = np.abs(rises - slope * runs) <= 1.001 * slack
    return float(rises[agree] @ runs[agree] / (runs[agree] @ runs[agree]))


def _lasting(delays: np.ndarray) -> np.ndarray:
    """Give the part of each delay that is never made up. One low block proves nothing."""
    padded = np.pad(delays, 1, "edge")
    delays = np.median([padded[:-2], delays, padded[2:]], axis=0)
    return np.minimum.accumulate(delays[::-1])[::-1]


def _losses(
    delays: np.ndarray, edges: np.ndarray, levels: np.ndarray, inside: np.ndarray, least: float
) -> np.ndarray:
    """Give the seconds lost in each step: a jump, after which the band holds a new level."""
    lost, jumps = np.zeros(len(delays) - 1), np.diff(delays)
    if len(levels) < 6:
        return lost
    is_flat = np.ptp([levels[:-2], levels[1:-1], levels[2:]], axis=0) <= 0.6 * least
    blocks = np.flatnonzero(inside & (np.convolve(is_flat, np.ones(3)) > 0))
    parts = np.split(blocks, np.flatnonzero(np.diff(_lasting(levels)[blocks]) > 0.6 * least) + 1)
    before = parts[0]
    for after in (part for part in parts[1:] if len(part) > 2):
        size = np.median(levels[after[:_LEVEL_BLOCKS]]) - np.median(levels[before[-_LEVEL_BLOCKS:]])
        first, last = edges[before[-1]], edges[after[0] + 1]
        step = first + int(jumps[first:last].argmax())
        if size > least and jumps[step] > 0.4 * size:
            lost[step] = size
        before = after
    return lost


def fit_band(counts: np.ndarray, times: np.ndarray, period: float) -> Band:
    """Fit the band to stamps in seconds, given each one's count of samples and a rough period."""
    size = max(1.0, min(BLOCK_SECONDS / period, (counts[-1] - counts[0]) / 8))
    firsts = np.flatnonzero(np.diff((counts - counts[0]) // size, prepend=-1))
    edges = np.append(firsts, len(counts))
    block_of = np.repeat(np.arange(len(firsts)), np.diff(edges))
    middles = (firsts + edges[1:] - 1) // 2

    def medians(delays: np.ndarray) -> np.ndarray:
        return delays[np.lexsort((delays, block_of))[middles]]

    for _ in range(2):
        delays = times - period * counts
        width = float(
            np.median(np.maximum.reduceat(delays, firsts) - np.minimum.reduceat(delays, firsts))
        )
        slope = _commonest_slope(counts[middles], medians(delays), max(width / 4, period / 2))
        period += max(slope, -period / 2)
    delays = times - period * counts
    levels = medians(delays)
    # At either end, a backlog cannot be seen to come from the band or to return to it.
    longest = LONGEST_BACKLOG_SECONDS / (size * period) if width > 2 * NARROW_SECONDS else 0
    longest = max(longest, _ENDS * len(levels))

    for reach in np.maximum([width / 2, width], NARROW_SECONDS):
        inside = levels <= _lasting(levels) + reach
        if is_steady := bool(inside.mean() >= _LEAST_IN_BAND and inside.argmax() <= longest):
            break
    inside |= not is_steady  # Its pace changes, so the stamps are all there is to go by.
    lost = _losses(delays, edges, levels, inside, max(LEAST_LOSS * width, 1.5 * period))
    if not is_steady:
        return Band(period, width, np.rint(lost / period), inside[block_of], False)
    delays -= np.append(0, lost.cumsum())
    if lost.any():
        levels = medians(delays)
        inside &= levels <= _lasting(levels) + 2 * reach
    usual = np.median(levels[inside])
    if 0 < (tail := int((levels[::-1] <= usual + reach).argmax())) <= longest:
        inside[-tail:] = False
    ceiling = np.interp(counts, counts[middles][inside], levels[inside]) + 2 * reach
    is_straight = np.quantile(np.abs(levels[inside] - usual), 0.9) <= max(width / 2, period)
    kept = inside[block_of] & (delays <= ceiling)
    return Band(period, width, np.rint(lost / period), kept, bool(is_straight))
