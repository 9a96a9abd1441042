"""Move EEGNet and ShallowFBCSPNet between braindecode and mizoo, in either direction."""

from collections.abc import Mapping, Sequence
from typing import Any

from torch import Tensor, nn

from mizoo.common.errors import MizooError
from mizoo.nets.base import Network
from mizoo.nets.eegnet import EEGNet
from mizoo.nets.registry import create
from mizoo.nets.shallow import ShallowNet

# Our name, then braindecode's: of a tensor, or of a module that holds the same tensors.
_EEGNET_TENSORS = {
    "embedding.temporal": "conv_temporal.weight",
    "embedding.temporal_norm": "bnorm_temporal",
    "embedding.spatial": "conv_spatial.parametrizations.weight.original",
    "embedding.spatial_norm": "bnorm_1",
    "embedding.depthwise": "conv_separable_depth.weight",
    "embedding.pointwise": "conv_separable_point.weight",
    "embedding.separable_norm": "bnorm_2",
    "head": "final_layer.conv_classifier",
}
_SHALLOW_TENSORS = {
    "temporal": "conv_time_spat.conv_time.weight",
    "temporal_bias": "conv_time_spat.conv_time.bias",
    "spatial": "conv_time_spat.conv_spat.weight",
    "norm": "bnorm",
    "head": "final_layer.conv_classifier",
}
_EEGNET_ARGS = {
    "f1": "F1",
    "depth": "D",
    "f2": "F2",
    "k1": "kernel_length",
    "p1": "pool1_kernel_size",
    "k2": "depthwise_kernel_length",
    "p2": "pool2_kernel_size",
    "dropout": "drop_prob",
    "max_norm": "conv_spatial_max_norm",
    "momentum": "batch_norm_momentum",
    "eps": "batch_norm_eps",
}
_SHALLOW_ARGS = {
    "n_temporal": "n_filters_time",
    "n_spatial": "n_filters_spat",
    "kernel": "filter_time_length",
    "pool": "pool_time_length",
    "pool_stride": "pool_time_stride",
    "dropout": "drop_prob",
    "momentum": "batch_norm_alpha",
}
_NO_LIMIT = 1e30  # braindecode always applies a max norm


def equivalent(model: nn.Module) -> tuple[str, dict[str, Any]]:
    """Name the mizoo network and arguments that compute the same function as `model`."""
    import braindecode.models
    from braindecode.modules import SafeLog, Square

    layers = dict(model.named_children())
    if isinstance(model, braindecode.models.EEGNet):
        name, arguments = "eegnet", _EEGNET_ARGS
        defaults = {
            "activation": isinstance(layers["elu_1"], nn.ELU) and layers["elu_1"].alpha == 1,
            "batch_norm_affine": model.batch_norm_affine,
            "final_layer_with_constraint": hasattr(model.final_layer, "conv_classifier"),
        }
    elif isinstance(model, braindecode.models.ShallowFBCSPNet):
        name, arguments = "shallow", _SHALLOW_ARGS
        defaults = {
            "conv_nonlin": isinstance(layers["conv_nonlin_exp"], Square),
            "activation_pool_nonlin": isinstance(layers["pool_nonlin_exp"], SafeLog),
            "batch_norm": model.batch_norm,
        }
    else:
        raise MizooError(
            f"Only braindecode's EEGNet and ShallowFBCSPNet convert, not {type(model).__name__}. "
            "Its other networks run unchanged, under the name braindecode/<Class>."
        )
    defaults["pool_mode"] = model.pool_mode == "mean"
    if changed := [setting for setting, is_default in defaults.items() if not is_default]:
        raise MizooError(
            f"{name} has no counterpart to this model's {', '.join(changed)}. "
            f"Use it unchanged, as braindecode/{type(model).__name__}."
        )
    return name, {ours: getattr(model, theirs) for ours, theirs in arguments.items()}


def from_braindecode(model: Any, *, sfreq: float, channels: Sequence[str] | None = None) -> Network:
    """Copy a braindecode EEGNet or ShallowFBCSPNet, with its weights, into the fast network."""
    name, args = equivalent(model)
    net = create(name, **_shape(model), sfreq=sfreq, channels=channels, **args)
    net.to(next(model.parameters()))
    state = model.state_dict()
    _load(net, {ours: state[theirs] for ours, theirs in tensor_names(net).items()})
    return net.train(model.training)


def to_braindecode(net: Network) -> nn.Module:
    """Copy an `eegnet` or `shallow` network, with its weights, into braindecode's class."""
    import braindecode.models

    names = tensor_names(net)
    if isinstance(net, EEGNet):
        builder, arguments = braindecode.models.EEGNet, _EEGNET_ARGS
    else:
        builder, arguments = braindecode.models.ShallowFBCSPNet, _SHALLOW_ARGS
    args = {arguments[name]: value for name, value in _arguments(net).items()}
    model = builder(**_shape(net), sfreq=net.sfreq, **args).to(next(net.parameters()))
    _load(model, {names[ours]: tensor for ours, tensor in net.state_dict().items()})
    return model.train(net.training)


def tensor_names(net: nn.Module) -> dict[str, str]:
    """Map each key of our state dict to braindecode's."""
    if not isinstance(net, EEGNet | ShallowNet):
        raise MizooError(f"Only eegnet and shallow convert, not {type(net).__name__}.")
    table = _EEGNET_TENSORS if isinstance(net, EEGNet) else _SHALLOW_TENSORS
    names = {}
    for key in net.state_dict():
        module, _, tensor = key.rpartition(".")
        names[key] = table.get(key) or f"{table[module]}.{tensor}"
    return names


def _arguments(net: Any) -> dict[str, Any]:
    if isinstance(net, ShallowNet):
        return {
            "n_temporal": net.temporal.shape[0],
            "n_spatial": net.spatial.shape[0],
            "kernel": net.temporal.shape[1],
            "pool": net.pool,
            "pool_stride": net.pool_stride,
            "dropout": net.dropout.p,
            "momentum": net.norm.momentum,
        }
    body = net.embedding
    return {
        "f1": body.temporal.shape[0],
        "depth": body.depth,
        "f2": body.n_maps,
        "k1": body.temporal.shape[1],
        "p1": body.p1,
        "k2": body.depthwise.shape[1],
        "p2": body.p2,
        "dropout": body.dropout.p,
        "max_norm": body.max_norm or _NO_LIMIT,
        "momentum": body.temporal_norm.momentum,
        "eps": body.temporal_norm.eps,
    }


def _shape(model: Any) -> dict[str, Any]:
    return {name: int(getattr(model, name)) for name in ("n_chans", "n_outputs", "n_times")}


def _load(target: nn.Module, state: Mapping[str, Tensor]) -> None:
    """Load tensors that hold the same values in the same order, but in other shapes."""
    wanted = target.state_dict()
    for key, tensor in state.items():
        if tensor.numel() != wanted[key].numel():
            raise MizooError(
                f"{key} needs {wanted[key].numel()} values, but the model has {tensor.numel()}. "
                'Only models with final_conv_length="auto" convert.'
            )
    target.load_state_dict({key: tensor.reshape_as(wanted[key]) for key, tensor in state.items()})
