"""The input checks and the precision that the losses share."""

from contextlib import AbstractContextManager, nullcontext

import torch
from torch import Tensor

from mizoo.common.errors import MizooError


def as_rows(features: Tensor) -> Tensor:
    """Flatten to `(batch, d)`, in at least float32."""
    return features.flatten(1).to(torch.promote_types(features.dtype, torch.float32))


def paired_rows(loss: str, source: Tensor, target: Tensor, least: int = 2) -> tuple[Tensor, Tensor]:
    """Flatten both domains, and refuse batches that `loss` cannot compare."""
    if min(source.ndim, target.ndim) < 2 or source.shape[1:].numel() != target.shape[1:].numel():
        raise MizooError(
            f"{loss} compares features shaped (n, d) and (m, d), "
            f"but received {tuple(source.shape)} and {tuple(target.shape)}."
        )
    if min(len(source), len(target)) < least:
        raise MizooError(
            f"{loss} needs at least {least} trials of each domain in a batch, but received "
            f"{len(source)} source and {len(target)} target. Use a larger batch."
        )
    dtype = torch.promote_types(source.dtype, target.dtype)
    return as_rows(source.to(dtype)), as_rows(target.to(dtype))


def full_precision(like: Tensor) -> AbstractContextManager:
    """Suspend autocast: these losses are small differences between large sums."""
    kind = like.device.type
    if torch.amp.is_autocast_available(kind):
        return torch.autocast(kind, enabled=False)
    return nullcontext()
