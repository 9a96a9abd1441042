"""Cut trials, kept on disk and memory-mapped: one entry per recording and Recipe."""

import dataclasses
import json
import math
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import torch

from mizoo.common.cache_folder import (
    UnusableCache,
    cache_folder,
    claim,
    entry_lock,
    entry_stem,
    unusable,
    write_part,
)
from mizoo.signal.trials import Trials

__all__ = ["cache_folder", "cached"]

CACHE_VERSION = 2
WHOSE = ("name", "subject", "session", "run", "origin")
"""The fields of `Trials` that the cache does not keep."""


def trials_stem(folder: Path, settings: Any) -> Path:
    return entry_stem(folder, [CACHE_VERSION, settings])


def cached(folder: Path, settings: Any, build: Callable[[], Trials]) -> Trials:
    """Fetch the trials that `settings` identify, building them once even if processes race."""
    stem = trials_stem(folder, settings)
    if (trials := read_trials(stem)) is None:
        try:
            with entry_lock(stem):
                if (trials := read_trials(stem)) is None:
                    _write(stem, build())
                    trials = read_trials(stem)
        except OSError as error:
            raise unusable(folder, error) from error
    if trials is None:
        raise UnusableCache(
            f"{folder}: the cache does not read back. Choose another --data.cache_dir."
        )
    claim(stem)
    return trials


def _checksum(index: dict[str, Any], signals: list[np.ndarray]) -> int:
    checksum = zlib.crc32(json.dumps(index).encode())
    for array in signals:
        checksum = zlib.crc32(array.data, checksum)
    return checksum


def _write(stem: Path, trials: Trials) -> None:
    """Put float32 arrays end to end in one file, and every other field in an index."""
    index: dict[str, Any] = {"signals": {}, "arrays": {}, "values": {}}
    signals = []
    for name in (field.name for field in dataclasses.fields(trials)):
        value = getattr(trials, name)
        if isinstance(value, np.ndarray) and value.dtype == np.float32:
            index["signals"][name] = value.shape
            signals.append(value.ravel())
        elif isinstance(value, np.ndarray):
            index["arrays"][name] = [value.dtype.name, value.tolist()]
        elif name not in WHOSE:
            index["values"][name] = value
    write_part(stem.with_suffix(".f32"), *(array.data for array in signals))
    write_part(stem.with_suffix(".json"), json.dumps([index, _checksum(index, signals)]).encode())


def read_trials(stem: Path) -> Trials | None:
    """Return None for an entry that is absent or damaged."""
    try:
        index, checksum = json.loads(stem.with_suffix(".json").read_bytes())
        path, shapes = stem.with_suffix(".f32"), index["signals"]
        sizes = [math.prod(shape) for shape in shapes.values()]
        if path.stat().st_size != 4 * sum(sizes):
            return None
        # Unlike numpy.memmap this keeps no file open, and a data set can have thousands.
        stored = torch.from_file(str(path), shared=False, size=sum(sizes), dtype=torch.float32)
        signals = [part.numpy() for part in stored.split(sizes)]
        if _checksum(index, signals) != checksum:
            return None
    except (OSError, RuntimeError, ValueError, KeyError, TypeError, AttributeError):
        return None
    fields = {name: part.reshape(shapes[name]) for name, part in zip(shapes, signals, strict=True)}
    fields |= {name: np.array(values, dtype) for name, (dtype, values) in index["arrays"].items()}
    for name, value in index["values"].items():
        fields[name] = tuple(value) if isinstance(value, list) else value
    return Trials(**fields)
