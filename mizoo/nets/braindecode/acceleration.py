"""Make a model faster as the same function, by giving some of its modules another `forward`.

No module changes its class, its place or its tensors, so the `state_dict` is the original's.
"""

import copy
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, TypeVar

import torch
from torch import Tensor, nn
from torch.nn.modules.batchnorm import _BatchNorm
from torch.nn.modules.dropout import _DropoutNd

from mizoo.common.errors import MizooError
from mizoo.nets.braindecode import front_end
from mizoo.nets.braindecode.front_end import FrontEnd
from mizoo.nets.layers.attention import attend
from mizoo.nets.layers.fused import average, depthwise, eager_cpu, same_length, without_autocast
from mizoo.nets.layers.pointwise import Dropout, elu

M = TypeVar("M", bound=nn.Module)
Rewrite = tuple[nn.Module, Callable[..., Any]]

# These take channels-last maps. Any other layer might call `view`, and gets the usual layout.
_ANY_LAYOUT = (nn.Conv2d, _BatchNorm, nn.AvgPool2d, nn.MaxPool2d, _DropoutNd, nn.ELU, nn.GELU)


def accelerate(model: M) -> M:
    """Return a faster copy of `model`, or `model` itself if nothing applies.

    It applies where a temporal convolution, perhaps a batch norm, and a spatial convolution follow
    one another, as in most of braindecode's networks. The copy has the same class and `state_dict`
    keys, and gives the same logits, gradients and running statistics. Its parameters are its own,
    so make the optimiser afterwards.
    """
    if not isinstance(model, nn.Module):
        raise MizooError(
            f"accelerate takes a torch module, not this {type(model).__name__}. "
            "For an EEGClassifier, accelerate the model that you give it."
        )
    if not any(_front_ends(model)):
        return model
    faster = copy.deepcopy(model)
    accelerate_in_place(faster)
    return faster


def accelerate_in_place(model: nn.Module) -> None:
    """Like `accelerate`, for a model that nobody else holds."""
    if rewrites := list(_front_ends(model)):
        for module, forward in [*rewrites, *_single_layers(model)]:
            module.forward = forward


def _front_ends(model: nn.Module) -> Iterator[Rewrite]:
    for module in _untouched(model):
        name = _braindecode_name(module)
        if name == "_MultiKernelConvBlock":
            yield from _across_branches(module)
        elif name == "SincShallowNet":
            yield from _across_sinc_filters(module)
        elif name == "CombinedConv":
            yield module, partial(_run_chain, module, ("conv_time", "conv_spat"))
        elif any(isinstance(child, nn.Conv2d) for child in module.children()):
            names = None if type(module).forward is nn.Sequential.forward else _calls(module)
            layers = _layers(module, names)
            if any(FrontEnd.leading(layers[start:]) for start in range(len(layers))):
                yield module, partial(_run_chain, module, names)


def _single_layers(model: nn.Module) -> Iterator[Rewrite]:
    forwards: dict[Any, Callable[..., Tensor]] = {
        nn.ELU: _elu,
        nn.Dropout: Dropout.forward,
        nn.AvgPool2d: _average,
        nn.Conv2d: _convolution,
        "DepthwiseConv2d": _convolution,
        "MultiHeadAttention": _attention,
    }
    for module in _untouched(model):
        if forward := forwards.get(type(module)) or forwards.get(_braindecode_name(module)):
            yield module, partial(forward, module)


def _untouched(model: nn.Module) -> Iterator[Any]:
    return (module for module in model.modules() if "forward" not in vars(module))


def _braindecode_name(module: nn.Module) -> str | None:
    return type(module).__name__ if type(module).__module__.startswith("braindecode.") else None


class _Trail:
    """Stands for a tensor, and allows nothing but being passed to a child."""

    def __init__(self, *names: str) -> None:
        self.names = names


def _calls(module: nn.Module) -> tuple[str, ...]:
    """Name the children that `forward` passes its input through, if that is all that it does."""

    class Children:
        def __getattr__(self, name: str) -> Callable[[_Trail], _Trail]:
            if name not in module._modules:
                raise AttributeError(name)
            return partial(step, name)

    def step(name: str, trail: _Trail) -> _Trail:
        called.append(name)
        return _Trail(*trail.names, name)

    called: list[str] = []
    stand_in = Children()
    try:
        names = type(module).forward(stand_in, _Trail()).names
    except Exception:
        return ()
    return names if list(names) == called and not vars(stand_in) else ()


def _layers(module: Any, names: Sequence[str] | None) -> list[nn.Module]:
    return list(module) if names is None else [getattr(module, name) for name in names]


def _run_chain(module: nn.Module, names: Sequence[str] | None, x: Tensor) -> Tensor:
    layers, fused = _layers(module, names), False
    while layers:
        front = FrontEnd.leading(layers)
        if front is not None and front.applies_to(x):
            x, layers, fused = front(x), layers[len(front.layers) :], True
            continue
        if fused and not isinstance(layers[0], _ANY_LAYOUT):
            x, fused = x.contiguous(), False
        x, layers = layers[0](x), layers[1:]
    return x.contiguous() if fused else x


# In two networks the convolutions lie in different modules. The first module then does the work
# of both, and the second passes on what arrives with its electrodes already mixed.


def _across_branches(block: Any) -> Iterator[Rewrite]:
    """TCFormer joins several branches of temporal filters before it mixes."""
    if block.channel_dw_conv[0].kernel_size[0] > 1 and "forward" not in vars(block.channel_dw_conv):
        for index, branch in enumerate(block.temporal_convs):
            yield branch, partial(_mixed_branch, block, index)
        yield block.channel_dw_conv, partial(_skip_if_mixed, block.channel_dw_conv, 1)


