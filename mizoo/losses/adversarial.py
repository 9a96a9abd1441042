"""Domain-adversarial training (DANN, Ganin et al. 2016) with one optimiser."""

from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional
from torch.nn.utils.parametrizations import spectral_norm

from mizoo.common.errors import MizooError
from mizoo.losses._features import full_precision, paired_rows


class _Reversal(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, x: Tensor, strength: float | Tensor) -> Tensor:
        ctx.strength = strength
        return x.view_as(x)

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor, None]:
        return -ctx.strength * gradient, None


def reverse_gradient(x: Tensor, strength: float | Tensor = 1.0) -> Tensor:
    """Return `x` unchanged, and multiply the gradient that flows back by `-strength`."""
    return _Reversal.apply(x, strength)


class Adversarial(nn.Module):
    """A discriminator that tells the domains apart, behind a gradient reversal.

    Minimising it trains the discriminator and pushes the features to fool it. It has weights:
    give them to the optimiser. Normalised input, spectral norm and soft targets bound the
    discriminator's gradients, which keeps the game stable.

    Args:
        n_features: Features of one trial, flattened.
        hidden: Width of the discriminator.
        dropout: Its dropout rate.
        smoothing: The targets are `smoothing` (source) and `1 - smoothing` (target).

    Attributes:
        accuracy: The discriminator's balanced accuracy on the latest batch; 0.5 when fooled.
    """

    def __init__(
        self, n_features: int, hidden: int = 64, dropout: float = 0.2, smoothing: float = 0.1
    ) -> None:
        super().__init__()
        if not 0 <= smoothing < 0.5:
            raise MizooError(f"smoothing must be at least 0 and below 0.5, not {smoothing!r}.")
        self.n_features, self.smoothing = n_features, smoothing
        self.discriminator = nn.Sequential(
            nn.LayerNorm(n_features, elementwise_affine=False),
            spectral_norm(nn.Linear(n_features, hidden)),
            nn.LeakyReLU(),
            nn.Dropout(dropout),
            spectral_norm(nn.Linear(hidden, 1)),
        )
        self.accuracy = torch.tensor(torch.nan)

    def forward(self, source: Tensor, target: Tensor, strength: float | Tensor = 1.0) -> Tensor:
        """Return the discriminator's loss, with both domains weighted equally.

        Args:
            source: Features `(n, ...)`.
            target: Features `(m, ...)`.
            strength: Scales only the gradient of the features, so the discriminator always
                learns. Put the loss weight here and add the result unweighted.
        """
        source, target = paired_rows("Adversarial", source, target, least=1)
        if source.shape[1] != self.n_features:
            raise MizooError(
                f"Adversarial was built for {self.n_features} features, "
                f"but received {source.shape[1]}."
            )
        with full_precision(source):
            rows = reverse_gradient(torch.cat([source, target]), strength)
            logits = self.discriminator(rows.to(next(self.parameters()).dtype)).to(rows.dtype)
            of_source, of_target = logits.split([len(source), len(target)])
            self.accuracy = ((of_source < 0).float().mean() + (of_target >= 0).float().mean()) / 2
            return (_bce(of_source, self.smoothing) + _bce(of_target, 1 - self.smoothing)) / 2


def _bce(logits: Tensor, target: float) -> Tensor:
    return functional.binary_cross_entropy_with_logits(logits, torch.full_like(logits, target))
