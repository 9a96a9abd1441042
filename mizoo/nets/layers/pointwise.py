"""Layers that treat each position alone, where the stock CPU kernel is the slow part of a step."""

import math
from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from mizoo.nets.layers.fused import as_maps, eager_cpu, own_cpu

LOG2_E = 1 / math.log(2)
# Exponents are held above this, since exp2 and what follows it are slow on subnormal numbers.
LEAST_EXPONENT = -60
_LEVELS = 1 << 16
# Measured crossovers, in rows and in multiply-adds, above which oneDNN pays for its set-up.
_ONEDNN_ROWS, _ONEDNN_WORK = 512, 1 << 23


def elu(x: Tensor) -> Tensor:
    """Compute `F.elu` to within one rounding of 1, by `exp2` in place of the slow `expm1`."""
    if not eager_cpu(x) or x.dtype.itemsize < 4:
        return F.elu(x)
    return _Elu.apply(x)


class _Elu(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, x: Tensor) -> Tensor:
        out = x.clamp(LEAST_EXPONENT, 0).mul_(LOG2_E).exp2_().sub_(1).clamp_min_(x)
        ctx.save_for_backward(out)
        return out

    @staticmethod
    def backward(ctx: Any, grad: Tensor) -> Tensor:
        return torch.ops.aten.elu_backward(grad, 1, 1, 1, True, *ctx.saved_tensors)


def dropout_draw(shape: Sequence[int], p: float) -> tuple[Tensor, float]:
    """Give 1 for each value kept, and their gain. `p` is met to 1 in 65,536.

    One random number decides four or eight values.
    """
    dropped, count = min(round(p * _LEVELS), _LEVELS - 1), math.prod(shape)
    kind, coarser = (torch.int16, 1) if dropped % 256 else (torch.int8, 256)
    words = torch.empty(-(-count * kind.itemsize // 8), dtype=torch.int64).random_(-(2**63), None)
    kept = words.view(kind)[:count].ge_((dropped - _LEVELS // 2) // coarser)
    return kept.view(*shape), _LEVELS / (_LEVELS - dropped)


class Dropout(nn.Dropout):
    """`nn.Dropout` by `dropout_draw`."""

    def forward(self: nn.Dropout, input: Tensor) -> Tensor:
        if not (self.training and own_cpu(input) and 0 < self.p < 1) or self.inplace:
            return nn.Dropout.forward(self, input)
        draw = _mask_like if eager_cpu(input) else _opaque_mask_like
        return input * draw(input.detach(), self.p)


def _mask_like(x: Tensor, p: float) -> Tensor:
    kept, gain = dropout_draw([x.numel()], p)
    layout = torch.empty_like(x, device="meta").stride()
    return kept.to(x.dtype).mul_(gain).as_strided(x.shape, layout)


# As an operator of its own, it draws the same masks under `torch.compile`.
_opaque_mask_like = torch.library.custom_op(
    "mizoo::mask_like",
    _mask_like,
    mutates_args=(),
    tags=(torch.Tag.nondeterministic_seeded, torch.Tag.needs_exact_strides),
)
_opaque_mask_like.register_fake(lambda x, p: torch.empty_like(x))


def linear(x: Tensor, weight: Tensor, bias: Tensor | None = None) -> Tensor:
    """Compute `F.linear`, as a 1 x 1 convolution where that is faster.

    Convolutions go to oneDNN, which uses the widest vectors of any x86 processor. Matrix products
    go to MKL, which does so only on Intel's.
    """
    # torch keeps 1 x 1 convolutions of smaller batches from oneDNN.
    fits = eager_cpu(x) and x.ndim == 3 and len(x) >= 16 and x.dtype == torch.float32
    pays = fits and len(x) * x.shape[1] >= _ONEDNN_ROWS and x.numel() * len(weight) >= _ONEDNN_WORK
    if not pays or torch.is_autocast_enabled("cpu"):
        return F.linear(x, weight, bias)
    return F.conv2d(as_maps(x), weight[:, :, None, None], bias).squeeze(2).mT


class Linear(nn.Linear):
    """`nn.Linear` by `linear`."""

    def forward(self, input: Tensor) -> Tensor:
        return linear(input, self.weight, self.bias)
