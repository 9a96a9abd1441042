"""Size a network from a foreign config before any memory is spent on it."""

import math
import threading
from collections.abc import Mapping
from contextlib import AbstractContextManager, ExitStack, suppress
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn.modules import module as hooks
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

from mizoo.common import user_code
from mizoo.common.errors import MizooError
from mizoo.nets import registry

MAX_NUMBER = 1_000_000
MAX_ITEMS = 1_024
MAX_PARTS = 20_000
SPARE_VALUES = 1 << 25  # fixed tables, such as position codes, are rebuilt and not stored


def check_network_size(
    name: str, shape: Mapping[str, Any], args: Mapping[str, Any], n_stored: int
) -> None:
    """Build the network on trial, and stop as soon as it outgrows its weights file."""
    if user_code.code_of([name, args]):  # its code was trusted, and can do as it likes
        return
    _check_values(args)
    # The meta device takes over a second to import, which braindecode spends anyway.
    if registry.BRAINDECODE_PREFIX not in f"{name} {args}":
        with suppress(_MayBeLarge):
            return _build(name, shape, args, n_stored, _OnlySmall())
    _build(name, shape, args, n_stored, torch.device("meta"))


class _MayBeLarge(BaseException):
    """No `Exception`, so that a constructor which explains its errors lets it through."""


class _OnlySmall(TorchDispatchMode):
    """Lets an operation run only if its arguments alone show that its result is small."""

    values_left: float = 2 * SPARE_VALUES

    @classmethod
    def _should_skip_dynamo(cls) -> bool:
        return False  # which would import it

    def __torch_dispatch__(self, operation: Any, _: Any, args: Any = (), kwargs: Any = None) -> Any:
        given = tree_leaves((args, kwargs))
        shapes = [value.shape for value in given if isinstance(value, Tensor)]
        numbers = [abs(value) for value in given if type(value) in (int, float) and value]
        if operation.is_view or operation._schema.is_mutable:
            bound = 0.0
        elif torch.Tag.pointwise in operation.tags:
            bound = math.prod(np.broadcast_shapes(*shapes))
        elif operation.overloadpacket in (torch.ops.aten.cat, torch.ops.aten.stack):
            bound = sum(map(math.prod, shapes))
        elif operation.overloadpacket is torch.ops.aten.randint:
            bound = math.prod(args[-1])
        else:  # as for an outer product, a repeat, or a range with a fine step
            bound = math.prod([*map(math.prod, shapes), *(max(n, 1 / n) for n in numbers)])
            bound **= 2 if operation is torch.ops.aten.eye.default else 1
        self.values_left -= bound
        if not self.values_left >= 0:
            raise _MayBeLarge
        return operation(*args, **kwargs or {})


def _build(
    name: str,
    shape: Mapping[str, Any],
    args: Mapping[str, Any],
    n_stored: int,
    mode: AbstractContextManager[Any],
) -> None:
    thread = threading.get_ident()
    values_left, parts_left = 2 * n_stored + SPARE_VALUES, MAX_PARTS

    def count(_owner: object, _name: str, part: object) -> None:
        nonlocal values_left, parts_left
        if threading.get_ident() != thread:  # the hooks are global
            return
        parts_left -= 1
        values_left -= part.numel() if isinstance(part, Tensor) else 0
        if values_left < 0 or parts_left < 0:
            raise MizooError("its config describes a network far larger than its weights")

    with ExitStack() as stack, mode, torch.random.fork_rng(devices=[]):
        stack.enter_context(hooks.register_module_module_registration_hook(count))
        stack.enter_context(hooks.register_module_parameter_registration_hook(count))
        stack.enter_context(hooks.register_module_buffer_registration_hook(count))
        registry.create(name, **shape, **args)


def _check_values(value: Any) -> None:
    if isinstance(value, Mapping | list):
        if len(value) > MAX_ITEMS:
            raise MizooError(f"a network argument lists more than {MAX_ITEMS} items")
        for item in value.values() if isinstance(value, Mapping) else value:
            _check_values(item)
    elif isinstance(value, int | float) and not abs(value) <= MAX_NUMBER:
        raise MizooError(f"a network argument is {value!r:.20}, beyond the limit of {MAX_NUMBER}")
