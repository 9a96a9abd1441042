"""The regressions behind `band-tangent`, on features shaped `(trials, bands, channel pairs)`."""

from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import cross_entropy, one_hot

from mizoo.nets.band.covariances import square_roots
from mizoo.nets.band.settings import Settings
from mizoo.nets.layers.centring import has_signal


class Mirroring(NamedTuple):
    """Where each channel pair and each class goes when the hemispheres are swapped."""

    pairs: Tensor
    classes: Tensor


def ridge(gram: Tensor, moments: Tensor, penalty: float) -> Tensor:
    """Solve normal equations, with a ridge of `penalty` times the Gram matrix's trace."""
    pull = penalty * gram.trace().double() + 1e-30
    identity = torch.eye(len(gram), dtype=torch.float64, device=gram.device)
    return torch.linalg.solve(gram.double() + pull * identity, moments.double()).to(gram.dtype)


def band_gains(band_logits: Tensor, targets: Tensor, penalty: float) -> Tensor:
    """Regress `(trials, classes)` on `(trials, classes, bands)`, with gains of 1 as the prior."""
    design = band_logits.flatten(0, 1)
    total = design.square().sum().clamp_min(1e-12)
    identity = torch.eye(design.shape[1], dtype=design.dtype, device=design.device)
    # ONNX has no linear solver, and the penalty keeps this system well conditioned.
    _, half = square_roots(design.T @ design / total + penalty * identity, steps=12)
    return half @ half @ ((design * targets.reshape(-1, 1)).sum(0) / total + penalty)


def fit_bilinear(
    features: Tensor,
    y: Tensor,
    n_classes: int,
    penalty: float,
    mirroring: Mirroring | None,
    gain_penalty: float = Settings.gain_penalty,
) -> Tensor:
    """Return weights `(classes, bands, pairs)` that are a band gain times a spatial weighting.

    With `mirroring`, the result is that of training on every trial and its mirror image.
    """
    targets = one_hot(y, n_classes).to(features.dtype) - 1 / n_classes
    gains = features.new_ones(features.shape[1])
    for _ in range(2):
        pooled = gains @ features
        gram, moments = pooled.T @ pooled, pooled.T @ targets
        if mirroring is not None:
            gram = gram + gram[mirroring.pairs][:, mirroring.pairs]
            moments = moments + moments[mirroring.pairs][:, mirroring.classes]
        spatial = ridge(gram, moments, penalty)
        gains = band_gains((features @ spatial).mT, targets, gain_penalty)
    return spatial.T[:, None] * gains[:, None]


def logit_scale(scores: Tensor, y: Tensor) -> Tensor:
    """Find the factor that makes least-squares scores the most likely logits."""
    # The top of the range keeps separable training data from giving certainty.
    candidates = torch.logspace(-0.5, 1, 61, device=scores.device) * scores.shape[1]
    losses = torch.stack([cross_entropy(scores * scale, y) for scale in candidates])
    return candidates[losses.argmin()]


def self_trained_gains(band_logits: Tensor, settings: Settings) -> Tensor:
    """Reweight the bands of `(trials, classes, bands)` to fit their own hardened decisions.

    The spread of the logits is kept, because agreeing with oneself is no ground for confidence.
    """
    spread = _size(band_logits.sum(-1))
    present = has_signal(band_logits).to(spread.dtype).mean()  # absent trials are rows of zeros
    gains, sharpness = (
        band_logits.new_ones(band_logits.shape[-1]),
        settings.sharpness * present**0.5,
    )
    for _ in range(3):
        targets = (sharpness * (band_logits @ gains) / spread).softmax(1)
        targets = targets - targets.mean(1, keepdim=True)
        targets = targets * spread / _size(targets)
        gains = band_gains(band_logits, targets, settings.self_training_penalty)
        gains = gains * spread / _size(band_logits @ gains)
    return gains


def _size(values: Tensor) -> Tensor:
    return values.square().mean().sqrt().clamp_min(1e-12)
