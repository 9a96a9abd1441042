"""Predictions as a table, and how good they are."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mizoo.common import metrics
from mizoo.common.errors import check_option
from mizoo.common.files import check_replaceable
from mizoo.common.metrics import chance_interval as chance_interval
from mizoo.common.text import csv_cell
from mizoo.io.subject_ids import Place
from mizoo.signal.quality import Flags
from mizoo.signal.trials import UNKNOWN, Trials

Columns = Mapping[str, Sequence[Any]]
EXTRA_COLUMNS = ("flags", *Place._fields)


def prediction_columns(
    trials: Trials,
    probabilities: np.ndarray,
    classes: Sequence[str],
    predictions: np.ndarray | None = None,
) -> dict[str, list[Any]]:
    """Lay out one recording's predictions, by default the likeliest classes: a list per column."""
    predictions = probabilities.argmax(1) if predictions is None else predictions

    def named(indices: np.ndarray) -> list[str | None]:
        return [None if index == UNKNOWN else classes[index] for index in indices]

    return {
        "file": [trials.name] * len(trials),
        "onset": trials.onsets.tolist(),
        "label": named(trials.labels),
        "prediction": named(predictions),
        **{f"p_{name}": probabilities[:, i].tolist() for i, name in enumerate(classes)},
    }


def column_names(columns: str | Sequence[str]) -> list[str]:
    """Read `a,b` or a list of the columns to add."""
    names = [name.strip() for name in (columns.split(",") if isinstance(columns, str) else columns)]
    for name in filter(None, names):
        check_option("column", name, EXTRA_COLUMNS)
    return list(filter(None, names))


def extra_columns(
    names: Sequence[str], flags: Sequence[Flags], place: Place
) -> dict[str, list[Any]]:
    every = {key: [value] * len(flags) for key, value in place._asdict().items()}
    every["flags"] = [";".join(words) for words in flags]
    return {name: every[name] for name in names}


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
