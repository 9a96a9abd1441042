"""Checkpoints that a kill or a full disk cannot damage, and that cost little time."""

import io
import math
import time
from pathlib import Path
from typing import Any

import torch
from lightning import LightningModule, Trainer
from lightning.pytorch.callbacks import ModelCheckpoint
from lightning.pytorch.plugins import TorchCheckpointIO

from mizoo.common.errors import MizooError
from mizoo.common.files import StrPath, atomic_file

_SECONDS_BETWEEN_SAVES = 5.0  # set by hand: little to lose, and a hundred times what a save takes


class AtomicCheckpointIO(TorchCheckpointIO):
    """Write beside the target and rename.

    Lightning writes in the system's temporary folder and then moves the file, which is a slow
    copy over the old checkpoint whenever that folder is on another file system.
    """

    def save_checkpoint(
        self, checkpoint: dict[str, Any], path: StrPath, storage_options: Any = None
    ) -> None:
        if "://" in str(path):
            super().save_checkpoint(checkpoint, str(path), storage_options)
            return
        content = io.BytesIO()
        torch.save(checkpoint, content)
        with atomic_file(path) as temporary:
            temporary.write_bytes(content.getbuffer())


class SparingCheckpoint(ModelCheckpoint):
    """Lightning's default, but it skips an epoch that ends soon after a save, unless the last."""

    _saved_at = -math.inf

    def on_train_epoch_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        ends = trainer.should_stop or trainer.current_epoch + 1 == trainer.max_epochs
        due = time.monotonic() - self._saved_at >= _SECONDS_BETWEEN_SAVES
        due = ends or trainer.global_step == trainer.max_steps or due
        if trainer.strategy.reduce_boolean_decision(due, all=False):
            super().on_train_epoch_end(trainer, pl_module)
            self._saved_at = time.monotonic()


def read_checkpoint(path: Path) -> dict[str, Any]:
    """Open a Method's checkpoint without reading its weights, or explain why it does not open."""
    if not path.is_file():
        raise MizooError(
            f"{path}: no such checkpoint file. To start from a Decoder, use --model.pretrained."
        )
    try:
        checkpoint = torch.load(path, map_location="cpu", weights_only=True, mmap=True)
    except Exception as error:
        raise MizooError(
            f"{path}: this checkpoint is damaged, or holds more than weights and plain data "
            f"({type(error).__name__}). Resume from an earlier one."
        ) from error
    if not isinstance(checkpoint, dict) or not isinstance(checkpoint.get("mizoo"), dict):
        raise MizooError(f"{path}: this checkpoint is not mizoo's. Name one that `fit` wrote.")
    return checkpoint
