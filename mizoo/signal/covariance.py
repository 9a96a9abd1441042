"""Covariances `(..., n, n)` and functions of them that are safe at any rank and scale."""

from collections.abc import Callable

import torch
from torch import Tensor

from mizoo.common.errors import MizooError

RANK_TOLERANCE = 1e-8
"""Directions weaker than this share of the strongest are treated as empty."""


def covariances(trials: Tensor) -> Tensor:
    """Return `X Xᵀ / T` in float64 for each trial of `(..., n_chans, n_times)`."""
    trials = trials.double()
    return trials @ trials.mT / trials.shape[-1]


def shrink(matrices: Tensor, amount: float) -> Tensor:
    """Move a share `amount` of the way to a multiple of the identity with the same trace."""
    if not 0 <= amount <= 1:
        raise MizooError(f"shrinkage must lie between 0 and 1, not {amount!r}.")
    identity = torch.eye(matrices.shape[-1], dtype=matrices.dtype, device=matrices.device)
    level = matrices.diagonal(dim1=-2, dim2=-1).mean(-1)[..., None, None]
    return (1 - amount) * matrices + amount * level * identity


def eigenspace(matrices: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """Return ascending eigenvalues, eigenvectors as columns, and which directions hold signal."""
    values, vectors = torch.linalg.eigh(matrices)
    return values, vectors, values > RANK_TOLERANCE * values[..., -1:].clamp_min(0)


def matrix_function(matrices: Tensor, function: Callable[[Tensor], Tensor]) -> Tensor:
    """Apply `function` to the eigenvalues that hold signal; empty directions give 0."""
    values, vectors, kept = eigenspace(matrices)
    mapped = function(torch.where(kept, values, 1.0)) * kept
    return (vectors * mapped[..., None, :]) @ vectors.mT


def inverse_sqrt(matrices: Tensor) -> Tensor:
    return matrix_function(matrices, torch.rsqrt)


def logarithm(matrices: Tensor) -> Tensor:
    return matrix_function(matrices, torch.log)
