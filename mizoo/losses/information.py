"""Information maximisation (Krause et al. 2010; SHOT, Liang et al. 2020)."""

import math

from torch import Tensor, nn

from mizoo.errors import MizooError
from mizoo.losses._features import as_rows


class InformationMaximization(nn.Module):
    """Rewards predictions on unlabelled trials that are confident, and balanced over the batch.

    The value is `log(n_classes)` minus the mutual information between trial and predicted class,
    so 0 is best. It moves the decision boundary into a gap of the target's features, which
    matching the domains does not. It assumes that the classes are about equally frequent, and it
    couples the rows of a batch.
    """

    def forward(self, logits: Tensor) -> Tensor:
        """Score the logits `(m, n_classes)` of unlabelled trials; return a scalar."""
        if logits.ndim != 2 or len(logits) < 2:
            raise MizooError(
                "InformationMaximization needs the logits (m, n_classes) of at least 2 trials, "
                f"but received {tuple(logits.shape)}. Use a larger batch."
            )
        each = as_rows(logits).log_softmax(1)
        overall = each.logsumexp(0) - math.log(len(each))
        return _entropy(each).mean() - _entropy(overall) + math.log(logits.shape[1])


def _entropy(log_probabilities: Tensor) -> Tensor:
    return -(log_probabilities.exp() * log_probabilities).sum(-1)
