"""What a result rests on: versions, and hashes of the data and of the user's own code."""

import ast
import functools
import hashlib
import importlib.util
import platform
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any

from mizoo.common import user_code
from mizoo.common.cache_folder import cache_path, remembered
from mizoo.common.version import __version__
from mizoo.io.entry import Entry, file_identity
from mizoo.nets.registry import ENTRY_POINT_GROUP

_LIBRARIES = ("torch", "lightning", "mne", "numpy", "scipy", "scikit-learn", "braindecode", "moabb")


@functools.cache
def versions() -> dict[str, str]:
    found = {"mizoo": __version__, "python": platform.python_version()}
    for name in (*_LIBRARIES, "optuna"):
        with suppress(metadata.PackageNotFoundError):
            found[name] = metadata.version(name)
    return found


def data_hashes(entries: Iterable[Entry]) -> dict[str, str]:
    """Give each file's SHA-256, which is computed once. A recording in memory has its own hash."""
    found = {}
    for entry in entries:
        for path in entry.files:
            key = ["sha256", file_identity([path])]
            found[str(path)] = remembered(cache_path(), key, functools.partial(_sha256, path))
        if not entry.files:
            found[entry.name] = entry.identity
    return found


def code_hashes(settings: Any, functions: Iterable[str] = ()) -> dict[Path, str]:
    """Give the SHA-256 of each of the user's files that settings or `module.function`s lead to.

    Imports are followed, by reading alone. mizoo and installed libraries are not the user's.
    """
    named = (name.rpartition(":")[0] for name in user_code.named_in(settings))
    pending = [Path(file).expanduser() for file in named]
    pending += [path for name in (*functions, *_modules(settings)) for path in _files_of(name)]
    found: dict[Path, str] = {}
    while pending:
        if (path := pending.pop(0).resolve()) not in found and path.is_file():
            found[path] = _sha256(path)
            pending += _imported_by(path)
    return found


def _modules(settings: Any) -> Iterator[str]:
    """Find the classes that a config names, and the networks of other packages."""
    items = settings.items() if isinstance(settings, dict) else enumerate(settings)
    for key, value in items:
        if isinstance(value, dict | list):
            yield from _modules(value)
        elif key == "class_path":
            yield str(value)
        elif key == "net":
            yield from (point.module for point in _entry_points() if point.name == value)


@functools.cache
def _entry_points() -> metadata.EntryPoints:
    return metadata.entry_points(group=ENTRY_POINT_GROUP)


def _imported_by(path: Path) -> Iterator[Path]:
    try:
        nodes = ast.walk(ast.parse(path.read_bytes()))
    except (SyntaxError, ValueError):  # importing it will say so
        return
    for node in nodes:
        if isinstance(node, ast.Import):
            yield from (file for alias in node.names for file in _files_of(alias.name))
        elif isinstance(node, ast.ImportFrom):
            root = path.joinpath(*[".."] * node.level).resolve() if node.level else None
            for alias in node.names:
                yield from _files_of(f"{node.module or ''}.{alias.name}".strip("."), root)


def _files_of(name: str, root: Path | None = None) -> Iterator[Path]:
    """Yield the files, present or not, that importing a dotted name would run."""
    words = name.split(".")
    if place := root or _root_of(words[0]):
        for word in words:
            place /= word
            yield from (place.with_name(f"{word}.py"), place / "__init__.py")


def _root_of(package: str) -> Path | None:
    """Find the folder that holds a module or package, if it is the user's own."""
    if package == "mizoo" or package in sys.stdlib_module_names:
        return None
    with suppress(ImportError, ValueError):
        if spec := importlib.util.find_spec(package):
            place = Path(next(iter(spec.submodule_search_locations or ()), spec.origin or ""))
            installed = {"site-packages", "dist-packages"} & {*place.parts}
            return None if installed else place.parent
    return None


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
