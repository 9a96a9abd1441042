"""Runs that give the same result on any number of processes.

Starting processes is the cost of these tests, so one trio runs all of them, as this script.
"""

import os
import sys
from dataclasses import replace
from pathlib import Path
from unittest import mock

import torch
from lightning import Trainer, seed_everything
from torch._dynamo.utils import counters

from mizoo.cli.main import main
from mizoo.common.configs import config_names, load_config
from mizoo.data import DomainDataModule, Split, TrialDataModule, cache
from mizoo.decoder.decoder import Decoder
from mizoo.methods import ClosedForm, DomainAdaptation, Supervised
from tests.distributed.probes import Draws, FirstGradients, SameOnEveryRank

NODES = 3
GLOBAL_BATCH = 18
SMALL_VGG = {"net": "vgg", "net_args": {"widths": [4, 4], "hidden": 8}}
# Weights under which each loss makes up much of the gradient, so that a wrong scale would show.
OBJECTIVES = {
    "supervised": None,
    "mmd": {"loss": "mmd", "weight": 10.0},
    "coral": {"loss": "coral", "weight": 1e5},
    "pairwise": {"loss": "pairwise", "weight": 10.0},
    "adversarial": {"loss": "adversarial", "weight": 10.0},
    "information": {"loss": "none", "information_weight": 1e3},
    "centre": {"loss": "none", "centre_weight": 1.0},
}
TERMINATE = ("--trainer.callbacks+", "tests.distributed.probes.Sabotage")
TERMINATE += ("--trainer.callbacks.rank=1", "--trainer.callbacks.epoch=0")
TERMINATE += ("--trainer.callbacks.send=SIGTERM",)
OWN_NETWORK = """
from torch import nn
class Net(nn.Module):
    def __init__(self, n_chans, n_times, n_outputs):
        super().__init__()
        self.unused, self.head = nn.Linear(1, 1), nn.Linear(n_chans * n_times, n_outputs)
    def forward(self, x):
        return self.head(x.flatten(1))
"""
CLOSED_FORM = ("csp-lda", "tangent-space", "xdawn-svm")


def trainer(nodes, **settings):
    quiet = dict.fromkeys(
        ("logger", "enable_checkpointing", "enable_progress_bar", "enable_model_summary"), False
    )
    strategy = "ddp" if nodes > 1 else "auto"
    return Trainer(
        accelerator="cpu", devices=1, num_nodes=nodes, strategy=strategy, **quiet, **settings
    )


def datamodule(kind, recordings, nodes):
    """Counts that three processes cannot share equally. The last batch has one trial."""
    pattern, batch_size = str(Path(recordings) / "*.fif"), GLOBAL_BATCH // nodes
    data = kind(recordings=pattern, sfreq=64, window=(1, 2), batch_size=batch_size)
    trials = data.load()
    target = [replace(trials[6], signals=trials[6].signals[:, ::-1].copy())]
    data.use(Split([*trials[:4], trials[4][:13]], [trials[5][:1]], [trials[7][:17]], target=target))
    return data


def gradients(objective, recordings, nodes):
    torch.manual_seed(0)
    settings, probe = OBJECTIVES[objective], FirstGradients()
    if settings is None:
        method, kind = Supervised(**SMALL_VGG), TrialDataModule
    else:
        method, kind = DomainAdaptation(ramp=False, **SMALL_VGG, **settings), DomainDataModule
    # A second step fails under DDP if a weight had no gradient in the first.
    trainer(nodes, max_steps=2, callbacks=[probe]).fit(method, datamodule(kind, recordings, nodes))
    return probe.gradients


def closed_form(net, recordings, nodes):
    method, data = ClosedForm(net=net), datamodule(TrialDataModule, recordings, nodes)
    runner = trainer(nodes, max_epochs=1)
    runner.fit(method, data)
    scores = runner.validate(method, data, verbose=False)[0]
    scores |= runner.test(method, data, verbose=False)[0]
    return {"state": method.net.state_dict(), "scores": scores}


def config_of_each_method():
    """One shipped config for each pairing of a Method and a DataModule, present or future."""
    found = {}
    for name in config_names():
        config = load_config(name)
        if "model" in config and not name.startswith("zoo/") and not needs_a_decoder(name):
            found.setdefault((config["model"]["class_path"], config["data"]["class_path"]), name)
    return list(found.values())


