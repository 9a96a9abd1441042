"""ShallowFBCSPNet (Schirrmeister et al. 2017): braindecode's function, in one convolution."""

from functools import partial
from typing import Any

import torch
from torch import Tensor, nn

from mizoo.common.errors import MizooError
from mizoo.nets.base import Network
from mizoo.nets.layers.checks import check_fractions, check_sizes
from mizoo.nets.layers.folded_norm import centred, filter_and_norm
from mizoo.nets.layers.fused import average, convolve, without_autocast
from mizoo.nets.layers.pointwise import Dropout
from mizoo.nets.registry import register

_POWER_FLOOR = 1e-6


@register("shallow")
class ShallowNet(Network):
    """Log band power of learned filters. Lengths are in samples; the defaults suit 250 Hz.

    Args:
        n_temporal: Temporal filters.
        n_spatial: Spatial filters, each reading every temporal filter.
        kernel: Length of the temporal filters.
        pool: Length of the windows over which power is averaged.
        pool_stride: Step between those windows.
        dropout: Probability of dropping a feature.
        momentum: Weight of a batch in the running statistics.
    """

    def __init__(
        self,
        *,
        n_temporal: int = 40,
        n_spatial: int = 40,
        kernel: int = 25,
        pool: int = 75,
        pool_stride: int = 15,
        dropout: float = 0.5,
        momentum: float = 0.1,
        **signal: Any,
    ) -> None:
        super().__init__(**signal)
        check_sizes(
            n_temporal=n_temporal,
            n_spatial=n_spatial,
            kernel=kernel,
            pool=pool,
            pool_stride=pool_stride,
        )
        check_fractions(dropout=dropout, momentum=momentum)
        shortest = kernel + pool - 1
        if self.n_times < shortest:
            raise MizooError(
                f"shallow with a kernel of {kernel} and a pool of {pool} needs trials of at least "
                f"{shortest} samples, not {self.n_times}. Lengthen the window, or lower those."
            )
        self.pool, self.pool_stride = pool, pool_stride
        self.n_steps = (self.n_times - shortest) // pool_stride + 1
        self.temporal = nn.Parameter(torch.empty(n_temporal, kernel))
        self.temporal_bias = nn.Parameter(torch.zeros(n_temporal))
        self.spatial = nn.Parameter(torch.empty(n_spatial, n_temporal, self.n_chans))
        self.norm = nn.BatchNorm2d(n_spatial, momentum=momentum)
        self.dropout = Dropout(dropout)
        self.head = nn.Linear(n_spatial * self.n_steps, self.n_outputs)
        # Each weight is viewed as the convolution it stands for, whose fans set the scale.
        nn.init.xavier_uniform_(self.temporal[:, None])
        nn.init.xavier_uniform_(self.spatial)
        nn.init.xavier_uniform_(self.head.weight.view(self.n_outputs, n_spatial, -1))
        nn.init.zeros_(self.head.bias)

    def forward_features(self, x: Tensor) -> Tensor:
        x, level = centred(self.norm, x.to(self.temporal.dtype))
        with without_autocast(x):
            kernel = self.spatial.mT @ self.temporal
            bias = self.spatial.sum(2) @ self.temporal_bias + kernel.sum(2) @ level
        maps = filter_and_norm(self.norm, partial(convolve, x), kernel, bias)
        power = average(maps * maps, self.pool, self.pool_stride)
        return self.dropout(power.clamp(min=_POWER_FLOOR).log()).flatten(1)
