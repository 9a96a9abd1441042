import json
import re
import signal

import pytest

import mizoo

TERMINATE = {
    "class_path": "tests.distributed.probes.Sabotage",
    "init_args": {"rank": 0, "epoch": 0, "send": "SIGTERM"},
}
STOP = ("--trainer.callbacks+", json.dumps(TERMINATE))


def fit(config, recordings, batch_size):
    data = ("--data.recordings", f"{recordings}/sub-01*", "--data.sfreq", "64")
    quiet = ("--trainer.enable_progress_bar", "false", "--trainer.accelerator", "cpu")
    return "fit", "--config", config, *data, "--data.batch_size", batch_size, *quiet, "--out", "m"


@pytest.mark.parametrize(("batch_size", "steps"), [(12, 4), (24, 2)], ids=["mid-epoch", "its end"])
def test_a_stopped_fit_fails_and_can_be_resumed(run_cli, recordings, tmp_path, batch_size, steps):
    command = (*fit("eegnet", recordings, batch_size), "--trainer.max_epochs", "2")
    handler = signal.getsignal(signal.SIGTERM)
    code, _, err = run_cli(*command, *STOP)
    assert code == 143 and "at step 2" in err and not (tmp_path / "m").exists()
    assert signal.getsignal(signal.SIGTERM) == handler

    code, _, err = run_cli(*command, "--ckpt_path", re.search(r"--ckpt_path (.*)", err)[1])
    assert code == 0 and "checkpoint's settings" not in err
    assert mizoo.load("m").about["steps"] == 2 * steps


def test_half_a_closed_form_pass_is_no_checkpoint(run_cli, recordings, tmp_path):
    code, _, err = run_cli(*fit("classical/csp-lda", recordings, 8), *STOP)
    assert code == 143 and "Run it again" in err and not list(tmp_path.rglob("*.ckpt"))


def test_a_stopped_benchmark_fails(run_cli, recordings, tmp_path):
    method = {"config": "eegnet", "set": {"trainer.callbacks": [TERMINATE], "data.batch_size": 4}}
    settings = {
        "data": {"me": {"recordings": f"{recordings}/sub-01*"}},
        "protocols": {"later": {"split": "chronological", "data": "me"}},
        "methods": {"EEGNet": method},
    }
    (tmp_path / "b.yaml").write_text(json.dumps(settings))
    code, _, err = run_cli("benchmark", "--config", "b.yaml", "--out", "results")
    assert code == 143 and "SIGTERM" in err
