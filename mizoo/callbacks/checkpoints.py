"""Checkpoints that a kill or a full disk cannot damage."""

import io
from pathlib import Path
from typing import Any

import torch
from lightning.pytorch.plugins import TorchCheckpointIO

from mizoo.common.errors import MizooError
from mizoo.common.files import StrPath, atomic_file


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
