"""Predictions as a table, and how good they are."""

import csv
import io
import math
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mizoo.common.files import check_replaceable
from mizoo.common.text import csv_cell
from mizoo.signal.trials import UNKNOWN, Trials

Columns = Mapping[str, Sequence[Any]]


def prediction_columns(
    trials: Trials, probabilities: np.ndarray, classes: Sequence[str]
) -> dict[str, list[Any]]:
    """Lay out one recording's predictions: a list per column, an item per trial."""
    return {
        "file": [trials.name] * len(trials),
        "onset": trials.onsets.tolist(),
        "label": [None if label == UNKNOWN else classes[label] for label in trials.labels],
        "prediction": [classes[best] for best in probabilities.argmax(1)],
        **{f"p_{name}": probabilities[:, i].tolist() for i, name in enumerate(classes)},
    }


def as_csv(tables: Iterable[Columns]) -> str:
    """Join tables that have the same columns under one header."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    for number, table in enumerate(tables):
        if number == 0:
            writer.writerow(map(_cell, table))
        writer.writerows(map(_cell, row) for row in zip(*table.values(), strict=True))
    return text.getvalue()


def check_table_destination(path: Path) -> None:
    check_replaceable(path, b"file,onset,label,prediction", "predictions")


def _cell(value: Any) -> Any:
    if isinstance(value, float):
        return f"{value:.6f}"
    return csv_cell(value) if isinstance(value, str) else value


class Score(NamedTuple):
    """Agreement between predictions and known labels. An undefined kappa is NaN."""

    n_trials: int
    accuracy: float
    kappa: float


def score(labels: np.ndarray, predictions: np.ndarray) -> Score:
    """Score class indices, leaving out trials of unknown class."""
    labels, predictions = labels[labels != UNKNOWN], predictions[labels != UNKNOWN]
    if not len(labels):
        return Score(0, math.nan, math.nan)
    accuracy = float((labels == predictions).mean())
    present = np.unique(labels)
    by_luck = float(sum((labels == c).mean() * (predictions == c).mean() for c in present))
    kappa = (accuracy - by_luck) / (1 - by_luck) if len(present) > 1 else math.nan
    return Score(len(labels), accuracy, kappa)


def chance_interval(n_trials: int, n_classes: int) -> tuple[float, float]:
    """The accuracies between which uniform guessing stays 95 times in 100 (exact binomial)."""
    hits = np.arange(1, n_trials + 1)
    log_ratios = np.log((n_trials - hits + 1) / hits / (n_classes - 1))
    log_mass = n_trials * math.log(1 - 1 / n_classes) + np.concatenate([[0], log_ratios.cumsum()])
    low, high = np.searchsorted(np.exp(log_mass).cumsum(), [0.025, 0.975])
    return low / n_trials, min(high, n_trials) / n_trials
