"""Turn microvolts into what a foundation model saw in pretraining."""

import math
from collections.abc import Callable, Sequence

import torch
from torch import Tensor, nn

from mizoo.common.errors import MizooError, check_option

_TINY = 1e-8


def _by_percentile(x: Tensor) -> Tensor:
    """Divide each channel by the 95th percentile of its magnitude. ONNX has no quantile."""
    place = 0.95 * (x.shape[2] - 1)
    largest = x.abs().topk(x.shape[2] - math.floor(place)).values
    below, above = largest[..., -1:], largest[..., -2:-1]
    return x / (below + place % 1 * (above - below) + _TINY)


def _z_scored(x: Tensor) -> Tensor:
    x = x - x.mean(2, keepdim=True)
    return x / (x.square().mean(2, keepdim=True) + _TINY**2).sqrt()


def _min_max(x: Tensor) -> Tensor:
    low, high = x.amin((1, 2), keepdim=True), x.amax((1, 2), keepdim=True)
    return (2 * x - low - high) / (high - low + _TINY)


SCALINGS: dict[str, Callable[[Tensor], Tensor]] = {
    "percentile": _by_percentile,
    "z-score": _z_scored,
    "clipped-z-score": lambda x: _z_scored(x).clamp(-15, 15),
    "min-max": _min_max,
}


class Preparation(nn.Module):
    """Derives a montage and scales each trial. It has no weights.

    Args:
        channels: The names of the input's rows.
        montage: The rows to make: electrodes, or pairs such as `F3-C3` for their difference. A row
            whose electrodes are absent is zero.
        scaling: One of `SCALINGS`.
    """

    derivations: Tensor | None

    def __init__(
        self, channels: Sequence[str] | None, montage: Sequence[str] | None, scaling: str | None
    ) -> None:
        super().__init__()
        if scaling is not None:
            check_option("input_scaling", scaling, SCALINGS)
        self.scaling = scaling
        matrix = None if montage is None else _derivations(channels, montage)
        self.register_buffer("derivations", matrix, persistent=False)

    def forward(self, x: Tensor) -> Tensor:
        if self.derivations is not None:
            x = (self.derivations @ x).to(x.dtype)
        if self.scaling is not None:
            x = SCALINGS[self.scaling](x)
        return x if self.derivations is None else x * self.derivations.abs().amax(1, keepdim=True)


def _derivations(channels: Sequence[str] | None, montage: Sequence[str]) -> Tensor:
    if not (channels and isinstance(montage, list) and all(isinstance(n, str) for n in montage)):
        raise MizooError("input_montage must be a list of names, and needs named channels")
    rows = [[0.0] * len(channels) for _ in montage]
    for row, name in zip(rows, montage, strict=True):
        if all(end in channels for end in name.split("-")):
            for end, sign in zip(name.split("-"), (1.0, -1.0), strict=False):
                row[channels.index(end)] = sign
    return torch.tensor(rows)
