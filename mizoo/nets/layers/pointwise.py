"""ELU and dropout, whose stock CPU kernels cost more than the fused convolutions around them."""

import math
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from mizoo.nets.layers.fused import eager_cpu

_LEVELS = 1 << 16


def elu(x: Tensor) -> Tensor:
    """Compute `F.elu` to within one rounding of 1, by `exp2` in place of the slow `expm1`."""
    if not eager_cpu(x) or x.dtype.itemsize < 4:
        return F.elu(x)
    return _Elu.apply(x)


class _Elu(torch.autograd.Function):
    generate_vmap_rule = True

    @staticmethod
    def forward(x: Tensor) -> Tensor:
        # The lower limit keeps exp2 away from subnormal numbers, which are slow.
        return x.clamp(-60, 0).mul_(1 / math.log(2)).exp2_().sub_(1).clamp_min_(x)

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple[Any, ...], output: Tensor) -> None:
        ctx.save_for_backward(output)

    @staticmethod
    def backward(ctx: Any, grad: Tensor) -> Tensor:
        return torch.ops.aten.elu_backward(grad, 1, 1, 1, True, *ctx.saved_tensors)


class Dropout(nn.Dropout):
    """Dropout that cuts each 64-bit random number into four; `p` is met to 1 in 65,536."""

    def forward(self, input: Tensor) -> Tensor:
        dropped = round(self.p * _LEVELS)
        if not (self.training and eager_cpu(input) and 0 < dropped < _LEVELS):
            return super().forward(input)
        words = torch.empty(-(-input.numel() // 4), dtype=torch.int64).random_(-(2**63), None)
        draws = words.view(torch.int16)[: input.numel()]
        kept = draws.ge_(dropped - _LEVELS // 2).to(input.dtype).mul_(_LEVELS / (_LEVELS - dropped))
        layout = torch.empty_like(input, device="meta").stride()
        return input * kept.as_strided(input.shape, layout)
