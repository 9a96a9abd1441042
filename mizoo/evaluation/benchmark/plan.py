"""Expand a benchmark into jobs: trainings, each with the cells that evaluate it."""

import itertools
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from typing import Any

from mizoo.common.errors import MizooError
from mizoo.decoder.devices import find_device
from mizoo.decoder.loading import load
from mizoo.evaluation.benchmark.protocols import CrossDataset, Fold, Protocol
from mizoo.evaluation.benchmark.setups import (
    SOURCE_KEYS,
    Cohort,
    Setup,
    digest,
    stated,
    training_config,
)
from mizoo.evaluation.benchmark.spec import Benchmark, Evaluation, MethodEntry
from mizoo.io.datasets.downloads import NotDownloaded

log = logging.getLogger(__name__)

# Part of every cell's name. Change it only if the same settings come to mean another experiment.
_RESULTS_EDITION = "0.1.0"
_FIRST_SETTINGS = ("adapt", "reset", "unlabelled", "channels", "shots", "draw", "draws", "through")


@dataclass
class PlannedCell:
    """One evaluation of a job's model. `keys` are its columns in the results."""

    id: str
    keys: dict[str, Any]
    method: MethodEntry
    evaluation: Evaluation
    finetuning: dict[str, Any] | None


@dataclass
class Job:
    """One training; or, if `support` is set, one for each test person and draw.

    Attributes:
        support: How labelled trials of the test person enter training: only, pooled or paired.
        target: Whether their unlabelled trials do.
        start: The job on the same fold, and its cell that keeps the Decoder to start from.
    """

    id: str
    setup: Setup
    protocol: Protocol
    fold: Fold
    repeat: int
    support: str | None
    target: bool
    cells: list[PlannedCell] = field(default_factory=list)
    start: "tuple[Job, PlannedCell] | None" = None

    def __str__(self) -> str:
        keys = self.cells[0].keys
        name = " ".join(filter(None, [keys["method"], keys["variant"]]))
        return f"{name} on {keys['data']}, {keys['protocol']}"


@contextmanager
def blamed_on(*where: object) -> Iterator[None]:
    """Start any user's error with where it arose."""
    try:
        yield
    except MizooError as error:
        raise MizooError(": ".join(map(str, [*where, error]))) from error


