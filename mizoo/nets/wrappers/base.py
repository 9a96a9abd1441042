"""What every network that holds other networks passes on to them."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import torch
from torch import Tensor, nn

from mizoo.common.errors import MizooError
from mizoo.nets.base import Ability, Network, Part, Total
from mizoo.nets.registry import create


class Holder(Network):
    """Holds inner networks, and saves their fitted arguments inside its own.

    A subclass builds them with `wrap`, and overrides `inner` unless there is just `net`.

    Attributes:
        inner_args: The constructor argument that holds the inner networks' arguments.
    """

    net: Network
    inner_args = "net_args"

    def wrap(self, name: str, args: dict[str, Any] | None, signal: dict[str, Any]) -> Network:
        """Build an inner network."""
        self._given = dict(args or {})
        return create(name, **signal, **self._given)

    def inner(self) -> dict[str, Network]:
        """Give the inner networks, all of one kind, by their names in `state_dict`."""
        return {"net": self.net}

    def fitted_args(self) -> dict[str, Any]:
        fitted, *others = (net.fitted_args() for net in self._nets)
        if any(other != fitted for other in others):
            raise MizooError("The members were fitted to different sizes. Fix those in net_args.")
        return {self.inner_args: self._given | fitted} if fitted else {}

    @property
    def _nets(self) -> list[Network]:
        return list(self.inner().values())

    @property
    def _first(self) -> Network:
        return self._nets[0]


class Wrapper(Holder):
    """A `Holder` whose logits come from its inner networks' heads, so it has their abilities.

    It joins their features, so their `domain_layer` and `feature_shape` do not describe its own.
    """

    def wrap(self, name: str, args: dict[str, Any] | None, signal: dict[str, Any]) -> Network:
        net = super().wrap(name, args, signal)
        self.min_shots, self.feature_groups = net.min_shots, net.feature_groups
        return net

    def crops(self, x: Tensor) -> Tensor:
        """Give what an inner network reads of each trial: `(batch, n_crops, n_chans, n_times)`."""
        return x[:, None]

    def can(self, ability: Ability) -> bool:
        return self._first.can("adapted" if ability == "forward_adapted" else ability)

    def fit(self, x: Tensor, y: Tensor, groups: Tensor | None = None) -> None:
        x, y, groups = self._by_crop(x, y, torch.zeros_like(y) if groups is None else groups)
        for net in self._nets:
            net.fit(x, y, groups)

    def measure(self, x: Tensor) -> tuple[Tensor, ...]:
        x, trial = self._by_crop(x, torch.arange(len(x), device=x.device))
        return trial, *(each for net in self._nets for each in net.measure(x))

    def fit_sums(self, total: Total) -> None:
        for place, net in enumerate(self._nets):
            net.fit_sums(_own_total(total, place, len(self._nets)))

    def calibrate(self, x: Tensor, y: Tensor) -> None:
        for net in self._nets:
            net.calibrate(*self._by_crop(x, y))

    def calibration_directions(self, features: Tensor, x: Tensor) -> Tensor:
        (x,), shares = self._by_crop(x), features.chunk(self.n_shares, dim=1)
        nets = self._nets * (len(shares) // len(self._nets))
        each = [net.calibration_directions(own, x) for net, own in zip(nets, shares, strict=True)]
        return torch.cat(each, dim=1) / len(each)

    def adapted(
        self, x: Tensor, baseline: Tensor | None = None, whole: bool = False
    ) -> dict[str, Tensor]:
        return {
            f"{path}.{name}": value
            for path, net in self.inner().items()
            if net.can("adapted")
            for name, value in net.adapted(self.crops(x).flatten(0, 1), baseline, whole).items()
        }

    def set_classes(self, old: Sequence[str], new: Sequence[str]) -> int:
        kept = min([net.set_classes(old, new) for net in self._nets])
        self.n_outputs = len(new)
        return kept

    def reset_classifier(self, n_outputs: int) -> None:
        self.set_classes(["?"] * self.n_outputs, [str(output) for output in range(n_outputs)])

    def remove_head(self) -> int:
        self.head.requires_grad_(False)  # and keep it: saved embeddings have it
        return self._width

    def added_layers(self) -> list[nn.Module]:
        return [layer for net in self._nets for layer in net.added_layers()]

    @property
    def head(self) -> nn.Module:  # type: ignore[override]
        """The inner heads: a view, so their weights are stored once."""
        heads = [net.head for net in self._nets]
        return heads[0] if len(heads) == 1 else nn.ModuleList(heads)

    @property
    def _width(self) -> int:
        first = self._first
        if isinstance(first, Wrapper):
            return self.n_shares * first._width
        return self.n_shares * first._only_linear_head("give an embedding's size").in_features

    @property
    def n_shares(self) -> int:
        """How many inner networks' features lie side by side in this one's."""
        return len(self._nets)

    def _adapt_in_place(self, x: Tensor, baseline: Tensor | None, whole: bool) -> None:
        if self._first.can("adapt") and not self._first.can("adapted"):
            for net in self._nets:
                net.adapt_to(self.crops(x).flatten(0, 1), baseline, whole)
        super()._adapt_in_place(x, baseline, whole)

    def _by_crop(self, x: Tensor, *of_trials: Tensor) -> Iterator[Tensor]:
        crops = self.crops(x)
        yield crops.flatten(0, 1)
        yield from (each.repeat_interleave(crops.shape[1]) for each in of_trials)


def _own_total(total: Total, place: int, n_nets: int) -> Total:
    """Show an inner network its own share of what `Wrapper.measure` gave."""

    def own(part: Part) -> Part:
        trial, *measured = part.measured
        size = len(measured) // n_nets
        return part._replace(measured=tuple(measured[place * size :][:size]), y=part.y[trial])

    def own_total(terms: Callable[[Part], Sequence[Tensor]]) -> list[Tensor]:
        return total(lambda part: terms(own(part)))

    return own_total
