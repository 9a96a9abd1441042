"""The contract of a network: what each one offers, and the abilities that it may add."""

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, get_args

import torch
from torch import Tensor, nn
from torch.nn.utils.parametrize import is_parametrized

from mizoo.common.errors import MizooError
from mizoo.nets.released import Adaptive as Adaptive
from mizoo.nets.released import Calibratable as Calibratable
from mizoo.nets.released import Fittable as Fittable
from mizoo.nets.released import ReleasedHooks
from mizoo.nets.released import Resting as Resting
from mizoo.nets.released import Summable as Summable

Ability = Literal[
    "fit", "fit_sums", "calibrate", "calibration_directions", "adapted", "adapt",
    "adapt_with_rest", "forward_adapted", "add_outputs",
]  # fmt: skip
"""The optional methods of a `Network`. The last three are those of earlier releases."""


class Part(NamedTuple):
    """The labelled trials of one recording, for `Network.fit_sums`.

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


class Network(nn.Module, ReleasedHooks):
    """Maps normalised trials `(batch, n_chans, n_times)` to logits `(batch, n_outputs)`.

    A subclass implements `forward_features` and sets `head` to a linear layer; that is enough.
    It declares an `Ability` by defining the method of that name, and callers ask `can`.

    Attributes:
        any_length: `forward` takes trials of any length from 0.5 s, and stays calibrated.
        min_shots: `calibrate` needs this many trials of every class. With 0, some may have none.
        domain_layer: The submodule whose output domain adaptation compares, if not the features.
        feature_shape: The features' (maps, steps), if they have that form.
        feature_groups: The features (of each voter and view) are this many alike groups in order,
            such as frequency bands.
    """

    head: nn.Module
    any_length: bool = False
    min_shots: int = 0
    domain_layer: str | None = None
    feature_shape: tuple[int, ...] = ()
    feature_groups: int = 1
    _declared: frozenset[str] = frozenset()

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        own = (vars(base) for base in cls.__mro__ if base not in Network.__mro__)
        cls._declared = frozenset(get_args(Ability)) & {name for names in own for name in names}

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

    # The abilities.

    def can(self, ability: Ability) -> bool:
        """Tell whether the network has an ability. `adapted` brings every way to adapt."""
        pure = "adapted" in self._declared and "adapt" not in self._declared
        if ability == "adapted":
            return pure
        return ability in self._declared or (pure and "adapt" in ability)

    if TYPE_CHECKING:  # a network without one of these abilities has no such method

        def fit(self, x: Tensor, y: Tensor, groups: Tensor | None = None) -> Any:
            """Learn in closed form from all training trials; `groups` numbers their recordings."""

        def measure(self, x: Tensor) -> tuple[Tensor, ...]:
            """Do the costly work on the trials of one recording, for `fit_sums`."""

        def fit_sums(self, total: Total) -> None:
            """Learn from sums over measured recordings, so that no process has to hold them all."""

        def calibrate(self, x: Tensor, y: Tensor) -> Any:
            """Learn a person from labelled trials in recorded order, with no gradient step."""

        def calibration_directions(self, features: Tensor, x: Tensor) -> Tensor:
            """Multiply the features of `x` by the prior covariance of a person's head weights."""

    def adapted(
        self, x: Tensor, baseline: Tensor | None = None, whole: bool = False
    ) -> dict[str, Tensor]:
        """Give the entries of `state_dict` that unlabelled trials would change, changing none.

        ONNX traces this, so it branches on no value. Rows that are all zeros count as absent.

        Args:
            x: The trials that were just decided, or with `whole` all those of a recording.
            baseline: Stretches from before the cues, which hold no imagery.
            whole: Whether earlier trials are to be forgotten.
        """
        return {}

    def adapt(self, x: Tensor) -> None:
        """Learn from unlabelled trials in place. Override it only if `adapted` cannot be had."""
        self._adapt_in_place(x, None, len(x) > 1)

    # What has a default that suits a linear head.

    def reset_classifier(self, n_outputs: int) -> None:
        """Replace the head with an untrained one for `n_outputs` classes."""
        old = self._only_linear_head("be replaced")
        self.head = nn.Linear(old.in_features, n_outputs, old.bias is not None).to(old.weight)
        self.n_outputs = n_outputs

    @torch.no_grad()
    def set_classes(self, old: Sequence[str], new: Sequence[str]) -> int:
        """Make a head for the classes `new`, and return how many of `old` keep their weights.

        One class alone says nothing of the others, so then none does. Beside known classes, a new
        one starts as their mean. Override this to follow settings that name a class by its index.
        """
        before, kept = self.linear_heads(), len({*old} & {*new})
        self.reset_classifier(len(new))
        if kept < 2 or not before:
            return 0
        for source, head in zip(before, self.linear_heads(), strict=True):
            for known, weights in zip(source.parameters(), head.parameters(), strict=True):
                weights.copy_(by_class(known, old, new))
        return kept

    def remove_head(self) -> int:
        """Take the head out of training, for use as an embedding; return the features' number."""
        n_features = self._only_linear_head("be removed, so it cannot be an embedding").in_features
        self.head = nn.Identity()
        return n_features

    def fitted_args(self) -> dict[str, Any]:
        """Constructor arguments that fitting decided, such as a size. They are saved too."""
        return {}

    def added_layers(self) -> list[nn.Module]:
        """If the weights came from another library, the layers that did not."""
        return []

    def voters(self) -> list["Network"]:
        """The networks whose separate outputs this one joins."""
        return [self]

    # What callers use, and no network overrides.

    @torch.no_grad()
    def adapt_to(self, x: Tensor, baseline: Tensor | None = None, whole: bool = False) -> None:
        """Learn in place, in whichever way the network can. The arguments are `adapted`'s."""
        if baseline is not None and "adapt_with_rest" in self._declared:
            self.adapt_with_rest(x, baseline)
        elif "adapt" in self._declared:
            self.adapt(x)
        else:
            self._adapt_in_place(x, baseline, whole)

    def add_classes(self, old: Sequence[str], added: Sequence[str]) -> None:
        """Append classes, or refuse if the known ones would be forgotten."""
        if "add_outputs" in self._declared:
            self.add_outputs(len(added))
        else:
            self._append_classes(old, [*old, *added])

    def head_layers(self) -> list[nn.Module]:
        """List the last layers: one, one a member, or none if the network gives logits alone."""
        try:
            found = [self.head]
        except (AttributeError, MizooError):
            return []
        while isinstance(found[0], nn.ModuleList):
            found = [head for several in found for head in several.children()]
        return found

    def linear_heads(self) -> list[nn.Linear]:
        """List the heads if each is a plain matrix with a row for each class, or else none."""
        heads = self.head_layers()
        plain = [h for h in heads if isinstance(h, nn.Linear) and not is_parametrized(h)]
        return plain if sum(h.out_features == self.n_outputs for h in plain) == len(heads) else []

    def check_input(self, x: Tensor) -> None:
        fits = x.ndim == 3 and x.shape[1] == self.n_chans
        if not fits or not (self.any_length or x.shape[2] == self.n_times):
            length = "any length" if self.any_length else self.n_times
            raise MizooError(
                f"{type(self).__name__} expects trials shaped (batch, {self.n_chans}, "
                f"{length}), but received {tuple(x.shape)}."
            )

    @torch.no_grad()
    def _adapt_in_place(self, x: Tensor, baseline: Tensor | None, whole: bool) -> None:
        if changes := self.adapted(x, baseline, whole):
            state = self.state_dict()
            for name, value in changes.items():
                state[name].copy_(value)

    def _append_classes(self, old: Sequence[str], new: Sequence[str]) -> None:
        if not self.linear_heads():
            raise MizooError(f"{type(self).__name__} has no head that can take another class.")
        self.set_classes(old, new)

    def _only_linear_head(self, purpose: str) -> nn.Linear:
        match self.head_layers():
            case [nn.Linear() as head]:
                return head
        raise MizooError(f"{type(self).__name__} has no linear head that can {purpose}.")


def by_class(values: Tensor, old: Sequence[str], new: Sequence[str]) -> Tensor:
    """Reorder a row for each `old` class to `new`, in which an unknown class gets their mean."""
    rows = [old.index(name) if name in old else len(old) for name in new]
    return torch.cat([values, values.mean(0, keepdim=True)])[rows]


def samples(seconds: float, sfreq: float) -> int:
    """Convert a length to samples, rounding halves up, at least 1."""
    return max(1, math.floor(seconds * sfreq + 0.5 + 1e-9))
