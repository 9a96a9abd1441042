"""Front ends that turn a trial into a Transformer's tokens: one an electrode, or one a moment."""

from collections.abc import Iterator
from typing import Any

import torch
import torch.nn.functional as F
from torch import Tensor, nn
from torch.autograd.function import once_differentiable

from mizoo.common.errors import MizooError
from mizoo.nets.layers.folded_norm import filtered_affine
from mizoo.nets.layers.fused import (
    CACHE_SIZED,
    as_maps,
    at_least_float32,
    eager_cpu,
    mix,
    same_length,
    without_autocast,
)
from mizoo.nets.layers.pointwise import LOG2_E, Linear, elu


class Tokenizer(nn.Module):
    """Maps trials `(batch, n_chans, n_times)` to tokens `(batch, n_tokens, width)`."""

    def __init__(self, n_tokens: int, width: int) -> None:
        super().__init__()
        self.n_tokens, self.width = n_tokens, width


class RawElectrodes(Tokenizer):
    """One token an electrode, holding its samples."""

    def forward(self, x: Tensor) -> Tensor:
        return x


class RawSamples(Tokenizer):
    """One token a sample, holding all electrodes."""

    def forward(self, x: Tensor) -> Tensor:
        return x.mT


class FilteredElectrodes(Tokenizer):
    """One token an electrode: temporal filters, pooling, then kernels as long as what is left."""

    def __init__(self, n_chans: int, n_times: int, n_filters: int, kernel: int, pool: int) -> None:
        super().__init__(n_chans, n_filters)
        self.pool = pool
        self.filters = nn.Conv1d(1, n_filters, kernel, bias=False)
        self.filters_norm = nn.BatchNorm1d(n_filters)
        self.summary = Linear(_pooled_length(n_times, pool) * n_filters, n_filters, bias=False)
        self.summary_norm = nn.BatchNorm1d(n_filters)

    def forward(self, x: Tensor) -> Tensor:
        kernels = self.filters.weight[:, 0]
        with without_autocast(x):
            x = x.to(kernels.dtype)
            scale, shift = filtered_affine(self.filters_norm, x, same_length(kernels))
            pooled = _filter_and_pool(x, kernels * scale[:, None], shift, self.pool)
        summary = self.summary(pooled.flatten(2))
        return elu(self.summary_norm(summary.flatten(0, 1))).view_as(summary)


def _filter_and_pool(x: Tensor, kernels: Tensor, bias: Tensor, pool: int) -> Tensor:
    """Filter each row, apply ELU and average; `(batch, n_chans, n_pools, n_filters)`."""
    taps, n_pools = kernels.shape[1], x.shape[2] // pool
    patches = F.pad(x, ((taps - 1) // 2, taps // 2)).unfold(2, taps, 1)[:, :, : n_pools * pool]
    if not eager_cpu(x) or x.requires_grad or x.dtype.itemsize < 4:
        return elu(F.linear(patches, kernels, bias)).unflatten(2, (n_pools, pool)).mean(3)
    # A last tap that always reads 1 carries the bias.
    columns = x.new_ones(taps + 1, *patches.shape[:3])
    columns[:taps] = patches.permute(3, 0, 1, 2)
    pooled = _PooledElu.apply(columns.view(taps + 1, -1, pool), torch.cat([kernels.T, bias[None]]))
    return pooled.unflatten(0, (*x.shape[:2], n_pools))


class _PooledElu(torch.autograd.Function):
    """The mean ELU of each pool, from `(taps, n_pools, pool)` and weights `(taps, n_filters)`.

    The filtered signals have 126 million numbers in a published batch, so they are computed in
    pieces that stay in the cache, and again for the gradient. With `n = min(z, 0)`,
    `elu(z) = z - n + exp(n) - 1`, its slope is `exp(n)`, and `z` can be pooled before filtering.
    """

    @staticmethod
    def forward(ctx: Any, columns: Tensor, weight: Tensor) -> Tensor:
        ctx.save_for_backward(columns, weight)
        total = columns.sum(2).T @ weight
        for pools, negative in _negative_parts(columns, weight):
            total[pools].sub_(negative.sum(1), alpha=1 / LOG2_E).add_(negative.exp2_().sum(1))
        return total.div_(columns.shape[2]).sub_(1)

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, grad: Tensor) -> tuple[None, Tensor]:
        columns, weight = ctx.saved_tensors
        total, grad = torch.zeros_like(weight), grad.contiguous()[:, None]
        for pools, negative in _negative_parts(columns, weight):
            total.addmm_(
                columns[:, pools].flatten(1), negative.exp2_().mul_(grad[pools]).flatten(0, 1)
            )
        return None, total / columns.shape[2]


def _negative_parts(columns: Tensor, weight: Tensor) -> Iterator[tuple[slice, Tensor]]:
    """Give runs of pools, with `min(z, 0) * LOG2_E` as `(n_pools, pool, n_filters)` for each."""
    _, n_pools, pool = columns.shape
    step, exponents = max(1, 2 * CACHE_SIZED // (pool * weight.shape[1])), weight * LOG2_E
    scratch = columns.new_empty(step, pool, weight.shape[1])
    for start in range(0, n_pools, step):
        pools, out = slice(start, start + step), scratch[: n_pools - start]
        torch.mm(columns[:, pools].flatten(1).T, exponents, out=out.flatten(0, 1))
        yield pools, out.clamp_max_(0)


class FilteredSamples(Tokenizer):
    """One token a moment: spatial filters, then pooling over time."""

    def __init__(self, n_chans: int, n_times: int, n_filters: int, pool: int) -> None:
        super().__init__(_pooled_length(n_times, pool), n_filters)
        self.pool = pool
        self.filters = nn.Conv1d(n_chans, n_filters, 1, bias=False)
        self.filters_norm = nn.BatchNorm1d(n_filters)

    def forward(self, x: Tensor) -> Tensor:
        mixed = mix(x, self.filters.weight[..., 0]).squeeze(2).mT
        steps = elu(at_least_float32(self.filters_norm(mixed.flatten(0, 1)))).view_as(mixed)
        return F.avg_pool2d(as_maps(steps), (1, self.pool)).squeeze(2).mT


def _pooled_length(n_times: int, pool: int) -> int:
    if n_times < pool:
        raise MizooError(
            f"Trials of {n_times} samples are shorter than the pooling over {pool} samples. "
            "Use a longer window or a shorter pool."
        )
    return n_times // pool
