"""BrainVision. MNE reads the samples; the two text files may be in any usual encoding."""

import re
import tempfile
from collections import Counter
from pathlib import Path
from typing import Any

import mne

from mizoo.errors import MizooError
from mizoo.io import limits
from mizoo.io.channels.units import unit_named
from mizoo.io.formats.contents import Contents
from mizoo.io.formats.mne_objects import from_raw, quiet
from mizoo.io.options import ReadOptions
from mizoo.io.text import decode_text

_BYTES_PER_VALUE = {"INT_16": 2, "INT_32": 4, "IEEE_FLOAT_32": 4}
_CHANNEL_UNIT = re.compile(r"^Ch\d+=[^,\n]*,[^,\n]*,[^,\n]*,([^,\n]+)", re.MULTILINE)
_MARKER = re.compile(r"^ *Mk\d+ *=([^,\n]*),([^,\n]*), *(\d+)(?: *, *(\d+))?", re.MULTILINE)
_NO_MARKERS = "Brain Vision Data Exchange Marker File, Version 1.0\n[Marker Infos]\n"


def _line(key: str) -> re.Pattern[str]:
    return re.compile(rf"^{key}[ \t]*=(.*)$", re.MULTILINE | re.IGNORECASE)


def _setting(header: str, key: str) -> str:
    match = _line(key).search(header)
    return match[1].strip() if match else ""


def _companion(path: Path, name: str) -> Path:
    if not (part := path.parent / name).is_file():
        raise MizooError(
            f"{path}: it needs {name}, which is not beside it. Copy that too. If the files were "
            "renamed, correct DataFile and MarkerFile in this one."
        )
    return part


def _open_samples(header: str, data: Path) -> Any:
    """Give MNE a UTF-8 copy of the header, and no markers: it decodes by the system's locale."""
    for key in ("Codepage", "MarkerFile"):
        header = _line(key).sub("", header)
    settings = f"Codepage=UTF-8\nDataFile={data.absolute()}\nMarkerFile=none.vmrk"
    header = _line("DataFile").sub(lambda _: settings, header, count=1)
    with tempfile.TemporaryDirectory() as folder, quiet():
        Path(folder, "none.vmrk").write_text(_NO_MARKERS, "utf-8")
        Path(folder, "copy.vhdr").write_text(header, "utf-8", "surrogateescape")
        return mne.io.read_raw_brainvision(Path(folder, "copy.vhdr"))


def _add_markers(path: Path, contents: Contents) -> int:
    """Read a marker file, and return how many samples its markers show that there must be."""
    text = decode_text(path)
    if "[marker infos]" not in text.lower():
        raise limits.truncated(path, "it has no section of markers")
    last = 0
    for kind, description, position, length in _MARKER.findall(text):
        name = description if kind == "Comment" else f"{kind}/{description}"
        sample = int(position) - 1  # BrainVision counts from 1, and writes a comma as \1.
        times = sample / contents.sfreq, int(length or 0) / contents.sfreq
        contents.annotate(name.replace("\\1", ","), *times)
        last = max(last, sample)
    return last


def read_brainvision(path: Path, options: ReadOptions) -> Contents:
    header = decode_text(path)
    count = _setting(header, "NumberOfChannels")
    if not count.isdecimal() or not _setting(header, "DataFile"):
        raise MizooError(f"{path}: this is not a complete BrainVision header. Export it again.")
    limits.check_channel_count(path, int(count))
    data = _companion(path, _setting(header, "DataFile"))
    limits.check_size(data, data.stat().st_size, limits.MAX_FILE_BYTES)
    frame = int(count) * _BYTES_PER_VALUE.get(_setting(header, "BinaryFormat").upper(), 0)
    if frame and data.stat().st_size % frame:
        raise limits.truncated(path, f"{data.name} ends in the middle of a sample")

    units = Counter(_CHANNEL_UNIT.findall(header))
    unit = unit_named(units.most_common(1)[0][0]) if units else "uV"
    contents = from_raw(_open_samples(header, data), "BrainVision", unit)
    # Most headers do not state their length, but a marker past the end gives a cut file away.
    expected = int(_setting(header, "DataPoints") or 0)
    if name := _setting(header, "MarkerFile"):
        expected = max(expected, _add_markers(_companion(path, name), contents))
    if expected > contents.n_samples:
        detail = f"{data.name} holds {contents.n_samples:,} samples of at least {expected:,}"
        raise limits.truncated(path, detail)
    return contents