def _mixed_branch(block: Any, index: int, image: Tensor) -> Tensor:
    branches, spatial = block.temporal_convs, block.channel_dw_conv[0]
    skipped = [*branches.modules(), block.channel_dw_conv, spatial]
    if not _can_skip(skipped, [branch[2] for branch in branches]):
        return nn.Sequential.forward(branches[index], image)
    _, temporal, norm = branches[index]
    with without_autocast(image):
        x, kernels = image[:, 0].to(temporal.weight.dtype), same_length(temporal.weight.flatten(1))
        rows = spatial.weight.flatten(1).chunk(len(branches))[index]
        return front_end.mix_then_filter(x, *front_end.normed_filters(norm, x, kernels), rows)


def _across_sinc_filters(model: Any) -> Iterator[Rewrite]:
    """SincShallowNet computes its temporal filters from their band edges."""
    filters, rest = model.sinc_filter_layer, model.depthwiseconv
    if filters.padding == "same" and rest[1].kernel_size[0] > 1 and "forward" not in vars(rest):
        yield filters, partial(_mixed_sinc_filters, filters, rest)
        yield rest, partial(_skip_if_mixed, rest, 2)


def _mixed_sinc_filters(filters: Any, rest: Any, trials: Tensor) -> Tensor:
    norm, spatial = rest
    if not _can_skip([filters, *rest.modules()], [norm]):
        return type(filters).forward(filters, trials)
    with without_autocast(trials):
        kernels = filters.build_sinc_filters()[0, :, 0].T
        x = trials[..., 0].to(kernels.dtype)
        kernels, shift = front_end.normed_filters(norm, x, kernels)
        maps = front_end.mix_then_filter(x, kernels, shift, spatial.weight.flatten(1))
    return maps.permute(0, 2, 3, 1)


def _can_skip(layers: Sequence[nn.Module], norms: Sequence[nn.Module]) -> bool:
    return all(map(front_end.is_foldable_norm, norms)) and not any(
        map(front_end.is_watched, layers)
    )


def _skip_if_mixed(layers: nn.Sequential, n_done: int, x: Tensor) -> Tensor:
    for layer in list(layers)[n_done if x.shape[2] == 1 else 0 :]:
        x = layer(x)
    return x


def _elu(layer: nn.ELU, x: Tensor) -> Tensor:
    if layer.alpha != 1 or layer.inplace or not eager_cpu(x):
        return nn.ELU.forward(layer, x)
    # Our gradient needs the result, which the model is free to overwrite.
    return elu(x).clone() if x.requires_grad else elu(x)


def _average(pool: Any, x: Tensor) -> Tensor:
    size, stride = pool.kernel_size, pool.stride
    plain = pool.padding in (0, (0, 0)) and not pool.ceil_mode and pool.divisor_override is None
    pairs = isinstance(size, tuple) and isinstance(stride, tuple)
    if not (plain and pairs and _is_along_time(size, x)):
        return nn.AvgPool2d.forward(pool, x)
    axis = front_end.time_axis(size) - 2
    return _along_time(partial(average, width=size[axis], stride=stride[axis]), x)


def _convolution(layer: Any, x: Tensor) -> Tensor:
    one_each = layer.groups == layer.in_channels == layer.out_channels
    if one_each and _is_along_time(layer.kernel_size, x) and layer.stride == (1, 1):
        with without_autocast(x):
            if front_end.is_convolution(layer) and front_end.is_padded(layer):
                apply = partial(depthwise, kernels=front_end.time_kernels(layer), bias=layer.bias)
                return _along_time(apply, x.to(layer.weight.dtype))
            if front_end.is_unpadded(layer) and x.requires_grad and max(layer.kernel_size) <= 4:
                return _shift_and_add(layer, x)
    return nn.Conv2d.forward(layer, x)


def _shift_and_add(layer: Any, x: Tensor) -> Tensor:
    """A short depthwise filter, whose stock gradient is not vectorised."""
    axis = front_end.time_axis(layer.kernel_size)
    taps, step = layer.weight.flatten(1).T[..., None, None], layer.dilation[axis - 2]
    n_out = x.shape[axis] - (len(taps) - 1) * step
    out = x.narrow(axis, 0, n_out) * taps[0]
    for lag in range(1, len(taps)):
        out = torch.addcmul(out, x.narrow(axis, lag * step, n_out), taps[lag])
    return out if layer.bias is None else out + layer.bias[:, None, None]


def _is_along_time(size: Sequence[int], x: Tensor) -> bool:
    """Whether `x` is feature maps on the CPU, and a window of `size` slides along them."""
    if not (eager_cpu(x) and x.ndim == 4 and front_end.is_along_one_axis(size)):
        return False
    return x.shape[5 - front_end.time_axis(size)] == 1 < x.shape[front_end.time_axis(size)]


def _along_time(apply: Callable[[Tensor], Tensor], x: Tensor) -> Tensor:
    return apply(x) if x.shape[2] == 1 else front_end.turned(apply(front_end.turned(x)))


def _attention(layer: Any, x: Tensor, mask: Tensor | None = None) -> Tensor:
    if mask is not None:
        return type(layer).forward(layer, x, mask)
    q, k, v = (layer.rearrange_stack(part(x)) for part in (layer.queries, layer.keys, layer.values))
    mixed = attend(q, k, v, layer.att_drop if layer.training else 0.0)
    return layer.projection(layer.rearrange_unstack(mixed))
