"""Device and precision mistakes, caught without a GPU; and the same runs on one, if it is there."""

from unittest import mock

import pytest
import torch
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves, tree_map_only

import mizoo
from mizoo import nets
from mizoo._configs import load_config
from mizoo.data import DomainDataModule, EpisodicDataModule, TrialDataModule
from mizoo.methods import DomainAdaptation, FewShot, Supervised
from mizoo.signal import ChannelGain, Mirror, Noise, TimeShift
from tests.distributed import scenarios
from tests.support import CHANNELS

aten = torch.ops.aten
EVERY_LOSS = {"information_weight": 0.1, "centre_weight": 0.01, **scenarios.SMALL_VGG}
METHODS = {
    "supervised": (Supervised, {}, TrialDataModule),
    "few-shot": (FewShot, {}, EpisodicDataModule),
    **{
        loss: (DomainAdaptation, {"loss": loss, **EVERY_LOSS}, DomainDataModule)
        for loss in ("mmd", "coral", "pairwise", "adversarial")
    },
}


class OneDevice(TorchDispatchMode):
    """Refuses what CUDA would: an operation on tensors of two devices. Meta kernels are laxer."""

    def __torch_dispatch__(self, operation, types, args=(), kwargs=None):
        may_mix = operation in (aten.copy_.default, aten.index.Tensor)
        tensors = [t for t in tree_leaves((args, kwargs)) if isinstance(t, torch.Tensor)]
        if not may_mix and len({t.device for t in tensors if t.ndim or t.is_meta}) > 1:
            raise RuntimeError(f"{operation} mixes devices")
        return operation(*args, **kwargs or {})


def build(name, recordings):
    method, settings, datamodule = METHODS[name]
    pattern, augment = str(recordings / "*.fif"), [Mirror(), Noise(), TimeShift(), ChannelGain()]
    return method(**settings), datamodule(recordings=pattern, sfreq=64, test=[4], augment=augment)


def test_the_check_catches_a_tensor_left_on_the_cpu():
    with OneDevice(), pytest.raises(RuntimeError, match="mixes devices"):
        torch.ones(2, 2, device="meta") @ torch.eye(2)


# The ELM reads a value to tell whether it is fitted, and meta tensors have none.
@pytest.mark.parametrize("name", [name for name in nets.names() if name != "elm"])
def test_every_network_stays_on_its_device(name):
    shape = {"n_chans": len(CHANNELS), "n_outputs": 2, "n_times": 320, "sfreq": 100}
    small = {"layers": 1} if name == "lstm" else {}
    net = nets.create(name, **shape, channels=CHANNELS, **small).to("meta").eval()
    with OneDevice(), torch.no_grad():
        features = net.forward_features(torch.empty(4, len(CHANNELS), 320, device="meta"))
    assert features.is_meta and len(features) == 4


@pytest.mark.parametrize("name", METHODS)
def test_a_bf16_run_and_a_step_on_another_device(name, recordings, quick_trainer):
    method, data = build(name, recordings)
    trainer = quick_trainer(max_steps=2, precision="bf16-mixed")
    trainer.fit(method, data)
    assert all(p.isfinite().all() and p.dtype == torch.float32 for p in method.parameters())

    batch = next(iter(data.train_dataloader()))
    batch = tree_map_only(torch.Tensor, lambda tensor: tensor.to("meta"), batch)
    method.to("meta").train().zero_grad()
    # Scores and logs read values, which meta tensors lack.
    with OneDevice(), mock.patch.multiple(method, score=mock.DEFAULT, log_dict=mock.DEFAULT):
        trainer.training = True
        method.training_step(data.on_after_batch_transfer(batch, 0), 0).backward()
    assert all(p.grad.is_meta for p in method.parameters() if p.requires_grad)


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
