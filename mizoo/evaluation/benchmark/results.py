"""A results folder as tables."""

import itertools
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mizoo.common import metrics
from mizoo.common.files import StrPath
from mizoo.evaluation import statistics
from mizoo.evaluation.benchmark.store import Outcome, Store

WARM_UP_TRIALS = 10
SETTING = ["data", "protocol"]
ROW = [*SETTING, "pipeline"]
_LATER_SCORES = ["balanced_accuracy", "auc", "itr", "confidence"]
_AVERAGED = ["accuracy", "late_accuracy", "kappa", "chance", "order_balanced", *_LATER_SCORES]


@dataclass(frozen=True)
class Cell:
    """One evaluation of one training.

    Attributes:
        keys: Its data, protocol, method, variant, evaluation, shots, pipeline, fold, repeat, and
            the values of its sweep.
    """

    keys: dict[str, Any]
    outcome: Outcome

    @property
    def arrays(self) -> dict[str, np.ndarray]:
        """What the method logged (as `log/<name>`) and collected."""
        return self.outcome.arrays

    @property
    def subjects(self) -> list[str]:
        """The people it was tested on."""
        return list(dict.fromkeys(self.outcome.trials["subject"].tolist()))

    @property
    def classes(self) -> list[str]:
        """Class names, in label order."""
        return self.outcome.classes


class Results:
    """The finished cells of a benchmark. A *pipeline* is a method, variant and evaluation."""

    def __init__(self, plan: dict[str, Any], cells: list[Cell]) -> None:
        self.plan, self.cells = plan, cells

    @classmethod
    def load(cls, folder: StrPath) -> "Results":
        """Read the `--out` folder of `mizoo benchmark`, finished or not."""
        store = Store(folder)
        plan = store.read_plan()
        found = [(cell["keys"], store.read(cell["id"])) for cell in plan["cells"]]
        return cls(plan, [Cell(keys, outcome) for keys, outcome in found if outcome is not None])

    @property
    def missing(self) -> int:
        """How many planned cells have not run."""
        return len(self.plan["cells"]) - len(self.cells)

    def select(self, **keys: Any) -> list[Cell]:
        """List the cells whose keys have these values."""
        return [c for c in self.cells if all(c.keys.get(k) == v for k, v in keys.items())]

    @cached_property
    def trials(self) -> pd.DataFrame:
        """A row for each scored trial, with a `p_<class>` column for each class."""
        frames = []
        for cell in self.cells:
            columns = dict(cell.outcome.trials)
            p = columns.pop("probabilities")
            columns |= {"prediction": p.argmax(axis=1), "confidence": p.max(axis=1)}
            columns |= {f"p_{name}": p[:, k] for k, name in enumerate(cell.classes)}
            frames.append(pd.DataFrame(cell.keys | columns))
        return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()

    @cached_property
    def scores(self) -> pd.DataFrame:
        """A row for each pipeline and subject: folds pooled, then repeats and draws averaged."""
        groups: dict[tuple[str, ...], list[Cell]] = {}
        for cell in self.cells:
            for subject in cell.subjects:
                groups.setdefault((*(cell.keys[k] for k in ROW), subject), []).append(cell)
        rank = {row: n for n, row in enumerate(dict.fromkeys(key[:-1] for key in groups))}
        order = sorted(groups, key=lambda key: (rank[key[:-1]], len(key[-1]), key[-1]))
        scores = pd.DataFrame([subject_scores(groups[key], key[-1]) for key in order])
        if len(scores):
            scores.loc[~scores["protocol"].map(self.in_order), "order_balanced"] = np.nan
        return scores

    def in_order(self, protocol: str) -> bool:
        """Whether a protocol tests whole stretches of trials, and not ones drawn at random."""
        settings = self.plan.get("settings", {}).get("protocols", {})
        splits = {str(name): entry["split"] for name, entry in settings.items() if entry}
        return splits.get(protocol) not in ("within-subject", "held-out")

    @cached_property
    def summary(self) -> pd.DataFrame:
        """A row for each pipeline: means over subjects, an interval, and the test on the baseline.

        `p_holm` is corrected for all comparisons with the baseline on that data and protocol.
        """
        tables = []
        for (data, protocol), scores in self.scores.groupby(SETTING, sort=False):
            rows = []
            for pipeline, own in scores.groupby("pipeline", sort=False):
                low, high = statistics.interval(own["accuracy"])
                uses = own["uses"].str.split("; ").explode().unique()
                row = {"data": data, "protocol": protocol, "pipeline": pipeline}
                row |= {"method": own["method"].iloc[0], "uses": "; ".join(uses)}
                row |= {"subjects": len(own), "low": low, "high": high}
                row |= own[_AVERAGED].mean().to_dict()
                row |= {"ece": self._pooled_error(data, protocol, pipeline)}
                rows.append(row | self._against_baseline(own, scores))
            table = pd.DataFrame(rows)
            tables.append(table.assign(p_holm=statistics.holm(table["p"])))
        return pd.concat(tables, ignore_index=True)

    @cached_property
    def tuning(self) -> pd.DataFrame:
        """A row for each candidate of each tuned cell: settings, `validation` score, `chosen`."""
        rows = []
        for cell in self.cells:
            record = cell.outcome.record
            keys = {key: cell.keys[key] for key in (*ROW, "fold", "repeat")}
            keys["tested"] = ", ".join(cell.subjects)
            for settings, score in record.get("tried", []):
                chosen = settings == record["chosen"]
                rows.append(keys | {"validation": score, "chosen": chosen} | settings)
        return pd.DataFrame(rows)

    def comparisons(self) -> pd.DataFrame:
        """A paired test, uncorrected, for each two pipelines that share data and protocol."""
        rows = []
        for setting, scores in self.scores.groupby(SETTING, sort=False):
            accuracies = {n: _accuracy(own) for n, own in scores.groupby("pipeline", sort=False)}
            for first, second in itertools.combinations(accuracies, 2):
                test = statistics.compare(accuracies[first], accuracies[second])
                rows.append((*setting, first, second, *test))
        columns = [*SETTING, "first", "second", *statistics.Comparison._fields]
        return pd.DataFrame(rows, columns=columns)

    def to_moabb(self) -> pd.DataFrame:
        """`scores`, with the columns that `moabb.analysis` reads in front."""
        scores = self.scores
        ambiguous = scores.groupby("data")["protocol"].transform("nunique") > 1
        front = {
            "dataset": scores["data"].where(~ambiguous, scores["data"] + "/" + scores["protocol"]),
            "pipeline": scores["pipeline"],
            "subject": scores["subject"],
            "session": "all",
            "score": scores["accuracy"],
            "time": scores["train_seconds"],
            "samples_test": scores["n_test"],
            "n_classes": (1 / scores["chance"]).round().astype(int),
        }
        return pd.DataFrame(front).join(scores.drop(columns=list(front), errors="ignore"))

    def _pooled_error(self, data: str, protocol: str, pipeline: str) -> float:
        """Pool the subjects: the error of a few dozen trials is mostly sampling noise."""
        trials = _pooled(self.select(data=data, protocol=protocol, pipeline=pipeline))
        p = trials["probabilities"]
        return metrics.calibration_error(p.argmax(axis=1) == trials["label"], p.max(axis=1))

    def _against_baseline(self, own: pd.DataFrame, scores: pd.DataFrame) -> dict[str, Any]:
        """Compare with the baseline's nearest evaluation, so that the scored trials match."""
        baseline = scores[scores["method"] == self.plan["baseline"]]
        for column in ("evaluation", "shots"):
            same = baseline[baseline[column] == own[column].iloc[0]]
            baseline = same if len(same) else baseline
        name = baseline["pipeline"].iloc[0] if len(baseline) else ""
        if name in ("", own["pipeline"].iloc[0]):
            return {"baseline": ""} | dict.fromkeys(["gain", "gain_low", "gain_high", "p"], np.nan)
        test = statistics.compare(_accuracy(own), _accuracy(scores[scores["pipeline"] == name]))
        gain = {"gain": test.difference, "gain_low": test.low, "gain_high": test.high}
        return {"baseline": name, "p": test.p} | gain


