"""Every shipped method config trains through the real CLI into a Decoder that round-trips."""

import numpy as np
import pytest

import mizoo
from mizoo.common.configs import config_names, load_config
from mizoo.io.channels.names import SENSORIMOTOR
from tests.support import simulate_raw

METHODS = [
    name
    for name in config_names()
    if not name.startswith(("benchmarks/", "zoo/")) and "model" in load_config(name)
]
NEED_A_DECODER = ("finetune", "adapt", "terl/ft")
NEED_A_LINEAR_HEAD = ("terl/pretrained", "elm/pretrained", "transfer/labelled")


@pytest.fixture(scope="module")
def people(tmp_path_factory):
    folder = tmp_path_factory.mktemp("people")
    for subject in (1, 2, 3):
        raw = simulate_raw(36, SENSORIMOTOR[7:14], sfreq=100, seed=subject)
        raw.save(folder / f"sub-{subject}_raw.fif", verbose="error")
    return folder


@pytest.mark.parametrize("name", METHODS)
def test_it_trains_into_a_decoder(name, people, run_cli):
    closed_form = "ClosedForm" in str(load_config(name)["model"])
    arguments = ["--config", name, "--data.recordings", f"{people}/*.fif", "--data.test", "[3]"]
    arguments += ["--trainer.max_epochs", "1", "--trainer.accelerator", "cpu"]
    arguments += ["--trainer.enable_progress_bar", "false"]
    if name in NEED_A_DECODER:
        arguments += ["--model.pretrained", "left-right"]
    if name in NEED_A_LINEAR_HEAD:
        arguments += ["--model.pretrained", "eegnet.left-right-v2"]
    if name == "transfer/labelled":
        arguments += ["--data.target_subjects", "[2]"]
    if not closed_form and not name.startswith("elm/"):
        arguments += ["--trainer.limit_train_batches", "1", "--data.batch_size", "8"]
    if name.startswith("elm/"):
        arguments[4:6] = ["--data.subjects", "1"]
    code, _, err = run_cli("fit", *arguments, "--out", "first")
    assert code == 0, err
    first = mizoo.load("first")
    first.save("second")
    raw = simulate_raw(4, SENSORIMOTOR[7:14])
    table = first.predict(raw)
    np.testing.assert_allclose(table.iloc[:, 4:].sum(axis=1), 1)
    assert mizoo.load("second").predict(raw).equals(table)
