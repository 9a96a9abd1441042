"""Batch norm as a scale and a shift, so that it folds into the filter before it.

The norms stay stock modules. Their mode, momentum and buffers are honoured, as is a conversion
to `SyncBatchNorm`.
"""

import math
from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor
from torch import distributed as dist
from torch.nn import SyncBatchNorm
from torch.nn import functional as F
from torch.nn.modules.batchnorm import _BatchNorm

from mizoo.nets.layers.fused import (
    BLOCK,
    CACHE_SIZED,
    at_least_float32,
    eager_cpu,
    fft_size,
    widest_float,
)


def filtered_affine(norm: _BatchNorm, x: Tensor, kernels: Tensor) -> tuple[Tensor, Tensor]:
    """Return the scale and shift that `norm` would apply to `x` filtered by each kernel.

    The filtered signals are never computed. Running statistics advance as if they had been.

    Args:
        norm: A batch norm with one feature for each kernel.
        x: Signals `(batch, channels, time)`; each row is padded with `taps // 2` zeros an end.
        kernels: Temporal filters `(filters, taps)`.
    """
    if not _uses_batch_statistics(norm):
        return _running_affine(norm)
    count, sums, gram = _sum_over_processes(norm, *window_moments(x, kernels.shape[1]))
    kernels = kernels.to(gram.dtype)
    mean = kernels @ sums / count
    mean_square = (kernels @ gram * kernels).sum(1) / count
    return _batch_affine(norm, count, mean, mean_square)


def filter_and_norm(
    norm: _BatchNorm, apply: Callable[[Tensor, Tensor | None], Tensor], kernel: Tensor, bias: Tensor
) -> Tensor:
    """Compute `norm(apply(kernel, bias))` for a linear filter with one kernel row to a map."""
    per_map = (-1,) + (1,) * (kernel.ndim - 1)
    if not _uses_batch_statistics(norm):
        scale, shift = _running_affine(norm)
        return apply(kernel * scale.view(per_map), bias * scale + shift)
    # The batch mean removes the bias again, so only the running mean needs it, and a large one
    # costs no precision. It stays in the graph because DDP waits for every gradient.
    maps = batch_norm(norm, apply(kernel + 0 * bias.view(per_map), None))
    if norm.running_mean is not None and norm.track_running_stats:
        norm.running_mean.data.add_(bias.detach(), alpha=_rate(norm))
    return maps


def centred(norm: _BatchNorm, x: Tensor) -> tuple[Tensor, Tensor]:
    """Split signals into a rest and a level per channel, the same wherever `norm` is shared."""
    if not _uses_batch_statistics(norm):
        return x, x.new_zeros(x.shape[1])
    total, count = _sum_over_processes(norm, x.detach().mean((0, 2)), x.new_ones(()))
    level = total / count
    return x - level[:, None], level


def batch_norm(norm: _BatchNorm, maps: Tensor) -> Tensor:
    """Apply `norm`, also where it is a `SyncBatchNorm` on the CPU, which torch refuses."""
    if not (isinstance(norm, SyncBatchNorm) and _is_shared(norm) and maps.device.type == "cpu"):
        return norm(maps)
    values = maps.transpose(0, 1).flatten(1).double()
    count, sums, squares = _sum_over_processes(
        norm, values.new_tensor(values.shape[1]), values.sum(1), values.square().sum(1)
    )
    scale, shift = _batch_affine(norm, count, sums / count, squares / count)
    return maps * scale[:, None, None] + shift[:, None, None]


def window_moments(x: Tensor, taps: int) -> tuple[Tensor, Tensor, Tensor]:
    """Count, sum and Gram matrix of every window of `taps` samples in the padded rows of `x`.

    With unlimited padding the Gram matrix would be the Toeplitz matrix of the autocorrelation.
    The windows that reach beyond the real padding are then taken away again; they hold only the
    first or last few samples of a row.
    """
    rows = at_least_float32(x).flatten(0, -2)
    exact = widest_float(x)
    padding = taps // 2
    n_out = rows.shape[1] + 2 * padding - taps + 1
    totals, products = _totals_and_autocorrelation(rows, taps, exact)
    sums = F.pad(totals, (padding, padding)).unfold(0, n_out, 1).sum(1)
    lags = torch.arange(taps, device=x.device)
    gram = products[(lags[:, None] - lags).abs()]
    if overhang := taps - 1 - padding:
        head, tail = _ends(rows, overhang)
        first, last = (head.T @ head).to(exact), (tail.T @ tail).to(exact).flip(0, 1)
        gram = gram - _overhang_gram(first, taps, overhang)
        gram = gram - _overhang_gram(last, taps, overhang).flip(0, 1)
    return sums.new_full((), rows.shape[0] * n_out), sums, gram


