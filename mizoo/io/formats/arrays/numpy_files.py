"""NumPy's `.npy` and `.npz` files."""

import math
import zipfile
from pathlib import Path
from typing import IO, Any

import numpy as np

from mizoo.common.errors import MizooError, listing
from mizoo.io import limits
from mizoo.io.formats.arrays.variables import from_array, from_variables, given_roles, usual_roles
from mizoo.io.formats.contents import Contents
from mizoo.io.options import ReadOptions


def _check_stated_size(path: Path, file: IO[bytes], available: int) -> None:
    """Read an array's header only, since NumPy sets aside whatever size it claims."""
    is_first_version = np.lib.format.read_magic(file) == (1, 0)
    formats = np.lib.format
    read = formats.read_array_header_1_0 if is_first_version else formats.read_array_header_2_0
    shape, _, dtype = read(file)
    if dtype.hasobject:
        raise MizooError(
            f"{path}: it holds Python objects, which are unsafe to load. "
            "Save plain arrays, with names as np.array(names, dtype=str)."
        )
    if math.prod(shape) * max(1, dtype.itemsize) > available:
        raise limits.truncated(path, f"it is too small for an array shaped {shape}")


def read_npy(path: Path, options: ReadOptions) -> Contents:
    with path.open("rb") as file:
        _check_stated_size(path, file, path.stat().st_size)
    return from_array(str(path), np.load(path, mmap_mode="r"), list(options.names), options.sfreq)


def _load_npz(path: Path, options: ReadOptions) -> dict[str, Any]:
    """Load the arrays that have a known role, by role."""
    if not zipfile.is_zipfile(path):
        with path.open("rb") as file:
            if file.read(2) == b"PK":
                raise limits.truncated(path, "its table of contents is missing")
    with zipfile.ZipFile(path) as archive:
        members = {Path(item.filename).stem: item for item in archive.infolist()}
        total = sum(item.file_size for item in members.values())
        limits.check_size(path, total, limits.MAX_IN_MEMORY_BYTES)
        arrays: dict[str, Any] = {}
        for role, key in (usual_roles(members) | given_roles(path, options, members)).items():
            if not isinstance(key, str):
                arrays[role] = key
                continue
            with archive.open(members[key]) as member:
                _check_stated_size(path, member, members[key].file_size)
                member.seek(0)
                arrays[role] = np.lib.format.read_array(member, allow_pickle=False)
    if "signal" not in arrays:
        raise MizooError(
            f"{path}: none of its arrays ({listing(members)}) is named as the signal. Say which is "
            "with --variables signal=NAME, or save it with np.savez(path, data=..., channels=..., "
            "sfreq=..., labels=...)."
        )
    return arrays


def read_npz(path: Path, options: ReadOptions) -> Contents:
    contents = from_variables(str(path), _load_npz(path, options), options)
    contents.format = "NumPy"
    return contents
