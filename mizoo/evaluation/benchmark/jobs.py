"""Run one job: train once, then give each of its cells what that cell allows."""

import functools
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any, TypeVar

import numpy as np

from mizoo.common.errors import MizooError
from mizoo.data.splits import Split
from mizoo.decoder.decoder import Decoder
from mizoo.evaluation.benchmark.figures.lookup import find_function
from mizoo.evaluation.benchmark.plan import Job, PlannedCell
from mizoo.evaluation.benchmark.protocols import labels_of
from mizoo.evaluation.benchmark.provenance import versions
from mizoo.evaluation.benchmark.scoring import SubjectSplit, decode, subject_splits, unlabelled_use
from mizoo.evaluation.benchmark.setups import LEAKED
from mizoo.evaluation.benchmark.store import TRIAL_COLUMNS, Outcome
from mizoo.evaluation.benchmark.training import Blueprint, Trained
from mizoo.evaluation.benchmark.tuning import find_optuna
from mizoo.signal.quality import spoils
from mizoo.signal.trials import Trials

T = TypeVar("T")
Cost = tuple[float, float]  # seconds on the clock, and on the processor


class Diverged(MizooError):
    """A training gave no usable probabilities, which a search takes as a bad candidate."""


def check(job: Job, cells: Sequence[PlannedCell], rehearse: bool) -> None:
    """Refuse what would fail later. A rehearsal also builds the method, up to its first step."""
    if tuning := job.tuning:
        if tuning.trials:
            find_optuna()
        for point in tuning.extremes():
            check(job.candidate(point, (0, tuning.folds)), cells, rehearse)
    setup, split = job.setup, job.split()
    for cell in cells:
        drawn = list(subject_splits(split.test, cell.evaluation, setup.recipe, job.repeat))
        for name in cell.method.functions:
            find_function(name)
        if rehearse and cell.finetuning:
            Blueprint(cell.finetuning)
    if rehearse and not (setup.pretrained or job.start or job.tuning):
        split = _with_support(job, split, drawn[0]) if job.support else _with_target(job, split)
        setup.blueprint.rehearse(split, setup.recipe)


def run(
    job: Job, cells: Sequence[PlannedCell], start: Decoder | None = None
) -> Iterator[tuple[str, Outcome]]:
    """Yield each cell's id and outcome as soon as it is known."""
    train = _train_for_each_draw if job.support else _train_once
    return train(job, job.split(), cells, start)


