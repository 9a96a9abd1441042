"""Decode motor imagery from EEG with pretrained decoders and PyTorch Lightning."""

import importlib
import sys
from typing import TYPE_CHECKING, Any

from mizoo.common.errors import MizooError
from mizoo.common.moved import Redirect, former_names
from mizoo.common.version import __version__

if TYPE_CHECKING:
    from mizoo import callbacks, data, evaluation, io, losses, methods, nets, online, signal
    from mizoo.decoder.decoder import Decoder
    from mizoo.decoder.loading import load
    from mizoo.evaluation.personal.personalizing import personalize
    from mizoo.signal.recipe import Recipe

__all__ = [
    "Decoder",
    "MizooError",
    "Recipe",
    "__version__",
    "callbacks",
    "data",
    "evaluation",
    "io",
    "load",
    "losses",
    "methods",
    "nets",
    "online",
    "personalize",
    "signal",
]
_HOMES = {
    "Decoder": "decoder.decoder",
    "Recipe": "signal.recipe",
    "load": "decoder.loading",
    "personalize": "evaluation.personal.personalizing",
}

sys.meta_path.insert(0, Redirect())


def __getattr__(name: str) -> Any:
    """Import a name on its first use, so that `import mizoo` loads nothing heavy."""
    if name in _HOMES:
        return getattr(importlib.import_module(f"mizoo.{_HOMES[name]}"), name)
    if name in __all__:
        return importlib.import_module(f"mizoo.{name}")
    return former_names(__name__)(name)


def __dir__() -> list[str]:
    return __all__
