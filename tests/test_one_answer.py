"""Every way to run a Decoder gives it the same probabilities on the same trials."""

import io
import json

import numpy as np
import pandas as pd
import pytest
import yaml
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import mizoo
from mizoo.decoder.onnx.export import export_onnx
from mizoo.evaluation import Results
from mizoo.evaluation.auditing.evidence import Auditee
from tests.support import CHANNELS, CLASSES, simulate_raw

onnxruntime = pytest.importorskip("onnxruntime")


@pytest.fixture(scope="module")
def graph(tmp_path_factory):
    path = tmp_path_factory.mktemp("graph") / "offline.onnx"
    export_onnx(mizoo.load("left-right"), path)
    return onnxruntime.InferenceSession(path)


def recording(seed, spacing, fault):
    raw = simulate_raw(10, seed=seed)
    raw.annotations.onset[:] = 1 + spacing * np.arange(10)
    start, row = round((1 + 4 * spacing + 1) * 128), CHANNELS.index("C3")
    if fault == "burst":
        raw._data[row, start : start + 64] *= 60
    elif fault == "dead":
        raw._data[row, start:] = 0
    return raw


def p(text):
    return pd.read_csv(io.StringIO(text)).filter(regex="^p_").to_numpy()


@settings(max_examples=6, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.integers(0, 99), st.sampled_from([7, 2.5, 4.75]), st.sampled_from(["burst", "dead", None])
)
def test_commands_and_graphs_agree(run_cli, graph, tmp_path_factory, seed, spacing, fault):
    folder = tmp_path_factory.mktemp("case")
    path, decoder = folder / "sub-01_raw.fif", mizoo.load("left-right")
    recording(seed, spacing, fault).save(path, verbose="error")
    recording(0, spacing, None).save(folder / "sub-02_raw.fif", verbose="error")

    def run(*arguments):
        code, out, errors = run_cli(*arguments)
        assert code == 0, errors
        return out

    offline, online = (
        p(run("decode", "left-right", path, "--adapt", m)) for m in ("offline", "online")
    )
    lines = map(json.loads, run("stream", "left-right", "--replay", path).splitlines())
    streamed = [[line["probabilities"][name] for name in CLASSES] for line in lines]
    np.testing.assert_allclose(streamed, online, atol=1e-4)

    trials = decoder.trials(path)
    given = {"trials": trials.signals, "baseline": trials.baseline}
    ways = {"onnx": graph.run(None, {k: v for k, v in given.items() if v is not None})[0]}
    auditee = Auditee(decoder, [path])
    ways["audit"] = auditee.decode(auditee.parts, "offline")
    start = ("--config", "finetune", "--model.pretrained", "left-right")
    run("predict", *start, "--data.recordings", path, "--out", folder / "p.csv")
    ways["lightning"] = p((folder / "p.csv").read_text())
    benchmark = {
        "data": {"d": {"recordings": f"{folder}/*.fif", "classes": list(CLASSES)}},
        "protocols": {"all": {"split": "leave-one-subject-out", "data": "d", "only": [1]}},
        "methods": {"Zoo": {"decoder": "left-right"}},
    }
    (folder / "b.yaml").write_text(yaml.safe_dump(benchmark))
    run("benchmark", "--config", folder / "b.yaml", "--out", folder / "b")
    ways["benchmark"] = Results.load(folder / "b").trials.filter(regex="^p_")
    for name, found in ways.items():
        np.testing.assert_allclose(found, offline, atol=1e-4, err_msg=name)
