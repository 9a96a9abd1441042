"""Covariances `(..., n, n)` and functions of them that are safe at any rank and scale."""

from collections.abc import Callable, Iterator

import torch
from torch import Tensor

from mizoo.common.errors import MizooError

RANK_TOLERANCE = 1e-8
"""Directions weaker than this share of the strongest are treated as empty."""
_MARGIN = 1.125  # above the strongest direction, whose estimate may fall a little short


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
    single = all(isinstance(size, int) and size == 1 for size in matrices.shape[:-2])
    if torch.compiler.is_exporting() and single and matrices.dtype == torch.float64:
        return iterated_inverse_sqrt(matrices.flatten(0, -2)).view_as(matrices)
    return matrix_function(matrices, torch.rsqrt)


def iterated_inverse_sqrt(matrix: Tensor) -> Tensor:
    """`inverse_sqrt` of one float64 matrix by products alone, as a graph runs it fastest.

    Newton-Schulz iterations, scaled as by Chen and Chow (2014), first find the directions that
    hold signal, from the sign of `A - tolerance`, and then their inverse root.
    """
    identity = torch.eye(len(matrix), dtype=matrix.dtype)
    matrix = matrix / (size := matrix.abs().max().clamp_min(1e-30))
    power = matrix
    for _ in range(3):  # its 64th power is the strongest direction alone
        power = (square := power @ power) @ square
        power = power / power.abs().max().clamp_min(1e-30)
    strongest = ((power * matrix).sum() / (power * identity).sum().clamp_min(1e-30)).clamp_min(
        1e-30
    )
    matrix = matrix / (_MARGIN * strongest)
    least = RANK_TOLERANCE / _MARGIN
    sign = matrix - least * identity
    for scale in _scales(least / 100):
        sign = torch.addmm(sign, sign, sign @ sign, beta=1.5 * scale, alpha=-0.5 * scale**3)
    kept = (identity + sign) / 2
    root, inverse = torch.addmm(identity - kept, matrix, kept), identity
    for scale in _scales(least**0.5):
        step = torch.addmm(identity, inverse, root, beta=1.5 * scale, alpha=-0.5 * scale**3)
        root, inverse = root @ step, step @ inverse
    return kept @ inverse @ kept / (_MARGIN * strongest * size).sqrt()


def _scales(least: float) -> Iterator[float]:
    """Give the factor of each step that takes values between `least` and 1 to 1."""
    while least < 1 - 1e-12:
        bound = max(least, 0.05)
        scale = (3 / (1 + bound + bound**2)) ** 0.5
        least = scale * least * (3 - (scale * least) ** 2) / 2
        yield scale


def logarithm(matrices: Tensor) -> Tensor:
    return matrix_function(matrices, torch.log)
