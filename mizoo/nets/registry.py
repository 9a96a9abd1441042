"""Networks by name: ours, braindecode's, and those of other installed packages."""

import functools
import importlib
import inspect
import pkgutil
from collections.abc import Callable, Sequence
from importlib import metadata
from pathlib import Path
from typing import Any, TypeVar

from mizoo.common.errors import MizooError, check_option
from mizoo.nets.base import Network

ENTRY_POINT_GROUP = "mizoo.nets"
BRAINDECODE_PREFIX = "braindecode/"
FILE = "FILE.py:CLASS"

Builder = Callable[..., Network]
B = TypeVar("B", bound=Builder)

_builders: dict[str, Builder] = {}


def register(name: str) -> Callable[[B], B]:
    """Decorate a Network class, or a function that builds one, to make it known by `name`."""

    def add(builder: B) -> B:
        _builders[name] = builder
        return builder

    return add


def names() -> list[str]:
    """List every network but braindecode's, which are named `braindecode/<Class>`."""
    _import_families()
    installed = metadata.entry_points(group=ENTRY_POINT_GROUP).names
    return sorted({*_builders, *installed} - {BRAINDECODE_PREFIX, FILE})


def create(
    name: str,
    *,
    n_chans: int,
    n_outputs: int,
    n_times: int,
    sfreq: float,
    channels: Sequence[str] | None = None,
    **args: Any,
) -> Network:
    """Build an untrained network that maps `(batch, n_chans, n_times)` to logits.

    Args:
        name: One of `names()`, or `braindecode/<Class>`.
        n_chans: Number of electrodes.
        n_outputs: Number of classes.
        n_times: Samples in a trial.
        sfreq: Sampling rate in Hz.
        channels: Electrode names, for networks that use their positions.
        **args: The network's own settings, as plain data.
    """
    builder = _find(name)
    accepted = _settings(builder)
    if accepted is not None:
        for key in args:
            check_option(f"{name} argument", key, accepted)
    return builder(
        n_chans=n_chans,
        n_outputs=n_outputs,
        n_times=n_times,
        sfreq=sfreq,
        channels=channels,
        **args,
    )


@functools.cache
def _import_families() -> None:
    for module in pkgutil.walk_packages([str(Path(__file__).parent)], f"{__package__}."):
        importlib.import_module(module.name)


def _find(name: str) -> Builder:
    _import_families()
    if ".py:" in name and FILE in _builders:
        return functools.partial(_builders[FILE], name)
    if name.startswith(BRAINDECODE_PREFIX):
        adapter = _builders[BRAINDECODE_PREFIX]
        return functools.partial(adapter, name.removeprefix(BRAINDECODE_PREFIX))
    if name in _builders:
        return _builders[name]
    check_option("network", name, names())
    entry_point = metadata.entry_points(group=ENTRY_POINT_GROUP)[name]
    try:
        return entry_point.load()
    except Exception as error:
        raise MizooError(
            f"The network {name!r} from {entry_point.module} failed to import: {error}"
        ) from error


def _settings(builder: Builder) -> list[str] | None:
    """Name a builder's own arguments; None if it passes unknown ones on."""
    parameters = inspect.signature(builder).parameters.values()
    if any(p.kind is p.VAR_KEYWORD and p.name != "signal" for p in parameters):
        return None
    return [p.name for p in parameters if p.kind is not p.VAR_KEYWORD]
