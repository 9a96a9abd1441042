import json
import os
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch

import mizoo
from mizoo.methods import Supervised

QUIET = ("--trainer.enable_progress_bar", "false", "--trainer.accelerator", "cpu")
MONITOR = {"class_path": "ModelCheckpoint", "init_args": {"monitor": "step", "save_last": True}}


def signalled(name, epoch=1):
    probe = {"class_path": "tests.distributed.probes.Sabotage"}
    return "--trainer.callbacks+", json.dumps(
        probe | {"init_args": {"rank": 0, "epoch": epoch, "send": name}}
    )


@pytest.fixture
def fit(run_cli, recordings):
    """Four steps an epoch."""
    data = ("--data.recordings", f"{recordings}/sub-0[12]_ses-1*", "--data.test", "[2]")
    data += ("--data.split_by", "subject", "--data.sfreq", "64", "--data.batch_size", "6")
    settings = ("--config", "eegnet", "--model.net_args.f1", "2", "--trainer.max_epochs", "3")
    return lambda *more: run_cli("fit", *settings, *data, *QUIET, "--out", "m", *more)


@pytest.fixture
def slurm(monkeypatch):
    job = {"JOB_ID": "7", "JOB_NAME": "mizoo", "NTASKS": "1", "NODELIST": "localhost"}
    for key, value in (job | dict.fromkeys(["PROCID", "LOCALID", "NODEID"], "0")).items():
        monkeypatch.setenv(f"SLURM_{key}", value)


def test_a_checkpoint_alone_tests_and_predicts(fit, run_cli, recordings):
    assert fit()[0] == 0
    assert pd.read_csv(next(Path().rglob("metrics.csv"))).epoch.tolist() == [0, 1, 2]
    [path] = Path().rglob("*.ckpt")
    run_cli("decode", "m", f"{recordings}/sub-02_ses-1*", "--out", "decoded.csv")
    for name in (path, "last", "best"):
        code, _, err = run_cli("predict", "--ckpt_path", name, "--out", "p.csv")
        assert code == 0 and "step=12.ckpt" in err and "stays" not in err and "no test" not in err
        pd.testing.assert_frame_equal(pd.read_csv("p.csv"), pd.read_csv("decoded.csv"), atol=1e-5)

    code, out, err = run_cli(
        "test", "--ckpt_path", path, "--data.recordings", f"{recordings}/*1_s*"
    )
    assert code == 0 and "test_auc" in out and "learned from 24 of these 48 trials" in err
    restored = Supervised.load_from_checkpoint(path).to_decoder()
    assert len(restored.fingerprints) == 24
    np.testing.assert_array_equal(restored.fingerprints, mizoo.load("m").fingerprints)


def test_a_keyword_finds_that_models_checkpoint_or_says_so(fit, run_cli):
    for command in ("validate", "test", "predict"):
        code, _, err = run_cli(command, "--ckpt_path", "last")
        assert code == 1 and "no checkpoint of this model" in err
    code, _, err = fit("--ckpt_path=last", "--trainer.callbacks+", json.dumps(MONITOR))
    assert code == 0 and "training starts anew" in err
    assert "step=4.ckpt" in run_cli("test", "--ckpt_path", "best")[2]
    assert "Resuming from" in fit("--ckpt_path", "last", "--trainer.max_epochs", "4")[2]
    assert mizoo.load("m").about["steps"] == 16
    assert run_cli("test", "--config", "shallow", "--ckpt_path", "last")[0] == 1


def test_resuming_a_finished_run_gives_its_decoder(fit):
    average = ("--trainer.callbacks+", "AverageWeights", "--trainer.callbacks.every", "1")
    assert fit(*average)[0] == fit(*average, "--ckpt_path", "last", "--out", "again")[0] == 0
    first, again = mizoo.load("m"), mizoo.load("again")
    assert torch.equal(first.net.head.weight, again.net.head.weight) and first.about == again.about


def test_a_requeued_job_goes_on_from_its_last_step(fit, slurm, monkeypatch):
    code, _, err = fit(*signalled("SIGTERM"))
    assert code == 143 and "at step 6" in err
    assert "Resuming" not in fit("--model.lr", "0.1", "--out", "other")[2]
    monkeypatch.setenv("SLURM_JOB_ID", "8")
    assert "Resuming" not in fit()[2]
    monkeypatch.setenv("SLURM_JOB_ID", "7")
    code, _, err = fit()
    assert code == 0 and "stopped.ckpt (step 6)" in err and mizoo.load("m").about["steps"] == 12
    assert not list(Path().rglob("stopped.ckpt"))
    assert "Resuming" not in fit()[2]


def test_a_job_that_was_killed_goes_on_from_its_last_checkpoint(fit, slurm, monkeypatch):
    with pytest.raises(RuntimeError, match="sabotaged"):
        fit(*signalled(""))
    monkeypatch.setenv("SLURM_RESTART_COUNT", "1")
    assert "(step 4)" in fit()[2]


def test_a_job_near_its_time_limit_requeues_itself(fit, slurm, monkeypatch):
    asked = []

    def scontrol(command):
        asked.append(command)
        os.kill(os.getpid(), 15)
        return 0

    monkeypatch.setattr("lightning.pytorch.trainer.connectors.signal_connector.call", scontrol)
    assert fit(*signalled("SIGUSR1"))[0] == 143 and asked == [["scontrol", "requeue", "7"]]
    assert "(step 6)" in fit()[2] and not list(Path().glob("hpc_ckpt*"))


def test_a_closed_form_fit_starts_again(run_cli, recordings, slurm, monkeypatch):
    monkeypatch.setenv("SLURM_RESTART_COUNT", "1")
    fit = ("fit", "--config", "classical/csp-lda", "--data.recordings", f"{recordings}/*1_ses-1*")
    assert run_cli(*fit, *QUIET)[0] == 0 and list(Path().rglob("*.ckpt"))
    assert "Resuming" not in run_cli(*fit, *QUIET)[2]


def test_no_command_takes_another_runs_checkpoint_unasked(fit, run_cli, recordings, slurm):
    assert fit()[0] == 0
    shutil.copy(next(Path().rglob("*.ckpt")), "hpc_ckpt_1.ckpt")
    start = ("--config", "finetune", "--model.pretrained", "left-right", *QUIET)
    start += ("--data.recordings", raw := str(next(recordings.glob("sub-03*"))))
    assert run_cli("predict", *start, "--out", "p.csv")[0] == 0
    expected = mizoo.load("left-right").predict(raw).p_left_hand
    np.testing.assert_allclose(pd.read_csv("p.csv").p_left_hand, expected, atol=1e-5)
    code, _, err = run_cli("fit", *start, "--trainer.max_epochs", "1", "--out", "tuned")
    assert code == 0 and "--ckpt_path hpc" in err and Path("hpc_ckpt_1.ckpt").exists()
    assert mizoo.load("tuned").net_name == mizoo.load("left-right").net_name


def test_only_the_first_task_prints_notes(run_cli, monkeypatch):
    missing = ("fit", "--config", "eegnet", "--ckpt_path", "last")
    assert "starts anew" in run_cli(*missing)[2]
    monkeypatch.setenv("SLURM_PROCID", "3")
    assert "starts anew" not in (err := run_cli(*missing)[2]) and "error" in err
