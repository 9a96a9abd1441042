"""A temporal and a spatial convolution, read from stock modules and computed in a cheaper order.

Weights, modes and hooks are read at each call, so the modules can be converted, replaced or
parametrised like any others.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from mizoo.nets.layers.folded_norm import centred, filter_and_norm, filtered_affine
from mizoo.nets.layers.fused import (
    BLOCK,
    CACHE_SIZED,
    as_maps,
    convolve,
    depthwise,
    eager_cpu,
    mix,
    same_length,
    without_autocast,
)
from mizoo.nets.layers.pointwise import elu


@dataclass(frozen=True)
class FrontEnd:
    """Layers in a row: temporal filters, spatial filters, and optionally what the fields name.

    Attributes:
        temporal: Filters every electrode of a one-map image alike.
        norm: A batch norm after it.
        activation: An ELU after that, as in EEGTCNet. It stops the convolutions from commuting.
        spatial: Mixes all electrodes; each output reads one temporal filter, or all of them.
        last_norm: A batch norm after it.
    """

    temporal: nn.Conv2d
    norm: Any
    activation: nn.ELU | None
    spatial: nn.Conv2d
    last_norm: Any

    @classmethod
    def leading(cls, layers: Sequence[nn.Module]) -> "FrontEnd | None":
        """Return the front end that `layers` begin with, if there is one that we can compute."""
        parts: list[Any] = []
        rest = list(layers)
        for is_part in (is_convolution, is_foldable_norm, is_elu, is_convolution, is_foldable_norm):
            parts.append(rest.pop(0) if rest and is_part(rest[0]) else None)
        front = cls(*parts)
        whole = front.temporal is not None and front.spatial is not None
        return front if whole and front._is_supported() else None

    @property
    def layers(self) -> list[nn.Module]:
        parts = (self.temporal, self.norm, self.activation, self.spatial, self.last_norm)
        return [part for part in parts if part is not None]

    @property
    def time_axis(self) -> int:
        return time_axis(self.temporal.kernel_size)

    def applies_to(self, x: Any) -> bool:
        if not (isinstance(x, Tensor) and x.ndim == 4) or any(map(is_watched, self.layers)):
            return False
        n_chans, n_times = x.shape[5 - self.time_axis], x.shape[self.time_axis]
        return (
            (x.shape[1], n_chans) == (1, math.prod(self.spatial.kernel_size))
            and (is_padded(self.temporal) or n_times >= math.prod(self.temporal.kernel_size))
            and (self.activation is None or eager_cpu(x))
        )

    def __call__(self, image: Tensor) -> Tensor:
        """Compute the layers, in the precision of their weights also under autocast."""
        with without_autocast(image):
            kernels = time_kernels(self.temporal)
            x = (image if self.time_axis == 3 else image.mT)[:, 0].to(kernels.dtype)
            kernels, shift = normed_filters(self.norm, x, kernels)
            if self.temporal.bias is not None:
                shift = shift + self.temporal.bias
            spatial = self.spatial.weight.flatten(2)
            bias = (
                spatial.new_zeros(len(spatial)) if self.spatial.bias is None else self.spatial.bias
            )
            if self.activation is not None:
                maps = as_maps(_filter_elu_mix(x, kernels, shift, spatial[:, 0]) + bias)
                maps = maps if self.last_norm is None else self.last_norm(maps)
            elif spatial.shape[1] == 1 and is_padded(self.temporal):
                maps = mix_then_filter(x, kernels, shift, spatial[:, 0], bias, self.last_norm)
            else:
                maps = self._convolve(x, spatial.mT @ kernels, spatial.sum(2) @ shift + bias)
        return maps if self.time_axis == 3 else turned(maps)

    def _convolve(self, x: Tensor, kernel: Tensor, bias: Tensor) -> Tensor:
        if is_padded(self.temporal):
            x = F.pad(x, (kernel.shape[2] // 2,) * 2)
        if self.last_norm is None:
            return convolve(x, kernel, bias)
        x, level = centred(self.last_norm, x)
        bias = bias + kernel.sum(2) @ level
        return filter_and_norm(self.last_norm, partial(convolve, x), kernel, bias)

    def _is_supported(self) -> bool:
        temporal, spatial = self.temporal, self.spatial
        filters_time = temporal.in_channels == 1 and is_along_one_axis(temporal.kernel_size)
        mixes = spatial.kernel_size[self.time_axis - 2] == 1 and is_unpadded(spatial)
        if not (filters_time and mixes):
            return False
        if not is_padded(temporal):
            nothing_between = self.norm is None and self.activation is None
            return is_unpadded(temporal) and nothing_between and spatial.groups == 1
        if self.norm is not None and temporal.bias is not None:
            return False
        one_each = spatial.groups == temporal.out_channels
        return one_each or (spatial.groups == 1 and self.activation is None)


def normed_filters(norm: Any, x: Tensor, kernels: Tensor) -> tuple[Tensor, Tensor]:
    """Fold `norm`, if there is one, into padded temporal filters; return them and their bias."""
    if norm is None:
        return kernels, kernels.new_zeros(len(kernels))
    scale, shift = filtered_affine(norm, x, kernels)
    return kernels * scale[:, None], shift


def mix_then_filter(
    x: Tensor,
    kernels: Tensor,
    shift: Tensor,
    spatial: Tensor,
    bias: Tensor | float = 0.0,
    norm: Any = None,
) -> Tensor:
    """Filter `x`, add `shift`, mix each filter's signals by its rows of `spatial`, add `bias`."""
    depth = len(spatial) // len(kernels)
    kernels = kernels.repeat_interleave(depth, 0)
    bias = shift.repeat_interleave(depth) * spatial.sum(1) + bias
    apply = partial(depthwise, mix(x, spatial))
    return apply(kernels, bias) if norm is None else filter_and_norm(norm, apply, kernels, bias)


