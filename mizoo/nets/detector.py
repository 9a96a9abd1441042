"""The network of a personal detector: quick, linear, and centred on the recent past."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import torch
from torch import Tensor, nn

from mizoo.common.errors import MizooError
from mizoo.nets.base import Network
from mizoo.nets.layers.checks import check_fractions, check_positive
from mizoo.nets.registry import register

_NEWTON_STEPS = 16  # enough for a condition number of 10,000, which only an artefact exceeds


@register("detector")
class Detector(Network):
    """Maps each band's covariance C of a short aligned window to `-(C + floor I)^-1`.

    That tames strong sources as the tangent space's logarithm does, and scored the same, but needs
    no eigenvalues. Absent channels are all-zero rows.

    The defaults were chosen on runs 1 to 3 of six OpenBCI users, each left out in turn.

    Args:
        edges: The edges of the bands in Hz.
        floor: Added to each eigenvalue, as a share of their usual mean.
        drift: The share of the way by which the features' centre moves to each window.
        outlier: Logits of this size move the centre half as far, so an attempt does not erase
            itself.
        muscle: From this many times its usual power, the top band is taken for muscle, and the
            features fade out.
    """

    head: nn.Linear
    kernels: Tensor
    entries: Tensor
    scales: Tensor
    floors: Tensor
    power: Tensor
    centre: Tensor

    def __init__(
        self,
        *,
        edges: Sequence[float] = (8, 12, 16, 22, 31),
        floor: float = 0.5,
        drift: float = 0.008,
        outlier: float = 1.5,
        muscle: float = 2.0,
        **signal: Any,
    ) -> None:
        super().__init__(**signal)
        check_positive(floor=floor, outlier=outlier, muscle=muscle)
        check_fractions(drift=drift)
        self.drift, self.outlier, self.muscle = drift, outlier, muscle
        self.feature_groups = len(edges) - 1
        self.register_buffer("kernels", _waves(edges, self.n_times, self.sfreq), persistent=False)
        rows, columns = torch.triu_indices(self.n_chans, self.n_chans)
        self.register_buffer("entries", rows * self.n_chans + columns, persistent=False)
        scales = -(
            2 - (rows == columns).float()
        ).sqrt()  # An entry off the diagonal stands for two.
        self.register_buffer("scales", scales, persistent=False)
        self.register_buffer("floors", floor * torch.eye(self.n_chans), persistent=False)
        self.register_buffer("power", torch.ones(self.feature_groups) / self.feature_groups)
        self.register_buffer("centre", torch.zeros(self.feature_groups * len(rows)))
        self.head = nn.Linear(len(self.centre), self.n_outputs)

    def forward_features(self, x: Tensor) -> Tensor:
        measured, weights = self.measured(x)
        return (measured - self.centre) * weights

    def adapted(
        self, x: Tensor, baseline: Tensor | None = None, whole: bool = False
    ) -> dict[str, Tensor]:
        return {"centre": self.centre + self.step_towards(self.forward_features(x))}

    def step_towards(self, features: Tensor) -> Tensor:
        """Give how far these windows' features move the centre."""
        size = nn.functional.linear(features, self.head.weight).abs().amax(1)
        shares = self.drift / (1 + (size / self.outlier) ** 2)
        return shares @ features / shares.sum().clamp_min(1)

    def band_power(self, x: Tensor) -> Tensor:
        """Give the mean power of the channels that are present, `(batch, n_bands)`."""
        n_present = (x.abs().amax(-1) > 0).sum(1, keepdim=True).clamp_min(1)
        return (x[:, None] @ self.kernels).square().sum((2, 3)) / n_present

    def measured(self, x: Tensor) -> tuple[Tensor, Tensor]:
        """Give the features before centring, and how much each counts: 0 if a channel is absent."""
        with torch.autocast(x.device.type, enabled=False):
            x = x.to(self.kernels.dtype)
            spectra = x[:, None] @ self.kernels * self.power.rsqrt()[:, None, None]
            inverse = _inverse((spectra @ spectra.transpose(2, 3) + self.floors).flatten(0, 1))
        entries = inverse.flatten(1).index_select(1, self.entries) * self.scales
        present = (x.abs().amax(-1) > 0).to(x.dtype)
        pairs = (present[:, :, None] * present[:, None]).flatten(1).index_select(1, self.entries)
        top = spectra[:, -1].square().sum((1, 2)) / present.sum(1).clamp_min(1)
        weights = pairs * (self.muscle / top.clamp_min(self.muscle))[:, None] ** 2
        return entries.reshape(-1, len(self.centre)), weights.repeat(1, self.feature_groups)


def _inverse(matrices: Tensor) -> Tensor:
    """Invert positive definite matrices. ONNX has no such operator, so a graph iterates."""
    if not torch.compiler.is_exporting():
        return torch.linalg.inv_ex(matrices).inverse
    identity = torch.eye(matrices.shape[-1], dtype=matrices.dtype)
    inverse = identity / matrices.square().sum((1, 2), keepdim=True).sqrt()
    for _ in range(_NEWTON_STEPS):
        inverse = 2 * inverse - inverse @ matrices @ inverse
    return inverse


def _waves(edges: Sequence[float], n_times: int, sfreq: float) -> Tensor:
    """Give each band's Fourier basis `(n_bands, n_times, n)`, filled up with zeros."""
    bins = [math.ceil(edge * n_times / sfreq - 1e-9) for edge in edges]
    widths = [high - low for low, high in pairwise(bins)]
    if not (0 < len(widths) <= 64 and min(widths) > 0 and edges[0] > 0 and edges[-1] < sfreq / 2):
        raise MizooError(
            f"edges must rise, below {sfreq / 2:g} Hz and at least {sfreq / n_times:.2g} Hz apart "
            f"for this window, not {list(edges)}."
        )
    steps = torch.arange(max(widths))
    cycles = torch.tensor(bins[:-1])[:, None, None] + steps
    phase = 2 * math.pi * (cycles * torch.arange(n_times)[:, None] % n_times) / n_times
    used = steps < torch.tensor(widths)[:, None, None]
    return torch.cat([phase.cos() * used, phase.sin() * used], -1) * 2**0.5 / n_times
