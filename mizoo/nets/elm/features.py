"""The frozen front ends of the online ELM: trials in, float64 features out."""

from typing import Any, Self

import torch
from torch import Tensor

from mizoo.nets.elm.classifiers import Float64Module
from mizoo.nets.layers.evidence import Evidence
from mizoo.nets.wrappers.base import Wrapper
from mizoo.signal.covariance import covariances
from mizoo.signal.csp import csp_filters

POWER_FLOOR = 1e-30  # far below EEG power, even in volts
EMBEDDING_BATCH = 256


class LogVariance(Float64Module):
    """The log variance of each CSP filter's output."""

    filters: Tensor

    def __init__(self, n_chans: int, n_classes: int, n_filters: int, shrinkage: float) -> None:
        super().__init__()
        self.n_classes, self.n_filters, self.shrinkage = n_classes, n_filters, shrinkage
        self.n_features = min(n_filters, n_chans) * (1 if n_classes == 2 else n_classes)
        self.register_zeros("filters", self.n_features, n_chans)

    def fit(self, x: Tensor, y: Tensor) -> None:
        each = torch.cat([covariances(block) for block in x.split(EMBEDDING_BATCH)])
        traces = each.diagonal(dim1=1, dim2=2).sum(dim=1).clamp_min(POWER_FLOOR)
        each /= traces[:, None, None]
        means = torch.stack([each[y == label].mean(dim=0) for label in range(self.n_classes)])
        self.filters = csp_filters(means, self.n_filters, self.shrinkage).contiguous()

    def forward(self, x: Tensor) -> Tensor:
        sources = self.filters @ x.double()
        sources = sources - sources.mean(dim=-1, keepdim=True)
        return (sources * sources).mean(dim=-1).clamp_min(POWER_FLOOR).log()


class Embedding(Wrapper):
    """The features of a pretrained network, which never trains again."""

    inner_args = "backbone_args"

    def __init__(
        self, name: str, args: dict[str, Any], signal: dict[str, Any], evidence: int = 0
    ) -> None:
        super().__init__(**signal)
        self.net = self.wrap(name, args, signal).requires_grad_(False).eval()
        self.evidence = Evidence(self.net, evidence) if evidence else None
        if evidence:
            self.n_features = evidence
        elif self.linear_heads():
            self.n_features = self._width
        else:
            self.n_features = self(torch.zeros(1, signal["n_chans"], signal["n_times"])).shape[1]

    def fit(self, x: Tensor, y: Tensor, groups: Tensor | None = None) -> None:
        """The network's weights come from the pretrained Decoder, and stay."""
        if self.evidence is not None:
            self.evidence.fit(self.net, x)

    def train(self, mode: bool = True) -> Self:
        return super().train(False)

    def forward(self, x: Tensor) -> Tensor:
        if torch.compiler.is_exporting():  # the batch size is symbolic, so it cannot be split
            return self._read(x).double()
        return torch.cat([self._read(b) for b in x.split(EMBEDDING_BATCH)]).double()

    def _read(self, x: Tensor) -> Tensor:
        return self.net.forward_features(x) if self.evidence is None else self.evidence(self.net, x)
