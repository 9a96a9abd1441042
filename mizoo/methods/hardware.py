"""Fit a Trainer's settings to the machine and the method, and say what was changed."""

import logging
from collections.abc import Mapping
from typing import Any

import torch
from lightning import LightningModule, Trainer
from lightning.pytorch.accelerators import CUDAAccelerator, MPSAccelerator
from lightning.pytorch.strategies import DDPStrategy

from mizoo.methods.closed_form import ClosedForm
from mizoo.methods.online_elm import OnlineELM

log = logging.getLogger(__name__)


def fits_in_one_pass(method: LightningModule) -> bool:
    """Such a method takes no gradient step, and has no state to resume from until it is done."""
    return isinstance(method, ClosedForm | OnlineELM)


def suited_settings(method: LightningModule, settings: Mapping[str, Any]) -> dict[str, Any]:
    """Return the Trainer arguments that must differ from `settings` for this run to work."""
    asked = settings.get("accelerator") or "auto"
    chooses = asked in ("auto", "gpu") and not CUDAAccelerator.is_available()
    on_mps = (chooses or asked == "mps") and MPSAccelerator.is_available()
    changes: dict[str, Any] = {}
    if on_mps and (fits_in_one_pass(method) or _holds_float64(method)):
        log.info("Training on the CPU: this method needs float64, which Apple's GPU lacks.")
        changes["accelerator"] = "cpu"
    lacks_cuda = asked == "cpu" or on_mps or (chooses and asked == "auto")
    if lacks_cuda and settings.get("sync_batchnorm"):
        log.warning("sync_batchnorm needs CUDA, so each process keeps its own batch statistics.")
        changes["sync_batchnorm"] = False
    return changes


def note_unasked_devices(trainer: Trainer, settings: Mapping[str, Any]) -> None:
    """Lightning takes every GPU by default, which changes how a config trains."""
    if trainer.num_devices > 1 and settings.get("devices") in (None, "auto"):
        log.warning(
            "Lightning takes all %d GPUs, so each step sees %d batches and there are fewer steps "
            "than the config was made for. Pass --trainer.devices 1, or --config multi-gpu to "
            "keep them all and synchronise batch norm.",
            *[trainer.num_devices] * 2,
        )


def suit_backend(trainer: Trainer) -> None:
    """Lightning always joins GPUs through NCCL, which torch's Windows builds lack."""
    strategy, on_cuda = trainer.strategy, isinstance(trainer.accelerator, CUDAAccelerator)
    if isinstance(strategy, DDPStrategy) and on_cuda and not torch.distributed.is_nccl_available():
        strategy._process_group_backend = strategy.process_group_backend or "gloo"


def _holds_float64(method: LightningModule) -> bool:
    return any(t.dtype == torch.float64 for t in (*method.parameters(), *method.buffers()))
