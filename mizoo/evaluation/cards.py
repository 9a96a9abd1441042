"""The measurements for a model card that take more than one pass over held-out trials."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from mizoo._files import StrPath
from mizoo.data.modules.trial import TrialDataModule
from mizoo.decoder.card_scores import score_entry
from mizoo.decoder.decoder import Decoder
from mizoo.decoder.predictions import Score
from mizoo.errors import MizooError, check_option
from mizoo.evaluation.auditing.verdict import audit
from mizoo.evaluation.benchmark.runner import run_benchmark

_AUDIT_KEYS = ("verdict", "findings", "n_trials", "chance", "checks")
_BENCHMARK_KEYS = ("config", "method", "evaluation")


def audit_summary(decoder: Decoder, data: TrialDataModule) -> dict[str, Any]:
    """Audit on the recordings that were held out whole, or else on those trained on."""
    trained = {trials.name for trials in data.split.train}
    held = {trials.name for trials in data.split.test or data.split.val} - trained
    entries = [entry for entry in data.source.entries if entry.name in (held or trained)]
    parts = [replace(entry, events=data.source.events_of(entry) or None) for entry in entries]
    result = audit(decoder, parts, **asdict(data.source.options))
    on = "held-out recordings" if held else "recordings that it was trained on"
    return {key: result[key] for key in _AUDIT_KEYS} | {"on": on}


def check_benchmark_request(request: Mapping[str, str]) -> None:
    for key in request:
        check_option("key of --scores_from", key, _BENCHMARK_KEYS)
    if missing := set(_BENCHMARK_KEYS) - set(request):
        raise MizooError(f"--scores_from also needs {' and '.join(sorted(missing))}.")


def benchmark_scores(request: Mapping[str, str], folder: StrPath) -> list[dict[str, Any]]:
    """Run one method of a benchmark, and give its scores on each data set and protocol."""
    results = run_benchmark(request["config"], folder, only=[request["method"]], report=False)
    rows = results.scores
    check_option("evaluation", request["evaluation"], list(rows["evaluation"].unique()))
    rows = rows[
        (rows["method"] == request["method"]) & (rows["evaluation"] == request["evaluation"])
    ]
    entries = []
    for (data, protocol), own in rows.groupby(["data", "protocol"], sort=False):
        by_subject = {
            str(row.subject): Score(round(row.n_test), row.accuracy, row.kappa)
            for row in own.itertuples()
        }
        split = results.plan["settings"]["protocols"][protocol]["split"].replace("-", " ")
        how = f"{split}, in the benchmark {Path(request['config']).stem}"
        entries.append(score_entry(by_subject, str(data), how, own["uses"].iloc[0]))
    return entries
