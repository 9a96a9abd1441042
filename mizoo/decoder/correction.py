"""Calibration for networks that have none of their own: a closed-form nudge to the logits."""

from collections.abc import Sequence
from typing import NamedTuple

import torch
from torch import Tensor

RIDGE = 8.0
"""Larger trusts the pretrained logits more. Features are scaled to a mean squared norm of 1."""


class Correction(NamedTuple):
    """A linear function of a network's features, added to its logits."""

    weight: Tensor
    bias: Tensor

    def __call__(self, features: Tensor) -> Tensor:
        return features @ self.weight.T + self.bias

    def at(self, outputs: Sequence[int], n_outputs: int) -> "Correction":
        """Make these rows the given `outputs` of a network that has more; the others get 0."""
        placement = torch.eye(n_outputs)[:, list(outputs)]
        return Correction(placement @ self.weight, placement @ self.bias)

    def plus(self, other: "Correction | None") -> "Correction":
        if other is None:
            return self
        return Correction(self.weight + other.weight, self.bias + other.bias)


def fit_correction(features: Tensor, logits: Tensor, labels: Tensor) -> Correction:
    """Fit what the logits get wrong, by ridge regression.

    This is one Newton step of a logistic regression whose prior is the pretrained network, under
    Böhning's bound on the curvature, so it cannot overshoot. The features are centred, so a few
    more trials of one class do not bias the result towards it.
    """
    features = features.double()
    centre = features.mean(0)
    scale = (features - centre).square().sum(1).mean().sqrt().clamp_min(1e-12)
    unit = (features - centre) / scale
    errors = torch.nn.functional.one_hot(labels, logits.shape[1]) - logits.double().softmax(1)
    gram = unit @ unit.T + RIDGE * torch.eye(len(unit), dtype=unit.dtype)
    weight = torch.linalg.solve(gram, 2 * errors).T @ unit / scale
    return Correction(weight.float(), -(weight @ centre).float())