@dataclass
class _Sheet:
    """Gathers one cell's predictions, person by person."""

    job: Job
    cell: PlannedCell
    split: Split
    artefacts: int = 0
    rows: list[dict[str, np.ndarray]] = field(default_factory=list)
    seconds: dict[str, float] = field(default_factory=dict)
    costs: dict[str, list[Cost]] = field(default_factory=dict)

    def score(self, trained: Trained, person: SubjectSplit, cost: Cost = (0.0, 0.0)) -> None:
        """Let the Decoder learn what the cell allows of one person, and decode the rest."""
        job, cell = self.job, self.cell
        decoder = trained.other_decoder(cell.method.use) if cell.method.use else trained.decoder
        if cell.learns and not job.support:
            decoder, cost = _timed(self._learner, decoder, person.support or self.split.support)
        found = list(decode(decoder, person, cell.evaluation, job.setup.device))
        self.artefacts += sum(spoils(flags) for part in found for flags in part.flags)
        self.add(person, np.concatenate([part.probabilities for part in found]), cost)

    def add(self, person: SubjectSplit, probabilities: np.ndarray, cost: Cost) -> None:
        if not np.isfinite(probabilities).all():
            raise Diverged(
                f"its probabilities for subject {person.subject} are not finite. Training "
                "probably diverged: lower the learning rate."
            )
        evaluation = self.cell.evaluation
        reset = evaluation.reset if evaluation.through == "decoder" else "subject"
        self.rows.append(person.rows(probabilities, reset))
        self.costs.setdefault(person.subject, []).append(cost)
        ends = [(part.window or self.job.setup.recipe.window)[1] for part in person.scored]
        self.seconds[person.subject] = float(np.average(ends, weights=[*map(len, person.scored)]))

    def outcome(self, trained: Trained, values: dict[str, Any], seconds: float) -> Outcome:
        scalars: dict[str, Any] = {"train_seconds": seconds, "decision_seconds": self.seconds}
        for column, name in enumerate(["calibration_seconds", "calibration_cpu_seconds"]):
            scalars[name] = {s: float(np.mean(c, axis=0)[column]) for s, c in self.costs.items()}
        arrays = dict(trained.logged)
        for name, value in values.items():
            if isinstance(value, dict):
                scalars[name] = {str(subject): float(number) for subject, number in value.items()}
                continue
            array = np.asarray(value.detach().cpu() if hasattr(value, "detach") else value)
            if array.dtype.kind not in "biufU":
                raise MizooError(f"it collected {name!r}, which is neither numbers nor text.")
            arrays[name] = array
            if array.ndim == 0 and array.dtype.kind != "U":
                scalars[name] = float(array)
        trials = {name: np.concatenate([row[name] for row in self.rows]) for name in TRIAL_COLUMNS}
        classes = list(trained.decoder.recipe.classes)
        return Outcome(classes, self._uses(trained), trials, scalars, arrays, self._record(trained))

    @functools.cached_property
    def _learner(self) -> Callable[[Decoder, list[Trials]], Decoder]:
        if self.cell.method.learner:
            return find_function(self.cell.method.learner)
        if self.cell.finetuning is None:
            return Decoder.calibrate
        fit = Blueprint(self.cell.finetuning, self.job.setup.device).fit
        return lambda base, trials: fit(Split(trials), base.recipe, self.job.repeat, base).decoder

    def _uses(self, trained: Trained) -> str:
        """Say what the predictions used of the test person."""
        job, method, evaluation = self.job, self.cell.method, self.cell.evaluation
        used = [exposure := job.setup.exposure(self.split.test)]
        if method.uses:
            return f"{LEAKED} + {method.uses}" if exposure == LEAKED else method.uses
        trains = job.protocol.personal and job.support != "only" and not job.setup.pretrained
        if trains or self.cell.learns_from_fold:
            used.append("labelled training trials")
        if evaluation.shots and method.support != "ignore":
            used.append(f"{'up to ' * bool(evaluation.last)}{evaluation.shots} labels a class")
        used.append(unlabelled_use(trained.decoder, evaluation, job.target))
        return " + ".join(filter(None, used)) or "nothing"

    def _record(self, trained: Trained) -> dict[str, Any]:
        decoder, setup, cell = trained.decoder, self.job.setup, self.cell
        record = {
            "versions": versions(),
            "recipe": decoder.recipe.to_dict(),
            "network": {"net": decoder.net_name, "net_args": decoder.net_args},
            "parameters": sum(p.numel() for p in decoder.net.parameters()),
            "evaluation": asdict(cell.evaluation),
            "windows": sorted({part.window for part in self.split.test if part.window}),
            "artefacts": self.artefacts,
            "base": decoder.about.get("base") or decoder.public_name,
        }
        if cell.learns:
            how = "finetune" if cell.finetuning else self.job.support or "calibrate"
            record["labels"] = cell.method.learner or how
        if setup.pretrained:
            return record
        return record | {
            "seed": setup.blueprint.seed + self.job.repeat,
            "method": decoder.about.get("method"),
            "settings": decoder.about.get("settings", {}),
            "epochs": trained.trainer.current_epoch,
        }


