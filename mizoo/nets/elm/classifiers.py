"""The two classifiers of the online ELM. Each learns from a chunk and then forgets its rows."""

import math
from collections.abc import Callable
from typing import Self

import torch
from torch import Tensor, nn

# Weights from U(-1, 1) suit this many z-scored features; more would saturate the sigmoid.
UNSCALED_FEATURES = 8


class Float64Module(nn.Module):
    """Keeps its own buffers in float64 when the model is cast: the recursion drifts in less."""

    def _apply(self, fn: Callable[[Tensor], Tensor], recurse: bool = True) -> Self:
        exact = {name: b for name, b in self.named_buffers(recurse=False) if b.is_floating_point()}
        super()._apply(fn, recurse)
        for name, before in exact.items():
            after = getattr(self, name)
            if after.dtype != before.dtype:
                setattr(self, name, before.to(after.device))
        return self

    def register_zeros(self, name: str, *shape: int) -> None:
        self.register_buffer(name, torch.zeros(shape, dtype=torch.float64))


class RecursiveRidge(Float64Module):
    """Weighted least squares whose updates equal a batch fit on all rows so far.

    It minimises `|W^(1/2) (Y - H beta)|^2 + |beta|^2 / c`, and has no ridge if `c` is None.
    """

    gram: Tensor
    beta: Tensor

    def __init__(self, n_inputs: int, n_outputs: int, c: float | None) -> None:
        super().__init__()
        self.ridge = 0.0 if c is None else 1 / c
        self.register_zeros("gram", n_inputs, n_inputs)
        self.register_zeros("beta", n_inputs, n_outputs)

    def forward(self, inputs: Tensor) -> Tensor:
        return inputs @ self.beta

    def fit(self, inputs: Tensor, targets: Tensor, weights: Tensor) -> None:
        """Start afresh, solving whichever of the two equal systems is smaller."""
        root = weights.sqrt()[:, None]
        h, y = root * inputs, root * targets
        self.gram = h.T @ h
        if not self.ridge:
            self.beta = torch.linalg.pinv(h) @ y
        elif len(h) >= h.shape[1]:
            self.beta = self._solve(self.gram, h.T @ y)
        else:
            self.beta = h.T @ self._solve(h @ h.T, y)

    def update(self, inputs: Tensor, targets: Tensor, weights: Tensor) -> None:
        """Absorb more rows, at a cost that does not depend on how many came before."""
        root = weights.sqrt()[:, None]
        h, y = root * inputs, root * targets
        self.gram = self.gram + h.T @ h
        self.beta = self.beta + self._solve(self.gram, h.T @ (y - h @ self.beta))

    def _solve(self, gram: Tensor, right: Tensor) -> Tensor:
        system = gram.clone()
        system.diagonal().add_(self.ridge)
        factor, failed = torch.linalg.cholesky_ex(system)
        if failed:  # Only without a ridge: fewer independent rows than inputs.
            return torch.linalg.pinv(system, hermitian=True) @ right
        return torch.cholesky_solve(right, factor).contiguous()


class ExtremeLearningMachine(Float64Module):
    """A fixed random sigmoid layer, read out by recursive least squares."""

    weight: Tensor
    bias: Tensor

    def __init__(
        self, n_features: int, n_hidden: int, n_classes: int, c: float | None, seed: int
    ) -> None:
        super().__init__()
        generator = torch.Generator().manual_seed(seed)
        draws = torch.empty(n_hidden, n_features + 1, dtype=torch.float64)
        draws.uniform_(-1, 1, generator=generator)
        gain = min(1.0, math.sqrt(UNSCALED_FEATURES / n_features))
        self.register_buffer("weight", gain * draws[:, 1:].T.contiguous())
        self.register_buffer("bias", draws[:, 0].clone())
        self.readout = RecursiveRidge(n_hidden, n_classes, c)

    def hidden(self, features: Tensor) -> Tensor:
        return torch.sigmoid(features @ self.weight + self.bias)

    def forward(self, features: Tensor) -> Tensor:
        """Return one score a class: an estimate of the one-hot target, not a probability."""
        return self.readout(self.hidden(features))


class NearestCentre(Float64Module):
    """The Euclidean-distance classifier: a running mean for each class."""

    centres: Tensor
    counts: Tensor

    def __init__(self, n_features: int, n_classes: int) -> None:
        super().__init__()
        self.register_zeros("centres", n_classes, n_features)
        self.register_zeros("counts", n_classes)

    def forward(self, features: Tensor) -> Tensor:
        """Return minus half the squared distance to each centre."""
        offsets = features[:, None] - self.centres
        return -(offsets * offsets).sum(dim=-1) / 2

    def fit(self, features: Tensor, targets: Tensor) -> None:
        self.counts = torch.zeros_like(self.counts)
        self.update(features, targets)

    def update(self, features: Tensor, targets: Tensor) -> None:
        """Absorb rows with one-hot targets. Every class must have had a row by then."""
        sums = self.counts[:, None] * self.centres + targets.T @ features
        self.counts = self.counts + targets.sum(dim=0)
        self.centres = sums / self.counts[:, None]
