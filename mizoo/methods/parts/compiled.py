"""Run the costly calls of a training step through `torch.compile`, and leave the modules alone."""

import functools
from collections.abc import Callable
from types import FunctionType
from typing import Any

import torch
from lightning import Trainer
from torch import Tensor
from torch.utils._pytree import tree_leaves

from mizoo.common.errors import MizooError

MODES = {"true": {}, "reduce-overhead": {"triton.cudagraphs": True}}
_MOST_GRAPHS = 256  # the networks of a benchmark may share a name, and torch would stop at 8


class Compiled:
    """Calls `function(*inputs)` compiled, but runs an epoch's short last batch as it is.

    Fixed sizes give the fastest kernels and suit CUDA graphs, and that one batch would cost a
    second compilation.
    """

    def __init__(self, mode: str) -> None:
        self.mode = mode
        self._shapes: dict[Any, list[torch.Size]] = {}
        self._compiled: dict[Any, Callable[..., Any]] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Compiled, (self.mode,)

    def __call__(
        self, trainer: Trainer, function: Callable[..., Any], inputs: tuple[Any, ...], varying: bool
    ) -> Any:
        tensors = [leaf for leaf in tree_leaves(inputs) if isinstance(leaf, Tensor)]
        shapes = [tensor.shape for tensor in tensors]
        if varying:
            for tensor in tensors:
                torch._dynamo.maybe_mark_dynamic(tensor, 0)
        elif not trainer.is_last_batch or trainer.num_training_batches == 1:
            self._shapes.setdefault(function, shapes)
        elif shapes != self._shapes.get(function):
            return function(*inputs)
        if function not in self._compiled:
            # With torch's own generator, dropout draws what it would without compiling.
            options: dict[str, Any] = {"fallback_random": True, **MODES[self.mode]}
            caller = _caller(getattr(function, "__qualname__", type(function).__name__))
            self._compiled[function] = torch.compile(caller, dynamic=False, options=options)
        try:
            with torch._dynamo.config.patch(recompile_limit=_MOST_GRAPHS):
                return self._compiled[function](function, *inputs)
        except torch._dynamo.exc.TorchDynamoException as error:
            raise MizooError(
                f"torch.compile failed: {' '.join(str(error).split()):.300} On a CPU it needs a "
                "C++ compiler. Leave --model.compile out to train without it."
            ) from error


@functools.cache
def _caller(name: str) -> Callable[..., Any]:
    """torch keeps graphs by code object. With one a name, a benchmark's folds share theirs."""

    def call(function: Callable[..., Any], *inputs: Any) -> Any:
        return function(*inputs)

    return FunctionType(call.__code__.replace(co_name=name), globals())
