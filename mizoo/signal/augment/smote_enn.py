"""SMOTE-ENN: grow each class by interpolation, then drop rows that their neighbours contradict.

Both steps give imbalanced-learn's result, and the tests hold them to it. They are written out
because they run between two live decisions on ten rows, where its input checks cost far more
than the work, and because it refuses the tiny or one-class chunks that a stream produces.
"""

import math

import numpy as np
from numpy.typing import NDArray

Rows = NDArray[np.float64]
Labels = NDArray[np.int64]

SMOTE_NEIGHBOURS = 5
ENN_NEIGHBOURS = 3


def smote_enn(
    rows: Rows, labels: Labels, ratio: float, rng: np.random.RandomState
) -> tuple[Rows, Labels, NDArray[np.bool_]]:
    """Balance and clean rows `(n, n_features)`.

    Returns:
        The rows that remain, their labels, and which of them are synthetic.
    """
    grown, grown_labels = smote(rows, labels, ratio, rng)
    keep = edited_nearest_neighbours(grown, grown_labels)
    synthetic = np.arange(len(grown)) >= len(rows)
    return grown[keep], grown_labels[keep], synthetic[keep]


def smote(
    rows: Rows, labels: Labels, ratio: float, rng: np.random.RandomState
) -> tuple[Rows, Labels]:
    """Append rows until each class has `ratio` times as many as the largest had.

    A new row lies between a row and one of its nearest class mates, so a class of one is skipped.
    """
    classes, counts = np.unique(labels, return_counts=True)
    wanted = math.ceil(ratio * counts.max(initial=0))
    all_rows, all_labels = [rows], [labels]
    for label, count in zip(classes, counts, strict=True):
        if not 2 <= count < wanted:
            continue
        mates = rows[labels == label]
        neighbours = _nearest(mates, min(SMOTE_NEIGHBOURS, count - 1))
        pairs = rng.randint(neighbours.size, size=wanted - count)
        start, end = mates[pairs // neighbours.shape[1]], mates[neighbours.ravel()[pairs]]
        all_rows.append(start + rng.uniform(size=(len(pairs), 1)) * (end - start))
        all_labels.append(np.full(len(pairs), label))
    return np.concatenate(all_rows), np.concatenate(all_labels)


def edited_nearest_neighbours(rows: Rows, labels: Labels) -> NDArray[np.bool_]:
    """Mark the rows that share their label with most of their three nearest neighbours.

    Every row is kept if there are too few to vote, or if the vote would erase a class.
    """
    everything = np.ones(len(rows), dtype=bool)
    if len(rows) <= ENN_NEIGHBOURS:
        return everything
    votes = (labels[_nearest(rows, ENN_NEIGHBOURS)] == labels[:, None]).sum(axis=1)
    keep = 2 * votes > ENN_NEIGHBOURS
    return keep if set(labels[keep].tolist()) == set(labels.tolist()) else everything


def _nearest(rows: Rows, k: int, block: int = 512) -> NDArray[np.intp]:
    """Index each row's `k` nearest other rows, nearest first, in memory linear in the rows."""
    squares = (rows**2).sum(axis=1)
    found = []
    for first in range(0, len(rows), block):
        # Squared distances, less the row's own square, which changes no order.
        distances = squares - 2 * rows[first : first + block] @ rows.T
        own = np.arange(len(distances))
        distances[own, first + own] = np.inf
        nearest = distances.argpartition(k - 1, axis=1)[:, :k]
        order = distances[own[:, None], nearest].argsort(axis=1)
        found.append(nearest[own[:, None], order])
    return np.concatenate(found)
