"""Device and precision mistakes, caught without a GPU; and the same runs on one, if it is there."""

import copy
import functools

import pytest
import torch
from torch.nn.functional import cross_entropy

import mizoo
from mizoo import callbacks, nets, signal
from mizoo.common.configs import load_config
from mizoo.data import DomainDataModule, EpisodicDataModule, StreamDataModule, TrialDataModule
from mizoo.methods import ClosedForm, DomainAdaptation, FewShot, OnlineELM, Supervised
from mizoo.methods.hardware import fits_in_one_pass
from mizoo.nets.base import Calibratable, Fittable
from tests.distributed import scenarios
from tests.distributed.second_device import second_device, trainer_settings
from tests.support import CHANNELS, simulate_raw, simulate_trials

X, Y = map(torch.from_numpy, simulate_trials(12, n_times=240, sfreq=80.0))
SMALL = {"lstm": {"layers": 1}}
NEED_FLOAT64 = {"elm", "tangent-space"}

AUGMENTATIONS = [
    kind
    for kind in (getattr(signal, name) for name in signal.__all__)
    if isinstance(kind, type) and signal.Augmentation in kind.__mro__[1:]
]
EVERY_LOSS = {"information_weight": 0.1, "centre_weight": 0.01, **scenarios.SMALL_VGG}
METHODS = {
    "supervised": (Supervised, {}, TrialDataModule),
    "few-shot": (FewShot, {}, EpisodicDataModule),
    "closed-form": (ClosedForm, {}, TrialDataModule),
    "elm": (OnlineELM, {}, StreamDataModule),
    **{
        loss: (DomainAdaptation, {"loss": loss, **EVERY_LOSS}, DomainDataModule)
        for loss in ("mmd", "coral", "pairwise", "adversarial")
    },
}


@functools.cache
def _ready(name):
    torch.manual_seed(0)
    shape = {"n_chans": len(CHANNELS), "n_outputs": 2, "n_times": 240, "sfreq": 80}
    net = nets.create(name, **shape, channels=CHANNELS, **SMALL.get(name, {})).eval()
    with torch.no_grad():
        if isinstance(net, Fittable):
            net.fit(X, Y, torch.zeros_like(Y))
        elif isinstance(net, Calibratable):
            net.calibrate(X, Y)
        return net, net(X[:4])


def ready(name):
    """A network that can decode, and its logits on the CPU in float32."""
    net, logits = _ready(name)
    return copy.deepcopy(net), logits


def learn(net, x, y):
    loss = cross_entropy(net.train()(x).float(), y)
    if loss.requires_grad:
        loss.backward()
    return [p.grad for p in net.parameters() if p.grad is not None]


def test_the_simulated_device_refuses_what_a_real_one_does():
    with second_device(float64=False) as device:
        there = torch.ones(2, 2, device=device)
        assert (there @ there).tolist() == [[2, 2], [2, 2]]
        with pytest.raises(RuntimeError, match="mixes devices"):
            there @ torch.eye(2)
        with pytest.raises(TypeError, match="float64"):
            there.double()
        with pytest.raises((RuntimeError, TypeError)):
            there.numpy()


@pytest.mark.parametrize("name", nets.names())
def test_every_network_on_a_second_device(name):
    net, expected = ready(name)
    with second_device(float64=name in NEED_FLOAT64) as device:
        x, y = X[:4].to(device), Y[:4].to(device)
        with torch.no_grad():
            found = net.to(device)(x)
        assert found.device == device
        torch.testing.assert_close(found.cpu(), expected, atol=1e-3, rtol=1e-3)
        assert all(gradient.device == device for gradient in learn(net, x, y))


@pytest.mark.parametrize("dtype", [torch.bfloat16, torch.float16], ids=str)
@pytest.mark.parametrize("name", nets.names())
def test_every_network_under_autocast(name, dtype):
    net, expected = ready(name)
    with torch.autocast("cpu", dtype), torch.backends.mkldnn.flags(enabled=name != "lstm"):
        with torch.no_grad():
            found = net(X[:4]).float()
        torch.testing.assert_close(found.softmax(1), expected.softmax(1), atol=0.05, rtol=0)
    with torch.autocast("cpu", dtype), torch.backends.mkldnn.flags(enabled=False):
        assert all(gradient.isfinite().all() for gradient in learn(net, X[:2], Y[:2]))


