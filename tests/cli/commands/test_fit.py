import os
import sys

import numpy as np
import pandas as pd
import pytest
import torch
import yaml

import mizoo
from mizoo.callbacks.checkpoints import AtomicCheckpointIO
from tests.support import CLASSES, simulate_raw

QUIET = ("--trainer.enable_progress_bar", "false", "--trainer.accelerator", "cpu")


def test_fit_resume_validate_test_and_predict(run_cli, recordings, tmp_path):
    common = ["--config", "eegnet", "--data.recordings", f"{recordings}/*.fif", *QUIET]
    common += ["--data.val", "[3]", "--data.test", "[4]", "--data.sfreq", "64"]
    assert run_cli("fit", *common, "--trainer.max_epochs", "1", "--model.net_args.f1", "4")[0] == 0
    first = next(tmp_path.rglob("epoch=0*.ckpt"))
    code, _, err = run_cli(
        "fit", *common, "--trainer.max_epochs", "2", "--ckpt_path", first, "--out", "m"
    )
    assert code == 0
    assert "GPU available" not in err and "Warning" not in err
    decoder, last = mizoo.load("m"), next(tmp_path.rglob("epoch=1*.ckpt"))
    assert (decoder.net_args["f1"], decoder.about["steps"]) == (4, 4)
    assert list(decoder.about["scores"][0]["subjects"]) == ["4"]

    assert "val_kappa" in run_cli("validate", *common, "--ckpt_path", last)[1]
    assert "test_accuracy" in run_cli("test", *common, "--model.pretrained", "m")[1]
    assert run_cli("predict", *common, "--ckpt_path", last, "--out", "p.csv")[0] == 0
    run_cli("decode", "m", f"{recordings}/sub-04*", "--out", "q.csv")
    pd.testing.assert_frame_equal(pd.read_csv("p.csv"), pd.read_csv("q.csv"), atol=1e-5)


def test_a_run_without_a_logger_spares_the_users_config(run_cli, recordings, tmp_path):
    (tmp_path / "config.yaml").write_text("extends: classical/csp-lda")
    data = ["--data.recordings", f"{recordings}/sub-01*", "--trainer.logger", "false"]
    assert run_cli("fit", "--config", "config.yaml", *data, *QUIET)[0] == 0
    assert (tmp_path / "config.yaml").read_text() == "extends: classical/csp-lda"
    assert run_cli("fit", "--config", "mizoo-last-run.yaml", "--out", "again")[0] == 0


def test_lightnings_own_flags_work(run_cli, recordings, tmp_path):
    code, out, _ = run_cli("fit", "--config=finetune", "--model.lr", "0.5", "--print_config")
    assert code == 0 and yaml.safe_load(out)["model"]["init_args"]["lr"] == 0.5
    data = ["--data.recordings", f"{recordings}/sub-01*", "--trainer.max_epochs", "1"]
    sgd = ["--optimizer", "SGD", "--optimizer.momentum", "0.7"]
    assert run_cli("fit", "--config", "eegnet", *data, *sgd, *QUIET)[0] == 0
    checkpoint = torch.load(next(tmp_path.rglob("*.ckpt")), weights_only=True)
    assert checkpoint["optimizer_states"][0]["param_groups"][0]["momentum"] == 0.7


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("fit --config eegnt", "Did you mean 'eegnet'"),
        ("fit --config eegnet --model.lrr 1", "Did you mean 'lr'"),
        ("fit --config eegnet --model.lr fast", "model.lr cannot be fast"),
        ("fit --config eegnet --model Supervized", "Did you mean 'Supervised'"),
        ("fit --config eegnet --model.net shalow", "Did you mean 'shallow'"),
        ("fit --config eegnet --model.net_args.dropuot 0", "Did you mean 'dropout'"),
        ("fit --config eegnet --trainer.strategy dpp", "dpp"),
        ("fit --config eegnet --data.val [9]", "Unknown subject '9'"),
        ("fit --config eegnet --ckpt_path notes/README.md", "checkpoint is damaged"),
        ("fit --config eegnet --out notes", "not a Decoder"),
        ("fit --config eegnet --data.channels C3,Oz", "--data.reading.rename"),
        ("fit --config eegnet --data.reading.sfreq 99", "Drop --data.reading.sfreq"),
        ("fit --config finetune", "--model.pretrained"),
        ("fit --config eegnet --model.criterion focl", "Did you mean 'focal'"),
        ("fit --config eegnet --model.class_weights [1]", "for each of left_hand, right_hand"),
        ("fit --config eegnet --model.metrics [F1Scor]", "Did you mean 'F1Score'"),
        ("fit --config eegnet --model.metrics [ConfusionMatrix]", "neither one number"),
        ("fit --config eegnet --model.compile fast", "reduce-overhead"),
        ("fit --config eegnet --data.band 3", "a pair"),
        ("test --config eegnet", "no weights"),
    ],
)
def test_a_mistake_is_one_message_before_training(run_cli, recordings, tmp_path, arguments, cause):
    (tmp_path / "notes").mkdir()
    (tmp_path / "notes" / "README.md").write_text("mine")
    code, _, err = run_cli(*arguments.split(), "--data.recordings", f"{recordings}/sub-01*", *QUIET)
    assert code == 1 and cause in err.splitlines()[-1]
    assert not list(tmp_path.rglob("*.ckpt"))


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.parametrize("fault", ["kill", "full disk"])
def test_a_fault_while_checkpointing_keeps_the_last_checkpoint(tmp_path, fault):
    import resource

    path = tmp_path / "last.ckpt"
    AtomicCheckpointIO().save_checkpoint({"epoch": 1}, path)
    if (child := os.fork()) == 0:
        try:
            if fault == "kill":
                os.fsync = lambda _: os._exit(9)
            else:
                resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096))
            AtomicCheckpointIO().save_checkpoint({"epoch": 2, "weights": torch.ones(9999)}, path)
        except mizoo.MizooError:
            os._exit(1)
        finally:
            os._exit(0)
    assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == (9 if fault == "kill" else 1)
    assert torch.load(path, weights_only=True) == {"epoch": 1}


