"""Losses on the predictions for unlabelled trials."""

import math

from torch import Tensor, nn

from mizoo.common.errors import MizooError
from mizoo.losses._features import as_rows, full_precision


class InformationMaximization(nn.Module):
    """Rewards confident predictions, balanced over the batch (Krause et al. 2010).

    The value is `log(n_classes)` minus the mutual information between trial and predicted class,
    so 0 is best. It moves the decision boundary into a gap of the target's features, which
    matching the domains does not. It assumes that the classes are about equally frequent, and it
    couples the rows of a batch.
    """

    def forward(self, logits: Tensor) -> Tensor:
        """Score the logits `(m, n_classes)` of unlabelled trials; return a scalar."""
        _check_batch(self, logits)
        return entropy(logits).mean() - marginal_entropy(logits) + math.log(logits.shape[1])


class MCC(nn.Module):
    """Minimum class confusion (Jin et al. 2020), on the logits of unlabelled trials.

    The value is the mean share of a class's probability that its trials also give to other
    classes, so 0 is best. Confident trials weigh more. It couples the rows of a batch.

    Args:
        temperature: Divides the logits, which softens overconfident predictions.
    """

    def __init__(self, temperature: float = 2.0) -> None:
        super().__init__()
        if not 0 < temperature < math.inf:
            raise MizooError(f"MCC's temperature must be above 0, not {temperature!r}.")
        self.temperature = temperature

    def forward(self, logits: Tensor) -> Tensor:
        """Score the logits `(m, n_classes)` of unlabelled trials; return a scalar."""
        _check_batch(self, logits)
        with full_precision(logits):
            tempered = as_rows(logits) / self.temperature
            each = tempered.log_softmax(1)
            weights = 1 + (-entropy(tempered.detach())).exp()
            # A row of the confusion matrix, over its sum, is a weighted mean of the predictions.
            # Taken in logarithms, a class that no trial has cannot divide 0 by 0.
            members = (each + weights.log()[:, None]).softmax(0)
            return 1 - (members * each.exp()).sum(0).mean()


def entropy(logits: Tensor) -> Tensor:
    """Give the entropy of each row's prediction."""
    return _entropy(as_rows(logits).log_softmax(1))


def marginal_entropy(logits: Tensor, counts: Tensor | None = None) -> Tensor:
    """Give the entropy of the mean prediction, each class divided by 4 plus its `counts`."""
    overall = as_rows(logits).log_softmax(1).logsumexp(0)
    if counts is not None:
        overall = overall - (4 + counts.to(overall)).log()
    return _entropy(overall.log_softmax(0))


def _check_batch(loss: nn.Module, logits: Tensor) -> None:
    if logits.ndim != 2 or len(logits) < 2:
        raise MizooError(
            f"{type(loss).__name__} needs the logits (m, n_classes) of at least 2 trials, "
            f"but received {tuple(logits.shape)}. Use a larger batch."
        )


def _entropy(log_probabilities: Tensor) -> Tensor:
    return -(log_probabilities.exp() * log_probabilities).sum(-1)
