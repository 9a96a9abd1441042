"""Hooks of earlier releases, as thin calls to those of `Network`. New code needs none of them."""

from abc import ABCMeta
from typing import Any

from torch import Tensor
from torch.func import functional_call


class ReleasedHooks:
    """A network may call these, or override them as it did. One trial is taken to be online."""

    def adapt_with_rest(self: Any, x: Tensor, rest: Tensor) -> None:
        self._adapt_in_place(x, rest, len(x) > 1)

    def forward_adapted(self: Any, x: Tensor, rest: Tensor | None = None) -> Tensor:
        return functional_call(self, self.adapted(x, rest, x.shape[0] > 1), x)

    def add_outputs(self: Any, count: int) -> None:
        names = [str(output) for output in range(self.n_outputs + count)]
        self._append_classes(names[: self.n_outputs], names)


class _Ability(ABCMeta):
    """Makes `isinstance(net, Fittable)` ask `net.can("fit")`."""

    method: str

    def __instancecheck__(cls, net: Any) -> bool:
        if "method" not in vars(cls):  # a network that inherits from one of these
            return type.__instancecheck__(cls, net)
        return net.can(cls.method) if "can" in dir(type(net)) else cls.method in dir(net)


Fittable: Any = _Ability("Fittable", (), {"method": "fit"})
Summable: Any = _Ability("Summable", (), {"method": "fit_sums"})
Calibratable: Any = _Ability("Calibratable", (), {"method": "calibrate"})
Adaptive: Any = _Ability("Adaptive", (), {"method": "adapt"})
Resting: Any = _Ability("Resting", (), {"method": "adapt_with_rest"})
