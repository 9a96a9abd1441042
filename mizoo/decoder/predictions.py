"""Predictions as a table, and how good they are."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mizoo.common import metrics
from mizoo.common.files import check_replaceable
from mizoo.common.metrics import chance_interval as chance_interval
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
    known = int((labels != UNKNOWN).sum())
    return Score(known, metrics.accuracy(labels, predictions), metrics.kappa(labels, predictions))
