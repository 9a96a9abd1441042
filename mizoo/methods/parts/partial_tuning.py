"""Train part of a pretrained network: its new layers alone, or with low-rank changes (LoRA)."""

from collections.abc import Iterator

import torch
from torch import Tensor, nn
from torch.nn.utils import parametrize

from mizoo.common.errors import MizooError
from mizoo.nets.base import Network

_WEIGHTS = {
    nn.Linear: "weight",
    nn.Conv1d: "weight",
    nn.Conv2d: "weight",
    nn.MultiheadAttention: "in_proj_weight",
}
_GAIN = 2.0  # LoRA's alpha over its rank


class LowRank(nn.Module):
    """Parametrises a weight as `W + 2 B A`. `B` starts at zero, so at first nothing changes."""

    def __init__(self, weight: Tensor, rank: int) -> None:
        super().__init__()
        self.a = nn.Parameter(weight.new_empty(rank, weight[0].numel()), weight.requires_grad)
        self.b = nn.Parameter(weight.new_zeros(len(weight), rank), weight.requires_grad)
        nn.init.kaiming_uniform_(self.a, a=5**0.5)

    def forward(self, weight: Tensor) -> Tensor:
        return weight + _GAIN * (self.b @ self.a).view_as(weight)


def new_layers(net: Network) -> list[nn.Module]:
    """List what pretraining did not teach: the head, and any layer made for this montage."""
    return net.added_layers() or net.head_layers()


def train_new_layers(net: Network) -> None:
    """Freeze everything but `new_layers`."""
    net.requires_grad_(False)
    for layer in new_layers(net):
        layer.requires_grad_(True)


def add_lora(net: Network, rank: int) -> None:
    """Freeze everything but `new_layers`, and give each other matrix a low-rank change, once."""
    if any(isinstance(module, LowRank) for module in net.modules()):
        return
    changes = [(module, name, LowRank(getattr(module, name), rank)) for module, name in _body(net)]
    if not changes:
        raise MizooError(
            "LoRA finds no linear, convolutional or attention layer outside this network's head. "
            "Leave --model.lora out."
        )
    train_new_layers(net)
    for module, name, change in changes:
        parametrize.register_parametrization(module, name, change)


@torch.no_grad()
def merge_lora(net: nn.Module) -> None:
    """Add the changes to the weights, which leaves the network as its class builds it."""
    for module in list(net.modules()):
        for name, steps in list(getattr(module, "parametrizations", {}).items()):
            if isinstance(steps[0], LowRank):
                # Copies share the class that torch made, and removal would change it for all.
                shared = type(module)
                module.__class__ = type(shared.__name__, shared.__bases__, dict(vars(shared)))
                parametrize.remove_parametrizations(module, name)


def pretrained_parameters(net: Network) -> set[nn.Parameter]:
    """Collect the weights that came from braindecode, which want a gentler rate than new ones."""
    if not net.added_layers():
        return set()
    new = [*new_layers(net), *(module for module in net.modules() if isinstance(module, LowRank))]
    return set(net.parameters()).difference(*(module.parameters() for module in new))


def _body(net: Network) -> Iterator[tuple[nn.Module, str]]:
    """Name the plain matrices outside the new layers. Constrained ones are left as they are."""
    new = {module for layer in new_layers(net) for module in layer.modules()}
    for module in net.modules():
        for kind, name in _WEIGHTS.items():
            plain = module._parameters.get(name) is not None
            if plain and isinstance(module, kind) and module not in new:
                yield module, name
