"""CSP+LDA, tangent space with logistic regression, and the rule that needs no learning."""

from typing import Any

import torch
from torch import Tensor, nn

from mizoo.common.errors import MizooError
from mizoo.nets.base import Network
from mizoo.nets.registry import register
from mizoo.signal.covariance import covariances, inverse_sqrt, logarithm, shrink
from mizoo.signal.csp import csp_filters

POWER_FLOOR = 1e-30


def log_power(signals: Tensor) -> Tensor:
    return signals.float().square().mean(-1).clamp_min(POWER_FLOOR).log()


def fit_linear_head(head: nn.Module, estimator: Any, features: Tensor, y: Tensor) -> None:
    """Fit a linear scikit-learn classifier and copy it into a linear layer."""
    assert isinstance(head, nn.Linear)
    estimator.fit(features.double().cpu().numpy(), y.cpu().numpy())
    weight, bias = torch.as_tensor(estimator.coef_), torch.as_tensor(estimator.intercept_)
    if len(weight) == 1:  # two classes share one score there
        weight, bias = torch.cat([-weight, weight]) / 2, torch.cat([-bias, bias]) / 2
    head.weight.data.copy_(weight)
    head.bias.data.copy_(bias)


@register("csp-lda")
class CSPLDA(Network):
    """Log-variance of common spatial patterns into a shrinkage LDA.

    Args:
        n_filters: Spatial filters; with more than two classes, per class.
        shrinkage: Regularisation of the class covariances, from 0 to 1.
    """

    filters: Tensor

    def __init__(self, *, n_filters: int = 4, shrinkage: float = 0.0, **signal: Any) -> None:
        super().__init__(**signal)
        if n_filters < 1:
            raise MizooError(f"n_filters must be at least 1, not {n_filters}.")
        self.n_filters, self.shrinkage = n_filters, shrinkage
        n_features = min(n_filters, self.n_chans) * (1 if self.n_outputs == 2 else self.n_outputs)
        self.register_buffer("filters", torch.eye(n_features, self.n_chans))
        self.head = nn.Linear(n_features, self.n_outputs)

    def fit(self, x: Tensor, y: Tensor, groups: Tensor | None = None) -> None:
        from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

        each = torch.cat([covariances(block) for block in x.split(64)])
        by_class = torch.stack([each[y == label].mean(0) for label in range(self.n_outputs)])
        self.filters.copy_(csp_filters(by_class, self.n_filters, self.shrinkage, "strongest"))
        lda = LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto")
        fit_linear_head(self.head, lda, self.forward_features(x), y)

    def forward_features(self, x: Tensor) -> Tensor:
        return log_power(self.filters @ x) * (self.filters != 0).any(1)

    def reset_classifier(self, n_outputs: int) -> None:
        if n_outputs != self.n_outputs:
            raise MizooError("CSP filters belong to their classes: fit a new csp-lda instead.")
        super().reset_classifier(n_outputs)


@register("tangent-space")
class TangentSpace(Network):
    """Covariances, mapped to the tangent space at their Riemannian mean, into logistic regression.

    Args:
        shrinkage: Regularisation of each covariance. Above 0 it makes any trial full rank.
        inverse_penalty: The logistic regression's C.
    """

    whitener: Tensor

    def __init__(
        self, *, shrinkage: float = 0.01, inverse_penalty: float = 1.0, **signal: Any
    ) -> None:
        super().__init__(**signal)
        if not 0 < shrinkage <= 1:
            raise MizooError(f"shrinkage must be above 0 and at most 1, not {shrinkage}.")
        self.shrinkage, self.inverse_penalty = shrinkage, inverse_penalty
        self.register_buffer("whitener", torch.eye(self.n_chans, dtype=torch.float64))
        self.head = nn.Linear(self.n_chans * (self.n_chans + 1) // 2, self.n_outputs)

    def fit(self, x: Tensor, y: Tensor, groups: Tensor | None = None) -> None:
        from pyriemann.tangentspace import TangentSpace as Reference
        from sklearn.linear_model import LogisticRegression

        each = torch.cat([self._covariances(block) for block in x.split(64)])
        mean = Reference().fit(each.cpu().numpy()).reference_
        self.whitener.copy_(inverse_sqrt(torch.as_tensor(mean)))
        regression = LogisticRegression(C=self.inverse_penalty, max_iter=1000)
        fit_linear_head(self.head, regression, self._project(each), y)

    def forward_features(self, x: Tensor) -> Tensor:
        return self._project(self._covariances(x))

    def _covariances(self, x: Tensor) -> Tensor:
        floor = POWER_FLOOR * torch.eye(self.n_chans, dtype=torch.float64, device=x.device)
        return shrink(covariances(x), self.shrinkage) + floor

    def _project(self, matrices: Tensor) -> Tensor:
        tangent = logarithm(self.whitener @ matrices @ self.whitener)
        rows, columns = torch.triu_indices(self.n_chans, self.n_chans, device=tangent.device)
        return (tangent[:, rows, columns] * torch.where(rows == columns, 1, 2**0.5)).float()


@register("lateral-power")
class LateralPower(Network):
    """The first class (left hand) if C3 has more power than C4: the baseline to beat.

    Fitting only scales the probabilities; it changes no prediction.
    """

    def __init__(self, **signal: Any) -> None:
        super().__init__(**signal)
        names = self.channels or ()
        if self.n_outputs != 2 or not {"C3", "C4"} <= set(names):
            raise MizooError("lateral-power needs the channels C3 and C4, and exactly two classes.")
        self.rows = [names.index("C3"), names.index("C4")]
        self.head = nn.Linear(1, 2, bias=False)
        self.head.weight.data.copy_(torch.tensor([[1.0], [-1.0]]))

    def fit(self, x: Tensor, y: Tensor, groups: Tensor | None = None) -> None:
        lateral = self.forward_features(x)[:, 0]
        separation = lateral[y == 0].mean() - lateral[y == 1].mean()
        slope = (separation / lateral.var().clamp_min(1e-6)).clamp_min(0.01) / 2
        assert isinstance(self.head, nn.Linear)
        self.head.weight.data.copy_(torch.stack([slope, -slope])[:, None])

    def forward_features(self, x: Tensor) -> Tensor:
        power = log_power(x[:, self.rows])
        return power[:, :1] - power[:, 1:]
