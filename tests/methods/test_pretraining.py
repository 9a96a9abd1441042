import json
import os
import socket
import subprocess
import sys
from pathlib import Path

import pytest
import torch
from torch import distributed

import mizoo
from mizoo import MizooError
from mizoo.data import CorpusBatch, CorpusDataModule, TrialDataModule
from mizoo.methods import ClosedForm, Pretraining
from mizoo.signal import Recipe
from tests.data.labs import write_labs
from tests.support import CHANNELS, simulate_raw

SMALL = ["--data.channels", ",".join(CHANNELS), "--trainer.enable_progress_bar", "false"]


@pytest.fixture(scope="module")
def labs(tmp_path_factory):
    return write_labs(tmp_path_factory.mktemp("labs"))


@pytest.mark.parametrize("smoothing", [0.0, 0.2])
def test_the_loss_is_the_cross_entropy_among_each_trials_own_classes(smoothing):
    recipe = Recipe(["C3", "C4"], ["a", "b", "c"], 64, None, (0, 1))
    method = Pretraining(recipe=recipe.to_dict(), label_smoothing=smoothing)
    logits = torch.randn(2, 3, generator=torch.manual_seed(0), requires_grad=True)
    method.forward = lambda _: logits
    classes = torch.tensor([[True, False, True], [True, True, True]])
    loss = method.training_step(CorpusBatch(None, torch.tensor([2, 1]), None, classes), 0)
    alone = [
        torch.nn.functional.cross_entropy(own, torch.tensor(1), label_smoothing=smoothing)
        for own in (logits[0, [0, 2]], logits[1])
    ]
    torch.testing.assert_close(loss, sum(alone) / 2)
    loss.backward()
    assert logits.grad[0, 1] == 0 and logits.grad.isfinite().all()


def fit_arguments(labs, out, *more):
    data = ["--data.datasets", json.dumps(labs), "--data.test", "[cap/4, strip/2]"]
    return ["fit", "--config", "pretrain", *data, *SMALL, "--out", str(out), *more]


def test_one_command_gives_a_decoder_with_a_score_for_each_data_set(labs, run_cli):
    code, _, err = run_cli(*fit_arguments(labs, "mine", "--trainer.accelerator", "cpu"))
    assert code == 0, err
    decoder = mizoo.load("mine")
    assert (decoder.net_args["mirror"], decoder.net_args["rest"]) == ([1, 0, 2, 3], 3)
    assert decoder.net_args.keys() == {"mirror", "rest", "settings"}
    assert [entry["sources"] for entry in decoder.about["data"]] == [["cap"], ["strip"], ["epochs"]]
    cap, strip, watched = decoder.about["scores"]
    assert (cap["data"], cap["n_trials"], cap["chance"]) == ("cap", 36, 0.5)
    assert (strip["data"], strip["chance"]) == ("strip", 0.3333) and "watched" in watched[
        "protocol"
    ]
    assert cap["accuracy"] > 0.9 and strip["accuracy"] > 0.8
    table = decoder.predict(simulate_raw(20, ["C3", "C4"], 250), classes="left_hand,right_hand")
    assert (table["prediction"] == table["label"]).mean() > 0.9
    assert str(Path(labs[0]["recordings"]).parent) not in Path("mine/README.md").read_text()


def test_a_network_learns_by_gradients_and_is_scored_by_data_set(labs, quick_trainer):
    torch.manual_seed(0)
    data = CorpusDataModule(labs, sfreq=64, channels=list(CHANNELS), val=["cap/4", "strip/2"])
    method = Pretraining(net="shallow", lr=0.01)
    trainer = quick_trainer(max_epochs=8, check_val_every_n_epoch=8)
    trainer.fit(method, data)
    cap, strip = (trainer.callback_metrics[f"val_accuracy/{name}"] for name in ("cap", "strip"))
    assert cap > 0.8 and strip > 0.6
    assert trainer.callback_metrics["val_accuracy"] == pytest.approx((36 * cap + 24 * strip) / 60)


def test_a_network_that_needs_every_trial_at_once_is_refused(labs, quick_trainer):
    with pytest.raises(MizooError, match="csp-lda cannot be fitted from sums"):
        quick_trainer().fit(ClosedForm(), CorpusDataModule(labs))
    with pytest.raises(MizooError, match="'mirror'.*--config pretrain/eegnet --model.net"):
        quick_trainer().fit(
            ClosedForm("shallow", net_args={"mirror": True}), CorpusDataModule(labs)
        )


def test_sums_give_the_fit_on_all_trials_and_collect_none(recordings, quick_trainer, monkeypatch):
    monkeypatch.setattr("mizoo.methods.parts.sums._MOST_BYTES_IN_MEMORY", 1000)
    monkeypatch.setattr(ClosedForm, "_fit_on_collected", None)
    method, data = ClosedForm("band-tangent-v2"), TrialDataModule(f"{recordings}/*.fif", sfreq=80)
    trainer = quick_trainer()
    trainer.fit(method, data)
    whole = mizoo.nets.create("band-tangent-v2", **data.recipe.net_shape)
    whole.fit(data.train_set.x, data.train_set.y, data.train_set.recording)
    torch.testing.assert_close(method.net.state_dict(), whole.state_dict())
    assert trainer.callback_metrics["train_accuracy"] > 0.9


@pytest.mark.parametrize("net", ["csp-lda", "band-tangent-v2"])
def test_processes_meet_in_lightnings_own_group(net, recordings, quick_trainer, monkeypatch):
    """A second group, of Gloo, binds to the host's name, which other nodes may not reach."""
    method, data, met = ClosedForm(net), TrialDataModule(f"{recordings}/sub-01*", sfreq=80), []
    monkeypatch.setattr(distributed, "get_backend", lambda: "nccl")
    monkeypatch.setattr(distributed, "new_group", None)
    for name in ("all_gather_object", "broadcast_object_list", "all_reduce"):
        monkeypatch.setattr(distributed, name, lambda *_, group=None, **__: met.append(group))
    quick_trainer().fit(method, data)
    assert not met
    monkeypatch.setattr(type(method.trainer), "world_size", 2)
    method.training_step(data.train_set[torch.arange(24)], 0)
    method._fit()
    assert met and not any(met)


def test_two_ranks_share_the_work_skip_the_same_person_and_fit_as_one_does(labs, run_cli, tmp_path):
    broken = Path(labs[0]["recordings"]).with_name("cap_sub-5_raw.fif")
    with socket.create_server(("127.0.0.1", 0)) as free:
        meeting = {"MASTER_ADDR": "127.0.0.1", "MASTER_PORT": str(free.getsockname()[1])}
    ddp = ["--config", "multi-gpu", "--trainer.accelerator", "cpu", "--trainer.devices", "2"]
    try:
        broken.write_bytes(b"not a recording")
        done = subprocess.run(
            [sys.executable, "-m", "mizoo", *fit_arguments(labs, "two", *ddp)],
            env=os.environ | meeting | {"MIZOO_CACHE": str(tmp_path / "cache")},
            capture_output=True,
            text=True,
            timeout=600,
        )
    finally:
        broken.unlink()
    assert done.returncode == 0 and done.stderr.count("Skipped subject 5 of cap") == 1, done.stderr
    assert run_cli(*fit_arguments(labs, "one", "--trainer.accelerator", "cpu"))[0] == 0
    one, two = mizoo.load("one"), mizoo.load("two")
    torch.testing.assert_close(two.net.state_dict(), one.net.state_dict(), atol=1e-4, rtol=1e-3)
