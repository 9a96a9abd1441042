"""Scores of predictions, in NumPy alone.

Labels and predictions are class indices. A trial whose label is negative is of unknown class, and
is left out; a negative prediction is a miss. A score that is undefined is NaN.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

_Z = 1.959964  # the normal quantile of a two-sided 95% interval


class Estimate(NamedTuple):
    """A balanced accuracy, its 95% interval, and what guessing would give."""

    accuracy: float
    low: float
    high: float
    chance: float


def accuracy(labels: ArrayLike, predictions: ArrayLike) -> float:
    labels, predictions = _labelled(labels, predictions)
    return float(np.mean(labels == predictions)) if len(labels) else math.nan


def balanced_accuracy(labels: ArrayLike, predictions: ArrayLike) -> Any:
    """The mean recall of the classes that occur.

    Trials lie along the last axis. A stack, such as of permuted labels, gives an array of scores.
    """
    return mean_over_classes(labels, np.equal(labels, predictions))


def mean_over_classes(labels: ArrayLike, values: ArrayLike) -> Any:
    """Average a value of each trial, with each class that occurs counting alike."""
    labels, values = np.broadcast_arrays(labels, values)
    total, present = np.zeros(labels.shape[:-1]), np.zeros(labels.shape[:-1])
    for label in np.unique(labels[labels >= 0]):
        own = labels == label
        total += (values * own).sum(axis=-1) / np.maximum(own.sum(axis=-1), 1)
        present += own.any(axis=-1)
    means = total / np.where(present, present, np.nan)
    return means if means.ndim else float(means)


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


def kappa(labels: ArrayLike, predictions: ArrayLike) -> float:
    """Cohen's kappa. It needs trials of two classes."""
    labels, predictions = _labelled(labels, predictions)
    present = np.unique(labels)
    if len(present) < 2:
        return math.nan
    by_luck = sum(np.mean(labels == c) * np.mean(predictions == c) for c in present)
    return float((accuracy(labels, predictions) - by_luck) / (1 - by_luck))


def auc(labels: ArrayLike, probabilities: ArrayLike) -> float:
    """The area under the ROC curve: each class that occurs against the rest, averaged."""
    labels, probabilities = _labelled(labels, probabilities)
    present, areas = np.unique(labels), []
    if len(present) < 2:
        return math.nan
    for label in present:
        own = probabilities[labels == label, label]
        rest = np.sort(probabilities[labels != label, label])
        beaten = np.searchsorted(rest, own, "left") + np.searchsorted(rest, own, "right")
        areas.append(beaten.mean() / 2 / len(rest))  # a tie counts half
    return float(np.mean(areas))


def itr(accuracy: float, n_classes: int, seconds: float = 60.0) -> float:
    """Wolpaw's information transfer rate, in bits a minute, with a decision every `seconds`.

    Without `seconds`, that is bits a trial. It is 0 at and below chance.
    """
    if accuracy <= 1 / n_classes:
        return 0.0
    bits = math.log2(n_classes) + accuracy * math.log2(accuracy)
    if accuracy < 1:
        bits += (1 - accuracy) * math.log2((1 - accuracy) / (n_classes - 1))
    return max(bits, 0.0) * 60 / seconds


def calibration_error(correct: np.ndarray, confidence: np.ndarray, bins: int = 10) -> float:
    """Expected calibration error: the gap between confidence and accuracy, in equal-width bins."""
    if not len(correct):
        return math.nan
    which = np.minimum((confidence * bins).astype(int), bins - 1)
    return float(np.abs(np.bincount(which, weights=correct - confidence)).sum() / len(correct))


def chance_interval(n_trials: int, n_classes: int) -> tuple[float, float]:
    """The accuracies between which uniform guessing stays 95 times in 100 (exact binomial)."""
    hits = np.arange(1, n_trials + 1)
    log_ratios = np.log((n_trials - hits + 1) / hits / (n_classes - 1))
    log_mass = n_trials * math.log(1 - 1 / n_classes) + np.concatenate([[0], log_ratios.cumsum()])
    low, high = np.searchsorted(np.exp(log_mass).cumsum(), [0.025, 0.975])
    return low / n_trials, min(high, n_trials) / n_trials


def binomial_interval(share: float, n_trials: float) -> tuple[float, float]:
    """Wilson's 95% interval for a share of `n_trials`."""
    pull = _Z**2 / n_trials
    reach = math.sqrt(pull * share * (1 - share) + pull**2 / 4)
    centre = share + pull / 2
    return max((centre - reach) / (1 + pull), 0.0), min((centre + reach) / (1 + pull), 1.0)


def balanced_estimate(labels: ArrayLike, predictions: ArrayLike, n_classes: int) -> Estimate:
    """Balanced accuracy, with Wilson's interval for the trials' effective number."""
    labels, predictions = _labelled(labels, predictions)
    present, sizes = np.unique(labels, return_counts=True)
    if not len(present):
        return Estimate(math.nan, math.nan, math.nan, 1 / n_classes)
    score = balanced_accuracy(labels, predictions)
    # Predictions of a class that no trial has are sure to miss, which lowers chance too.
    chance = np.isin(predictions, present).mean() / len(present)
    reach = binomial_interval(score, float(len(present) ** 2 / np.sum(1 / sizes)))
    return Estimate(score, *reach, float(chance) if len(present) > 1 else 1 / n_classes)


def from_confusion(counts: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """Labels and predictions that give this confusion matrix, whose rows are the true classes."""
    counts = np.asarray(counts, dtype=np.int64)
    return np.divmod(np.repeat(np.arange(counts.size), counts.ravel()), counts.shape[1])


def _labelled(labels: ArrayLike, values: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    labels = np.asarray(labels, dtype=np.int64)
    return labels[labels >= 0], np.asarray(values)[labels >= 0]
