"""Convolutions for networks that filter in time and then mix electrodes.

Both steps are linear, so neither has to produce the large `(filters, electrodes, time)` tensor.
Where each spatial filter reads one temporal filter (EEGNet), `mix` comes first and `depthwise`
filters the few mixed signals. Where it reads them all (ShallowFBCSPNet, HS-CNN), the two weights
multiply into one kernel for `convolve`.

Feature maps are `(batch, maps, 1, time)` and channels-last in memory, the layout in which
convolution, batch norm and pooling are vectorised over maps.
"""

import math
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import torch
from torch import Tensor
from torch.nn import functional as F
from torch.nn.grad import conv2d_weight

# Measured crossover, in multiply-adds per output sample, above which the FFT wins.
_FFT_FROM = 400
# Blocks transformed at once: enough for quick products, and few enough to stay in the cache.
_FFT_ROWS = 64
# Work on pieces of this many values stays in a core's own cache and touches no new pages.
CACHE_SIZED = 1 << 17
# Measured: oneDNN's weight gradient is fastest on lines of about this many samples.
_LINE = 4096
BLOCK = 16  # samples; the widest vector of floats


def eager_cpu(x: Tensor) -> bool:
    """Whether our CPU routes apply. GPUs, exporters and `torch.func` get stock operators."""
    return x.device.type == "cpu" and not (
        torch.compiler.is_compiling()
        or torch.jit.is_tracing()
        or torch._C._are_functorch_transforms_active()
    )


def own_cpu(x: Tensor) -> bool:
    """Whether those of our CPU routes apply that `torch.compile` can take too."""
    compiled = torch.compiler.is_compiling() and not torch.compiler.is_exporting()
    return eager_cpu(x) or (compiled and x.device.type == "cpu")


def without_autocast(x: Tensor) -> AbstractContextManager[Any]:
    kind = x.device.type
    active = torch.amp.is_autocast_available(kind) and torch.is_autocast_enabled(kind)
    return torch.autocast(kind, enabled=False) if active else nullcontext()


def at_least_float32(x: Tensor) -> Tensor:
    return x.to(torch.promote_types(x.dtype, torch.float32))


def widest_float(x: Tensor) -> torch.dtype:
    """Give float64, or float32 on a device that may lack it, such as Apple's."""
    return torch.float64 if x.device.type in ("cpu", "cuda") else torch.float32


def fft_size(at_least: int) -> int:
    """Round up to a power of two times 1, 3, 5 or 9, which FFT libraries do fastest."""
    return min(odd << (math.ceil(at_least / odd) - 1).bit_length() for odd in (2, 6, 10, 18))


def same_length(kernels: Tensor) -> Tensor:
    """Add the zero tap that turns `taps // 2` zeros at each end into torch's "same" padding."""
    return kernels if kernels.shape[-1] % 2 else F.pad(kernels, (1, 0))


def as_maps(x: Tensor) -> Tensor:
    """View `(batch, time, maps)` as feature maps."""
    return x.contiguous()[:, None].permute(0, 3, 1, 2)


def mix(x: Tensor, weight: Tensor) -> Tensor:
    """Turn `(batch, channels, time)` into feature maps, by a weight `(maps, channels)`."""
    if len(weight) < 16:  # too few to fill a vector, which then runs along time
        return as_maps(torch.bmm(weight.expand(x.shape[0], -1, -1), x).mT)
    # matmul would copy the whole input to fold it into one matrix.
    return as_maps(torch.bmm(x.mT, weight.T.expand(x.shape[0], -1, -1)))


