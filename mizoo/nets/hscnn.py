"""HS-CNN (Dai et al. 2020), and the single-scale CNN that it is compared with."""

import math
from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from mizoo.common.errors import MizooError
from mizoo.nets.base import Network, samples
from mizoo.nets.layers.checks import check_fractions, check_positive, check_sizes
from mizoo.nets.layers.fused import convolve
from mizoo.nets.layers.pointwise import Dropout, elu
from mizoo.nets.registry import register
from mizoo.signal.filter_bank import RHYTHMS, Bands, design_bank, split_bands


class Branch(nn.Module):
    """The weights of a temporal convolution, and of a spatial one across all its maps."""

    def __init__(self, n_chans: int, n_filters: int, taps: int, bias: bool) -> None:
        super().__init__()
        self.temporal = nn.Conv2d(1, n_filters, (1, taps), bias=bias)
        self.spatial = nn.Conv2d(n_filters, n_filters, (n_chans, 1), bias=bias)

    def kernel(self) -> Tensor:
        """Multiply both into the one kernel `(n_filters, n_chans, taps)` that they amount to."""
        kernel = self.spatial.weight[..., 0].mT @ self.temporal.weight[:, 0, 0]
        return kernel.to(self.spatial.weight.dtype)

    def offset(self) -> Tensor:
        """The bias of that kernel."""
        assert self.spatial.bias is not None and self.temporal.bias is not None
        return self.spatial.bias + (self.spatial.weight.sum((2, 3)) * self.temporal.bias).sum(1)


class _BranchNetwork(Network):
    """Groups of branches, each group reading one signal, under a shared dense head."""

    def __init__(
        self,
        *,
        n_inputs: int,
        kernels: Sequence[float],
        stride: float,
        pool: float,
        round_up: bool,
        n_filters: int,
        hidden: int,
        dropout: float,
        bias: bool,
        **signal: Any,
    ) -> None:
        super().__init__(**signal)
        if not isinstance(kernels, list | tuple) or not kernels:
            raise MizooError(f"kernels must be a list of lengths in seconds, not {kernels!r:.80}.")
        for seconds in kernels:
            check_positive(kernel=seconds)
        check_positive(stride=stride, pool=pool)
        check_sizes(n_filters=n_filters, hidden=hidden)
        check_fractions(dropout=dropout)
        self.taps = [samples(seconds, self.sfreq) for seconds in kernels]
        self.stride = samples(stride, self.sfreq)
        self.pool = samples(pool, self.sfreq / self.stride)
        self.round_up, self.has_bias = round_up, bias
        shortest = max(self.taps) + (self.pool - 1) * self.stride
        if self.n_times < shortest:
            raise MizooError(
                f"A kernel of {max(kernels):g} s and a pool of {pool:g} s need trials of at least "
                f"{shortest} samples, not {self.n_times}. Lengthen the window, or shorten those."
            )
        whole = math.ceil if round_up else math.floor
        self.widths = [
            whole(((self.n_times - k) // self.stride + 1) / self.pool) for k in self.taps
        ]

        self.branches = nn.ModuleList(
            nn.ModuleList(Branch(self.n_chans, n_filters, taps, bias) for taps in self.taps)
            for _ in range(n_inputs)
        )
        self.dense = nn.Linear(n_inputs * n_filters * sum(self.widths), hidden, bias)
        self.dropout = Dropout(dropout)
        self.head = nn.Linear(hidden, self.n_outputs, bias)
        for weight in self.parameters():
            (nn.init.xavier_uniform_ if weight.ndim > 1 else nn.init.zeros_)(weight)

    def features_of(self, inputs: Sequence[Tensor]) -> Tensor:
        """Run each group of branches on its signal, then the first dense layer."""
        pooled = [self._pooled(x, group) for x, group in zip(inputs, self.branches, strict=True)]
        # ELU is increasing, so it may follow the max pool, where it has less to do.
        return self.dropout(F.elu(self.dense(elu(torch.cat(pooled, 1)))))

    def _pooled(self, x: Tensor, branches: Any) -> Tensor:
        """Run a group as one convolution, with its shorter kernels padded by zeros."""
        longest = max(self.taps)
        kernels = [branch.kernel() for branch in branches]
        kernel = torch.cat([F.pad(each, (0, longest - each.shape[-1])) for each in kernels])
        bias = torch.cat([branch.offset() for branch in branches]) if self.has_bias else None
        maps = convolve(F.pad(x, (0, longest - min(self.taps))), kernel, bias, self.stride)
        steps = F.max_pool2d(maps, (1, self.pool), ceil_mode=self.round_up).squeeze(2).mT
        parts = zip(steps.split(kernels[0].shape[0], 2), self.widths, strict=True)
        return torch.cat([part[:, :width].flatten(1) for part, width in parts], 1)


@register("hscnn")
class HSCNN(_BranchNetwork):
    """Every kernel length on every band. It also takes bands, `(batch, n_bands, n_chans, n_times)`.

    Args:
        bands: The fixed filter bank, in Hz.
        kernels: Lengths of the temporal filters, in seconds.
        stride: Their step, in seconds.
        pool: Width of the max pool, in seconds.
        n_filters: Temporal filters, and spatial filters, in a branch.
        hidden: Width of the first dense layer.
        dropout: Probability of dropping one of its units.
        bias: Give every layer a bias.
    """

    bank: Tensor

    def __init__(
        self,
        *,
        bands: Bands = RHYTHMS,
        kernels: Sequence[float] = (0.18, 0.26, 0.34),
        stride: float = 0.012,
        pool: float = 0.072,
        n_filters: int = 10,
        hidden: int = 100,
        dropout: float = 0.8,
        bias: bool = False,
        **signal: Any,
    ) -> None:
        if not isinstance(bands, list | tuple) or not bands:
            raise MizooError(f"bands must be a list of [low, high] in Hz, not {bands!r:.80}.")
        super().__init__(
            n_inputs=len(bands),
            kernels=kernels,
            stride=stride,
            pool=pool,
            round_up=False,
            n_filters=n_filters,
            hidden=hidden,
            dropout=dropout,
            bias=bias,
            **signal,
        )
        self.register_buffer("bank", design_bank(bands, self.sfreq, self.n_times))

    def forward_features(self, x: Tensor) -> Tensor:
        return self.features_of((x if x.ndim == 4 else split_bands(x, self.bank)).unbind(1))

    def check_input(self, x: Tensor) -> None:
        super().check_input(x[:, 0] if x.ndim == 4 and x.shape[1] == len(self.bank) else x)


@register("single-scale")
class SingleScaleCNN(_BranchNetwork):
    """HS-CNN's baseline: as many branches, but one kernel length and no filter bank.

    Args:
        kernel: Length of the temporal filters, in seconds.
        groups: Number of branches. The other arguments are those of `HSCNN`.
    """

    def __init__(
        self,
        *,
        kernel: float = 0.18,
        groups: int = 9,
        stride: float = 0.012,
        pool: float = 0.072,
        n_filters: int = 10,
        hidden: int = 100,
        dropout: float = 0.8,
        bias: bool = False,
        **signal: Any,
    ) -> None:
        check_sizes(groups=groups)
        super().__init__(
            n_inputs=1,
            kernels=[kernel] * groups,
            stride=stride,
            pool=pool,
            round_up=True,
            n_filters=n_filters,
            hidden=hidden,
            dropout=dropout,
            bias=bias,
            **signal,
        )

    def forward_features(self, x: Tensor) -> Tensor:
        return self.features_of([x])
