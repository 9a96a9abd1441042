"""NumPy arrays: in memory, and as `.npy` and `.npz` files."""

import math
import zipfile
from pathlib import Path
from typing import IO, Any

import numpy as np

from mizoo.errors import MizooError, listing
from mizoo.io import limits
from mizoo.io.channels.names import squeezed
from mizoo.io.channels.units import unit_named
from mizoo.io.formats.contents import Contents, fetch_from
from mizoo.io.markers.events import UNKNOWN, tidy_name
from mizoo.io.markers.triggers import Runs
from mizoo.io.options import ReadOptions
from mizoo.io.recording import Marker
from mizoo.io.text import decode_bytes

_NPZ_KEYS = {
    "data": ("data", "x", "signals", "signal", "eeg", "arr0"),
    "channels": ("channels", "chnames", "channelnames"),
    "sfreq": ("sfreq", "fs", "srate", "samplerate", "samplingrate"),
    "labels": ("labels", "y", "markers"),
    "onsets": ("onsets",),
    "events": ("events",),
    "tmin": ("tmin",),
    "unit": ("unit",),
}


def from_array(where: str, data: Any, names: list[str], sfreq: float | None) -> Contents:
    """Describe `(channels, samples)` or `(trials, channels, samples)`, or either transposed."""
    array = np.asarray(data)
    if array.ndim not in (2, 3) or array.dtype.kind not in "fiu":
        raise MizooError(
            f"{where}: expected numbers shaped (channels, samples) or (trials, channels, samples), "
            f"but got {array.dtype} shaped {array.shape}."
        )
    if not names:
        raise MizooError(f"{where}: its channels have no names. Give them with --channels C3,...")
    if sfreq is None:
        raise MizooError(f"{where}: it does not state its sampling rate. Give it with --sfreq HZ.")
    limits.check_rate(where, sfreq)
    if array.shape[-2] != len(names) == array.shape[-1]:
        array = array.swapaxes(-1, -2)
    if array.shape[-2] != len(names):
        raise MizooError(
            f"{where}: {len(names)} channel names do not fit an array shaped {array.shape}. "
            "Give one name for each channel."
        )
    contents = Contents("array", names, float(sfreq), array.shape[-1], fetch_from(array))
    if array.ndim == 3:
        limits.check_marker_count(where, len(array))
        length = array.shape[-1] / contents.sfreq
        contents.n_segments = len(array)
        contents.markers = [Marker(UNKNOWN, i * length, length, i, 0.0) for i in range(len(array))]
    return contents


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


def _load_npz(path: Path) -> dict[str, np.ndarray]:
    """Load the arrays that have a known role, by role."""
    if not zipfile.is_zipfile(path):
        with path.open("rb") as file:
            if file.read(2) == b"PK":
                raise limits.truncated(path, "its table of contents is missing")
    with zipfile.ZipFile(path) as archive:
        members = {squeezed(Path(item.filename).stem): item for item in archive.infolist()}
        total = sum(item.file_size for item in members.values())
        limits.check_size(path, total, limits.MAX_IN_MEMORY_BYTES)
        arrays = {}
        for role, keys in _NPZ_KEYS.items():
            if (key := next((key for key in keys if key in members), None)) is None:
                continue
            with archive.open(members[key]) as member:
                _check_stated_size(path, member, members[key].file_size)
                member.seek(0)
                arrays[role] = np.lib.format.read_array(member, allow_pickle=False)
    if "data" not in arrays:
        raise MizooError(
            f"{path}: none of its arrays ({listing(members)}) is named as the signal. "
            "Save it with np.savez(path, data=..., channels=..., sfreq=..., labels=...)."
        )
    return arrays


def _texts(array: np.ndarray) -> list[str]:
    values = array.ravel().tolist()
    return [tidy_name(decode_bytes(v) if isinstance(v, bytes) else v) for v in values]


def _label(path: Path, contents: Contents, arrays: dict[str, np.ndarray]) -> None:
    if "events" in arrays and "labels" not in arrays and arrays["events"].shape[1:] == (3,):
        arrays["labels"] = arrays["events"][:, 2]
        arrays["onsets"] = arrays["events"][:, 0] / contents.sfreq
    trials = contents.markers
    onsets = arrays["onsets"].ravel().tolist() if "onsets" in arrays else [m.onset for m in trials]
    limits.check_marker_count(path, len(onsets))
    labels = _texts(arrays["labels"]) if "labels" in arrays else [UNKNOWN] * len(onsets)
    if not onsets and len(labels) == contents.n_samples:
        runs = Runs()
        runs.extend(labels)
        contents.markers = runs.markers(contents.sfreq)
    elif len(labels) != len(onsets) or (trials and len(labels) != len(trials)):
        raise MizooError(
            f"{path}: it has {len(labels)} labels for {len(trials or onsets)} trials. Save one "
            "label a trial; a continuous signal also needs `onsets`, in seconds."
        )
    elif trials:
        cue = -float(arrays["tmin"].item()) if "tmin" in arrays else 0.0
        contents.markers = [
            Marker(label, float(onset), 0.0, segment, cue)
            for segment, (label, onset) in enumerate(zip(labels, onsets, strict=True))
        ]
    else:
        for label, onset in zip(labels, onsets, strict=True):
            contents.annotate(label, onset)


def read_npz(path: Path, options: ReadOptions) -> Contents:
    arrays = _load_npz(path)
    names = _texts(arrays["channels"]) if "channels" in arrays else list(options.names)
    sfreq = float(arrays["sfreq"].item()) if "sfreq" in arrays else options.sfreq
    contents = from_array(str(path), arrays["data"], names, sfreq)
    contents.format = "NumPy"
    contents.unit = unit_named(_texts(arrays["unit"])[0]) if "unit" in arrays else None
    _label(path, contents, arrays)
    return contents
