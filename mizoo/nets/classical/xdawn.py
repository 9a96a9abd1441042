"""xDAWN spatial filters (Rivet et al. 2009) and a linear support vector machine."""

from typing import Any

import torch
from torch import Tensor, nn

from mizoo.common.errors import MizooError
from mizoo.nets.base import Network
from mizoo.nets.registry import register
from mizoo.signal.alignment import mean_covariance
from mizoo.signal.covariance import covariances, eigenspace


@register("xdawn-svm")
class XdawnSVM(Network):
    """Classifies the waveform along the directions that best carry each class's mean response.

    xDAWN looks for activity that is phase-locked to the cue. The sensorimotor rhythm is not, so
    expect chance on band-passed imagery. The logits are SVM margins, not calibrated odds.

    Args:
        n_filters: Filters per class. No more are used than the rank of the data.
        cost: The SVM's `C`.
    """

    filters: Tensor
    mean: Tensor
    gain: Tensor

    def __init__(self, *, n_filters: int = 4, cost: float = 1.0, **signal: Any) -> None:
        super().__init__(**signal)
        if n_filters < 1 or cost <= 0:
            raise MizooError(
                f"xdawn-svm needs n_filters >= 1 and cost > 0, not {n_filters} and {cost}."
            )
        self.n_filters, self.cost = min(n_filters, self.n_chans), cost
        n_rows = self.n_outputs * self.n_filters
        self.register_buffer("filters", torch.zeros(n_rows, self.n_chans))
        self.register_buffer("mean", torch.zeros(n_rows * self.n_times))
        self.register_buffer("gain", torch.ones(n_rows * self.n_times))
        self.head = nn.Linear(n_rows * self.n_times, self.n_outputs).requires_grad_(False)

    def forward_features(self, x: Tensor) -> Tensor:
        return ((self.filters @ x).flatten(1) - self.mean) * self.gain

    @torch.no_grad()
    def fit(self, x: Tensor, y: Tensor, groups: Tensor | None = None) -> None:
        """Find the filters, standardise their output and fit the SVM."""
        from sklearn.svm import LinearSVC

        if len(y.unique()) != self.n_outputs:
            raise MizooError(f"xdawn-svm needs training trials of all {self.n_outputs} classes.")
        values, vectors, kept = eigenspace(mean_covariance(x))
        whitener = vectors[:, kept] * values[kept].rsqrt()
        self.filters.zero_()
        for label, rows in enumerate(self.filters.split(self.n_filters)):
            evoked = covariances(x[y == label].mean(0))
            rotation = torch.linalg.eigh(whitener.mT @ evoked @ whitener).eigenvectors
            found = (whitener @ rotation.flip(1)[:, : self.n_filters]).mT
            rows[: len(found)] = found

        spread, mean = torch.std_mean((self.filters @ x).flatten(1), dim=0, correction=0)
        self.mean.copy_(mean)
        self.gain.copy_(torch.where(spread > 0, 1 / spread, 0.0))
        svm = LinearSVC(C=self.cost, dual=False)
        svm.fit(self.forward_features(x).double().cpu().numpy(), y.cpu().numpy())
        weight, bias = torch.tensor(svm.coef_), torch.tensor(svm.intercept_)
        if self.n_outputs == 2:
            weight, bias = torch.cat([-weight, weight]) / 2, torch.cat([-bias, bias]) / 2
        self.head.load_state_dict({"weight": weight, "bias": bias})
