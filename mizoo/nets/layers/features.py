"""Reading a network's features and logits in one pass."""

from torch import Tensor

from mizoo.common.errors import MizooError, check_option
from mizoo.nets.base import Network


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
    outputs: list[object] = []
    with modules[layer].register_forward_hook(lambda _module, _input, out: outputs.append(out)):
        logits = net(x)
    if len(outputs) != 1 or not isinstance(outputs[0], Tensor) or len(outputs[0]) != len(x):
        raise MizooError(f"The layer {layer!r} does not give one row a trial. Choose another.")
    return outputs[0].reshape(len(x), -1), logits
