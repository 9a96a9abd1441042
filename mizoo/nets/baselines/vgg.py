"""A VGG-style CNN that reads a trial as an image, and two networks built on its blocks."""

import math
from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional

from mizoo.common.errors import MizooError
from mizoo.nets.base import Network, samples
from mizoo.nets.registry import register

_MOST_BLOCKS = 16


class _Conv3x3(nn.Conv2d):
    def __init__(self, planes_in: int, planes_out: int) -> None:
        super().__init__(planes_in, planes_out, 3, padding=1)

    def forward(self, x: Tensor) -> Tensor:
        x = x.contiguous(memory_format=torch.channels_last)  # what the fast kernels want
        # With few electrodes the image is soon one row high, and the kernel's outer rows meet
        # only padding. Skipping them gives the same result for a third of the work.
        if x.shape[2] == 1:
            return functional.conv2d(x, self.weight[:, :, 1:2], self.bias, padding=(0, 1))
        return super().forward(x)


class _Blocks(nn.Sequential):
    """Per width: two convolutions, batch norm, ReLU, and pooling of each axis longer than 1."""

    def __init__(self, shape: tuple[int, int, int], widths: Sequence[int]) -> None:
        super().__init__()
        if not 1 <= len(widths) <= _MOST_BLOCKS or min(widths) < 1:
            raise MizooError(f"widths must be 1 to {_MOST_BLOCKS} positive numbers, not {widths}.")
        planes, rows, columns = shape
        for width in widths:
            pool = (min(2, rows), min(2, columns))
            self.append(
                nn.Sequential(
                    _Conv3x3(planes, width),
                    _Conv3x3(width, width),
                    nn.BatchNorm2d(width),
                    nn.ReLU(inplace=True),
                    nn.MaxPool2d(pool),
                )
            )
            planes, rows, columns = width, rows // pool[0], columns // pool[1]
        self.output_shape = (planes, rows, columns)


def _dense(blocks: _Blocks, hidden: int) -> nn.Sequential:
    if hidden < 1:
        raise MizooError(f"hidden must be at least 1, not {hidden}.")
    return nn.Sequential(nn.Flatten(), nn.Linear(math.prod(blocks.output_shape), hidden), nn.ReLU())


@register("vgg")
class VGG(Network):
    """Blocks of 3x3 convolutions over electrodes and time, then two dense layers.

    Args:
        widths: Planes of each block.
        hidden: Width of the first dense layer.
    """

    domain_layer = "blocks"

    def __init__(
        self, *, widths: Sequence[int] = (16, 64, 128), hidden: int = 128, **signal: Any
    ) -> None:
        super().__init__(**signal)
        self.blocks = _Blocks((1, self.n_chans, self.n_times), widths)
        self.dense = _dense(self.blocks, hidden)
        self.head = nn.Linear(hidden, self.n_outputs)

    def forward_features(self, x: Tensor) -> Tensor:
        return self.dense(self.blocks(x.unsqueeze(1)))


@register("cnn-lstm")
class CNNLSTM(Network):
    """The VGG blocks, read along time by an LSTM whose last step is classified.

    Args:
        widths: Planes of each block.
        hidden: Size of the LSTM's state.
    """

    domain_layer = "blocks"

    def __init__(
        self, *, widths: Sequence[int] = (16, 64, 128), hidden: int = 128, **signal: Any
    ) -> None:
        super().__init__(**signal)
        self.blocks = _Blocks((1, self.n_chans, self.n_times), widths)
        planes, rows, _ = self.blocks.output_shape
        self.lstm = nn.LSTM(planes * rows, hidden, batch_first=True)
        self.head = nn.Linear(hidden, self.n_outputs)

    def forward_features(self, x: Tensor) -> Tensor:
        steps = self.blocks(x.unsqueeze(1)).flatten(1, 2).transpose(1, 2)
        return self.lstm(steps)[0][:, -1]


class _Spectrogram(nn.Module):
    """Log power `(batch, n_chans, bins, frames)`.

    A convolution with Hann-windowed sinusoids computes only the wanted bins, and unlike
    `torch.stft` it runs in half precision and in every ONNX runtime.
    """

    kernels: Tensor

    def __init__(self, window: int, hop: int, bins: range) -> None:
        super().__init__()
        self.hop = hop
        time = torch.arange(window, dtype=torch.float64) / window
        phase = 2 * math.pi * torch.arange(bins.start, bins.stop)[:, None].double() * time
        taper = torch.sin(math.pi * time).square()
        waves = torch.cat([phase.cos(), phase.sin()]) * taper / taper.square().sum().sqrt()
        self.register_buffer("kernels", waves[:, None].float())

    def forward(self, x: Tensor) -> Tensor:
        parts = functional.conv1d(x.flatten(0, 1).unsqueeze(1), self.kernels, stride=self.hop)
        real, imaginary = parts.to(x.dtype).chunk(2, dim=1)
        power = real.square() + imaginary.square()
        return (power + 1e-6).log().reshape(-1, x.shape[1], *power.shape[1:])


@register("spectrogram-cnn")
class SpectrogramCNN(Network):
    """The VGG on log-power spectrograms, with one input plane per electrode.

    Args:
        window: Length of the Hann window in seconds.
        hop: Step between windows in seconds.
        band: Lowest and highest frequency kept, in Hz.
        widths: Planes of each block.
        hidden: Width of the first dense layer.
    """

    domain_layer = "blocks"

    def __init__(
        self,
        *,
        window: float = 0.5,
        hop: float = 0.125,
        band: Sequence[float] = (4.0, 40.0),
        widths: Sequence[int] = (16, 64, 128),
        hidden: int = 128,
        **signal: Any,
    ) -> None:
        super().__init__(**signal)
        length, step = samples(window, self.sfreq), samples(hop, self.sfreq)
        if not 2 <= length <= self.n_times or hop <= 0:
            raise MizooError(
                f"spectrogram-cnn needs a positive hop and a window of 2 to {self.n_times} samples "
                f"(the trial), but window={window} s is {length} and hop is {hop} s."
            )
        low, high = (edge * length / self.sfreq for edge in band)
        bins = range(max(0, math.ceil(low - 1e-9)), math.floor(min(high + 1e-9, length / 2)) + 1)
        if not bins:
            raise MizooError(
                f"A {window} s window at {self.sfreq:g} Hz has no frequency within {list(band)} Hz."
                " Widen the band or lengthen the window."
            )
        self.spectrogram = _Spectrogram(length, step, bins)
        frames = (self.n_times - length) // step + 1
        self.blocks = _Blocks((self.n_chans, len(bins), frames), widths)
        self.dense = _dense(self.blocks, hidden)
        self.head = nn.Linear(hidden, self.n_outputs)

    def forward_features(self, x: Tensor) -> Tensor:
        return self.dense(self.blocks(self.spectrogram(x)))
