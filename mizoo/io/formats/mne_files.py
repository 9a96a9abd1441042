"""FIF, BrainVision and EEGLAB files. MNE reads them, once they are known to be whole."""

import gzip
import re
import struct
from collections import Counter
from pathlib import Path

import mne

from mizoo.errors import MizooError
from mizoo.io import limits
from mizoo.io.contents import Contents
from mizoo.io.formats.mne_objects import from_epochs, from_raw, quiet
from mizoo.io.options import ReadOptions
from mizoo.io.text import decode_text
from mizoo.io.units import unit_named

_FILE_ID, _BLOCK_START, _BLOCK_END, _CHANNEL_COUNT = 100, 104, 105, 200
_EPOCHS_BLOCK = 373
_BRAINVISION_BYTES = {"INT_16": 2, "INT_32": 4, "IEEE_FLOAT_32": 4}


def _fif_blocks(path: Path) -> set[int]:
    """List the kinds of block in a FIF file. MNE would read a cut one as a shorter recording."""
    blocks, depth, position = set(), 0, 0
    with gzip.open(path) if path.suffix.lower() == ".gz" else path.open("rb") as file:
        while len(tag := file.read(20)) >= 16:
            kind, _, size, following = struct.unpack_from(">iiii", tag)
            value = int.from_bytes(tag[16:], "big")
            if size < 0 or (position == 0 and kind != _FILE_ID):
                raise MizooError(f"{path}: this is not a FIF file, or it is damaged.")
            if kind == _CHANNEL_COUNT:
                limits.check_channel_count(path, value)
            if kind == _BLOCK_START:
                blocks.add(value)
            depth += (kind == _BLOCK_START) - (kind == _BLOCK_END)
            if following == -1:
                break
            position = max(following, position + 16 + size)
            limits.check_size(path, position, limits.MAX_FILE_BYTES)
            file.seek(position)
    if depth > 0 or not blocks:
        raise limits.truncated(path, "it ends in the middle of its data")
    return blocks


def read_fif(path: Path, options: ReadOptions) -> Contents:
    try:
        holds_epochs = _EPOCHS_BLOCK in _fif_blocks(path)
    except EOFError as error:
        raise limits.truncated(path, "its compressed data ends early") from error
    with quiet():
        if not holds_epochs:
            return from_raw(mne.io.read_raw_fif(path), "FIF")
        limits.check_size(path, path.stat().st_size, limits.MAX_IN_MEMORY_BYTES)
        return from_epochs(mne.read_epochs(path, proj=False), "FIF epochs")


def _setting(header: str, key: str) -> str:
    match = re.search(rf"^{key}[ \t]*=(.*)$", header, re.MULTILINE | re.IGNORECASE)
    return match[1].strip() if match else ""


def brainvision_parts(path: Path) -> list[Path]:
    """Find the data and marker files that a BrainVision header names."""
    header = decode_text(path)
    names = (_setting(header, "DataFile"), _setting(header, "MarkerFile"))
    return [path.parent / name for name in names if name]


def read_brainvision(path: Path, options: ReadOptions) -> Contents:
    header = decode_text(path)
    count = _setting(header, "NumberOfChannels")
    if not count.isdecimal() or not _setting(header, "DataFile"):
        raise MizooError(f"{path}: this is not a complete BrainVision header. Export it again.")
    limits.check_channel_count(path, int(count))
    data, *marker_files = brainvision_parts(path)
    for part in (data, *marker_files):
        if not part.is_file():
            raise MizooError(
                f"{path}: it needs {part.name}, which is not beside it. Copy that too. If the "
                "files were renamed, correct DataFile and MarkerFile in this one."
            )
    frame = int(count) * _BRAINVISION_BYTES.get(_setting(header, "BinaryFormat").upper(), 0)
    if frame and data.stat().st_size % frame:
        raise limits.truncated(path, f"{data.name} ends in the middle of a sample")

    units = re.findall(r"^Ch\d+=[^,\n]*,[^,\n]*,[^,\n]*,([^,\n]+)", header, re.MULTILINE)
    unit = unit_named(Counter(units).most_common(1)[0][0]) if units else "uV"
    with quiet():
        contents = from_raw(mne.io.read_raw_brainvision(path), "BrainVision", unit)
    # Most headers do not state their length, but a marker past the end gives a cut file away.
    markers = "".join(map(decode_text, marker_files))
    ends = re.findall(r"^Mk\d+=[^,\n]*,[^,\n]*,(\d+)", markers, re.MULTILINE)
    expected = max([int(end) - 1 for end in ends] + [int(_setting(header, "DataPoints") or 0)])
    if expected > contents.n_samples:
        detail = f"{data.name} holds {contents.n_samples:,} samples of at least {expected:,}"
        raise limits.truncated(path, detail)
    return contents


def _check_matlab_elements(path: Path) -> None:
    """Follow the sizes in a MATLAB 5 file, each of which says where the next variable starts."""
    size = path.stat().st_size
    with path.open("rb") as file:
        if file.read(128)[124:] != b"\x00\x01IM":
            return
        while len(tag := file.read(8)) == 8:
            if file.seek(struct.unpack("<II", tag)[1], 1) > size:
                raise limits.truncated(path, "it ends in the middle of its data")


def read_eeglab(path: Path, options: ReadOptions) -> Contents:
    limits.check_size(path, path.stat().st_size, limits.MAX_IN_MEMORY_BYTES)
    _check_matlab_elements(path)
    with quiet():
        try:
            raw = mne.io.read_raw_eeglab(path)
        except TypeError as error:
            if "trials" not in str(error):
                raise
            return from_epochs(mne.read_epochs_eeglab(path), "EEGLAB epochs", "uV")
    data = Path(raw.filenames[0])
    expected = 4 * len(raw.ch_names) * int(raw.n_times)
    if data.suffix.lower() == ".fdt" and (size := data.stat().st_size) < expected:
        raise limits.truncated(path, f"{data.name} holds {size:,} bytes of {expected:,}")
    return from_raw(raw, "EEGLAB", "uV")
