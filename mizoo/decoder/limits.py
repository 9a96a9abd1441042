"""Size a network from a foreign config before any memory is spent on it."""

import threading
from collections.abc import Mapping
from contextlib import ExitStack
from typing import Any

import torch
from torch import Tensor
from torch.nn.modules import module as hooks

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
    """Build the network without storage, and stop as soon as it outgrows its weights file."""
    if user_code.code_of([name, args]):  # its code was trusted, and can do as it likes
        return
    _check_values(args)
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

    with ExitStack() as stack, torch.device("meta"):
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
