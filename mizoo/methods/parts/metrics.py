"""Scores over a whole epoch and all processes."""

import torch
from torch import Tensor
from torchmetrics.classification import MulticlassConfusionMatrix

from mizoo.signal.trials import UNKNOWN


class EpochScores(MulticlassConfusionMatrix):
    """Loss, accuracy, balanced accuracy and kappa of the labelled trials. Undefined is NaN.

    Balanced accuracy is the mean recall of the classes that occur.
    """

    loss: Tensor

    def __init__(self, n_classes: int) -> None:
        super().__init__(n_classes, ignore_index=UNKNOWN, validate_args=False)
        self.add_state("loss", torch.tensor(0.0), dist_reduce_fx="sum")

    def update(self, preds: Tensor, target: Tensor) -> None:
        logits = preds.detach().float()
        # The parent's update masks and counts in ways that make the host wait for a GPU.
        cells = (target.clamp_min(0), logits.argmax(1))
        self.confmat.index_put_(cells, (target != UNKNOWN).long(), accumulate=True)
        self.loss += torch.nn.functional.cross_entropy(
            logits, target, ignore_index=UNKNOWN, reduction="sum"
        )

    def compute(self) -> dict[str, Tensor]:  # type: ignore[override]
        counts = self.confmat.float()
        total, true, predicted = counts.sum(), counts.sum(1), counts.sum(0)
        accuracy = counts.trace() / total
        by_luck = (true * predicted).sum() / total**2
        return {
            "loss": self.loss / total,
            "accuracy": accuracy,
            "balanced_accuracy": (counts.diagonal() / true).nanmean(),
            "kappa": torch.where(
                (true > 0).sum() > 1, (accuracy - by_luck) / (1 - by_luck), torch.nan
            ),
        }