def _accuracy(scores: pd.DataFrame) -> pd.Series:
    return scores.set_index("subject")["accuracy"]


def _pooled(cells: list[Cell]) -> dict[str, np.ndarray]:
    parts = [
        cell.outcome.trials
        | {"repeat": np.full(len(cell.outcome.trials["label"]), cell.keys["repeat"])}
        for cell in cells
    ]
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def subject_scores(cells: list[Cell], subject: str) -> dict[str, Any]:
    """Score one person in the cells of one pipeline."""
    collected: dict[str, list[float]] = {}
    for cell in cells:
        for name, value in cell.outcome.scalars.items():
            value = value.get(subject, np.nan) if isinstance(value, dict) else value
            collected.setdefault(name, []).append(value)
    seconds, n_classes = _mean(collected.get("decision_seconds", [])), len(cells[0].classes)
    trials = _pooled(cells)
    own = trials["subject"] == subject
    measured: dict[str, list[float]] = {}
    for repeat, draw in set(zip(trials["repeat"][own], trials["draw"][own], strict=True)):
        run = own & (trials["repeat"] == repeat) & (trials["draw"] == draw)
        p, labels = trials["probabilities"][run], trials["label"][run]
        correct = p.argmax(axis=1) == labels
        late = correct[trials["step"][run] >= WARM_UP_TRIALS]
        follows = (trials["step"][run] > 0) & (np.diff(trials["position"][run], prepend=0) == 1)
        for name, value in {
            "accuracy": correct.mean(),
            "kappa": metrics.kappa(labels, p.argmax(axis=1)),
            "ece": metrics.calibration_error(correct, p.max(axis=1)),
            "late_accuracy": late.mean() if len(late) else np.nan,
            "n_test": len(labels),
            "order_balanced": metrics.order_balanced(labels, p.argmax(axis=1), follows),
            "balanced_accuracy": metrics.balanced_accuracy(labels, p.argmax(axis=1)),
            "auc": metrics.auc(labels, p),
            "itr": metrics.itr(correct.mean(), n_classes, seconds) if seconds > 0 else np.nan,
            "confidence": p.max(axis=1).mean(),
        }.items():
            measured.setdefault(name, []).append(value)
    row = {key: value for key, value in cells[0].keys.items() if key not in ("fold", "repeat")}
    uses = "; ".join(dict.fromkeys(cell.outcome.uses for cell in cells))
    row |= {"subject": subject, "uses": uses, "chance": 1 / n_classes}
    # A collected score keeps the column that it had before mizoo measured one of that name.
    measured |= {name: collected[name] for name in _LATER_SCORES if name in collected}
    row |= {name: _mean(values) for name, values in measured.items()}
    return row | {name: _mean(values) for name, values in collected.items() if name not in row}


def _mean(values: list[float]) -> float:
    defined = [value for value in values if not np.isnan(value)]
    return float(np.mean(defined)) if defined else np.nan
