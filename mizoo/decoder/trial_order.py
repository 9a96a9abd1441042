"""A score that the order of the classes cannot flatter."""

import math

import numpy as np
from numpy.typing import ArrayLike


def order_balanced(labels: ArrayLike, predictions: ArrayLike, follows: ArrayLike) -> float:
    """Average the accuracy on trials that repeat the previous class and on those that change it.

    Where the classes mostly alternate, plain accuracy rewards a decoder for reading what the
    previous trial left behind. This score does not. It is NaN unless both kinds of trial occur.

    Args:
        labels: Class indices in recorded order; -1 where unknown.
        predictions: Likewise.
        follows: For each trial, whether it came straight after the one before it in the list.
    """
    labels = np.asarray(labels)
    previous, current = labels[:-1], labels[1:]
    counted = np.asarray(follows, dtype=bool)[1:] & (previous >= 0) & (current >= 0)
    correct = np.asarray(predictions)[1:] == current
    kinds = [correct[counted & kind] for kind in (previous == current, previous != current)]
    return float(np.mean([kind.mean() for kind in kinds])) if all(map(len, kinds)) else math.nan
