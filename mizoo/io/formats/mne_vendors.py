"""The amplifier makers' own formats, which MNE reads."""

import re
import struct
import subprocess
import sys
import tempfile
import weakref
from pathlib import Path
from typing import Any, NamedTuple

import mne
import numpy as np
from mne.utils import check_version

from mizoo.common.errors import MizooError, import_extra
from mizoo.io import limits
from mizoo.io.formats.contents import MARKERS_READ, TRIGGER, Contents
from mizoo.io.formats.mne_objects import from_epochs, from_raw, quiet
from mizoo.io.options import ReadOptions
from mizoo.io.recording import Marker
from mizoo.io.text import decode_text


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
_NATIVE = (".cnt", ".mefd")  # Their readers are C libraries, which a damaged file can crash.
_CONVERT = "import mne, sys; getattr(mne.io, sys.argv[1])(sys.argv[2]).save(sys.argv[3])"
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
    words = np.fromfile(path, "<i2", 2 * min(n_bytes // 4, 8192 * count), offset=start)
    halves = words.reshape(-1, 2).astype(float)
    for lag in {1, count}:  # to a channel's next sample, with and without blocks
        low, high = np.abs(halves[lag:] - halves[:-lag]).mean(0)
        if high < low / 20:  # The upper half of a 32-bit sample hardly moves.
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


def _read_apart(path: Path, format: _Format) -> Any:
    """Have another process copy a recording to a temporary FIF file, and open that."""
    folder = tempfile.TemporaryDirectory()
    copy = Path(folder.name, "copy_raw.fif")
    command = [sys.executable, "-P", "-c", _CONVERT, format.reader, str(path.absolute()), str(copy)]
    if (done := subprocess.run(command, capture_output=True, check=False)).returncode:
        folder.cleanup()
        said = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise RuntimeError(said if done.returncode == 1 else f"the {format.name} reader crashed")
    raw = mne.io.read_raw_fif(copy)
    weakref.finalize(raw, folder.cleanup)
    return raw


def _curry_epochs(path: Path, epochs: Any) -> Contents:
    """Put each cue where the header does. MNE starts the epochs at their cues."""
    headers = (path.with_suffix(end) for end in (".dap", ".cdt.dpa", ".cdt.dpo"))
    header = decode_text(next(each for each in headers if each.is_file()))
    offset = re.search(r"TriggerOffsetUsec\s*=\s*(\S+)", header)
    epochs.load_data().shift_time(float(offset[1]) / 1e6 if offset else 0.0, relative=False)
    contents = from_epochs(epochs, "Curry epochs", "uV")
    if (accepted := epochs.metadata["accept"].to_numpy()).any():
        length, rejected = contents.n_samples / contents.sfreq, np.flatnonzero(accepted == 0)
        contents.bad_spans = [Marker("rejected", n * length, length, int(n), 0) for n in rejected]
    return contents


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
    with quiet(stdout=True):
        if suffix == ".data":
            return _described(path, mne.io.read_raw_nicolet(path, "eeg"), "Nicolet")
        reader = getattr(mne.io, format.reader)
        found = _read_apart(path, format) if suffix in _NATIVE else reader(path)
        if isinstance(found, mne.BaseEpochs):
            return _curry_epochs(path, found)
        return _described(path, found, format.name)
