import numpy as np
import pytest

from mizoo.common.errors import MizooError
from mizoo.evaluation import audit
from mizoo.evaluation.benchmark.figures.keep import kept_decoder
from mizoo.evaluation.benchmark.results import Results
from mizoo.evaluation.benchmark.runner import run_benchmark
from mizoo.evaluation.benchmark.training import Blueprint
from mizoo.evaluation.cards import check_benchmark_request, measurements
from tests.evaluation.auditing.test_verdict import simulate
from tests.support import csp_decoder


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """Person 3 shows no effect, so only a model that saw their trials could score on them."""
    root = tmp_path_factory.mktemp("cards")
    for person in range(1, 6):
        raw = simulate(person, during=(4, 4 if person == 3 else 8), n_trials=16)
        raw.save(root / f"sub-{person}_raw.fif", verbose="error")
    (root / "cv.yaml").write_text(
        f"data: {{sim: {{recordings: '{root}/*.fif'}}}}\n"
        "protocols:\n"
        "  own: {split: within-subject, data: sim, folds: 2}\n"
        "  folds: {split: subject-folds, data: sim, folds: 3}\n"
        "evaluations: {offline: {}, online: {adapt: online}}\n"
        "methods: {CSP: {config: classical/csp-lda, collect: [keep.decoder]}}\n"
    )
    run_benchmark(root / "cv.yaml", root / "results", report=False)
    request = {"config": str(root / "cv.yaml"), "method": "CSP", "results": str(root / "results")}
    return root, request | {"evaluation": ["offline", "online"]}


def test_a_finished_benchmark_gives_the_scores_and_the_audit_untrained(finished, monkeypatch):
    root, request = finished
    monkeypatch.setattr(Blueprint, "fit", lambda *_, **__: pytest.fail("it trained again"))
    about = measurements(csp_decoder(), None, request, True, root / "unused")
    results = Results.load(root / "results")

    summary = results.summary.sort_values("pipeline", kind="stable")
    for column in ("accuracy", "kappa"):
        found = [entry[column] for entry in about["scores"]]
        np.testing.assert_allclose(found, summary[column], atol=1e-4)
    own, folds, _, online = about["scores"]
    assert own["order_balanced"] is None  # its test trials are no neighbours
    trials = results.trials.query("protocol == 'folds' and evaluation == 'offline'")
    repeats = trials["label"].diff().eq(0)[trials["step"] > 0]
    correct = trials["label"] == trials["prediction"]
    by_kind = correct.groupby([trials["subject"], repeats]).mean()
    assert folds["order_balanced"] == pytest.approx(by_kind.mean(), abs=1e-4)
    assert online["protocol"].startswith("subject folds (online)")
    assert folds["subjects"]["3"] < 0.8 and folds["n_trials"] == 80

    each = [
        audit(kept_decoder(cell), [root / f"sub-{person}_raw.fif" for person in cell.subjects])
        for cell in results.select(protocol="folds", evaluation="offline")
    ]
    expected = np.average([a["accuracy"] for a in each], weights=[a["n_trials"] for a in each])
    pooled = about["audit"]
    assert pooled["checks"][0]["accuracy"] == pytest.approx(expected, abs=1e-3)
    assert pooled["checks"][0]["accuracy"] == pytest.approx(folds["accuracy"], abs=1e-3)
    assert (pooled["verdict"], pooled["n_trials"]) == ("pass", 80)
    assert "without that person" in pooled["on"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"method": "CPS"}, "CSP"),
        ({"evaluation": "ofline"}, "offline"),
        ({"result": ""}, "results"),
    ],
)
def test_a_wrong_request_is_refused_with_the_right_name(finished, change, message):
    with pytest.raises(MizooError, match=message):
        check_benchmark_request(finished[1] | change)
