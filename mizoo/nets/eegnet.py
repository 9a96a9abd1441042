"""EEGNet (Lawhern et al. 2018): braindecode's function, with the electrodes mixed first."""

from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from mizoo.errors import MizooError
from mizoo.nets.base import Network
from mizoo.nets.fused import filter_rows, folded_norm
from mizoo.nets.registry import register


class EEGNetEmbedding(nn.Module):
    """EEGNet without its classifier: `(batch, n_chans, n_times)` to `(batch, f2, n_steps)`."""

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
        maps = f1 * depth
        self.n_maps = maps if f2 is None else f2
        self.depth, self.p1, self.p2, self.max_norm = depth, p1, p2, max_norm
        self.pad1, self.pad2 = (((k - same) // 2, k // 2) for k in (k1, k2))
        pooled = (n_times + sum(self.pad1) - k1 + 1) // p1
        self.n_steps = (pooled + sum(self.pad2) - k2 + 1) // p2
        if min(pooled, self.n_steps) < 1:
            raise MizooError(f"{n_times} samples are too few for pools of {p1} and {p2}.")
        self.temporal = nn.Parameter(torch.empty(f1, k1))
        self.temporal_norm = nn.BatchNorm1d(f1, eps, momentum)
        self.spatial = nn.Parameter(torch.empty(maps, n_chans))
        self.spatial_norm = nn.BatchNorm1d(maps, eps, momentum)
        self.depthwise = nn.Parameter(torch.empty(maps, k2))
        self.pointwise = nn.Parameter(torch.empty(self.n_maps, maps))
        self.separable_norm = nn.BatchNorm1d(self.n_maps, eps, momentum)
        self.dropout = nn.Dropout(dropout)
        for weight in (self.temporal, self.depthwise, self.pointwise):
            nn.init.kaiming_uniform_(weight, a=5**0.5)
        nn.init.xavier_uniform_(self.spatial[:, None])

    def forward(self, x: Tensor) -> Tensor:
        with torch.autocast(x.device.type, enabled=False):
            x = x.to(self.temporal.dtype)
            spatial = self.spatial
            if self.max_norm is not None:
                spatial = spatial * (
                    self.max_norm / spatial.norm(dim=1, keepdim=True).clamp(min=self.max_norm)
                )
            scale, shift = folded_norm(self.temporal_norm, x, self.temporal, self.pad1)
            kernels = (self.temporal * scale[:, None]).repeat_interleave(self.depth, 0)
            shift = shift.repeat_interleave(self.depth) * spatial.sum(1)
            x = (
                filter_rows(spatial.expand(x.shape[0], -1, -1) @ x, kernels, self.pad1)
                + shift[:, None]
            )
            x = self.dropout(F.avg_pool1d(F.elu(self.spatial_norm(x)), self.p1))
            x = self.pointwise @ filter_rows(x, self.depthwise, self.pad2)
            return self.dropout(F.avg_pool1d(F.elu(self.separable_norm(x)), self.p2))


@register("eegnet")
class EEGNet(Network):
    """EEGNet, with braindecode's defaults. Lengths are in samples."""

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
