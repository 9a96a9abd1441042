import logging
from types import SimpleNamespace

import pytest
from lightning.pytorch.accelerators import CUDAAccelerator, MPSAccelerator
from lightning.pytorch.strategies import DDPStrategy

from mizoo import Recipe
from mizoo.methods import ClosedForm, OnlineELM, Supervised
from mizoo.methods.hardware import note_unasked_devices, suit_backend, suited_settings
from tests.support import CHANNELS, CLASSES


@pytest.fixture
def mac(monkeypatch):
    monkeypatch.setattr(CUDAAccelerator, "is_available", lambda: False)
    monkeypatch.setattr(MPSAccelerator, "is_available", lambda: True)


def test_on_a_mac_only_what_needs_float64_leaves_the_gpu(mac):
    recipe = Recipe(CHANNELS, CLASSES, 64, None, (0, 2)).to_dict()
    for method in (ClosedForm(), OnlineELM(), Supervised(net="tangent-space", recipe=recipe)):
        assert suited_settings(method, {"accelerator": "auto"}) == {"accelerator": "cpu"}
    assert suited_settings(Supervised(recipe=recipe), {}) == {}


@pytest.mark.parametrize("config", ["elm/se-irwos", "classical/tangent-space"])
def test_those_configs_train_on_a_mac(mac, run_cli, recordings, config):
    code, _, err = run_cli("fit", "--config", config, "--data.recordings", f"{recordings}/sub-01*")
    assert code == 0 and "Training on the CPU" in err


def test_batch_norm_is_synchronised_on_cuda_alone(monkeypatch):
    monkeypatch.setattr(CUDAAccelerator, "is_available", lambda: True)
    asked = {"sync_batchnorm": True}
    assert suited_settings(Supervised(), asked | {"accelerator": "gpu"}) == {}
    assert suited_settings(Supervised(), asked | {"accelerator": "cpu"}) == {
        "sync_batchnorm": False
    }


@pytest.mark.parametrize(
    ("found", "asked", "told"), [(4, "auto", True), (4, -1, False), (1, "auto", False)]
)
def test_taking_every_gpu_unasked_is_said(caplog, found, asked, told):
    with caplog.at_level(logging.WARNING):
        note_unasked_devices(SimpleNamespace(num_devices=found), {"devices": asked})
    assert ("all 4 GPUs" in caplog.text) == told


@pytest.mark.parametrize(("has_nccl", "backend"), [(True, None), (False, "gloo")])
def test_gpus_meet_through_gloo_where_there_is_no_nccl(monkeypatch, has_nccl, backend):
    monkeypatch.setattr("torch.distributed.is_nccl_available", lambda: has_nccl)
    trainer = SimpleNamespace(strategy=DDPStrategy(), accelerator=CUDAAccelerator())
    suit_backend(trainer)
    assert trainer.strategy.process_group_backend == backend
