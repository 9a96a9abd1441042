"""The measurements for a model card that take more than one pass over held-out trials."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from mizoo.common.configs import load_config
from mizoo.common.errors import MizooError, check_option
from mizoo.common.files import StrPath
from mizoo.data.modules.base import DataModule
from mizoo.data.sources import Source
from mizoo.decoder.card_scores import Decoded, score_entry
from mizoo.decoder.decoder import Decoder
from mizoo.evaluation.auditing.evidence import Auditee
from mizoo.evaluation.auditing.verdict import pooled_audit
from mizoo.evaluation.benchmark.figures.keep import kept_decoder
from mizoo.evaluation.benchmark.plan import Plan
from mizoo.evaluation.benchmark.results import Cell, Results
from mizoo.evaluation.benchmark.runner import run_benchmark
from mizoo.evaluation.benchmark.schema import build
from mizoo.evaluation.benchmark.spec import Benchmark
from mizoo.io.entry import Entry, natural_order
from mizoo.zoo.about import TRAINING_RECORDINGS
from mizoo.zoo.credits import look_up

log = logging.getLogger(__name__)

_AUDIT_KEYS = ("verdict", "findings", "n_trials", "chance", "checks")
_KEEP = "keep.decoder"


@dataclass(frozen=True)
class _Request:
    """The value of `--scores_from`.

    Attributes:
        config: A benchmark.
        method: One of its methods. Each of that method's protocols gives a score.
        evaluation: One or more of its evaluations. The first gives the headline.
        results: The folder that holds its results, or is to. Finished cells are not run again.
    """

    config: str
    method: str
    evaluation: list[str]
    results: str | None = None


def check_benchmark_request(scores_from: Mapping[str, Any]) -> None:
    """Refuse a wrong `--scores_from` before any training."""
    request = build(_Request, dict(scores_from), "--scores_from")
    benchmark = Benchmark(load_config(request.config), request.config)
    check_option("method of --scores_from", request.method, benchmark.methods)
    offered = benchmark.methods[request.method].evaluations or benchmark.evaluations
    for name in request.evaluation or [""]:
        check_option("evaluation of --scores_from", name, list(map(str, offered)))


def measurements(
    decoder: Decoder,
    data: DataModule | None,
    scores_from: Mapping[str, Any] | None,
    audit: bool,
    folder: StrPath,
) -> dict[str, Any]:
    """Give the entries of `decoder.about` that `--scores_from` and `--audit` ask for.

    With both, the benchmark's fold models are audited, each on the people it never saw. Otherwise
    the audit is of `decoder` on `data`. `folder` takes the results unless the request names one.
    """
    about: dict[str, Any] = {}
    if scores_from:
        check_benchmark_request(scores_from)
        request = build(_Request, dict(scores_from), "--scores_from")
        benchmark, results = _run(request, audit, request.results or folder)
        about = {"scores": _scores(request, results), "refitted": True}
        scored = [entry["data"] for entry in about["scores"]]
        if found := look_up({name: benchmark.data[name].get("dataset") for name in scored}):
            about["datasets"] = decoder.about.get("datasets", {}) | found
        if audit and (pooled := _audit_of_folds(request, benchmark, results)):
            about["audit"] = pooled
    if audit and data is not None and "audit" not in about:
        about["audit"] = audit_summary(decoder, data)
    return about


def audit_summary(decoder: Decoder, data: DataModule) -> dict[str, Any]:
    """Audit on the recordings that were held out whole, or else on those trained on."""
    source, entries, classes, held = data.audited()
    decoder = decoder.narrowed(classes=classes)
    result = pooled_audit([_auditee(decoder, source, entries)])
    on = "held-out recordings" if held else TRAINING_RECORDINGS
    return {key: result[key] for key in _AUDIT_KEYS} | {"on": on}


def _run(request: _Request, keep: bool, folder: StrPath) -> tuple[Benchmark, Results]:
    settings = load_config(request.config)
    collect = Benchmark(settings, request.config).methods[request.method].collect
    if keep and _KEEP not in collect:
        name = next(name for name in settings["methods"] if str(name) == request.method)
        settings["methods"][name] = settings["methods"][name] | {"collect": [*collect, _KEEP]}
    results = run_benchmark(settings, folder, only=[request.method], report=False)
    benchmark = Benchmark(settings, request.config)
    planned = [cell for cell in results.plan["cells"] if cell["keys"]["method"] == request.method]
    if len(results.select(method=request.method)) < len(planned):
        raise MizooError(
            f"{folder}: another process is still running {request.method}, so the card has no "
            "scores yet. Run this again once it has finished."
        )
    return benchmark, results


def _scores(request: _Request, results: Results) -> list[dict[str, Any]]:
    rows: dict[tuple[str, ...], list[Cell]] = {}
    for evaluation in request.evaluation:
        for cell in results.select(method=request.method, evaluation=evaluation):
            row = tuple(cell.keys[key] for key in ("data", "protocol", "pipeline"))
            rows.setdefault(row, []).append(cell)
    several = len({pipeline for *_, pipeline in rows}) > 1
    entries = []
    for (data, protocol, pipeline), cells in rows.items():
        split = results.plan["settings"]["protocols"][protocol]["split"]
        how = f"{split.replace('-', ' ')}{pipeline.removeprefix(request.method) if several else ''}"
        how += f", in the benchmark {Path(request.config).stem}"
        passes = _passes(cells, results.in_order(protocol))
        entries.append(score_entry(passes, data, how, cells[0].outcome.uses))
    return entries


def _passes(cells: Sequence[Cell], in_order: bool) -> dict[str, list[Decoded]]:
    """Sort the trials by person. A pass is one seed and draw, with its folds pooled."""
    pieces: dict[str, dict[tuple[int, int], list[Decoded]]] = {}
    for cell in cells:
        trials = cell.outcome.trials
        follows = in_order & (trials["step"] > 0) & (np.diff(trials["position"], prepend=0) == 1)
        columns = (trials["label"], trials["probabilities"].argmax(1), follows)
        for subject, draw in dict.fromkeys(zip(trials["subject"], trials["draw"], strict=True)):
            own = (trials["subject"] == subject) & (trials["draw"] == draw)
            folds = pieces.setdefault(str(subject), {}).setdefault((cell.keys["repeat"], draw), [])
            folds.append(Decoded(*(column[own] for column in columns)))
    return {
        subject: [
            Decoded(*map(np.concatenate, zip(*folds, strict=True)))
            for folds in pieces[subject].values()
        ]
        for subject in sorted(pieces, key=natural_order)
    }


def _audit_of_folds(
    request: _Request, benchmark: Benchmark, results: Results
) -> dict[str, Any] | None:
    """Pool the first seed of the first protocol whose models never saw their test people."""
    planned = [
        (job, cell)
        for job in Plan(benchmark).jobs
        for cell in job.cells
        if (cell.keys["method"], cell.keys["evaluation"]) == (request.method, request.evaluation[0])
        and not (job.protocol.personal or job.support or job.setup.pretrained or job.repeat)
    ]
    if not planned:
        log.warning("No protocol of %s holds people out, so no fold is audited.", request.method)
        return None
    first, auditees = planned[0][1], []
    for job, cell in planned:
        if cell.keys | {"fold": None} == first.keys | {"fold": None}:
            source = job.setup.tested.source
            entries = [entry for entry in source.entries if entry.subject in job.fold.subjects]
            auditees.append(_auditee(kept_decoder(results.select(**cell.keys)[0]), source, entries))
    adapt = first.evaluation.adapt
    result = pooled_audit(auditees, "online" if adapt == "feedback" else adapt)
    on = f"{first.keys['data']}, each decoded by a model that was fitted without that person"
    return {key: result[key] for key in _AUDIT_KEYS} | {"on": on}


def _auditee(decoder: Decoder, source: Source, entries: Sequence[Entry]) -> Auditee:
    marked = [
        replace(entry, events=source.events_of(entry, decoder.recipe.classes) or None)
        for entry in entries
    ]
    wanted = set(decoder.recipe.classes)
    useful = [entry for entry in marked if not entry.events or wanted & {*entry.events.values()}]
    return Auditee(decoder, useful, options=source.options)
