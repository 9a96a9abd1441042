"""NumPy's `.npy` and `.npz` files."""

import math
import zipfile
from pathlib import Path
from typing import IO, Any

import numpy as np

from mizoo.common.errors import MizooError, listing
from mizoo.io import limits
from mizoo.io.formats.arrays.variables import (
    from_array,
    from_variables,
    given_roles,
    note_unread,
    usual_roles,
)
from mizoo.io.formats.contents import Contents
from mizoo.io.options import ReadOptions


def _unsafe(path: Path) -> MizooError:
    return MizooError(
        f"{path}: it holds Python objects, which are unsafe to load. "
        "Save plain arrays, with names as np.array(names, dtype=str)."
    )


def _is_plain(path: Path, file: IO[bytes], available: int) -> bool:
    """Read an array's header only, since NumPy sets aside whatever size it claims."""
    is_first_version = np.lib.format.read_magic(file) == (1, 0)
    formats = np.lib.format
    read = formats.read_array_header_1_0 if is_first_version else formats.read_array_header_2_0
    shape, _, dtype = read(file)
    if not dtype.hasobject and math.prod(shape) * max(1, dtype.itemsize) > available:
        raise limits.truncated(path, f"it is too small for an array shaped {shape}")
    return not dtype.hasobject


def arrays_of(path: Path) -> dict[str, Any]:
    """Map a `.npy` file, or load the arrays of a `.npz` file but for any of Python objects."""
    with path.open("rb") as file:
        if path.suffix.lower() == ".npy":
            if not _is_plain(path, file, path.stat().st_size):
                raise _unsafe(path)
            return {path.stem: np.load(path, mmap_mode="r")}
        if not zipfile.is_zipfile(path) and file.read(2) == b"PK":
            raise limits.truncated(path, "its table of contents is missing")
    arrays = {}
    with zipfile.ZipFile(path) as archive:
        total = sum(item.file_size for item in archive.infolist())
        limits.check_size(path, total, limits.MAX_IN_MEMORY_BYTES)
        for item in (item for item in archive.infolist() if item.filename.endswith(".npy")):
            with archive.open(item) as member:
                if _is_plain(path, member, item.file_size):
                    member.seek(0)
                    arrays[item.filename[:-4]] = np.lib.format.read_array(member)
                elif usual_roles([item.filename[:-4]]):
                    raise _unsafe(path)
    return arrays


def read_npy(path: Path, options: ReadOptions) -> Contents:
    (array,) = arrays_of(path).values()
    return from_array(str(path), array, list(options.names), options.sfreq)


def read_npz(path: Path, options: ReadOptions) -> Contents:
    arrays = arrays_of(path)
    given = given_roles(path, options, arrays)
    if "signal" not in (roles := usual_roles(arrays) | given):
        raise MizooError(
            f"{path}: none of its arrays ({listing(arrays)}) is named as the signal. Say which is "
            "with --variables signal=NAME, or save it with np.savez(path, data=..., channels=..., "
            "sfreq=..., labels=...)."
        )
    values = {role: arrays.get(name, name) for role, name in roles.items()}
    contents = from_variables(str(path), values, options)
    contents.format = "NumPy"
    if "signal" not in given:
        rest = {name: array for name, array in arrays.items() if name not in roles.values()}
        note_unread(path, contents, {roles["signal"]: values["signal"]}, rest)
    return contents
