import json
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import torch

import mizoo
from mizoo import MizooError, Recipe
from mizoo.common.configs import load_config
from mizoo.methods import Supervised
from tests.support import CHANNELS, CLASSES, simulate_raw
from tests.zoo.test_hub import hub  # noqa: F401

RECIPE = Recipe(CHANNELS, CLASSES, 64, (8, 30), (0.5, 2.5)).to_dict()
QUICK = ("--trainer.enable_progress_bar", "false", "--trainer.accelerator", "cpu")
QUICK += ("--trainer.max_epochs", "1", "--data.sfreq", "96")
SOURCE = """
import pathlib

import torch
from torch import nn

pathlib.Path("ran").touch()


class Net(nn.Module):
    def __init__(self, n_chans, n_outputs, width=4):
        super().__init__()
        self.spatial = nn.Conv1d(n_chans, width, 1)
        self.spare = nn.Linear(1, 1)
        self.out = nn.LazyLinear(n_outputs)

    def forward(self, x):
        return self.out(self.spatial(x).square().mean(2).log())


class LogSoftmax(Net):
    def forward(self, x):
        return super().forward(x).log_softmax(1).squeeze()


class Headless(Net):
    def forward(self, x):
        return super().forward(x).tanh()


class Softmax(Net):
    def forward(self, x):
        return super().forward(x).softmax(1)


class Pair(Net):
    def forward(self, x):
        return super().forward(x), x


class Bare(nn.Module):
    def forward(self, x):
        return x @ torch.ones(5, 5)


class Fixed(Net):
    def __init__(self, n_chans, n_outputs, **kwargs):
        super().__init__(n_chans, n_outputs, **kwargs)
        self.spatial.requires_grad_(False)
        self.count = nn.Parameter(torch.tensor(1), requires_grad=False)


def three(n_chans, n_times):
    return nn.Sequential(nn.Flatten(), nn.Linear(n_chans * n_times, 3))
"""


@pytest.fixture(autouse=True)
def file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("my net.py").write_text(SOURCE)


def untrained(name="Net", **args):
    return Supervised(net=f"my net.py:{name}", recipe=RECIPE, **args).to_decoder()


@pytest.mark.parametrize("name", ["Net", "LogSoftmax"])
def test_the_features_are_what_the_last_layer_reads(name):
    net, x = untrained(name, net_args={"width": 5}).net, torch.randn(3, 7, 128)
    features = net.forward_features(x)
    assert torch.equal(features, net.model.spatial(x).square().mean(2).log())
    assert torch.allclose(net.forward_head(features).softmax(1), net(x).softmax(1), atol=1e-6)
    assert net(x[:1]).shape == (1, 2)


@pytest.mark.parametrize(
    ("name", "args", "cause"),
    [
        ("my net.py:Nett", {}, "Did you mean 'Net'"),
        ("my net.py", {}, "Choose from: Net, "),
        ("absent.py:Net", {}, "absent.py: no such Python file"),
        ("my net.py:Net", {"widht": 1}, "Did you mean 'width'"),
        ("my net.py:Softmax", {}, "Remove its softmax"),
        ("my net.py:Pair", {}, "returns a tuple"),
        ("my net.py:Bare", {}, r"\(batch, 7, 128\) at 64 Hz: RuntimeError.*\(line 43\)"),
        ("my net.py:three", {}, r"shaped \(3,\) for a trial, and there are 2 classes"),
        ("broken.py:Net", {}, r"broken.py failed to run: SyntaxError.*\(line 2\)"),
    ],
)
def test_a_misfit_is_explained(name, args, cause):
    Path("broken.py").write_text("x = 1\nclass Net(:")
    with pytest.raises(MizooError, match=cause):
        Supervised(net=name, net_args=args, recipe=RECIPE)


def test_what_the_module_holds_fixed_stays_so():
    method = Supervised(net="my net.py:Fixed", recipe=RECIPE)
    method.requires_grad_(False)
    trained = [name for name, p in method.to_decoder().net.named_parameters() if p.requires_grad]
    assert trained == ["model.out.weight", "model.out.bias"]


