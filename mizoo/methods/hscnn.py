"""HS-CNN's training: an L2 penalty on the first dense layer and nowhere else."""

from typing import Any

from torch import Tensor

from mizoo.common.errors import MizooError
from mizoo.methods.supervised import Supervised


class DenseDecay(Supervised):
    """`Supervised`, with `weight_decay` applied only to the weight of the layer named `dense`."""

    def parameter_groups(self) -> list[dict[str, Any]]:
        decayed: list[Tensor] = []
        free: list[Tensor] = []
        for name, weight in self.named_parameters():
            (decayed if name.endswith(".dense.weight") else free).append(weight)
        if not decayed:
            raise MizooError(
                f"{self.net_name} has no layer named dense to penalise. "
                "Train it with mizoo.methods.Supervised."
            )
        return [{"params": decayed}, {"params": free, "weight_decay": 0.0}]
