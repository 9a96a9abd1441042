"""Run a benchmark file: plan it, check it, run what is missing, and report."""

import logging
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from fnmatch import fnmatchcase
from operator import itemgetter
from typing import Any

from mizoo.common.configs import load_config
from mizoo.common.errors import MizooError, listing, suggestion
from mizoo.common.files import StrPath
from mizoo.evaluation.benchmark import jobs, provenance
from mizoo.evaluation.benchmark.figures.lookup import find_function
from mizoo.evaluation.benchmark.plan import Job, Plan, PlannedCell, blamed_on
from mizoo.evaluation.benchmark.report import write_report, write_tables
from mizoo.evaluation.benchmark.results import Results
from mizoo.evaluation.benchmark.setups import digest
from mizoo.evaluation.benchmark.spec import Benchmark
from mizoo.evaluation.benchmark.store import PLAN_FILE, Store
from mizoo.evaluation.benchmark.training import quiet_trainers
from mizoo.evaluation.benchmark.worker import Work, Worker
from mizoo.io.datasets.downloads import Withheld, downloads_withheld

log = logging.getLogger(__name__)


def run_benchmark(
    config: StrPath | Mapping[str, Any],
    out: StrPath,
    *,
    only: Sequence[str] = (),
    shard: tuple[int, int] = (1, 1),
    reuse: Sequence[StrPath] = (),
    again: bool = False,
    dry_run: bool = False,
    report: bool = True,
    short: bool = False,
    device: str | None = None,
    trust_code: bool = False,
) -> Results:
    """Run the cells of a benchmark that `out` lacks, and write its tables and report there.

    Any number of processes may run on one folder at once; each takes jobs that no other has.

    Args:
        config: A benchmark's name, file or settings.
        out: A new folder, or one from an earlier run.
        only: Run only the methods with these names, in which `*` matches anything.
        shard: `(i, n)` runs every n-th training, starting with the i-th.
        reuse: Other results folders; identical cells are copied from them instead of run.
        again: Run the chosen cells even if they are finished, as after updating a library.
        dry_run: Check what is on disk, list the downloads and trainings, and write nothing.
        report: If False, write only results.csv and summary.md.
        short: Run the file's `short` section, which is cut to fit a CPU.
        device: `cpu`, `cuda`, `cuda:N` or `auto`, for training and decoding. By default each
            config decides where it trains, and decoding is on the CPU.
        trust_code: Run the Python files that the pretrained decoders hold, if any.

    Returns:
        Every finished cell in `out`, whichever process ran it.
    """
    store = Store(out)
    store.check_ours()
    if isinstance(config, Mapping):
        if short:
            raise MizooError("`short` reads a section of a file, so give the benchmark by name.")
        benchmark = Benchmark(dict(config), "The benchmark")
    else:
        benchmark = Benchmark(load_config(config, short), str(config))
    if not 1 <= shard[0] <= shard[1]:
        raise MizooError(f"A shard is I/N with I from 1 to N, not {shard[0]}/{shard[1]}.")
    methods, others = _chosen(benchmark, only), _earlier_results(reuse)
    with blamed_on(benchmark.name):
        for module in benchmark.plots if report else ():
            find_function(f"{module}.figures")

    with downloads_withheld() if dry_run else nullcontext(Withheld()) as withheld:
        plan = Plan(benchmark, device, methods, trust_code)
    with quiet_trainers():
        _supersede(plan, [store, *others])
    chosen = [(j, [c for c in j.cells if c.keys["method"] in methods]) for j in plan.jobs]
    work = [(job, cells) for job, cells in chosen if cells][shard[0] - 1 :: shard[1]]
    pending = work if again else _missing(work, [store, *others])
    record = _record(plan, store, dry_run)
    for text in dict.fromkeys(text for *_, text in plan.cautions):
        log.warning("%s", text)
    with quiet_trainers():
        for line in withheld.lines():
            log.info("%s. Its trainings are not checked.", line)
        _check([pair for pair in pending if pair[0].setup.is_on_disk], benchmark.name, dry_run)
        log.info("%d of %d trainings to run.", len(pending), len(work))
        if inner := sum(job.tuning.size * job.tuning.folds for job, _ in pending if job.tuning):
            log.info("Tuning them takes up to %d more.", inner)
        if dry_run:
            for job, cells in pending:
                log.info("%s, fold %s: %d cells", job, job.fold.name, len(cells))
            return Results(record, [])
        store.write_plan(record)
        for other in others:
            _copy(plan.cells, other, store)
        Worker(store, again).run(pending, benchmark.name)

    with store.claim("report", wait=True):  # so that the last job to finish writes last
        results = Results.load(store.folder)
        if results.cells:
            write_tables(results, store.folder)
        if results.cells and report:
            write_report(results, store.folder)
    return results


