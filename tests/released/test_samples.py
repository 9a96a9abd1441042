"""What a release stored opens whole, and what it printed for other programs is still printed."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import mizoo
from mizoo.evaluation import Results
from mizoo.evaluation.auditing.page import audit_page
from mizoo.evaluation.benchmark.report import write_tables
from mizoo.methods import Supervised
from tests.released import samples
from tests.released.surface import printed


@pytest.fixture(
    params=sorted(Path(__file__).parent.glob("*/decoders.json")), ids=lambda p: p.parent.name
)
def release(request, tmp_path, monkeypatch):
    """A copy of a release's samples, beside the recordings that they were made from."""
    monkeypatch.chdir(shutil.copytree(request.param.parent, tmp_path / "release"))
    samples.write_recordings()
    return lambda name: json.loads(Path(name).read_text())


def test_decoders_and_checkpoints_answer_as_they_did(release):
    for name, expected in release("decoders.json").items():
        is_checkpoint = name.endswith(".ckpt")
        decoder = (
            Supervised.load_from_checkpoint(name).to_decoder()
            if is_checkpoint
            else mizoo.load(name)
        )
        decoder.save("again")
        for found in (samples.answers(decoder), samples.answers(mizoo.load("again"))):
            for mode in expected:
                np.testing.assert_allclose(found[mode], expected[mode], atol=2e-4, err_msg=name)


def test_benchmark_results_keep_their_scores(release):
    results, expected = Results.load("results"), release("scores.json")
    assert results.scores[list(expected)].to_dict("list") == expected
    write_tables(results, Path())
    assert "| Zoo |" in Path("summary.md").read_text()


def test_a_verdict_is_shown_and_a_new_one_has_its_fields(release):
    old, new = release("verdict.json"), json.loads(printed(*samples.AUDIT))
    assert f"{old['accuracy']:.2f}" in audit_page(old, "stored")
    assert old.keys() <= new.keys()
    assert (new["n_trials"], new["accuracy"]) == (old["n_trials"], old["accuracy"])


def test_stream_lines_keep_their_fields_and_values(release):
    lines = Path("stream.jsonl").read_text().splitlines(), printed(*samples.STREAM).splitlines()
    assert len(lines[0]) == 12
    for old, new in zip(*(map(json.loads, part) for part in lines), strict=True):
        assert new["probabilities"] == pytest.approx(old.pop("probabilities"), abs=2e-4)
        assert new["format"] >= old.pop("format")
        assert {key: new[key] for key in old} == old


def test_an_onnx_graph_keeps_its_inputs_and_metadata(release):
    old, new = release("onnx.json"), samples.onnx_interface("graph.onnx")
    assert (new["inputs"], new["outputs"]) == (old["inputs"], old["outputs"])
    old, new = old["metadata"], new["metadata"]
    assert old.keys() <= new.keys()
    assert json.loads(old["mizoo.recipe"]).items() <= json.loads(new["mizoo.recipe"]).items()
    assert all(new[f"mizoo.{key}"] == old[f"mizoo.{key}"] for key in ("network", "unit", "adapt"))


def test_a_practice_folder_goes_on_from_its_decoder(release):
    before = {path: path.read_bytes() for path in Path("practice").glob("s*-1/**/*.*")}
    known = mizoo.load("practice/decoder").reference_trials
    practice = samples.practise("practice", seed=2)
    assert [count for _, count in practice.describe()["earlier"]] == [4]
    assert mizoo.load("practice/decoder").reference_trials == known + 4 == 8
    assert before and all(path.read_bytes() == content for path, content in before.items())
