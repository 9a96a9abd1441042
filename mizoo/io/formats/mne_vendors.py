"""The amplifier makers' own formats, which MNE reads."""

import struct
from pathlib import Path
from typing import Any, NamedTuple

import mne
import numpy as np
from mne.utils import check_version

from mizoo.common.errors import MizooError, import_extra
from mizoo.io import limits
from mizoo.io.formats.contents import MARKERS_READ, TRIGGER, Contents
from mizoo.io.formats.mne_objects import from_raw, quiet
from mizoo.io.options import ReadOptions


class _Format(NamedTuple):
    name: str
    reader: str
    package: str | None = None


_CURRY = _Format("Curry", "read_raw_curry", "curryreader")
_FORMATS = {
    ".mff": _Format("EGI", "read_raw_egi", "mffpy"),
    ".raw": _Format("EGI", "read_raw_egi"),
    ".nedf": _Format("NEDF", "read_raw_nedf", "defusedxml"),
    ".cdt": _CURRY,
    ".dap": _CURRY,
    ".eeg": _Format("Nihon Kohden", "read_raw_nihon"),
    ".lay": _Format("Persyst", "read_raw_persyst"),
    ".nxe": _Format("eXimia", "read_raw_eximia"),
    ".cnt": _Format("ANT", "read_raw_ant", "antio"),
}
_NEUROSCAN_HEADER, _NEUROSCAN_CHANNEL = 900, 75


def _described(path: Path, raw: Any, format: str) -> Contents:
    """Describe a Raw once its last sample is known to be there."""
    limits.check_channel_count(path, len(raw.ch_names))
    contents = from_raw(raw, format, "uV")
    try:
        contents.fetch([0], max(0, contents.n_samples - 1), contents.n_samples)
    except (ValueError, RuntimeError, AssertionError, IndexError, EOFError) as error:
        raise limits.truncated(path, "its last samples cannot be read") from error
    if format == "EGI" and contents.markers:  # MNE gives each event as a channel too.
        contents.kinds |= {r: MARKERS_READ for r, kind in contents.kinds.items() if kind == TRIGGER}
    return contents


def _sample_type(path: Path, start: int, n_bytes: int, count: int, stated: int) -> str:
    """Tell 16-bit Neuroscan samples from 32-bit ones. The header's own length is often wrong."""
    if n_bytes % (4 * count):
        return "int16"
    words = np.fromfile(path, "<i2", min(n_bytes // 2, 2048 * count), offset=start)
    low, high = np.abs(np.diff(words.reshape(-1, count, 2).astype(float), axis=0)).mean((0, 1))
    if high < low / 50:  # The upper half of a 32-bit sample hardly moves.
        return "int32"
    return "int32" if n_bytes == 4 * count * stated else "int16"


def _read_neuroscan(path: Path, header: bytes) -> Contents:
    if len(header) < _NEUROSCAN_HEADER:
        raise limits.truncated(path, "it ends inside its header")
    (count,), (stated,) = (
        struct.unpack_from("<H", header, 370),
        struct.unpack_from("<i", header, 864),
    )
    limits.check_channel_count(path, count)
    (events,), start = (
        struct.unpack_from("<I", header, 886),
        _NEUROSCAN_HEADER + _NEUROSCAN_CHANNEL * count,
    )
    if events < start + 8 * count:
        raise MizooError(f"{path}: its header does not say where its samples end. Export it again.")
    with path.open("rb") as file:
        file.seek(events)
        table = file.read(9)
    if len(table) < 9 or events + 9 + struct.unpack_from("<I", table, 1)[0] > path.stat().st_size:
        raise limits.truncated(path, "its table of events is missing or cut")
    kind = _sample_type(path, start, events - start, count, stated)
    recount = {"recompute_n_samples": True} if check_version("mne", "1.12") else {}
    if not recount and stated not in (0, (events - start) // (count * np.dtype(kind).itemsize)):
        raise MizooError(
            f"{path}: its header misstates its length. Upgrade MNE to 1.12 to read it."
        )
    with quiet():
        # By default MNE also takes the fifth letter of a channel's name for a mark that it is bad.
        raw = mne.io.read_raw_cnt(path, data_format=kind, header="new", **recount)
    return _described(path, raw, "Neuroscan")


def _check_egi(path: Path, header: bytes) -> None:
    """Check the sizes in a simple binary file, since MNE sets aside what they claim."""
    if len(header) < 36:
        raise limits.truncated(path, "it ends inside its header")
    version, count, n_samples, n_events = struct.unpack_from(">i18xh6xih", header)
    if version not in (2, 4, 6):
        raise MizooError(f"{path}: this is not continuous EGI simple binary. Export it as that.")
    limits.check_channel_count(path, count)
    if n_samples * (count + n_events) * {2: 2, 4: 4, 6: 8}[version] > path.stat().st_size:
        raise limits.truncated(path, f"it is too small for {n_samples:,} samples")


def read_vendor(path: Path, options: ReadOptions) -> Contents:
    suffix = path.suffix.lower()
    if path.is_file():
        with path.open("rb") as file:
            header = file.read(_NEUROSCAN_HEADER)
        if suffix == ".cnt" and header.startswith(b"Version "):
            return _read_neuroscan(path, header)
        if suffix == ".cnt" and not header.startswith((b"RIFF", b"RF64")):
            raise MizooError(f"{path}: this is neither a Neuroscan nor an ANT file. Check it.")
        if suffix == ".cnt":
            stated = int.from_bytes(header[4 : 8 if header[:4] == b"RIFF" else 12], "little")
            if stated > path.stat().st_size:
                raise limits.truncated(path, f"it should hold {stated:,} bytes")
        if suffix == ".raw":
            _check_egi(path, header)
    format = _FORMATS.get(suffix, _Format(suffix[1:].upper(), "read_raw"))
    if format.package:
        import_extra(format.package, "formats", f"Reading {format.name}")
    if suffix in (".mff", ".nedf"):  # MNE before 1.13 uses this module without importing it.
        import_extra("defusedxml.ElementTree", "formats", f"Reading {format.name}")
    if format is _CURRY:  # It is loaded whole.
        data = path.with_suffix(".dat") if suffix == ".dap" else path
        limits.check_size(path, data.stat().st_size, limits.MAX_IN_MEMORY_BYTES)
    with quiet():
        if suffix == ".data":
            return _described(path, mne.io.read_raw_nicolet(path, "eeg"), "Nicolet")
        return _described(path, getattr(mne.io, format.reader)(path), format.name)
