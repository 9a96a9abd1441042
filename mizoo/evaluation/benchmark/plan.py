"""Expand a benchmark into jobs: trainings, each with the cells that evaluate it."""

import functools
import itertools
import logging
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from mizoo.common import user_code
from mizoo.common.errors import MizooError, listing
from mizoo.data.recipes import name_list
from mizoo.data.splits import Split
from mizoo.decoder.decoder import Decoder
from mizoo.decoder.devices import find_device
from mizoo.decoder.loading import load
from mizoo.evaluation.benchmark.protocols import CrossDataset, Fold, Protocol
from mizoo.evaluation.benchmark.provenance import code_hashes
from mizoo.evaluation.benchmark.setups import (
    SOURCE_KEYS,
    Cohort,
    Setup,
    digest,
    stated,
    training_config,
)
from mizoo.evaluation.benchmark.spec import Benchmark, Evaluation, MethodEntry
from mizoo.evaluation.benchmark.tuning import Settings, Tuning, spread
from mizoo.io.datasets.downloads import NotDownloaded, downloads_withheld

log = logging.getLogger(__name__)

# Part of every cell's name. Change it only if the same settings come to mean another experiment.
_RESULTS_EDITION = "0.1.0"
_FIRST_SETTINGS = ("adapt", "reset", "unlabelled", "channels", "shots", "draw", "draws", "through")


@dataclass
class PlannedCell:
    """One evaluation of a job's model.

    Attributes:
        keys: Its columns in the results.
        terms: All that decides it, besides its job.
        learns_from_fold: Whether a pretrained decoder learns from the fold's training trials.
    """

    id: str
    keys: dict[str, Any]
    method: MethodEntry
    evaluation: Evaluation
    finetuning: dict[str, Any] | None
    terms: tuple[Any, ...]
    learns_from_fold: bool

    @property
    def learns(self) -> bool:
        """Whether it takes labelled trials of the test person, besides the protocol's own."""
        takes_shots = bool(self.evaluation.shots) and self.method.support != "ignore"
        return takes_shots or self.learns_from_fold


