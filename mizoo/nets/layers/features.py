"""Reading a network's features and logits in one pass."""

from typing import Any

from torch import Tensor, nn

from mizoo.common.errors import MizooError, check_option
from mizoo.nets.base import Network


class Tap:
    """A forward hook that keeps what passes its layer, but only within `with tap as passed`.

    It stays on the layer, since `torch.compile` cannot follow the adding and removing of a hook.
    """

    def __init__(self) -> None:
        self.passed: list[tuple[Any, Any]] | None = None

    def __call__(self, _layer: nn.Module, inputs: Any, output: Any) -> None:
        if self.passed is not None:
            self.passed.append((inputs, output))

    def __enter__(self) -> list[tuple[Any, Any]]:
        self.passed = []
        return self.passed

    def __exit__(self, *_: object) -> None:
        self.passed = None


def features_and_logits(net: Network, x: Tensor, layer: str | None = None) -> tuple[Tensor, Tensor]:
    """Return flat features `(batch, d)` and the logits.

    Args:
        net: Any network.
        x: Normalised trials.
        layer: The submodule whose output to take. By default the one that the network names in
            `domain_layer`, or else the result of `forward_features`.
    """
    layer = layer or net.domain_layer
    if layer is None:
        net.check_input(x)
        features = net.forward_features(x)
        return features.flatten(1), net.forward_head(features)

    modules = {name: module for name, module in net.named_modules() if name}
    check_option(f"layer of {type(net).__name__}", layer, modules)
    taps = [hook for hook in modules[layer]._forward_hooks.values() if isinstance(hook, Tap)]
    if not taps:
        taps.append(Tap())
        modules[layer].register_forward_hook(taps[0])
    with taps[0] as passed:
        logits = net(x)
    outputs = [output for _, output in passed]
    if len(outputs) != 1 or not isinstance(outputs[0], Tensor) or len(outputs[0]) != len(x):
        raise MizooError(f"The layer {layer!r} does not give one row a trial. Choose another.")
    return outputs[0].reshape(len(x), -1), logits