def test_a_file_that_a_pretrained_decoder_overrules_is_named(caplog):
    untrained().save("m")
    Supervised(net="my net.py:Net", pretrained="m", trust_code=True)
    assert not caplog.text
    Supervised(net="my net.py:Net", pretrained="left-right")
    assert "your file is not used" in caplog.text


def test_an_edited_file_is_run_afresh_and_a_neighbour_is_named(caplog):
    before = untrained()
    Path("layers.py").touch()
    Path("my net.py").write_text(SOURCE.replace("width=4", "width=6") + "if 0:\n import layers")
    after = untrained()
    assert (before.net.head.in_features, after.net.head.in_features) == (4, 6)
    assert before.net_name != after.net_name and "move layers.py into it" in caplog.text


@pytest.mark.parametrize(
    "method",
    [
        "eegnet --model.net {}",
        "strong --model.net {} --model.members 2 --trainer.callbacks+ CheckpointVote",
        "distil --model.net {}",
        "transfer/mmd --model.net {} --data.test [2]",
        "terl/model-a --model.net_args.embedding {}",
        "pretrain/eegnet --model.net {}",
    ],
)
def test_it_trains_with_every_gradient_method(run_cli, recordings, tmp_path, method):
    words = [word.format(tmp_path / "my net.py:Net") for word in method.split()]
    data = ("--data.recordings", f"{recordings}/sub-0[12]_ses-1*", "--trainer.max_steps", "2")
    code, _, err = run_cli("fit", "--config", *words, *data, *QUICK, "--out", "m")
    assert code == 0, err
    assert Path("m/mizoo_network.py").read_text() == SOURCE
    assert str(tmp_path) not in Path("m/config.json").read_text() + Path("m/README.md").read_text()
    decoder, raw = mizoo.load("m", trust_code=True), simulate_raw(12)
    assert len(decoder.calibrate(raw).predict(raw, adapt="online")) == 12


@pytest.mark.parametrize(
    ("method", "cause"),
    [
        ("classical/csp-lda --model.net my_net.py:Net", "no closed-form fit"),
        ("terl/model-a --model.net my_net.py:Net", "{embedding: my_net.py:Net}"),
        ("transfer/mmd --model.net my_net.py:Headless", "has no last layer"),
        ("elm/se-irwos --model.net my_net.py:Net", "name its decoder as `pretrained`"),
    ],
)
def test_a_method_that_cannot_train_it_says_so(run_cli, recordings, method, cause):
    Path("my_net.py").write_text(SOURCE)
    data = ("--data.recordings", f"{recordings}/sub-01_ses-1*")
    code, _, err = run_cli("fit", "--config", *method.split(), *data, *QUICK)
    assert code == 1 and cause in err


def test_a_config_keeps_only_its_own_arguments_for_it():
    Path("a.yaml").write_text("extends: eegnet\nmodel: {init_args: {net: 'a.py:A'}}")
    Path("b.yaml").write_text("extends: a.yaml\nmodel: {init_args: {net_args: {width: 2}}}")
    Path("c.yaml").write_text("extends: b.yaml\nmodel: {init_args: {net: 'c.py:C'}}")
    found = [load_config(f"{name}.yaml")["model"]["init_args"].get("net_args") for name in "abc"]
    assert found == [None, {"width": 2}, {"width": 2}]


def test_a_config_finds_the_file_beside_it():
    Path("study").mkdir()
    Path("my net.py").rename("study/net.py")
    Path("study/a.yaml").write_text("model: {init_args: {net: 'net.py:Net'}}")
    assert Supervised(**load_config("study/a.yaml")["model"]["init_args"], recipe=RECIPE).net