def depthwise(maps: Tensor, kernels: Tensor, bias: Tensor | None = None) -> Tensor:
    """Filter each map with its row of `kernels`, with `taps // 2` zeros at each end."""
    if own_cpu(maps) and maps.dtype.itemsize < 4:
        # oneDNN's half-precision depthwise convolution can loop forever on long kernels.
        wide_bias = None if bias is None else bias.float()
        return depthwise(maps.float(), kernels.float(), wide_bias).to(maps.dtype)
    if own_cpu(maps) and kernels.requires_grad and torch.is_grad_enabled():
        return _Depthwise.apply(maps, kernels, bias)
    return _depthwise(maps, kernels, bias, kernels.shape[1] // 2)


def _depthwise(maps: Tensor, kernels: Tensor, bias: Tensor | None, padding: int) -> Tensor:
    weight = kernels[:, None, None]
    return F.conv2d(maps, weight, bias, padding=(0, padding), groups=kernels.shape[0])


class _Depthwise(torch.autograd.Function):
    """The stock kernel gradient has no vectorised route for long kernels, so we supply it."""

    @staticmethod
    def forward(ctx: Any, maps: Tensor, kernels: Tensor, bias: Tensor | None) -> Tensor:
        ctx.save_for_backward(maps, kernels)
        return _depthwise(maps, kernels, bias, kernels.shape[1] // 2)

    @staticmethod
    def backward(ctx: Any, grad: Tensor) -> tuple[Tensor, Tensor, Tensor | None]:
        maps, kernels = ctx.saved_tensors
        taps = kernels.shape[1]
        with without_autocast(grad):
            grad_maps = _depthwise(grad, kernels.flip(1), None, (taps - 1) // 2)
            grad_kernels = _kernel_gradient(maps, grad, taps)
        return grad_maps, grad_kernels, grad.sum((0, 2, 3)) if ctx.needs_input_grad[2] else None


def _kernel_gradient(maps: Tensor, grad: Tensor, taps: int) -> Tensor:
    """Correlate each map with its gradient: multiply blocks of both, then sum the diagonals.

    With a block's samples as channels, the products are a grouped convolution's weight gradient.
    """
    n_maps, reach = maps.shape[1], math.ceil((taps - 1) / BLOCK) + 1
    length = math.ceil((maps.shape[-1] + taps // 2) / BLOCK) * BLOCK
    in_line = 1 << max(0, round(math.log2(_LINE / length)))

    def blocks(x: Tensor, lead: int, extra: int) -> Tensor:
        # Trials lie end to end, so one trial's leading zeros also pad the one before it.
        count = math.gcd(len(x), in_line) if eager_cpu(x) else x.shape[0]
        lines = x.new_zeros(x.shape[0] // count, count * length + extra * BLOCK, n_maps)
        trials = lines[:, : count * length].unflatten(1, (count, length))
        trials[:, :, lead : lead + x.shape[-1]] = x[:, :, 0].mT.unflatten(0, (-1, count))
        return F.channel_shuffle(as_maps(lines.view(len(lines), -1, BLOCK * n_maps)), BLOCK)

    def multiplied(x: Tensor, g: Tensor) -> Tensor:
        inputs, shape = blocks(x, taps // 2, reach - 1), (n_maps * BLOCK, BLOCK, 1, reach)
        return conv2d_weight(inputs, shape, blocks(g, 0, 0), groups=n_maps)

    step = in_line * max(1, 2 * CACHE_SIZED // (_LINE * n_maps))
    pieces = (maps.split(step), grad.split(step)) if eager_cpu(maps) else ([maps], [grad])
    products = torch.stack([*map(multiplied, *pieces)]).sum(0)[:, :, 0].mT
    return products.reshape(n_maps, BLOCK, -1).unfold(2, taps, 1).diagonal(0, 1, 2).sum(-1)


def average(maps: Tensor, width: int, stride: int) -> Tensor:
    """Average over windows of time. Overlapping ones share blocks, so a sample is added once."""
    block = math.gcd(width, stride)
    blocks = F.avg_pool2d(maps, (1, block))
    if width == stride:
        return blocks
    return F.avg_pool2d(blocks, (1, width // block), (1, stride // block))


def convolve(x: Tensor, kernel: Tensor, bias: Tensor | None = None, stride: int = 1) -> Tensor:
    """Compute `conv1d(x, kernel, bias, stride)` as feature maps, by the cheaper of two routes.

    Args:
        x: Signals `(batch, channels, time)`.
        kernel: Weights `(maps, channels, taps)`.
        bias: One value for each map.
        stride: Step between outputs, in samples.
    """
    _, channels, taps = kernel.shape
    if not own_cpu(x):
        return F.conv2d(x[:, :, None], kernel[:, :, None], bias, (1, stride))
    if not eager_cpu(x) or channels * taps < _FFT_FROM or x.shape[0] < 8:
        return F.conv2d(as_maps(x.mT), kernel[:, :, None], bias, (1, stride))
    n_out = (x.shape[-1] - taps) // stride + 1
    with without_autocast(x):
        out = _overlap_save(_phases(x, stride), _phases(kernel, stride), n_out)
    return as_maps(out if bias is None else out + bias).to(kernel.dtype)


def _phases(x: Tensor, stride: int) -> Tensor:
    """Deal samples out to `stride` times the channels, which makes a strided filter unstrided."""
    x = at_least_float32(x)
    if stride == 1:
        return x
    return F.pad(x, (0, -x.shape[-1] % stride)).unflatten(2, (-1, stride)).mT.flatten(1, 2)


def _overlap_save(x: Tensor, kernel: Tensor, n_out: int) -> Tensor:
    """Convolve block by block with one matrix product per frequency; `(batch, n_out, maps)`."""
    taps = kernel.shape[-1]
    n_blocks = math.ceil(n_out / (4 * taps))
    size = fft_size(math.ceil(n_out / n_blocks) + taps - 1)
    hop = size - taps + 1
    n_blocks = math.ceil(n_out / hop)
    # For a short kernel, a product with the transform's first columns beats a padded FFT.
    waves = torch.fft.rfft(torch.eye(taps, size, dtype=x.dtype)).conj()
    response = waves.T @ kernel.permute(2, 1, 0).flatten(1).to(waves.dtype)
    outputs = []
    for piece in x.split(math.ceil(_FFT_ROWS / n_blocks)):
        blocks = F.pad(piece, (0, n_blocks * hop + taps - 1 - x.shape[-1])).unfold(2, size, hop)
        spectra = torch.fft.rfft(blocks.transpose(1, 2).contiguous())
        by_frequency = spectra.flatten(0, 2).T.contiguous().unflatten(1, (-1, x.shape[1]))
        mixed = torch.bmm(by_frequency, response.unflatten(1, (x.shape[1], -1)))
        out = torch.fft.irfft(mixed.flatten(1).T.contiguous(), size)[:, :hop]
        outputs.append(out.unflatten(0, (len(piece), n_blocks, -1)).mT.flatten(1, 2)[:, :n_out])
    return torch.cat(outputs)
