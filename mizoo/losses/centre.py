"""Centre loss (Wen et al. 2016)."""

import torch
from torch import Tensor, nn

from mizoo.common.errors import MizooError
from mizoo.losses._features import as_rows


class CentreLoss(nn.Module):
    """Mean squared distance from a trial's features to the learned centre of its class.

    The centres are weights: give them to the optimiser.

    Args:
        n_classes: Number of classes.
        n_features: Features of one trial, flattened.
    """

    def __init__(self, n_classes: int, n_features: int) -> None:
        super().__init__()
        self.centres = nn.Parameter(torch.zeros(n_classes, n_features))

    def forward(self, features: Tensor, labels: Tensor) -> Tensor:
        """Return a scalar. Trials labelled -1 (unknown) are left out."""
        rows = as_rows(features)
        if rows.shape[1] != self.centres.shape[1] or labels.shape != rows.shape[:1]:
            raise MizooError(
                f"CentreLoss expects features (n, {self.centres.shape[1]}) and labels (n,), "
                f"but received {tuple(features.shape)} and {tuple(labels.shape)}."
            )
        known = labels >= 0
        distances = (rows - self.centres[labels.clamp_min(0)]).square().sum(1)
        return (distances * known).sum() / known.sum().clamp_min(1)