class Plan:
    """The jobs of a benchmark. Making it lists the recordings, and cuts none."""

    def __init__(self, benchmark: Benchmark, device: str | None = None) -> None:
        self.benchmark, self._device = benchmark, None if device is None else find_device(device)
        self.cells: list[PlannedCell] = []
        self._jobs: dict[str, Job] = {}
        self._cohorts: dict[str, Cohort] = {}
        self._setups: dict[str, Setup] = {}
        for name, method in benchmark.methods.items():
            first = len(self.cells)
            for protocol in map(str, method.protocols or benchmark.protocols):
                for data in map(str, benchmark.protocols[protocol].data):
                    with blamed_on(benchmark.name, f"{name} on {data}, {protocol}"):
                        try:
                            self._add(name, protocol, data)
                        except NotDownloaded as withheld:  # in a dry run alone
                            log.info("%s So %s is left out.", withheld, name)
            _name_pipelines(self.cells[first:])
        self.jobs = list(self._jobs.values())

    def _add(self, name: str, protocol_name: str, data: str) -> None:
        benchmark = self.benchmark
        method, protocol = benchmark.methods[name], benchmark.protocols[protocol_name]
        tuning = method.finetuning()
        finetuning = training_config(tuning.config, tuning.set) if tuning else None
        rules = {k: v for k, v in asdict(protocol).items() if k not in ("data", "only", "extra")}
        for columns, swept in method.variants():
            overrides = benchmark.set | method.set | swept
            setup = self._setup(method, protocol, data, overrides)
            columns = {key: _plain(value) for key, value in columns.items()}
            variant = ", ".join(f"{key}={value}" for key, value in columns.items())
            for (label, evaluation), repeat, fold in itertools.product(
                benchmark.evaluations_of(method, overrides),
                range(method.repeats or benchmark.repeats),
                protocol.list_folds(setup.tested.source.entries),
            ):
                support = _support_in_training(method, evaluation)
                # Training depends on the evaluation only through what it takes from it.
                given = [
                    support and (support, evaluation.shots, evaluation.draw, evaluation.draws),
                    method.target and (evaluation.unlabelled, evaluation.channels),
                ]
                where = [type(protocol).__name__, rules, fold, repeat]
                job_id = digest(_RESULTS_EDITION, setup.identity, where, given)
                job = self._jobs.setdefault(
                    job_id, Job(job_id, setup, protocol, fold, repeat, support, method.target)
                )
                job.start = self._start_of(job, method.start) if method.start else None
                how = [method.support, finetuning, method.use, method.uses, method.collect]
                keys: dict[str, Any] = {"data": data, "protocol": protocol_name, "method": name}
                keys |= {"variant": variant, "evaluation": label, "shots": evaluation.shots}
                keys |= {"fold": fold.name, "repeat": repeat}
                keys |= {key: value for key, value in columns.items() if key not in keys}
                cell_id = digest(job_id, stated(evaluation, _FIRST_SETTINGS), how)
                job.cells.append(PlannedCell(cell_id, keys, method, evaluation, finetuning))
                self.cells.append(job.cells[-1])

    def _start_of(self, job: Job, method: str) -> tuple[Job, PlannedCell]:
        wanted = (job.setup.start, job.protocol, job.fold, job.repeat)
        for other in self._jobs.values():
            if (other.setup, other.protocol, other.fold, other.repeat) == wanted:
                for cell in other.cells:
                    if cell.keys["method"] == method and not other.support:
                        return other, cell
        raise MizooError(f"it starts from {method}, which lacks this protocol or these repeats.")

    def _setup(
        self, method: MethodEntry, protocol: Protocol, data: str, overrides: dict[str, Any]
    ) -> Setup:
        blocks = self.benchmark.data
        crosses = isinstance(protocol, CrossDataset)
        block = blocks[str(protocol.train) if isinstance(protocol, CrossDataset) else data]
        if method.config is None:
            own = {k.removeprefix("data."): v for k, v in overrides.items()}
            tested = self._cohort(blocks[data] | own)
            return Setup(load(str(method.decoder)), tested, tested, [], self._device)
        settings = {f"data.{key}": None for key in SOURCE_KEYS}
        settings |= {f"data.{key}": value for key, value in block.items() if key != "people"}
        start = None
        if method.start is not None:
            first = self.benchmark.methods[method.start]
            start = self._setup(first, protocol, data, self.benchmark.set | first.set)
            overrides = overrides | {"model.pretrained": None}
        config = training_config(method.config, settings | overrides)
        arguments = config["data"]["init_args"]
        named = [blocks[str(name)] for name in (*protocol.extra, *method.extra)]
        extras = [self._cohort(extra) for extra in (*(arguments.pop("extra", None) or ()), *named)]
        trained_on = self._cohort(arguments | {"people": block.get("people")})
        tested = self._cohort(blocks[data]) if crosses else trained_on
        if crosses and tested is trained_on:
            raise MizooError("train and data are the same recordings, so every subject overlaps.")
        setup = Setup(config, tested, trained_on, extras, self._device, start)
        return self._setups.setdefault(setup.identity, setup)

    def _cohort(self, arguments: dict[str, Any]) -> Cohort:
        key = repr([arguments.get(name) for name in (*SOURCE_KEYS, "people")])
        return self._cohorts.setdefault(key, Cohort(arguments, arguments.get("people")))


def _support_in_training(method: MethodEntry, evaluation: Evaluation) -> str | None:
    if method.support == "only" and not evaluation.shots:
        raise MizooError("`support: only` has nothing to train on without shots.")
    if method.decoder and evaluation.through != "decoder":
        raise MizooError("a pretrained decoder has no Trainer: list its `evaluations`.")
    return method.support if method.trains_on_support and evaluation.shots else None


def _name_pipelines(cells: list[PlannedCell]) -> None:
    """Name each of one method's rows, by as much as tells them apart."""
    several = len({cell.keys["evaluation"] for cell in cells}) > 1
    for keys in (cell.keys for cell in cells):
        shots = f"K={keys['shots']}" if keys["shots"] and "shots=" not in keys["variant"] else ""
        evaluation = keys["evaluation"] if several else ""
        details = ", ".join(filter(None, [keys["variant"], evaluation, shots]))
        keys["pipeline"] = f"{keys['method']} ({details})" if details else keys["method"]


def _plain(value: Any) -> Any:
    return value if isinstance(value, bool | int | float | str) else str(value)
