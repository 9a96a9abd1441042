"""Checkpoints that a kill or a full disk cannot damage."""

import io
from pathlib import Path
from typing import Any

import torch
from lightning.pytorch.plugins import TorchCheckpointIO

from mizoo.common.errors import MizooError
from mizoo.common.files import StrPath, atomic_file

_KEYWORDS = ("best", "last", "hpc", "null")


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


def check_checkpoint(path: str) -> None:
    """Explain a local checkpoint that is missing or does not open."""
    if path in _KEYWORDS or "://" in path:
        return
    if not Path(path).is_file():
        raise MizooError(
            f"{path}: no such checkpoint file. To start from a Decoder, use --model.pretrained."
        )
    try:
        torch.load(path, map_location="cpu", weights_only=True)
    except Exception as error:
        raise MizooError(
            f"{path}: this checkpoint is damaged, or holds more than weights and plain data "
            f"({type(error).__name__}). Resume from an earlier one."
        ) from error
