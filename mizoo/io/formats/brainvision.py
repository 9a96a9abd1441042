"""BrainVision. MNE reads binary samples; the text files may be in any usual encoding."""

import re
import tempfile
from collections import Counter
from itertools import islice
from pathlib import Path
from typing import Any

import mne
import numpy as np

from mizoo.common.errors import MizooError
from mizoo.io import limits
from mizoo.io.channels.units import MICROVOLTS, unit_named
from mizoo.io.formats.contents import Contents, fetch_from
from mizoo.io.formats.mne_objects import from_raw, quiet
from mizoo.io.options import ReadOptions
from mizoo.io.text import CONTROL, decode_text, open_text

_BYTES_PER_VALUE = {"INT_16": 2, "INT_32": 4, "IEEE_FLOAT_32": 4}
_CHANNEL_UNIT = re.compile(r"^Ch\d+=[^,\n]*,[^,\n]*,[^,\n]*,([^,\n]+)", re.MULTILINE)
_CHANNEL = re.compile(r"^Ch\d+=(.*)$", re.MULTILINE)
_MARKER = re.compile(r"^ *Mk\d+ *=([^,\n]*),([^,\n]*), *(\d+)(?: *, *(\d+))?", re.MULTILINE)
_NO_MARKERS = "Brain Vision Data Exchange Marker File, Version 1.0\n[Marker Infos]\n"


def _line(key: str) -> re.Pattern[str]:
    return re.compile(rf"^{key}[ \t]*=(.*)$", re.MULTILINE | re.IGNORECASE)


def _setting(header: str, key: str) -> str:
    match = _line(key).search(header)
    return match[1].strip() if match else ""


def _read_text(path: Path) -> str:
    """Some writers store the byte 1 for `\\1`, which stands for a comma."""
    return CONTROL.sub("", decode_text(path).replace("\x01", "\\1"))


def _companion(path: Path, name: str) -> Path:
    """Find a file that the header names, or its like if all three were renamed or moved."""
    bare = re.split(r"[/\\]", name.replace("$b", path.stem))[-1]
    places = [path.parent / name, path.parent / bare, path.with_suffix(Path(bare).suffix)]
    if (part := next((place for place in places if place.is_file()), None)) is None:
        raise MizooError(
            f"{path}: it needs {name}, which is not beside it. Copy that too. If the files were "
            "renamed, correct DataFile and MarkerFile in this one."
        )
    return part


def _open_samples(header: str, data: Path, suffix: str) -> Any:
    """Give MNE a UTF-8 copy of the header, and no markers: it decodes by the system's locale."""
    for key in ("Codepage", "MarkerFile"):
        header = _line(key).sub("", header)
    settings = f"Codepage=UTF-8\nDataFile={data.absolute()}\nMarkerFile=none.vmrk"
    header = _line("DataFile").sub(lambda _: settings, header, count=1)
    with tempfile.TemporaryDirectory() as folder, quiet():
        Path(folder, "none.vmrk").write_text(_NO_MARKERS, "utf-8")
        Path(folder, f"copy{suffix}").write_text(header, "utf-8", "surrogateescape")
        return mne.io.read_raw_brainvision(Path(folder, f"copy{suffix}"))


def _text_samples(path: Path, header: str, data: Path, count: int, unit: str | None) -> Contents:
    """Read a text export, which has a line for each sample or for each channel."""
    limits.check_size(data, data.stat().st_size, limits.MAX_IN_MEMORY_BYTES // 4)
    channels = [f"{text},,,".split(",") for text in _CHANNEL.findall(header)[:count]]
    by_channel = _setting(header, "DataOrientation").upper() == "VECTORIZED"
    skipped, comma = (
        int(_setting(header, "SkipColumns") or 0),
        _setting(header, "DecimalSymbol") == ",",
    )
    with open_text(data) as file:
        lines = islice(file, int(_setting(header, "SkipLines") or 0), None)
        cells = (
            line.replace(",", "." if comma else " ").replace(";", " ").split() for line in lines
        )
        rows = [row for row in (_numbers(each, skipped) for each in cells) if len(row)]
    if len(channels) != count or not rows or len({len(row) for row in rows}) > 1:
        raise limits.truncated(path, f"the lines of {data.name} differ in length")
    samples = np.array(rows) if by_channel else np.array(rows).T
    if len(samples) != count:
        raise limits.truncated(path, f"{data.name} holds {len(samples)} channels of {count}")
    for values, (_, _, resolution, own, *_) in zip(samples, channels, strict=True):
        values *= float(resolution.strip() or 1)
        values *= MICROVOLTS[unit_named(own) or unit or "uV"] / MICROVOLTS[unit or "uV"]
    names = [channel[0].replace("\\1", ",") for channel in channels]
    sfreq = 1e6 / (float(_setting(header, "SamplingInterval")) or np.inf)
    limits.check_rate(path, sfreq)
    return Contents("BrainVision", names, sfreq, samples.shape[1], fetch_from(samples), unit)


def _numbers(cells: list[str], skipped: int) -> np.ndarray:
    """Convert a line. A channel's name, which opens it, may hold spaces."""
    while skipped and len(cells) > skipped and re.search(r"[^-+.\deE]|^[eE]", cells[skipped]):
        skipped += 1
    return np.array(cells[skipped:], np.float32)


def _add_markers(path: Path, contents: Contents) -> int:
    """Read a marker file, and return how many samples its markers show that there must be."""
    text = _read_text(path)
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
    header = _read_text(path)
    count = _setting(header, "NumberOfChannels")
    if not count.isdecimal() or not _setting(header, "DataFile"):
        raise MizooError(f"{path}: this is not a complete BrainVision header. Export it again.")
    limits.check_channel_count(path, int(count))
    data = _companion(path, _setting(header, "DataFile"))
    limits.check_size(data, data.stat().st_size, limits.MAX_FILE_BYTES)
    n_stored = int(count) + (path.suffix.lower() == ".ahdr")  # with one that seals the data
    frame = n_stored * _BYTES_PER_VALUE.get(_setting(header, "BinaryFormat").upper(), 0)
    is_text = _setting(header, "DataFormat").upper() == "ASCII"
    if frame and not is_text and data.stat().st_size % frame:
        raise limits.truncated(path, f"{data.name} ends in the middle of a sample")

    units = Counter(_CHANNEL_UNIT.findall(header))
    unit = unit_named(units.most_common(1)[0][0]) if units else "uV"
    if is_text:
        contents = _text_samples(path, header, data, int(count), unit)
    else:
        contents = from_raw(_open_samples(header, data, path.suffix.lower()), "BrainVision", unit)
    # Most headers do not state their length, but a marker past the end gives a cut file away.
    expected = int(_setting(header, "DataPoints") or 0)
    if name := _setting(header, "MarkerFile"):
        expected = max(expected, _add_markers(_companion(path, name), contents))
    if expected > contents.n_samples:
        detail = f"{data.name} holds {contents.n_samples:,} samples of at least {expected:,}"
        raise limits.truncated(path, detail)
    return contents
