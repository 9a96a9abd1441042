"""Cut trials, kept on disk and memory-mapped: one entry per recording and Recipe."""

import hashlib
import json
import math
import os
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import torch
from filelock import FileLock

from mizoo._files import StrPath, atomic_file, write_text
from mizoo._version import __version__
from mizoo.errors import MizooError
from mizoo.signal.trials import Trials

CACHE_VERSION = 1


def cache_folder(folder: StrPath | None = None) -> Path:
    """Create the cache: the folder given, else `$MIZOO_CACHE`, else the user's cache folder."""
    from platformdirs import user_cache_path

    path = Path(folder or os.environ.get("MIZOO_CACHE") or user_cache_path("mizoo")).expanduser()
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise _unusable(path, error) from error
    return path


def cached(folder: Path, settings: Any, build: Callable[[], Trials]) -> Trials:
    """Fetch the trials that `settings` identify, building them once even if processes race."""
    identity = json.dumps([CACHE_VERSION, __version__, settings], sort_keys=True, default=str)
    stem = folder / hashlib.sha256(identity.encode()).hexdigest()[:32]
    if (trials := _read(stem)) is not None:
        return trials
    try:
        with FileLock(stem.with_suffix(".lock")):
            if (trials := _read(stem)) is None:
                for leftover in folder.glob(f".{stem.name}.*.tmp"):  # from a killed process
                    leftover.unlink()
                _write(stem, build())
                trials = _read(stem)
    except OSError as error:
        raise _unusable(folder, error) from error
    if trials is None:
        raise MizooError(
            f"{folder}: the cache does not read back. Choose another --data.cache_dir."
        )
    return trials


def _unusable(folder: Path, error: OSError) -> MizooError:
    return MizooError(
        f"{folder}: cannot use it as the cache ({error.strerror or error}). "
        "Free some space, or choose another with --data.cache_dir or MIZOO_CACHE."
    )


def _checksum(trials: Trials) -> int:
    checksum = 0
    for array in (trials.signals, trials.labels, trials.onsets):
        checksum = zlib.crc32(array.data, checksum)
    return checksum


def _write(stem: Path, trials: Trials) -> None:
    with atomic_file(stem.with_suffix(".f32")) as path:
        path.write_bytes(trials.signals.data)
    index = {
        "shape": trials.signals.shape,
        "labels": trials.labels.tolist(),
        "onsets": trials.onsets.tolist(),
        "checksum": _checksum(trials),
    }
    write_text(stem.with_suffix(".json"), json.dumps(index))


def _read(stem: Path) -> Trials | None:
    """Return None for an entry that is absent or damaged."""
    try:
        index = json.loads(stem.with_suffix(".json").read_bytes())
        path, size = stem.with_suffix(".f32"), math.prod(index["shape"])
        if path.stat().st_size != 4 * size:
            return None
        # Unlike numpy.memmap this keeps no file open, and a data set can have thousands.
        signals = torch.from_file(str(path), shared=False, size=size, dtype=torch.float32)
        trials = Trials(
            signals.numpy().reshape(index["shape"]),
            np.array(index["labels"], dtype=np.int64),
            np.array(index["onsets"], dtype=np.float64),
        )
        return trials if _checksum(trials) == index["checksum"] else None
    except (OSError, ValueError, KeyError, TypeError):
        return None