def _totals_and_autocorrelation(
    rows: Tensor, n_lags: int, exact: torch.dtype
) -> tuple[Tensor, Tensor]:
    """Sum the rows, and their products at each lag, in one pass over them.

    The transform may be too short for the last lags. What wraps round is then taken away.
    """
    n_times = rows.shape[1]
    size = fft_size(max(n_times, n_lags) + n_lags // 4)
    totals, powers = [], []
    for chunk in rows.split(max(1, 2 * CACHE_SIZED // size)) if eager_cpu(rows) else [rows]:
        powers.append(torch.view_as_real(torch.fft.rfft(chunk, size)).square_().sum(0))
        totals.append(chunk.sum(0))
    products = torch.fft.irfft(torch.stack(powers).to(exact).sum((0, 2)), size)[:n_lags]
    if (wrapped := n_times + n_lags - 1 - size) > 0:
        head, tail = _ends(rows, wrapped)
        pairs = F.pad((head.T @ tail)[:wrapped, -wrapped:].to(exact), (0, wrapped - 1))
        by_lag = pairs.unfold(1, wrapped, 1).diagonal().sum(-1).flip(0)
        products = products - F.pad(by_lag, (n_lags - wrapped, 0))
    return torch.stack(totals).to(exact).sum(0), products


def _ends(rows: Tensor, least: int) -> tuple[Tensor, Tensor]:
    width = math.ceil(least / BLOCK) * BLOCK  # whole vectors multiply twice as fast
    return rows[:, :width], rows[:, -width:]


def _overhang_gram(products: Tensor, taps: int, n_windows: int) -> Tensor:
    """Gram matrix of the first windows to touch a row, from products of its first samples."""
    padded = F.pad(products, (taps - 1, n_windows - products.shape[0]) * 2)
    return padded.unfold(0, taps, 1).unfold(1, taps, 1).diagonal().sum(-1)


def _uses_batch_statistics(norm: _BatchNorm) -> bool:
    return norm.training or norm.running_mean is None


def _running_affine(norm: Any) -> tuple[Tensor, Tensor]:
    return _affine(norm, norm.running_mean, norm.running_var)


def _affine(norm: _BatchNorm, mean: Tensor, variance: Tensor) -> tuple[Tensor, Tensor]:
    scale = norm.weight * (variance + norm.eps).rsqrt()
    return scale.to(norm.weight.dtype), (norm.bias - mean * scale).to(norm.weight.dtype)


def _batch_affine(
    norm: _BatchNorm, count: Tensor, mean: Tensor, mean_square: Tensor
) -> tuple[Tensor, Tensor]:
    variance = (mean_square - mean.square()).clamp(min=0)
    if norm.training and norm.track_running_stats:
        _track(norm, mean.detach(), (variance * count / (count - 1)).detach())
    return _affine(norm, mean, variance)


def _track(norm: Any, mean: Tensor, unbiased_variance: Tensor) -> None:
    norm.num_batches_tracked.add_(1)
    rate = _rate(norm)
    norm.running_mean.lerp_(mean.to(norm.running_mean), rate)
    norm.running_var.lerp_(unbiased_variance.to(norm.running_var), rate)


def _rate(norm: Any) -> float:
    return 1 / float(norm.num_batches_tracked) if norm.momentum is None else norm.momentum


def _is_shared(norm: _BatchNorm) -> bool:
    synchronised = norm.training and hasattr(norm, "process_group")
    return synchronised and dist.is_available() and dist.is_initialized()


def _sum_over_processes(norm: _BatchNorm, *parts: Tensor) -> tuple[Tensor, ...]:
    if not _is_shared(norm):
        return parts
    total = _AllSum.apply(torch.cat([part.flatten() for part in parts]), norm.process_group)
    pieces = total.split([part.numel() for part in parts])
    return tuple(piece.view_as(part) for piece, part in zip(pieces, parts, strict=True))


class _AllSum(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, values: Tensor, group: Any) -> Tensor:
        ctx.group = group
        total = values.clone(memory_format=torch.contiguous_format)
        dist.all_reduce(total, group=group)
        return total

    @staticmethod
    def backward(ctx: Any, grad: Tensor) -> tuple[Tensor, None]:
        return _AllSum.apply(grad, ctx.group), None
