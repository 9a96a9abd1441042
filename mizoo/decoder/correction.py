"""Calibration for networks that have none of their own: a closed-form nudge to the logits."""

from collections.abc import Sequence
from typing import NamedTuple

import torch
from torch import Tensor

from mizoo.decoder.policy import Policy
from mizoo.nets.layers.linear_head import fit_head, isotropic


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


def fit_correction(
    features: Tensor, logits: Tensor, labels: Tensor, ridge: float = Policy.ridge
) -> Correction:
    """Fit what the logits get wrong, by ridge regression: one cautious step of `fit_head`.

    The features are centred, so a few more trials of one class do not bias the result towards it.
    """
    centre = features.double().mean(0)
    centred = features - centre
    weight, _ = fit_head(centred, logits, labels, isotropic(centred, 2 / ridge), steps=1)
    return Correction(weight.float(), -(weight @ centre).float())
