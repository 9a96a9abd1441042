"""The one error that users see, and the wording shared by its messages."""

import difflib
import importlib
from collections.abc import Collection, Iterable
from types import ModuleType

__all__ = ["MizooError"]


class MizooError(ValueError):
    """Something the user can put right. The message names the cause and the fix."""


def suggestion(name: object, known: Iterable[str]) -> str:
    """Return " Did you mean 'x'?" for the closest known name, or nothing."""
    by_lower = {option.lower(): option for option in known}
    close = difflib.get_close_matches(str(name).lower(), by_lower, n=1)
    return f" Did you mean {by_lower[close[0]]!r}?" if close else ""


def listing(items: Iterable[object], most: int = 24) -> str:
    """Join items for a message, cutting a long list short."""
    names = [str(item) for item in items]
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return (", ".join(names[:most]) or "none") + rest


def check_option(what: str, value: object, options: Collection[str]) -> None:
    """Refuse a value that is not one of the options."""
    if not isinstance(value, str) or value not in options:
        raise MizooError(
            f"Unknown {what} {value!r}.{suggestion(value, options)} "
            f"Choose from: {listing(options)}."
        )


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional package, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MizooError(
            f"{purpose} needs the package {module}, which did not import ({error}). "
            f'Install it with: pip install "mizoo[{extra}]" (in a clone: pip install ".[{extra}]")'
        ) from error
