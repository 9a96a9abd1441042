"""What every network offers, and the extra abilities that some have."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol, runtime_checkable

import torch
from torch import Tensor, nn

from mizoo.common.errors import MizooError


class Network(nn.Module):
    """Maps trials `(batch, n_chans, n_times)` to logits `(batch, n_outputs)`.

    A subclass implements `forward_features` and sets `head` to a linear layer. Fine-tuning,
    calibration, domain adaptation and few-shot learning then need nothing else from it.

    Attributes:
        any_length: Set it if `forward` takes trials of any length from 0.5 s, not only `n_times`.
            Its probabilities should then stay calibrated at each length.
    """

    head: nn.Module
    any_length: bool = False

    def __init__(
        self,
        *,
        n_chans: int,
        n_outputs: int,
        n_times: int,
        sfreq: float,
        channels: Sequence[str] | None = None,
    ) -> None:
        super().__init__()
        for name, size in {"n_chans": n_chans, "n_outputs": n_outputs, "n_times": n_times}.items():
            if isinstance(size, bool) or not isinstance(size, int) or size < 1:
                raise MizooError(f"{name} must be a positive whole number, not {size!r}.")
        if not 0 < sfreq < math.inf:
            raise MizooError(f"sfreq must be a positive rate in Hz, not {sfreq!r}.")
        if channels is not None and len(channels) != n_chans:
            raise MizooError(f"n_chans is {n_chans}, but {len(channels)} channels are named.")
        self.n_chans, self.n_outputs, self.n_times, self.sfreq = n_chans, n_outputs, n_times, sfreq
        self.channels = None if channels is None else tuple(channels)

    def forward_features(self, x: Tensor) -> Tensor:
        """Return flat features `(batch, n_features)`."""
        raise NotImplementedError

    def forward_head(self, features: Tensor) -> Tensor:
        """Turn features into logits."""
        return self.head(features)

    def forward(self, x: Tensor) -> Tensor:
        self.check_input(x)
        return self.forward_head(self.forward_features(x))

    def reset_classifier(self, n_outputs: int) -> None:
        """Replace the head with an untrained one for `n_outputs` classes."""
        old = getattr(self, "head", None)
        if not isinstance(old, nn.Linear):
            raise MizooError(f"{type(self).__name__} has no head that can be replaced.")
        self.head = nn.Linear(old.in_features, n_outputs, old.bias is not None).to(old.weight)
        self.n_outputs = n_outputs

    @torch.no_grad()
    def add_outputs(self, count: int) -> None:
        """Append classes to the head. Each starts as the mean of those that it knows."""
        old = getattr(self, "head", None)
        if not isinstance(old, nn.Linear):
            raise MizooError(f"{type(self).__name__} has no head that can take another class.")
        self.reset_classifier(self.n_outputs + count)
        for known, grown in zip(old.parameters(), self.head.parameters(), strict=True):
            grown[: len(known)], grown[len(known) :] = known, known.mean(0)

    def fitted_args(self) -> dict[str, Any]:
        """Constructor arguments that fitting decided, such as a size. They are saved too."""
        return {}

    def check_input(self, x: Tensor) -> None:
        fits = x.ndim == 3 and x.shape[1] == self.n_chans
        if not fits or not (self.any_length or x.shape[2] == self.n_times):
            length = "any length" if self.any_length else self.n_times
            raise MizooError(
                f"{type(self).__name__} expects trials shaped (batch, {self.n_chans}, "
                f"{length}), but received {tuple(x.shape)}."
            )


@runtime_checkable
class Fittable(Protocol):
    """Fitted in closed form, by `mizoo.methods.ClosedForm`."""

    def fit(self, x: Tensor, y: Tensor, groups: Tensor | None = None) -> None:
        """Learn from all training trials; `groups` numbers their recordings."""


class Part(NamedTuple):
    """The labelled trials of one recording, as a `Summable` network has measured them.

    Attributes:
        measured: What `measure` returned.
        y: The trials' classes.
        classes: For each output, whether the recording's data set has that class.
        weight: How much each of its trials counts; 1 on average.
    """

    measured: tuple[Tensor, ...]
    y: Tensor
    classes: Tensor
    weight: float


Total = Callable[[Callable[[Part], Sequence[Tensor]]], list[Tensor]]
"""Sums a function's tensors over every recording, in float64."""


@runtime_checkable
class Summable(Protocol):
    """Fitted from sums over recordings, so that no process has to hold them all."""

    def measure(self, x: Tensor) -> tuple[Tensor, ...]:
        """Do the costly work on the normalised trials of one recording."""

    def fit_sums(self, total: Total) -> None:
        """Learn from the measured recordings, in as many passes of `total` as it takes."""


@runtime_checkable
class Calibratable(Protocol):
    """Has its own way to learn a person from a few labelled trials, with no gradient step."""

    def calibrate(self, x: Tensor, y: Tensor) -> None:
        """Learn, in place, from normalised trials in recorded order."""


@runtime_checkable
class Adaptive(Protocol):
    """Keeps learning from unlabelled trials."""

    def adapt(self, x: Tensor) -> None:
        """Learn, in place: from a whole recording (offline) or the trial just decoded (online)."""


@runtime_checkable
class Resting(Protocol):
    """An `Adaptive` network that can also learn from the rest before the trials."""

    def adapt_with_rest(self, x: Tensor, rest: Tensor) -> None:
        """Do as `adapt(x)`, knowing that the stretches in `rest` hold no imagery."""


def samples(seconds: float, sfreq: float) -> int:
    """Convert a length to samples, rounding halves up, at least 1."""
    return max(1, math.floor(seconds * sfreq + 0.5 + 1e-9))
