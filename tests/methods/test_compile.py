import shutil

import pytest
import torch
from lightning import Callback
from torch._dynamo.utils import counters
from torch.utils._python_dispatch import TorchDispatchMode

from mizoo import MizooError, signal
from mizoo.data import DomainDataModule, EpisodicDataModule, TrialDataModule
from mizoo.methods import DomainAdaptation, FewShot, Pretraining, Supervised

OWN = """
from torch import nn
def net(n_chans, n_times, n_outputs):
    return nn.Sequential(nn.Conv1d(n_chans, 2, 1), nn.Flatten(), nn.Linear(2 * n_times, n_outputs))
"""
SMALL = {"net": "eegnet", "net_args": {"f1": 2}}
WEIGHTED = {"criterion": "focal", "class_weights": "balanced"}
# Each with the number of calls that it compiles.
METHODS = {
    "supervised": (Supervised, {**SMALL, **WEIGHTED, "portable": {"mirror": True}}, 1),
    "pretraining": (Pretraining, {"net": "own.py:net", "members": 2, "label_smoothing": 0.1}, 1),
    "mmd": (DomainAdaptation, {"net": "own.py:net", "information_weight": 0.1}, 3),
    "adversarial": (DomainAdaptation, {"net": "own.py:net", "loss": "adversarial"}, 2),
    "a layer": (DomainAdaptation, {"net": "own.py:net", "loss": "coral", "layer": "model.0"}, 2),
    "few-shot": (FewShot, {"net_args": {"embedding": "own.py:net"}, "auxiliary_weight": 1}, 1),
}


@pytest.fixture
def fit(recordings, quick_trainer, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "own.py").write_text(OWN)
    torch._dynamo.reset()
    counters.clear()

    def run(name, compile, *callbacks):
        kind, settings, _ = METHODS[name]
        module = {DomainAdaptation: DomainDataModule, FewShot: EpisodicDataModule}.get(kind)
        sizes = {"shots": 2, "steps_per_epoch": 3} if kind is FewShot else {"batch_size": 20}
        augment = [signal.Mirror(), signal.TimeShift()] if kind is Supervised else []
        data = (module or TrialDataModule)(
            recordings=f"{recordings}/sub-0[123]_ses-1*",
            sfreq=64,
            val=[3],
            augment=augment,
            **sizes,
        )
        torch.manual_seed(0)
        method = kind(**settings, compile=compile, optimizer="sgd", lr=0.01)
        trainer = quick_trainer(max_epochs=2, num_sanity_val_steps=0, callbacks=list(callbacks))
        trainer.fit(method, data)
        trainer.save_checkpoint("last.ckpt")
        return method.to_decoder(), torch.load("last.ckpt", weights_only=True)

    return run


def assert_same(compiled, plain):
    torch.testing.assert_close(compiled[1]["state_dict"], plain[1]["state_dict"], atol=1e-4, rtol=0)
    assert compiled[1]["hyper_parameters"] == plain[1]["hyper_parameters"]
    assert compiled[0].about == plain[0].about


@pytest.mark.parametrize("name", METHODS)
def test_each_call_is_one_graph_and_the_result_is_the_same(name, fit, monkeypatch):
    graphs, real = [], torch.compile

    def counting(graph, inputs, **options):
        graphs.append(graph)
        return graph.forward

    monkeypatch.setattr(torch, "compile", lambda f, **kw: real(f, **kw, backend=counting))
    with torch._dynamo.config.patch(error_on_recompile=True):
        assert_same(fit(name, True), fit(name, False))
    assert not counters["graph_break"] and len(graphs) == METHODS[name][2]


@pytest.mark.skipif(not shutil.which("c++"), reason="needs a C++ compiler")
def test_inductor_gives_the_same_decoder(fit):
    assert_same(fit("pretraining", True), fit("pretraining", False))
    assert counters["stats"]["unique_graphs"] == 1


def test_a_failure_to_compile_is_explained(fit, monkeypatch):
    real = torch.compile
    monkeypatch.setattr(torch, "compile", lambda f, **_: real(f, backend=lambda *_: 1 / 0))
    with pytest.raises(MizooError, match=r"Leave --model\.compile out"):
        fit("pretraining", True)


class HostReads(TorchDispatchMode, Callback):
    """Notes each operation of a step for whose result the host would have to wait."""

    def __init__(self):
        super().__init__()
        self.found, self.seen = set(), 0

    def __torch_dispatch__(self, operation, types, args=(), kwargs=None):
        waits = {torch.Tag.data_dependent_output, torch.Tag.dynamic_output_shape} & {
            *operation.tags
        }
        if operation is torch.ops.aten.index.Tensor:
            waits = any(index is not None and index.dtype == torch.bool for index in args[1])
        self.seen += 1
        self.found |= {operation} if waits else set()
        return operation(*args, **kwargs or {})

    def on_train_batch_start(self, *_):
        self.__enter__()

    def on_train_batch_end(self, *_):
        self.__exit__(None, None, None)


@pytest.mark.parametrize("name", METHODS)
def test_a_step_never_waits_for_the_device(name, fit):
    fit(name, False, reads := HostReads())
    assert reads.seen and not reads.found
    with reads:
        torch.ones(()).item()
    assert reads.found