def needs_a_decoder(name):
    return name in ("adapt", "finetune", "terl/ft", "elm/frozen") or any(
        word in name for word in ("braindecode", "/pretrained")
    )


def fit_arguments(config, recordings, out, *more):
    return [
        *("fit", "--config", config, "--out", str(out)),
        *("--data.recordings", str(Path(recordings) / "*.fif"), "--data.sfreq", "80"),
        *("--trainer.accelerator", "cpu", "--trainer.enable_progress_bar", "false"),
        *("--trainer.default_root_dir", f"{out}-logs", *more),
    ]


def voting_run(recordings, out, *more):
    """Epochs 2 and 3 vote."""
    small = ("--model.net_args", '{"widths": [4], "hidden": 8}', "--data.window", "[1, 2]")
    short = ("--trainer.max_epochs", "3", "--data.batch_size", "16", "--trainer.strategy", "ddp")
    return fit_arguments("transfer/mmd", recordings, out, *small, *short, *more)


def brief_run(config, recordings, out, *more):
    return fit_arguments(
        config,
        recordings,
        out,
        "--trainer.max_epochs",
        "1",
        "--trainer.limit_train_batches",
        "4",
        *more,
    )


def run_all(recordings, folder):
    nodes = (
        "--trainer.num_nodes",
        str(NODES),
        "--trainer.devices",
        "1",
        "--trainer.strategy",
        "ddp",
    )
    results = {}
    with (
        mock.patch.object(cache, "_write", wraps=cache._write) as write,
        mock.patch.object(Decoder, "save", autospec=True, side_effect=Decoder.save) as save,
    ):
        assert main(voting_run(recordings, folder / "unbroken", *nodes)) == 0
    results |= {"cache writes": write.call_count, "decoder writes": save.call_count}
    results["gradients"] = {name: gradients(name, recordings, NODES) for name in OBJECTIVES}
    results["closed form"] = {net: closed_form(net, recordings, NODES) for net in CLOSED_FORM}

    method, last = Supervised(**SMALL_VGG), Draws()
    runner = trainer(NODES, max_epochs=1, callbacks=[SameOnEveryRank(), last])
    seed_everything(0)
    runner.fit(method, datamodule(TrialDataModule, recordings, NODES))
    results["noise"] = last.noise
    results["stopped"] = main(voting_run(recordings, folder / "stopped", *nodes, *TERMINATE))

    check = ("--trainer.callbacks+", "tests.distributed.probes.SameOnEveryRank")
    for config in config_of_each_method():
        assert main(brief_run(config, recordings, folder / config, *nodes, *check)) == 0, config
    mixed = ("--trainer.precision", "bf16-mixed", *nodes, *check)
    assert main(voting_run(recordings, folder / "bf16", *mixed, "--audit=true")) == 0
    seeds = (
        "--model.members=2",
        "--data.val=[4]",
        "--trainer.callbacks+=mizoo.callbacks.AverageWeights",
    )
    seeds += ("--trainer.callbacks+=mizoo.callbacks.BestEpoch", *nodes, *check)
    assert main(brief_run("distil", recordings, folder / "seeds", *seeds)) == 0
    start = ("--model.pretrained", str(folder / "unbroken"), *nodes, *check)
    assert main(brief_run("adapt", recordings, folder / "adapted", *start)) == 0
    (folder / f"own{os.environ['RANK']}.py").write_text(OWN_NETWORK)
    own = ("--model.net", f"{folder}/own{os.environ['RANK']}.py:Net", "--data.batch_size=14")
    own += ("--trainer.limit_train_batches=1.0", "--trainer.max_epochs=2", *nodes, *check)
    assert main(brief_run("transfer/coral", recordings, folder / "own", *own)) == 0
    with torch.compiler.set_stance(force_backend="aot_eager"):
        for name, more in (("plain", ()), ("compiled", ("--model.compile=true",))):
            assert main(brief_run("eegnet", recordings, folder / name, *own, *more)) == 0
    results["compiled"] = {key: dict(counters[key]) for key in ("graph_break", "stats")}
    torch.save(results, folder / f"rank{os.environ['RANK']}.pt")


if __name__ == "__main__":
    run_all(sys.argv[1], Path(sys.argv[2]))