def _chosen(benchmark: Benchmark, patterns: Sequence[str]) -> set[str]:
    chosen = set()
    for pattern in [patterns] if isinstance(patterns, str) else patterns or ["*"]:
        names = {n for n in benchmark.methods if n == pattern or fnmatchcase(n, pattern)}
        if not names:
            hint = suggestion(pattern, benchmark.methods)
            raise MizooError(
                f"{benchmark.name} has no method {pattern!r}.{hint} "
                f"Its methods are: {listing(benchmark.methods)}."
            )
        chosen |= names
    return chosen


def _earlier_results(folders: Sequence[StrPath]) -> list[Store]:
    stores = [Store(folder) for folder in folders]
    for store in stores:
        if not (store.folder / "cells").is_dir():
            raise MizooError(f"{store.folder} has no results to reuse. Name an earlier --out.")
    return stores


def _supersede(plan: Plan, stores: Sequence[Store]) -> None:
    """Rename each cell that an earlier release finished, and this one would score otherwise."""
    for job in plan.jobs:
        for cell in job.cells:
            for early in (o for store in stores if (o := store.read(cell.id)) and not o.record):
                with blamed_on(plan.benchmark.name, job):
                    if job.setup.scores_otherwise(job.fold, early.uses):
                        cell.id = digest(cell.id, "superseded")
                        break


def _missing(work: Work, stores: Sequence[Store]) -> Work:
    left = []
    for job, cells in work:
        distinct = {cell.id: cell for cell in cells}.values()
        if lacking := [c for c in distinct if not any(store.read(c.id) for store in stores)]:
            left.append((job, lacking))
    return left


def _copy(cells: Sequence[PlannedCell], source: Store, store: Store) -> None:
    for cell in cells:
        if (outcome := source.read(cell.id)) and not store.read(cell.id):
            store.write(cell.id, outcome)


def _check(work: Work, name: str, dry_run: bool) -> None:
    """Find every mistake before the first training, not hours into the run."""
    # The first job starts at once, so it needs no rehearsal.
    rehearsed = (
        set() if dry_run else {_kind(job, cells) for job, cells in work[:1] if not job.tuning}
    )
    checked = set()
    for job, cells in work:
        kind = _kind(job, cells)
        case = (kind, id(job.protocol), job.fold, *(repr(cell.evaluation) for cell in cells))
        if case not in checked:
            with blamed_on(name, job):
                jobs.check(job, cells, rehearse=kind not in rehearsed)
            checked.add(case)
            rehearsed.add(kind)


def _kind(job: Job, cells: Sequence[PlannedCell]) -> tuple[Any, ...]:
    return (
        job.setup,
        repr(job.tuning),
        job.support,
        job.target,
        *{repr(cell.finetuning) for cell in cells},
    )


def _record(plan: Plan, store: Store, dry_run: bool) -> dict[str, Any]:
    benchmark = plan.benchmark
    cells = [{"id": cell.id, "keys": cell.keys} for cell in plan.cells]
    if plan.left_out and (store.folder / PLAN_FILE).exists():  # they may have run elsewhere
        where = itemgetter("method", "data", "protocol")
        cells += [c for c in store.read_plan()["cells"] if where(c["keys"]) in plan.left_out]
    cohorts = dict.fromkeys(
        (cell.keys["data"], cohort)
        for job in plan.jobs
        for cell in job.cells
        for cohort in job.setup.cohorts
    )
    datasets: dict[str, dict[str, None]] = {}
    for data, cohort in cohorts:
        datasets.setdefault(data, {})[cohort.dataset] = None
    hashed = [] if dry_run else [cohort for _, cohort in cohorts if cohort.is_on_disk]
    return {
        "title": benchmark.title,
        "description": benchmark.description,
        "baseline": benchmark.baseline,
        "plots": benchmark.plots,
        "settings": benchmark.settings,
        "versions": provenance.versions(),
        "cautions": plan.cautions,
        "datasets": {data: [*names] for data, names in datasets.items()},
        "data": provenance.data_hashes(e for cohort in hashed for e in cohort.source.entries),
        "code": {str(path): content for path, content in plan.code.items()},
        "cells": cells,
    }
