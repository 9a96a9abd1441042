"""What each format version stored still opens, whole. The samples are never rewritten."""

import json
from pathlib import Path

import numpy as np
import pytest

import mizoo
from mizoo.data import TrialDataModule
from mizoo.methods import Supervised
from mizoo.methods.base import CHECKPOINT_VERSION
from mizoo.zoo.folder import FORMAT_VERSION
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