@pytest.mark.parametrize(
    "start",
    ["--config eegnet", "--config strong", "--config finetune --model.pretrained left-right"],
)
def test_a_setting_that_a_checkpoint_overrules_is_named(run_cli, recordings, tmp_path, start):
    common = ["fit", *start.split(), "--data.recordings", f"{recordings}/sub-01_ses-1*", *QUIET]
    assert run_cli(*common, "--trainer.max_epochs", "1", "--model.lr", "0.02")[0] == 0
    resume = ["--trainer.max_epochs", "2", "--ckpt_path", next(tmp_path.rglob("*.ckpt"))]
    code, _, err = run_cli(*common, *resume, "--model.lr", "0.5")
    assert code == 0 and "settings: model.lr stays 0.02, not 0.5. " in err


@pytest.mark.parametrize("name", ["eegnet.left-right-v2", "motor", "elm.left-right-v2"])
def test_predict_gives_what_decode_does_for_any_decoder(run_cli, tmp_path, name):
    """Also calibrated, narrowed and adapting, on a recording with an artefact and dead stretch."""
    decoder = mizoo.load(name).calibrate(simulate_raw(20, seed=1), classes=CLASSES)
    decoder.save("m")
    raw = simulate_raw(16)
    raw._data[2, 1200] = 0.1
    raw._data[:, -7 * 128 :] = 0
    raw.save("a_raw.fif", verbose="error")
    assert run_cli("decode", "m", "a_raw.fif", "--out", "q.csv")[0] == 0
    start = ("--config", "finetune", "--model.pretrained", "m", "--data.recordings", "a_raw.fif")
    code, _, err = run_cli("predict", *start, *QUIET, "--out", "p.csv")
    assert code == 0, err
    pd.testing.assert_frame_equal(pd.read_csv("p.csv"), pd.read_csv("q.csv"), atol=1e-5)


def test_validation_scores_what_decode_gives(run_cli, recordings, tmp_path):
    data = ("--data.recordings", f"{recordings}/sub-0[123]_ses-1*", "--data.val", "[3]")
    more = ("--trainer.max_epochs", "1", "--model.metrics", "[F1Score]", "--out", "m")
    assert run_cli("fit", "--config", "strong", *data, *more, *QUIET)[0] == 0
    logged = pd.read_csv(next(tmp_path.rglob("metrics.csv"))).max()
    table = mizoo.load("m").predict(next(recordings.glob("sub-03_ses-1*")))
    right = table.p_left_hand.where(table.label == "left_hand", table.p_right_hand)
    assert logged.val_loss == pytest.approx(-np.log(right).mean(), abs=1e-5)
    assert run_cli("predict", "--ckpt_path", "last", "--out", "p.csv")[0] == 0
    np.testing.assert_allclose(pd.read_csv("p.csv").p_left_hand, table.p_left_hand, atol=1e-5)
    assert logged[["val_F1Score", "val_auc", "train_itr"]].notna().all()


def test_tensorboard_is_an_extra(run_cli, recordings, tmp_path, monkeypatch):
    fit = ("fit", "--config", "classical/csp-lda", "--data.recordings", f"{recordings}/sub-01*")
    board = ("--trainer.logger", "TensorBoardLogger", "--trainer.logger.save_dir", "board")
    with monkeypatch.context() as patch:
        patch.setitem(sys.modules, "tensorboard", None)
        assert "mizoo[tensorboard]" in run_cli(*fit, *QUIET, *board)[2]
    pytest.importorskip("tensorboard")
    assert run_cli(*fit, *QUIET)[0] == 0
    written = {path.name.split(".")[0] for path in tmp_path.glob("lightning_logs/version_0/*")}
    assert {"events", "metrics", "checkpoints"} <= written


def test_a_torchvision_for_another_torch_is_explained(run_cli, monkeypatch):
    def importing(*_):
        fault = "raise RuntimeError('operator torchvision::nms does not exist')"
        exec(fault, {"__name__": "torchvision"})

    monkeypatch.setattr("mizoo.cli.commands.fit.run", importing)
    code, _, err = run_cli("fit", "--config", "eegnet")
    assert code == 1 and "nms" in err and "pip install --upgrade torch torchvision" in err
