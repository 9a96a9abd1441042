"""Size a third-party network that cannot be built on the meta device, within a memory budget."""

import weakref
from collections.abc import Callable, Sequence
from typing import Any

import torch
from torch import Tensor
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves, tree_map_only

from mizoo.common.errors import MizooError


class Budget(TorchDispatchMode):
    """Stops tensor operations before they hold `n_bytes` at once or run `n_steps` in all.

    Memory that is freed can be used again, a few times over.
    """

    def __init__(self, n_bytes: int = 2**30, n_steps: int = 200_000) -> None:
        super().__init__()
        self.n_bytes, self.n_steps, self._reusable = n_bytes, n_steps, 16 * n_bytes

    def __torch_dispatch__(
        self,
        operation: Any,
        types: Sequence[type],
        args: Sequence[Any] = (),
        kwargs: dict[str, Any] | None = None,
    ) -> Any:
        kwargs = kwargs or {}
        self.n_steps -= 1
        size = _result_bytes(operation, args, kwargs) if _allocates(operation, args, kwargs) else 0
        self.n_bytes -= size
        if self.n_bytes < 0 or self.n_steps < 0:
            raise MizooError("they ask for an implausibly large network")
        result = operation(*args, **kwargs)
        if size and isinstance(result, Tensor):
            weakref.finalize(result.untyped_storage(), self._refund, size)
        return result

    def _refund(self, size: int) -> None:
        size = min(size, self._reusable)
        self._reusable -= size
        self.n_bytes += size


def _allocates(operation: Any, args: Sequence[Any], kwargs: dict[str, Any]) -> bool:
    on_meta = str(kwargs.get("device")) == "meta" or any(
        isinstance(leaf, Tensor) and leaf.is_meta for leaf in tree_leaves(args)
    )
    return not (on_meta or operation.is_view or operation._schema.is_mutable)


def _result_bytes(
    operation: Callable[..., Any], args: Sequence[Any], kwargs: dict[str, Any]
) -> int:
    args, kwargs = tree_map_only(Tensor, lambda tensor: tensor.to("meta"), (args, kwargs))
    if "device" in kwargs:
        kwargs["device"] = torch.device("meta")
    try:
        results = tree_leaves(operation(*args, **kwargs))
    except RuntimeError:  # The result depends on values, as with `item`, or the call is wrong.
        return 0
    return sum(result.nbytes for result in results if isinstance(result, Tensor))
