"""Five Transformers that attend across electrodes, across time, or both.

After "A Transformer-Based Approach Combining Deep Learning Network and Spatial-Temporal
Information for Raw EEG Classification", IEEE TNSRE, 2022.
"""

from typing import Any, ClassVar

import torch
from torch import Tensor, nn

from mizoo.common.errors import MizooError, check_option
from mizoo.nets.base import Network, samples
from mizoo.nets.layers.attention import Encoder
from mizoo.nets.layers.position_codes import POSITION_CODES
from mizoo.nets.registry import register
from mizoo.nets.transformers.tokenizers import (
    FilteredElectrodes,
    FilteredSamples,
    RawElectrodes,
    RawSamples,
    Tokenizer,
)

_AXES_OF_SCALE = {"channel": (2,), "trial": (1, 2), "none": ()}
_MAX_DEPTH = 64
_MAX_SIZE = 2**16


class Transformer(Network):
    """Tokens, an encoder for each stream of them, and one linear layer over all outputs.

    The defaults are the published settings.

    Args:
        depth: Encoder blocks in each stream.
        n_heads: Attention heads. Tokens are projected up to a multiple of this.
        hidden: Units of the feed-forward layers.
        dropout: Rate on both residual branches and on the hidden units.
        position: `relative`, `channel-correlation`, `learned` or `none`.
        standardize: Z-score each `channel` of a trial, give the whole `trial` one scale (which
            keeps the power differences between electrodes), or do neither (`none`).
        noise: Deviation of the Gaussian noise added after that, in training only.
        n_filters: Kernels of each convolution. This and the rest apply to the CTrans models.
        kernel_seconds: Length of the temporal filters.
        electrode_pool_seconds: Pooling after the temporal filters.
        time_pool_seconds: Pooling after the spatial filters, so the span of a time token.
    """

    streams: ClassVar[tuple[str, ...]]
    convolutional: ClassVar[bool]

    def __init__(
        self,
        *,
        depth: int = 3,
        n_heads: int = 8,
        hidden: int = 512,
        dropout: float = 0.3,
        position: str = "relative",
        standardize: str = "channel",
        noise: float = 0.01,
        n_filters: int = 64,
        kernel_seconds: float = 0.1,
        electrode_pool_seconds: float = 0.2,
        time_pool_seconds: float = 0.05,
        **signal: Any,
    ) -> None:
        super().__init__(**signal)
        _check_count("depth", depth, _MAX_DEPTH)
        for name, count in {"n_heads": n_heads, "hidden": hidden, "n_filters": n_filters}.items():
            _check_count(name, count, _MAX_SIZE)
        _check_below("dropout", dropout, 1)
        _check_below("noise", noise, 100)
        _check_below("kernel_seconds", kernel_seconds, 10)
        _check_below("electrode_pool_seconds", electrode_pool_seconds, 100)
        _check_below("time_pool_seconds", time_pool_seconds, 100)
        check_option("position code", position, POSITION_CODES)
        check_option("standardization", standardize, _AXES_OF_SCALE)
        if position == "channel-correlation" and "electrodes" not in self.streams:
            raise MizooError(
                f"The channel-correlation code marks electrodes, but the tokens of "
                f"{type(self).__name__} are moments. Use relative, learned or none."
            )
        if self.n_times < 2:
            raise MizooError("A Transformer needs trials of at least 2 samples, not 1.")
        self.standardize, self.noise = standardize, noise

        self.tokenizers, self.encoders = nn.ModuleDict(), nn.ModuleDict()
        n_features = 0
        for stream in self.streams:
            by_electrode = stream == "electrodes"
            pool_seconds = electrode_pool_seconds if by_electrode else time_pool_seconds
            tokenizer = self._tokenizer(by_electrode, n_filters, kernel_seconds, pool_seconds)
            no_electrodes_to_mark = position == "channel-correlation" and not by_electrode
            encoder = Encoder(
                tokenizer.n_tokens,
                tokenizer.width,
                depth=depth,
                n_heads=n_heads,
                hidden=hidden,
                dropout=dropout,
                position="relative" if no_electrodes_to_mark else position,
                channels=self.channels,
            )
            self.tokenizers[stream], self.encoders[stream] = tokenizer, encoder
            n_features += encoder.n_features
        self.head = nn.Linear(n_features, self.n_outputs)

    def tokens(self, x: Tensor) -> dict[str, Tensor]:
        """Return the encoders' inputs `(batch, n_tokens, width)`, by `electrodes` and `time`."""
        if axes := _AXES_OF_SCALE[self.standardize]:
            x = x - x.mean(2, keepdim=True)
            x = x * (x.square().mean(axes, keepdim=True) + 1e-10).rsqrt()
        if self.training and self.noise:
            x = x + self.noise * torch.randn_like(x)
        return {stream: tokenizer(x) for stream, tokenizer in self.tokenizers.items()}

    def forward_features(self, x: Tensor) -> Tensor:
        encoded = [self.encoders[stream](tokens) for stream, tokens in self.tokens(x).items()]
        return torch.cat([tokens.flatten(1) for tokens in encoded], dim=1)

    def attention(self, x: Tensor, stream: str = "electrodes") -> Tensor:
        """Return one stream's attention weights `(batch, depth, n_heads, queries, keys)`."""
        self.check_input(x)
        check_option(f"{type(self).__name__} stream", stream, self.streams)
        encoder = self.encoders[stream]
        assert isinstance(encoder, Encoder)
        return encoder.weights(self.tokens(x)[stream])

    def _tokenizer(
        self, by_electrode: bool, n_filters: int, kernel_seconds: float, pool_seconds: float
    ) -> Tokenizer:
        shape = (self.n_chans, self.n_times)
        if not self.convolutional:
            return RawElectrodes(*shape) if by_electrode else RawSamples(*shape[::-1])
        kernel, pool = samples(kernel_seconds, self.sfreq), samples(pool_seconds, self.sfreq)
        if by_electrode:
            return FilteredElectrodes(*shape, n_filters, kernel, pool)
        return FilteredSamples(*shape, n_filters, pool)


@register("s-trans")
class STrans(Transformer):
    """Attention across electrodes, on their raw samples."""

    streams = ("electrodes",)
    convolutional = False


@register("t-trans")
class TTrans(Transformer):
    """Attention across raw samples. Its cost grows with the square of their number."""

    streams = ("time",)
    convolutional = False


@register("s-ctrans")
class SCTrans(Transformer):
    """Attention across electrodes, after temporal convolutions."""

    streams = ("electrodes",)
    convolutional = True


@register("t-ctrans")
class TCTrans(Transformer):
    """Attention across time, after a spatial convolution."""

    streams = ("time",)
    convolutional = True


@register("f-ctrans")
class FCTrans(Transformer):
    """s-CTrans and t-CTrans side by side, joined at the linear layer."""

    streams = ("electrodes", "time")
    convolutional = True


def _check_count(name: str, value: object, most: int) -> None:
    if isinstance(value, bool) or not isinstance(value, int) or not 1 <= value <= most:
        raise MizooError(f"{name} must be a whole number from 1 to {most}, not {value!r}.")


def _check_below(name: str, value: object, limit: float) -> None:
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value < limit:
        raise MizooError(f"{name} must be a number from 0 to below {limit}, not {value!r}.")
