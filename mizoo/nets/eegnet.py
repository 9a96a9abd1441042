"""EEGNet (Lawhern et al. 2018): braindecode's function, with the electrodes mixed first."""

from functools import partial
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from mizoo.common.errors import MizooError
from mizoo.nets.base import Network
from mizoo.nets.layers.checks import check_fractions, check_positive, check_sizes
from mizoo.nets.layers.folded_norm import batch_norm, filter_and_norm, filtered_affine
from mizoo.nets.layers.fused import as_maps, depthwise, mix, same_length, without_autocast
from mizoo.nets.layers.pointwise import Dropout, elu
from mizoo.nets.registry import register


class EEGNetEmbedding(nn.Module):
    """EEGNet without its classifier: `(batch, n_chans, n_times)` to `(batch, n_maps, n_steps)`.

    It computes in the precision of its weights, also under autocast. Lengths are in samples.

    Args:
        n_chans: Number of electrodes.
        n_times: Samples in a trial.
        f1: Temporal filters.
        depth: Spatial filters for each temporal filter.
        f2: Output maps; `f1 * depth` by default.
        k1: Length of the temporal filters.
        p1: Width of the first pool.
        k2: Length of the separable filters.
        p2: Width of the second pool.
        dropout: Probability of dropping a value after each pool.
        max_norm: Largest norm of a spatial filter, or None for no limit.
        momentum: Weight of a batch in the running statistics. Raise it for short fits.
        eps: Added to each variance by the batch norms.
        same: Keep the length through even kernels; in braindecode they add a sample.
    """

    def __init__(
        self,
        n_chans: int,
        n_times: int,
        *,
        f1: int = 8,
        depth: int = 2,
        f2: int | None = None,
        k1: int = 64,
        p1: int = 4,
        k2: int = 16,
        p2: int = 8,
        dropout: float = 0.25,
        max_norm: float | None = 1.0,
        momentum: float = 0.01,
        eps: float = 1e-3,
        same: bool = False,
    ) -> None:
        super().__init__()
        check_sizes(f1=f1, depth=depth, p1=p1, k2=k2, p2=p2)
        check_sizes(2, k1=k1)
        self.n_maps = f1 * depth if f2 is None else f2
        check_sizes(f2=self.n_maps)
        check_fractions(dropout=dropout, momentum=momentum)
        check_positive(eps=eps, max_norm=1 if max_norm is None else max_norm)
        self.depth, self.p1, self.p2, self.max_norm, self.same = depth, p1, p2, max_norm, same
        gain1, gain2 = (int(taps % 2 == 0 and not same) for taps in (k1, k2))
        pooled = (n_times + gain1) // p1
        self.n_steps = (pooled + gain2) // p2
        if min(pooled, self.n_steps) < 1:
            raise MizooError(
                f"EEGNet with pools of {p1} and {p2} needs trials of at least "
                f"{max(1, p2 - gain2) * p1 - gain1} samples, not {n_times}. "
                "Lengthen the window, or lower p1 or p2."
            )

        self.temporal = nn.Parameter(torch.empty(f1, k1))
        self.temporal_norm = nn.BatchNorm2d(f1, eps, momentum)
        self.spatial = nn.Parameter(torch.empty(f1 * depth, n_chans))
        self.spatial_norm = nn.BatchNorm2d(f1 * depth, eps, momentum)
        self.depthwise = nn.Parameter(torch.empty(f1 * depth, k2))
        self.pointwise = nn.Parameter(torch.empty(self.n_maps, f1 * depth))
        self.separable_norm = nn.BatchNorm2d(self.n_maps, eps, momentum)
        self.dropout = Dropout(dropout)
        for weight in (self.temporal, self.depthwise, self.pointwise):
            nn.init.kaiming_uniform_(weight, a=5**0.5)  # as torch starts a convolution
        nn.init.xavier_uniform_(self.spatial[:, None])

    def forward(self, x: Tensor) -> Tensor:
        with without_autocast(x):
            maps = self._pool(self._filter_and_mix(x.to(self.temporal.dtype)), self.p1)
            maps = depthwise(maps, self._centred(self.depthwise))
            maps = as_maps(F.linear(maps.squeeze(2).mT, self.pointwise))
            return self._pool(batch_norm(self.separable_norm, maps), self.p2).squeeze(2)

    def spatial_filters(self) -> Tensor:
        """Return the spatial filters `(f1 * depth, n_chans)` as applied, within `max_norm`."""
        if self.max_norm is None:
            return self.spatial
        norms = torch.linalg.vector_norm(self.spatial, dim=1, keepdim=True)
        return self.spatial * (self.max_norm / norms.clamp(min=self.max_norm))

    def _filter_and_mix(self, x: Tensor) -> Tensor:
        """Temporal filters, norm, spatial filters and norm, as one mix and one filter."""
        temporal, spatial = self._centred(self.temporal), self.spatial_filters()
        scale, shift = filtered_affine(self.temporal_norm, x, temporal)
        kernels = (temporal * scale[:, None]).repeat_interleave(self.depth, 0)
        bias = (shift[:, None] * spatial.sum(1).view(-1, self.depth)).flatten()
        return filter_and_norm(
            self.spatial_norm, partial(depthwise, mix(x, spatial)), kernels, bias
        )

    def _pool(self, maps: Tensor, width: int) -> Tensor:
        return self.dropout(F.avg_pool2d(elu(maps), (1, width)))

    def _centred(self, kernels: Tensor) -> Tensor:
        return same_length(kernels) if self.same else kernels


@register("eegnet")
class EEGNet(Network):
    """EEGNet with braindecode's defaults. `EEGNetEmbedding` describes the arguments."""

    def __init__(
        self,
        *,
        f1: int = 8,
        depth: int = 2,
        f2: int | None = None,
        k1: int = 64,
        p1: int = 4,
        k2: int = 16,
        p2: int = 8,
        dropout: float = 0.25,
        max_norm: float | None = 1.0,
        momentum: float = 0.01,
        eps: float = 1e-3,
        **signal: Any,
    ) -> None:
        super().__init__(**signal)
        self.embedding = EEGNetEmbedding(
            self.n_chans,
            self.n_times,
            f1=f1,
            depth=depth,
            f2=f2,
            k1=k1,
            p1=p1,
            k2=k2,
            p2=p2,
            dropout=dropout,
            max_norm=max_norm,
            momentum=momentum,
            eps=eps,
        )
        self.head = nn.Linear(self.embedding.n_maps * self.embedding.n_steps, self.n_outputs)
        nn.init.zeros_(self.head.bias)

    def forward_features(self, x: Tensor) -> Tensor:
        return self.embedding(x).flatten(1)