def test_another_process_runs_its_file_only_when_trusted():
    decoder = untrained(portable={})
    decoder.save("m")
    Path("pickled").write_bytes(pickle.dumps(decoder))
    Path("my net.py").unlink()
    Path("ran").unlink(missing_ok=True)
    script = """
import os, pickle, pytest, mizoo
with pytest.raises(mizoo.MizooError, match="--trust-code"):
    mizoo.load("m")
assert not os.path.exists("ran")
sent = pickle.load(open("pickled", "rb"))
assert sent.net.head.weight.equal(mizoo.load("m", trust_code=True).net.head.weight)
assert os.path.exists("ran")
"""
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize(
    "command",
    [
        "decode m RAW",
        "stream m --replay RAW",
        "fit --config finetune --model.pretrained m --data.recordings RAW --out tuned",
        "fit --config elm/pretrained --model.pretrained m --data.recordings RAW --out tuned",
        "fit --config distil --model.teacher m --model.refit null --data.recordings RAW",
        "test --config finetune --model.pretrained m --data.recordings RAW",
    ],
)
def test_a_command_needs_trust(run_cli, recordings, command):
    decoder = untrained()
    decoder.reference = torch.eye(7).double()
    decoder.save("m")
    words = command.replace("RAW", str(next(recordings.glob("*.fif")))).split()
    words += QUICK if "--config" in words else ()
    code, _, err = run_cli(*words)
    assert code == 1 and "my net.py:Net" in err and "--trust-code" in err
    code, _, err = run_cli(*words, "--trust-code")
    assert code == 0, err
    assert "tuned" not in words or Path("tuned/mizoo_network.py").read_text() == SOURCE


def test_a_folder_can_run_no_other_code_than_it_was_saved_with():
    untrained().save("m")
    Path("m/mizoo_network.py").write_text(other := "open('other ran', 'w')")
    with pytest.raises(MizooError, match="altered"):
        mizoo.load("m", trust_code=True)
    Path("other.py").write_text(other)
    config = json.loads(Path("m/config.json").read_text())
    config["network"] |= {"name": "ensemble", "args": {"net": "other.py:Net"}}
    Path("m/config.json").write_text(json.dumps(config))
    for trust_code in (False, True):
        with pytest.raises(MizooError):
            mizoo.load("m", trust_code)
    assert not Path("other ran").exists()


def test_a_checkpoint_holds_the_file_and_needs_trust(run_cli, recordings):
    data = ("--data.recordings", f"{recordings}/sub-01_ses-1*", *QUICK)
    fit = ("fit", "--config", "eegnet", "--model.net", "my net.py:Net", *data, "--out", "m")
    assert run_cli(*fit, "--trust-code")[0] == 0
    path = next(Path().rglob("*.ckpt"))
    expected = mizoo.load("m", trust_code=True).net.head.weight.detach()
    code, _, err = run_cli(*fit, "--ckpt_path", path, "--trainer.max_epochs", "2")
    assert code == 0 and "stays" not in err  # the command names that very file

    Path("my net.py").unlink()
    code, _, err = run_cli("test", "--ckpt_path", path)
    assert code == 1 and "--trust-code" in err
    assert run_cli("test", "--ckpt_path", path, "--trust-code")[0] == 0
    found = Supervised.load_from_checkpoint(path, trust_code=True).net.head.weight.detach()
    np.testing.assert_array_equal(found, expected)

    Path("other.py").write_text("open('other ran', 'w')")
    saved = torch.load(path, weights_only=True)
    alone = {"code": None, "recipe": None, "net": "eegnet", "trust_code": True}
    for change in ({}, alone | {"net": "other.py:Net"}, alone | {"pretrained": "m"}):
        torch.save(saved | {"hyper_parameters": saved["hyper_parameters"] | change}, "edited.ckpt")
        with pytest.raises(ValueError, match="--trust-code"):
            Supervised.load_from_checkpoint("edited.ckpt")
        assert "--trust-code" in run_cli("test", "--ckpt_path", "edited.ckpt")[2]
    assert not Path("other ran").exists()


def test_the_hub_gives_the_file_only_to_whoever_trusts_it(hub, monkeypatch):  # noqa: F811
    (decoder := untrained()).push_to_hub("me/mine")
    assert "trust_code=True" in hub.commits["me/mine"][0][1]["README.md"].decode()
    with pytest.raises(MizooError, match="--trust-code"):
        mizoo.load("me/mine")
    assert not list(Path("hub").rglob("*.py"))
    assert mizoo.load("me/mine", trust_code=True).net_name == decoder.net_name
    monkeypatch.setattr("huggingface_hub.constants.HF_HUB_OFFLINE", True)
    assert mizoo.load("me/mine", trust_code=True).net.head.weight.equal(decoder.net.head.weight)
