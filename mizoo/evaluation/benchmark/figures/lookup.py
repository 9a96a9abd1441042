"""Find the plot and collect functions that a benchmark file names."""

import importlib
import importlib.util
from collections.abc import Callable
from typing import Any

from mizoo.common.errors import MizooError

_OURS = str(__package__)


def find_function(path: str) -> Callable[..., Any]:
    """Resolve `module.function`, where the module is one of our plots or any importable one."""
    module, _, name = path.rpartition(".")
    try:
        ours = module.isidentifier() and importlib.util.find_spec(f"{_OURS}.{module}")
        return getattr(importlib.import_module(f"{_OURS}.{module}" if ours else module), name)
    except (ImportError, AttributeError, ValueError, TypeError) as error:
        raise MizooError(
            f"Cannot find the function {path} ({error}). Name a module in {_OURS}, or one of "
            "your own on PYTHONPATH."
        ) from error
