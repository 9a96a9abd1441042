"""Causal modules that run across trials: `(batch, n_trials, n_features)` to the same shape.

Each starts as the identity, so training begins from a model without one.
"""

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from mizoo.common.errors import check_option
from mizoo.nets.layers.checks import check_sizes
from mizoo.nets.layers.position_codes import sinusoids

KINDS = ("conv", "lstm", "attention")
KERNEL_INITS = ("identity", "random")


class TrialConvolution(nn.Module):
    """One kernel shared by all features. `kernel[j]` weighs the trial `j` places earlier."""

    def __init__(self, kernel_size: int, init: str = "identity") -> None:
        super().__init__()
        check_option("kernel_init", init, KERNEL_INITS)
        self.kernel = nn.Parameter(torch.zeros(kernel_size))
        if init == "identity":
            nn.init.ones_(self.kernel[:1])
        else:
            nn.init.uniform_(self.kernel, -(kernel_size**-0.5), kernel_size**-0.5)

    def forward(self, sequence: Tensor) -> Tensor:
        # A banded matrix: sequences are short, and this is far quicker than conv1d on them.
        places = torch.arange(sequence.shape[1], device=sequence.device)
        lags = places[:, None] - places
        outside = (lags < 0) | (lags >= len(self.kernel))
        return F.pad(self.kernel, (0, 1))[lags.masked_fill(outside, len(self.kernel))] @ sequence


class TrialLSTM(nn.Module):
    """A one-way LSTM whose output is projected back and added to its input."""

    def __init__(self, n_features: int, hidden: int = 64) -> None:
        super().__init__()
        self.lstm = nn.LSTM(n_features, hidden, batch_first=True)
        self.project = nn.Linear(hidden, n_features)
        nn.init.zeros_(self.project.weight)
        nn.init.zeros_(self.project.bias)

    def forward(self, sequence: Tensor) -> Tensor:
        return sequence + self.project(self.lstm(sequence)[0])


class TrialAttention(nn.Module):
    """Causal self-attention with sinusoidal position codes, added to its input."""

    def __init__(self, n_features: int, hidden: int = 64, heads: int = 4) -> None:
        super().__init__()
        self.heads = heads
        self.narrow = nn.Linear(n_features, hidden)
        self.query_key_value = nn.Linear(hidden, 3 * hidden)
        self.project = nn.Linear(hidden, n_features)
        # A single gate opens slowly. With a zeroed projection instead, training stays at chance.
        self.gate = nn.Parameter(torch.zeros(()))

    def forward(self, sequence: Tensor) -> Tensor:
        tokens = self.narrow(sequence)
        places = torch.arange(tokens.shape[1], device=tokens.device)
        tokens = tokens + sinusoids(places, tokens.shape[2]).to(tokens.dtype)
        parts = self.query_key_value(tokens).unflatten(-1, (3, self.heads, -1))
        query, key, value = parts.permute(2, 0, 3, 1, 4)
        attended = F.scaled_dot_product_attention(query, key, value, is_causal=True)
        return sequence + self.gate * self.project(attended.transpose(1, 2).flatten(2))


def temporal_module(kind: str, n_features: int, kernel_size: int, kernel_init: str) -> nn.Module:
    """Build one of `KINDS`. A convolution without taps is no module at all."""
    check_option("temporal module", kind, KINDS)
    check_sizes(0, kernel_size=kernel_size)
    if kind == "lstm":
        return TrialLSTM(n_features)
    if kind == "attention":
        return TrialAttention(n_features)
    return TrialConvolution(kernel_size, kernel_init) if kernel_size else nn.Identity()