def _train_once(
    job: Job, split: Split, cells: Sequence[PlannedCell], start: Decoder | None
) -> Iterator[Any]:
    setup = job.setup
    if setup.pretrained:
        trained, seconds = Trained(setup.pretrained, split, job.fold.name, job.repeat), 0.0
    else:
        trained, (seconds, _) = _timed(_fit, job, _with_target(job, split), start)
    after_fit = trained.collected()
    names = dict.fromkeys(name for cell in cells for name in cell.method.collect)
    collections = {name: find_function(name)(trained) for name in names}
    after_test: dict[str, Any] | None = None
    for cell in cells:
        evaluation, sheet, values = cell.evaluation, _Sheet(job, cell, split), dict(after_fit)
        drawn = subject_splits(split.test, evaluation, setup.recipe, job.repeat)
        if evaluation.through == "trainer":
            if after_test is None:  # testing may change the method, so it happens once
                trained.trainer.test(trained.method, datamodule=trained.datamodule, verbose=False)
                after_test = trained.collected()
            values = dict(after_test)
        own = values.pop("probabilities", None)
        if evaluation.through == "decoder":
            for person in drawn:
                sheet.score(trained, person)
        else:
            _add_own_predictions(sheet, list(drawn), own, split)
        for name in cell.method.collect:
            values |= collections[name]
        yield cell.id, sheet.outcome(trained, values, seconds)


def _train_for_each_draw(
    job: Job, split: Split, cells: Sequence[PlannedCell], start: Decoder | None
) -> Iterator[Any]:
    """The cells share their draws. What the method collects is kept from the last training."""
    sheets, recipe, seconds = [_Sheet(job, cell, split) for cell in cells], job.setup.recipe, []
    draws = [subject_splits(split.test, cell.evaluation, recipe, job.repeat) for cell in cells]
    for alike in zip(*draws, strict=True):
        trained, cost = _timed(_fit, job, _with_support(job, split, alike[0]), start)
        seconds.append(cost[0])
        for sheet, person in zip(sheets, alike, strict=True):
            sheet.score(trained, person, cost)
    for sheet in sheets:
        values = trained.collected()
        for name in sheet.cell.method.collect:
            values |= find_function(name)(trained)
        yield sheet.cell.id, sheet.outcome(trained, values, float(np.mean(seconds)))


def _fit(job: Job, split: Split, start: Decoder | None) -> Trained:
    trained = job.setup.blueprint.fit(split, job.setup.recipe, job.repeat, start)
    return replace(trained, fold=job.fold.name)


def _with_target(job: Job, split: Split) -> Split:
    if not job.target or split.target:
        return split
    evaluation = replace(job.cells[0].evaluation, shots=0)
    drawn = subject_splits(split.test, evaluation, job.setup.recipe, job.repeat)
    target = [part.without_labels() for s in drawn for part in s.block or s.scored]
    return replace(split, target=target)


def _with_support(job: Job, split: Split, person: SubjectSplit) -> Split:
    target = [part.without_labels() for part in person.scored] if job.target else []
    source = [] if job.support == "only" else split.train
    if job.support == "paired":
        return Split(source, split.val, person.scored, person.support, target)
    return Split(source + person.support, split.val, person.scored, [], target)


def _add_own_predictions(sheet: _Sheet, drawn: list[SubjectSplit], own: Any, split: Split) -> None:
    expected = (len(labels_of(split.test)), len(sheet.job.setup.recipe.classes))
    if own is None or tuple(np.shape(own)) != expected:
        raise MizooError(
            f"through: {sheet.cell.evaluation.through} needs a method or callback whose "
            f"collected() holds `probabilities` shaped {expected}. Give this method other "
            "`evaluations`."
        )
    owners = np.concatenate([np.full(len(part), part.subject) for part in split.test])
    for person in drawn:
        sheet.add(person, np.asarray(own)[owners == person.subject], (0.0, 0.0))


def _timed(function: Callable[..., T], *arguments: Any) -> tuple[T, Cost]:
    clock, processor = time.perf_counter(), time.process_time()
    result = function(*arguments)
    return result, (time.perf_counter() - clock, time.process_time() - processor)