@pytest.mark.parametrize("name", nets.names())
def test_every_network_after_conversion_to_synchronised_batch_norm(name):
    net, expected = ready(name)
    converted = torch.nn.SyncBatchNorm.convert_sync_batchnorm(copy.deepcopy(net))
    with torch.no_grad():
        torch.testing.assert_close(converted(X[:4]), expected, atol=1e-4, rtol=1e-4)
        for twin in (net, converted):
            torch.manual_seed(0)
            twin.train()(X[:4])
    torch.testing.assert_close(converted.state_dict(), net.state_dict(), atol=1e-4, rtol=1e-3)


def assert_it_decodes(folder):
    assert mizoo.load(folder).predict(simulate_raw(4)).notna().all(axis=None)


def build(name, recordings, tmp_path):
    kind, settings, datamodule = METHODS[name]
    hooks = [callbacks.ExportDecoder(tmp_path / "out")]
    if kind is OnlineELM:
        data = datamodule(recordings=str(recordings / "sub-01*.fif"), sfreq=80)
        return kind(**settings), data, [*hooks, callbacks.StreamHistory()]
    augment = AUGMENTATIONS if kind is Supervised else [signal.Mirror, signal.Noise]
    pattern = str(recordings / "*ses-1*.fif")
    reading = {"recordings": pattern, "sfreq": 80, "required": [["C3"], ["C4"]]}
    data = datamodule(**reading, test=[4], augment=[make() for make in augment])
    return kind(**settings), data, hooks + [callbacks.CheckpointVote()] * (name == "mmd")


@pytest.mark.parametrize("name", METHODS)
def test_every_method_trains_on_a_second_device(name, recordings, quick_trainer, tmp_path):
    method, data, hooks = build(name, recordings, tmp_path)
    limit = {} if fits_in_one_pass(method) else {"limit_train_batches": 2}
    with second_device(float64=fits_in_one_pass(method)):
        quick_trainer(callbacks=hooks, **limit, **trainer_settings()).fit(method, data)
    assert_it_decodes(tmp_path / "out")


@pytest.mark.parametrize("dtype", [torch.bfloat16, torch.float16], ids=str)
@pytest.mark.parametrize("name", METHODS)
def test_every_method_trains_in_mixed_precision(name, dtype, recordings, quick_trainer, tmp_path):
    from lightning.pytorch.plugins import MixedPrecision

    method, data, hooks = build(name, recordings, tmp_path)
    precision = MixedPrecision("bf16-mixed", "cpu")  # on a CPU, Lightning offers no other
    precision.autocast_context_manager = lambda: torch.autocast("cpu", dtype)
    limit = {} if fits_in_one_pass(method) else {"limit_train_batches": 2}
    quick_trainer(callbacks=hooks, plugins=[precision], **limit).fit(method, data)
    assert all(p.isfinite().all() and p.dtype == torch.float32 for p in method.parameters())
    assert_it_decodes(tmp_path / "out")


def test_the_multi_gpu_config_changes_only_the_trainer(run_cli):
    code, printed, _ = run_cli(
        "fit", "--config", "transfer/mmd", "--config", "multi-gpu", "--print_config"
    )
    assert code == 0 and set(load_config("multi-gpu")) == {"trainer"}
    assert "sync_batchnorm: true" in printed and "CheckpointVote" in printed


@pytest.mark.gpu
@pytest.mark.skipif(not torch.cuda.is_available(), reason="needs a GPU")
@pytest.mark.parametrize("precision", ["32-true", "bf16-mixed"])
@pytest.mark.parametrize("config", scenarios.config_of_each_method())
def test_every_method_trains_on_a_gpu(config, precision, recordings, run_cli):
    on_gpu = (
        "--trainer.accelerator",
        "gpu",
        "--trainer.devices",
        "1",
        "--trainer.precision",
        precision,
    )
    code, _, error = run_cli(*scenarios.brief_run(config, recordings, "out", *on_gpu))
    assert code == 0, error
    assert mizoo.load("out").predict(next(recordings.glob("*.fif"))).notna().all(axis=None)
