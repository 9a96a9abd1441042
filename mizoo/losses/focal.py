"""Focal loss (Lin et al. 2017)."""

import math

from torch import Tensor, nn

from mizoo.common.errors import MizooError
from mizoo.losses._features import as_rows


class FocalLoss(nn.Module):
    """Cross-entropy in which a trial counts by `(1 - p) ** gamma`, so easy ones fade.

    Args:
        gamma: At 0 this is the cross-entropy. The default is the paper's.
        weight: How much each class counts.
    """

    weight: Tensor | None

    def __init__(self, gamma: float = 2.0, weight: Tensor | None = None) -> None:
        super().__init__()
        if not 0 <= gamma < math.inf:
            raise MizooError(f"gamma must be 0 or more, not {gamma!r}.")
        self.gamma = gamma
        self.register_buffer("weight", weight)

    def forward(self, logits: Tensor, labels: Tensor) -> Tensor:
        """Take logits `(n, n_classes)`, and class indices or a row of probabilities a trial."""
        log_p = as_rows(logits).log_softmax(1).clamp_min(-1e4)  # a masked class is at -inf
        shares = labels
        if not labels.is_floating_point():
            shares = log_p.new_zeros(log_p.shape).scatter(1, labels[:, None], 1.0)
        shares = shares if self.weight is None else shares * self.weight
        fading = (1 - log_p.exp()).clamp_min(1e-12) ** self.gamma
        return -(shares * fading * log_p).sum() / shares.sum()