def _filter_elu_mix(x: Tensor, kernels: Tensor, shift: Tensor, spatial: Tensor) -> Tensor:
    """Filter, apply ELU and mix, a filter and some trials at a time; `(batch, time, maps)`.

    A convolution of one map wastes the CPU's vectors. So a block of samples counts as the maps of
    one step, and banded weights give each filter's block of outputs.
    """
    (n_filters, taps), (_, n_chans, n_times) = kernels.shape, x.shape
    n_out = n_times + 1 - taps % 2
    n_blocks, reach = math.ceil(n_out / BLOCK), math.ceil((taps - 1) / BLOCK) + 1
    bands = F.pad(kernels, (BLOCK - 1, reach * BLOCK - taps)).unfold(1, reach * BLOCK, 1).flip(1)
    weights = as_maps(bands.reshape(-1, reach, BLOCK)).split(BLOCK)
    biases = shift.repeat_interleave(BLOCK).split(BLOCK)
    filters = list(zip(weights, biases, spatial.chunk(n_filters), strict=True))
    padding = (taps // 2, (n_blocks + reach - 1) * BLOCK - n_times - taps // 2)
    mixed = []
    for piece in x.split(max(1, 4 * CACHE_SIZED // (n_chans * n_out))):
        lines = F.pad(piece.transpose(0, 1), padding)
        blocks = as_maps(lines.reshape(n_chans * len(piece), -1, BLOCK))
        maps = [
            rows @ elu(F.conv2d(blocks, weight, bias)).squeeze(2).mT.reshape(n_chans, -1)
            for weight, bias, rows in filters
        ]
        mixed.append(torch.cat(maps).view(-1, len(piece), n_blocks * BLOCK))
    return torch.cat(mixed, 1)[..., :n_out].permute(1, 2, 0)


def turned(maps: Tensor) -> Tensor:
    """Swap the last two axes of feature maps, one of which has length 1, and keep their layout.

    torch tells the layout by the strides, that axis's included. Its batch norm gives wrong
    gradients if they mislead it, so they must be the usual ones here and in the backward pass.
    """
    if maps.is_contiguous():
        return maps.mT
    short = 1 if maps.shape[2] == 1 else 2
    return maps.permute(0, 2, 3, 1).squeeze(short).unsqueeze(3 - short).permute(0, 3, 1, 2)


def time_axis(kernel_size: Sequence[int]) -> int:
    return 3 if kernel_size[0] == 1 else 2


def time_kernels(convolution: nn.Conv2d) -> Tensor:
    """Give `(filters, taps)`, such that any padding is `taps // 2` zeros at each end."""
    kernels = convolution.weight.flatten(1)
    return same_length(kernels) if convolution.padding == "same" else kernels


def is_along_one_axis(kernel_size: Sequence[int]) -> bool:
    return min(kernel_size) == 1 < max(kernel_size)


def is_padded(convolution: nn.Conv2d) -> bool:
    return convolution.padding in ("same", tuple(size // 2 for size in convolution.kernel_size))


def is_unpadded(convolution: nn.Conv2d) -> bool:
    return convolution.padding in ("valid", (0, 0))


def is_convolution(layer: Any) -> bool:
    """Whether `layer` is an undilated `Conv2d` with a step of 1, or a subclass that acts as one."""
    return (
        _acts_as(layer, nn.Conv2d)
        and type(layer)._conv_forward is nn.Conv2d._conv_forward
        and (layer.stride, layer.dilation, layer.padding_mode) == ((1, 1), (1, 1), "zeros")
    )


def is_foldable_norm(layer: Any) -> bool:
    return (_acts_as(layer, nn.BatchNorm2d) or _acts_as(layer, nn.SyncBatchNorm)) and layer.affine


def is_elu(layer: Any) -> bool:
    return _acts_as(layer, nn.ELU) and layer.alpha == 1


def is_watched(layer: nn.Module) -> bool:
    """Whether a hook waits for `layer`, which must then be called."""
    forward = layer._forward_hooks or layer._forward_pre_hooks
    return bool(forward or layer._backward_hooks or layer._backward_pre_hooks)


def _acts_as(layer: Any, kind: type[nn.Module]) -> bool:
    return isinstance(layer, kind) and type(layer).forward is kind.forward
