"""What each format version stored still opens, whole. The samples are never rewritten."""

import json
from pathlib import Path

import numpy as np
import pytest

import mizoo
from mizoo.data import TrialDataModule
from mizoo.decoder.onnx.export import FORMAT_VERSION as ONNX_VERSION
from mizoo.methods import Supervised
from mizoo.methods.base import CHECKPOINT_VERSION
from mizoo.zoo.folder import FORMAT_VERSION
from tests.released.samples import onnx_interface
from tests.support import simulate_raw

HERE = Path(__file__).parent
SAMPLES = {
    path.parent / name: expected
    for path in sorted(HERE.glob("v*/expected.json"))
    for name, expected in json.loads(path.read_text()).items()
}


def test_the_current_versions_have_samples():
    assert list(HERE.glob(f"v{FORMAT_VERSION}/*/config.json"))
    assert list(HERE.glob(f"v{CHECKPOINT_VERSION}/*.ckpt"))
    assert (HERE / "onnx" / f"v{ONNX_VERSION}.json").exists()


@pytest.mark.parametrize("path", SAMPLES, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_a_sample_predicts_what_it_did(path):
    if path.is_dir():
        decoder = mizoo.load(path)
    else:
        decoder = Supervised.load_from_checkpoint(path).to_decoder()
    found = decoder.predict(simulate_raw(6, seed=1)).p_left_hand
    np.testing.assert_allclose(found, SAMPLES[path], atol=1e-4)
    assert decoder.about["data"][0]["n_trials"] == 24


@pytest.mark.parametrize("path", sorted(HERE.glob("v*/*.ckpt")))
def test_a_checkpoint_resumes(path, quick_trainer):
    trainer = quick_trainer(max_epochs=3)
    data = TrialDataModule(simulate_raw(30), test=0.2)
    trainer.fit(Supervised.load_from_checkpoint(path), data, ckpt_path=path)
    assert trainer.global_step == 3


def test_a_folder_keeps_its_policy_and_the_trials_that_taught_it():
    calibrated, detector = (mizoo.load(HERE / "v3" / name) for name in ("calibrated", "detector"))
    stored = json.loads((HERE / "v3" / "detector" / "config.json").read_text())["policy"]
    assert stored["commands"].items() <= vars(detector.policy.commands).items()
    for seed, learned in ((2, True), (1, False)):
        assert set(calibrated.has_learned(calibrated.trials(simulate_raw(24, seed=seed)))) == {
            learned
        }


def test_an_online_graph_keeps_its_inputs_and_metadata(tmp_path):
    old = json.loads((HERE / "onnx" / "v2.json").read_text())
    headset = ("--adapt", "online", "--channels", "FC3,FC4,C3,Cz,C4,CP3,CP4", "--sfreq", "128")
    new = onnx_interface(tmp_path / "graph.onnx", str(HERE / "v3" / "calibrated"), *headset)
    assert (new["inputs"], new["outputs"]) == (old["inputs"], old["outputs"])
    assert old["metadata"].keys() <= new["metadata"].keys()
    for key in ("mizoo.channels", "mizoo.span", "mizoo.adapt", "mizoo.unit"):
        assert new["metadata"][key] == old["metadata"][key]
