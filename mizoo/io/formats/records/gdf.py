"""GDF 1 and 2, the format of the BCI Competition data sets. The tests hold it equal to MNE's."""

import re
import struct
from pathlib import Path

import numpy as np

from mizoo.common.errors import MizooError
from mizoo.io import limits
from mizoo.io.channels.names import COMPETITION_2A
from mizoo.io.channels.units import unit_named
from mizoo.io.formats.contents import Contents
from mizoo.io.formats.records.blocks import INT24, Records, Signal, calibration
from mizoo.io.options import ReadOptions
from mizoo.io.text import decode_bytes

_BLOCK = 256
_TYPES: dict[int, np.dtype | str] = {
    **dict(enumerate(["i1", "u1", "<i2", "<u2", "<i4", "<u4", "<i8", "<u8"], start=1)),
    16: "<f4",
    17: "<f8",
    279: INT24,
}
_UNIT_CODES = {4256: "V", 4274: "mV", 4275: "uV", 4276: "nV"}
_NEW_RUN = 32766

# Data set 2a of BCI Competition IV labels five of its electrodes and calls the others "EEG".
_LABELLED_IN_2A = ("Fz", "C3", "Cz", "C4", "Pz")


def _signals(path: Path, header: bytes, count: int, version: float) -> list[Signal]:
    def field(position: int, dtype: str) -> list:
        return np.frombuffer(header, dtype, count, position * count).tolist()

    if version < 1.9:
        units = [unit_named(decode_bytes(text)) for text in field(96, "S8")]
    else:
        written = [unit_named(decode_bytes(text)) for text in field(96, "S6")]
        units = list(map(_UNIT_CODES.get, field(102, "<u2"), written))
    digital_type = "<i8" if version < 1.9 else "<f8"
    physical = zip(field(104, "<f8"), field(112, "<f8"), strict=True)
    digital = zip(field(120, digital_type), field(128, digital_type), strict=True)
    types = field(220, "<u4")
    if unknown := set(types) - set(_TYPES):
        raise MizooError(f"{path}: GDF data type {min(unknown)} is not supported. Export as EDF.")
    names = [decode_bytes(label.split(b"\x00")[0]).strip() for label in field(0, "S16")]
    return [
        Signal(name, unit, per_record, np.dtype(_TYPES[code]), *calibration(*ranges))
        for name, unit, per_record, code, *ranges in zip(
            _with_2a_names(names), units, field(216, "<u4"), types, physical, digital, strict=True
        )
    ]


def _with_2a_names(names: list[str]) -> list[str]:
    montage = COMPETITION_2A.split()
    expected = [f"EEG-{name}" if name in _LABELLED_IN_2A else "EEG" for name in montage]
    bare = [re.sub(r"^EEG-\d+$", "EEG", name) for name in names[: len(montage)]]
    return montage + names[len(montage) :] if bare == expected else names


def _read_events(path: Path, position: int, version: float, contents: Contents) -> None:
    with path.open("rb") as file:
        file.seek(position)
        head = file.read(8)
        if not head:
            return
        if len(head) < 8:
            raise limits.truncated(path, "it ends inside its table of events")
        if head[0] not in (1, 3, 5, 7):
            raise MizooError(f"{path}: no table of events follows its samples. It is damaged.")
        rate: float
        if version < 1.94:
            rate, count = int.from_bytes(head[1:4], "little"), struct.unpack("<I", head[4:])[0]
        else:
            count, rate = int.from_bytes(head[1:4], "little"), struct.unpack("<f", head[4:])[0]
        limits.check_marker_count(path, count)
        has_durations = bool(head[0] & 2)
        n_bytes = count * (12 if has_durations else 6)
        table = file.read(n_bytes)
    if len(table) < n_bytes:
        raise limits.truncated(path, "it ends inside its table of events")
    rate = rate if 0 < rate < np.inf else contents.sfreq
    samples = np.frombuffer(table, "<u4", count).tolist()
    codes = np.frombuffer(table, "<u2", count, 4 * count).tolist()
    lengths = np.frombuffer(table, "<u4", count, 8 * count) if has_durations else np.zeros(count)
    for sample, code, length in zip(samples, codes, lengths.tolist(), strict=True):
        name = "boundary" if code == _NEW_RUN else code
        contents.annotate(name, (sample - 1) / rate, length / rate)  # GDF counts from 1.


def read_gdf(path: Path, options: ReadOptions) -> Contents:
    with path.open("rb") as file:
        fixed = file.read(_BLOCK)
        if not re.match(rb"GDF \d\.\d\d", fixed):
            raise MizooError(f"{path}: this is not a GDF file. Check its extension.")
        if len(fixed) < _BLOCK:
            raise limits.truncated(path, "it ends inside its header")
        version = float(fixed[4:8])
        (count,) = struct.unpack_from("<I" if version < 1.9 else "<H", fixed, 252)
        limits.check_channel_count(path, count)
        header = file.read(_BLOCK * count)
    if len(header) < _BLOCK * count:
        raise limits.truncated(path, "it ends inside its header")

    if version < 1.9:
        (header_bytes,) = struct.unpack_from("<q", fixed, 184)
    else:
        header_bytes = _BLOCK * struct.unpack_from("<H", fixed, 184)[0]
    if header_bytes < _BLOCK * (count + 1):
        raise MizooError(f"{path}: its header size does not fit {count} channels. It is damaged.")
    stated, numerator, denominator = struct.unpack_from("<qII", fixed, 236)
    seconds = numerator / (denominator or 1)
    if version >= 2.21:
        (seconds,) = struct.unpack_from("<d", fixed, 244)

    signals = _signals(path, header, count, version)
    records = Records(path, header_bytes, signals, seconds)
    if stated < 0:
        raise limits.truncated(path, "it was never closed, so it has no table of events")
    records.require(stated)
    records.count = stated
    contents = records.contents("GDF", signals)
    if stated:
        _read_events(path, header_bytes + stated * records.n_bytes, version, contents)
    return contents