@dataclass
class Job:
    """One training; or, if `support` is set, one for each test person and draw.

    Attributes:
        support: How labelled trials of the test person enter training: only, pooled or paired.
        target: Whether their unlabelled trials do.
        terms: All that decides it, besides its setup and tuning.
        start: The job on the same fold, and its cell that keeps the Decoder to start from.
        tuning: The search that comes first. `setup` is then only that of one candidate.
        setup_with: Makes the setup of any candidate.
        inner: `(k, n)` tests on the k-th of n parts of the training side, and not on the fold.
    """

    id: str
    setup: Setup
    protocol: Protocol
    fold: Fold
    repeat: int
    support: str | None
    target: bool
    terms: tuple[Any, ...]
    tuning: Tuning | None
    setup_with: Callable[[Settings], Setup]
    cells: list[PlannedCell] = field(default_factory=list)
    start: "tuple[Job, PlannedCell] | None" = None
    inner: tuple[int, int] | None = None

    def split(self) -> Split:
        return self.setup.split(self.protocol, self.fold, self.repeat, self.inner)

    def candidate(self, settings: Settings, inner: tuple[int, int] | None = None) -> "Job":
        """The plain job that has these tuned settings. Its cells come in the same order."""
        setup = self.setup_with(settings)
        name = digest(_RESULTS_EDITION, setup.identity, *self.terms, inner)
        cells = [replace(cell, id=digest(name, *cell.terms)) for cell in self.cells]
        if inner:  # only their scores are needed
            cells = [replace(cell, method=replace(cell.method, collect=[])) for cell in cells]
        return replace(self, id=name, setup=setup, tuning=None, cells=cells, inner=inner)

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
    """The jobs of a benchmark. Making it lists the recordings, and cuts none.

    Args:
        benchmark: The file.
        device: Where to train and decode.
        chosen: The methods that are to run. Others download nothing, and may be left out.
        trust_code: Open decoders that hold a Python file.

    Attributes:
        cautions: What a reader of the tables must know, each after its data and protocol.
        code: The SHA-256 of each of the user's files that some cell runs.
        left_out: Why a method could not be planned on some data and protocol.
    """

    def __init__(
        self,
        benchmark: Benchmark,
        device: str | None = None,
        chosen: Collection[str] = (),
        trust_code: bool = False,
    ) -> None:
        self.benchmark, self._device = benchmark, None if device is None else find_device(device)
        self._trust_code = trust_code
        self.cells: list[PlannedCell] = []
        self.cautions: list[tuple[str, str, str]] = []
        self.code: dict[Path, str] = {}
        self.left_out: dict[tuple[str, str, str], str] = {}
        self._jobs: dict[str, Job] = {}
        self._cohorts: dict[str, Cohort] = {}
        self._setups: dict[str, Setup] = {}
        needed = {*(chosen or benchmark.methods)}
        for name, method in reversed(benchmark.methods.items()):
            needed |= {method.start} if method.start and name in needed else set()
        for name, method in benchmark.methods.items():
            first = len(self.cells)
            for protocol in map(str, method.protocols or benchmark.protocols):
                for data in map(str, benchmark.protocols[protocol].data):
                    with blamed_on(benchmark.name, f"{name} on {data}, {protocol}"):
                        self._add_if_possible(name, protocol, data, name in needed)
            _name_pipelines(self.cells[first:])
        self.jobs = list(self._jobs.values())
        for why in dict.fromkeys(self.left_out.values()):
            names = (f"{m} on {d}" for (m, d, _), own in self.left_out.items() if own == why)
            log.info("%s That leaves out %s.", why, listing(names, most=3))

    def _add_if_possible(self, name: str, protocol: str, data: str, needed: bool) -> None:
        cohorts = dict(self._cohorts)
        try:
            with nullcontext() if needed else downloads_withheld():
                self._add(name, protocol, data)
        except MizooError as error:
            if needed and isinstance(error, _NoData):
                raise MizooError(
                    f"{error} To go without this data, put `{protocol}: null` under `protocols`."
                ) from error
            if needed and not isinstance(error, NotDownloaded):  # which a dry run alone raises
                raise
            self.left_out[name, data, protocol] = str(error)
        if not needed and not all(cohort.is_on_disk for cohort in self._cohorts.values()):
            self._cohorts = cohorts  # a chosen method may yet download them

    def _add(self, name: str, protocol_name: str, data: str) -> None:
        benchmark = self.benchmark
        method, protocol = benchmark.methods[name], benchmark.protocols[protocol_name]
        tuning, later = method.tuning(), method.finetuning()
        finetuning = training_config(later.config, later.set) if later else None
        code = self._hashed(finetuning or {}, method.functions)
        finetuning = user_code.pin(finetuning)
        if tuning and method.start:
            text = f"{name} is tuned on trials that {method.start} learned, so it may learn little."
            self.cautions.append((data, protocol_name, text))
        rules = {k: v for k, v in asdict(protocol).items() if k not in ("data", "only", "extra")}
        for columns, swept in method.variants():
            overrides = benchmark.set | method.set | swept
            setup_with = functools.partial(self._setup, method, protocol, data, swept)
            setups = [setup_with(point) for point in (tuning.extremes() if tuning else [{}])]
            setup, identities = setups[0], [setup.identity for setup in setups]
            identity = (
                digest(identities, asdict(tuning), [*tuning.space]) if tuning else identities[0]
            )
            columns = {key: _plain(value) for key, value in columns.items()}
            variant = ", ".join(f"{key}={value}" for key, value in columns.items())
            evaluations = list(benchmark.evaluations_of(method, overrides))
            asks = bool(method.label_settings) and method.support != "ignore"
            unmet = asks and not any(e.shots for _, e in evaluations)
            from_fold = unmet and protocol.personal and bool(method.decoder)
            if unmet and not from_fold:
                self.cautions.append((data, protocol_name, _no_shots(name, method)))
            how = [method.support or "calibrate", finetuning, method.use, method.uses]
            how += [method.collect, *filter(None, [code, from_fold, method.learner])]
            for (label, evaluation), repeat, fold in itertools.product(
                evaluations,
                range(method.repeats or benchmark.repeats),
                protocol.list_folds(setup.tested.source.entries),
            ):
                support = _support_in_training(method, evaluation)
                # Training depends on the evaluation only through what it takes from it.
                given: list[Any] = [
                    support and (support, evaluation.shots, evaluation.draw, evaluation.draws),
                    method.target and (evaluation.unlabelled, evaluation.channels),
                ]
                given += [evaluation.last] if evaluation.last and any(given) else []
                terms: tuple[Any, ...] = ([type(protocol).__name__, rules, fold, repeat], given)
                job_id = digest(_RESULTS_EDITION, identity, *terms)
                what = (protocol, fold, repeat, support, method.target, terms, tuning, setup_with)
                job = self._jobs.setdefault(job_id, Job(job_id, setup, *what))
                job.start = self._start_of(job, method.start) if method.start else None
                keys: dict[str, Any] = {"data": data, "protocol": protocol_name, "method": name}
                keys |= {"variant": variant, "evaluation": label, "shots": evaluation.shots}
                keys |= {"fold": fold.name, "repeat": repeat}
                keys |= {key: value for key, value in columns.items() if key not in keys}
                terms = (stated(evaluation, _FIRST_SETTINGS), how)
                cell = PlannedCell(
                    digest(job_id, *terms), keys, method, evaluation, finetuning, terms, from_fold
                )
                job.cells.append(cell)
                self.cells.append(cell)

    def _start_of(self, job: Job, method: str) -> tuple[Job, PlannedCell]:
        wanted = (job.setup.start, job.protocol, job.fold, job.repeat)
        for other in self._jobs.values():
            if (other.setup, other.protocol, other.fold, other.repeat) == wanted:
                for cell in other.cells:
                    if cell.keys["method"] == method and not other.support:
                        return other, cell
        raise MizooError(f"it starts from {method}, which lacks this protocol or these repeats.")

    def _setup(
        self, method: MethodEntry, protocol: Protocol, data: str, swept: Settings, tuned: Settings
    ) -> Setup:
        blocks = self.benchmark.data
        overrides = self.benchmark.set | method.set | swept | spread(tuned)
        crosses = isinstance(protocol, CrossDataset)
        block = blocks[str(protocol.train) if isinstance(protocol, CrossDataset) else data]
        if method.config is None:
            arguments = blocks[data] | {k.removeprefix("data."): v for k, v in overrides.items()}
            tested = self._cohort(arguments)
            decoder = _narrowed(
                load(str(method.decoder), self._trust_code), method.set | swept, arguments
            )
            return Setup(decoder, tested, tested, [], self._device)
        settings = {f"data.{key}": None for key in SOURCE_KEYS}
        settings |= {f"data.{key}": value for key, value in block.items() if key != "people"}
        start = None
        if method.start is not None:
            first = self.benchmark.methods[method.start]
            start = self._setup(first, protocol, data, {}, {})
            overrides = overrides | {"model.pretrained": None}
        config = training_config(method.config, settings | overrides)
        model, arguments = (config[key]["init_args"] or {} for key in ("model", "data"))
        if self._trust_code and (model.get("pretrained") or model.get("teacher")):
            model["trust_code"] = True
        named = [blocks[str(name)] for name in (*protocol.extra, *method.extra)]
        extras = [self._cohort(extra) for extra in (*(arguments.pop("extra", None) or ()), *named)]
        trained_on = self._cohort(arguments | {"people": block.get("people")})
        tested = self._cohort(blocks[data]) if crosses else trained_on
        if crosses and tested is trained_on:
            raise MizooError("train and data are the same recordings, so every subject overlaps.")
        code = self._hashed(config)
        setup = Setup(user_code.pin(config), tested, trained_on, extras, self._device, start, code)
        return self._setups.setdefault(setup.identity, setup)

    def _hashed(self, config: Settings, functions: Collection[str] = ()) -> list[str]:
        found = code_hashes(config, functions)
        for path, content in found.items():
            if self.code.setdefault(path, content) != content:
                raise MizooError(f"{path} has changed since this run began. Run it again.")
        return list(found.values())

    def _cohort(self, arguments: dict[str, Any]) -> Cohort:
        key = repr([arguments.get(name) for name in (*SOURCE_KEYS, "people")])
        if key not in self._cohorts:
            try:
                self._cohorts[key] = Cohort(arguments, arguments.get("people"))
            except MizooError as error:
                raise _NoData(str(error)) from error
        return self._cohorts[key]


class _NoData(MizooError):
    pass


def _narrowed(decoder: Decoder, own: Settings, arguments: Settings) -> Decoder:
    """Follow a method's own window, and keep to the data's classes, as `decode`'s flags do."""
    taken = [f"data.{key}" for key in (*SOURCE_KEYS, "people", "window", "classes")]
    if unused := [k for k in own if k not in taken and not k.startswith("evaluation.")]:
        log.warning("A pretrained decoder is fixed, so it ignores %s.", listing(unused))
    classes = name_list(arguments.get("classes") or [])
    fewer = len(classes) > 1 and {*classes} < {*decoder.recipe.classes}
    if not (fewer or own.get("data.window")):
        return decoder
    narrow = decoder.narrowed(own.get("data.window"), classes if fewer else None)
    narrow.public_name = decoder.public_name
    return narrow


def _no_shots(name: str, method: MethodEntry) -> str:
    return (
        f"{name} has no shots to learn from, so its `{method.label_settings[-1]}` does nothing. "
        "Add an evaluation such as {shots: 5}."
    )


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
