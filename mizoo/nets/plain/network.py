"""Any `nn.Module` from a user's file as a Network, named `FILE.py:CLASS`."""

import inspect
from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor, nn

from mizoo.common import user_code
from mizoo.common.errors import MizooError, check_option
from mizoo.nets.base import Network
from mizoo.nets.plain.traced import Traced
from mizoo.nets.registry import FILE, register

_SIGNAL = ("n_chans", "n_outputs", "n_times", "sfreq")


@register(FILE)
def from_file(name: str, /, **args: Any) -> Network:
    """Build the class of a pinned name. One of our own kind needs no adapting."""
    kind = user_code.find(name)
    ours = isinstance(kind, type) and issubclass(kind, Network)
    return kind(**args) if ours else PlainNetwork(name, **args)


class PlainNetwork(Traced):
    """Holds a module that maps `(batch, n_chans, n_times)` to logits.

    Args:
        name: The pinned name of its class, or of a function that builds it.
        **args: Its own arguments. It also gets those of `n_chans`, `n_outputs`, `n_times` and
            `sfreq` that it accepts.
    """

    def __init__(self, name: str, /, *, channels: Sequence[str] | None = None, **args: Any) -> None:
        super().__init__(channels=channels, **{key: args.pop(key) for key in _SIGNAL})
        self.class_name, self._name, self._args = name.partition("@")[0], name, args
        self._build()

    def __getstate__(self) -> dict[str, Any]:
        # First, so that another process has run the file before it looks up the model's class.
        return {"_code": user_code.code_of(self._name)} | super().__getstate__()

    def call(self, model: nn.Module, x: Tensor) -> Tensor:
        logits = model(x)
        if not isinstance(logits, Tensor):
            raise MizooError(f"it returns a {type(logits).__name__}, and must return logits alone")
        return logits[None] if logits.ndim == 1 and len(x) == 1 else logits  # after `squeeze()`

    def _build(self) -> None:
        kind = user_code.find(self._name)
        try:
            # Never on the meta device, which few constructors are written for.
            with torch.device("cpu"), torch.inference_mode(False), torch.enable_grad():
                self.model = kind(**self._arguments(kind))
                if not isinstance(self.model, nn.Module):
                    raise MizooError("it is not a torch.nn.Module")
                logits = self._examine()
                with torch.no_grad():
                    self.eval()(torch.ones(1, self.n_chans, self.n_times))  # as a stream will
                self.train()
            if logits.min() >= 0 and torch.allclose(logits.sum(1), torch.ones(2)):
                raise MizooError("it returns probabilities. Remove its softmax, to return logits")
        except Exception as error:
            raise MizooError(
                f"{self.class_name} does not work on trials shaped (batch, {self.n_chans}, "
                f"{self.n_times}) at {self.sfreq:g} Hz: {user_code.described(error)}."
            ) from error

    def _arguments(self, kind: Any) -> dict[str, Any]:
        bare = isinstance(kind, type) and kind.__init__ is nn.Module.__init__  # type: ignore[misc]
        accepted = {} if bare else inspect.signature(kind).parameters
        takes_any = any(p.kind is p.VAR_KEYWORD for p in accepted.values())
        for key in () if takes_any else self._args:
            check_option("argument in net_args", key, [n for n in accepted if n not in _SIGNAL])
        # Beside named sizes, `**kwargs` mostly goes on to `nn.Module`, which takes none.
        sizes = [key for key in _SIGNAL if key in accepted] or (_SIGNAL if takes_any else ())
        return {key: getattr(self, key) for key in sizes} | self._args
