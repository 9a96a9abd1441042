"""Intervals and paired tests over people."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats

from mizoo.common.metrics import calibration_error, order_balanced

__all__ = ["Comparison", "calibration_error", "compare", "holm", "interval", "order_balanced"]

_RESAMPLES = 5000


class Comparison(NamedTuple):
    """A mean paired difference, its 95% interval, and a two-sided Wilcoxon p over `n` people."""

    difference: float
    low: float
    high: float
    p: float
    n: int


def interval(values: ArrayLike) -> tuple[float, float]:
    """A 95% bootstrap interval for the mean, given one value a person. NaN for fewer than two."""
    sample = np.asarray(values, dtype=float)
    sample = np.sort(sample[np.isfinite(sample)])  # sorted, so that row order cannot matter
    if len(sample) < 2:
        return np.nan, np.nan
    means = np.random.default_rng(0).choice(sample, (_RESAMPLES, len(sample))).mean(axis=1)
    low, high = np.quantile(means, [0.025, 0.975])
    return float(low), float(high)


def compare(first: pd.Series, second: pd.Series) -> Comparison:
    """Compare two sets of scores, indexed by subject, on the subjects that both have."""
    # Rounding keeps equal gains tied, which floating-point subtraction does not.
    gains = (first - second).dropna().to_numpy(dtype=float).round(12)
    if len(gains) < 2:
        difference = float(gains[0]) if len(gains) else np.nan
        return Comparison(difference, np.nan, np.nan, np.nan, len(gains))
    return Comparison(float(gains.mean()), *interval(gains), _signed_rank_p(gains), len(gains))


def holm(p_values: ArrayLike) -> np.ndarray:
    """Correct p-values for being tested together. NaNs stay, and do not count as tests."""
    p = np.array(p_values, dtype=float)
    order = np.argsort(p)[: np.isfinite(p).sum()]
    p[order] = np.minimum(1, np.maximum.accumulate(p[order] * np.arange(len(order), 0, -1)))
    return p


def _signed_rank_p(gains: np.ndarray) -> float:
    """The exact Wilcoxon p. With ties, which accuracies often have, SciPy's takes seconds."""
    gains = gains[gains != 0]
    doubled_ranks = (2 * stats.rankdata(np.abs(gains))).astype(int)
    null = np.ones(1)
    for rank in doubled_ranks:
        null = (np.pad(null, (0, rank)) + np.pad(null, (rank, 0))) / 2
    seen = doubled_ranks[gains > 0].sum()
    return float(min(1, 2 * min(null[: seen + 1].sum(), null[seen:].sum())))
