"""Which files are recordings, which reader each needs, and which other files belong to it."""

import glob
import importlib
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mizoo.common.errors import MizooError, listing, suggestion
from mizoo.common.files import StrPath
from mizoo.io import limits
from mizoo.io.entry import natural_order
from mizoo.io.formats import bids
from mizoo.io.formats.contents import Contents
from mizoo.io.options import ReadOptions

_TABLES = (".csv", ".tsv", ".txt", ".easy")
_FOLDERS = (".mff", ".ds", ".mefd")
_VENDORS = ".cnt .raw .nedf .cdt .dap .eeg .lay .data .nxe .sqd .con .ns3"
# Readers are named rather than imported, so that an EDF file does not wait for MNE.
_READERS = {
    ".edf": "records.edf.read_edf",
    ".bdf": "records.edf.read_edf",
    ".gdf": "records.gdf.read_gdf",
    ".dat": "records.bci2000.read_bci2000",
    ".fif": "mne_files.read_fif",
    ".fif.gz": "mne_files.read_fif",
    ".vhdr": "brainvision.read_brainvision",
    ".ahdr": "brainvision.read_brainvision",
    ".set": "mne_files.read_eeglab",
    ".xdf": "xdf.read_xdf",
    ".npz": "arrays.numpy_files.read_npz",
    ".npy": "arrays.numpy_files.read_npy",
    ".mat": "arrays.matlab.read_mat",
    **dict.fromkeys(_TABLES, "tables.signals.read_table"),
    **dict.fromkeys([*_VENDORS.split(), *_FOLDERS], "mne_vendors.read_vendor"),
}
# The parts of a recording, and the headers that they may belong to.
_HEADERS = {
    ".eeg": (".vhdr", ".ahdr"),
    ".dat": (".vhdr", ".dap", ".lay"),
    ".vmrk": (".vhdr",),
    ".amrk": (".ahdr",),
    ".fdt": (".set",),
}
_OTHER_PARTS = (
    ".vhdr .set .trg .evt .seg .rs3 .cef .cdt.dpa .cdt.dpo .cdt.cef .info .head .21E .LOG .PNT"
)
# Extensions that anything may have, and how a recording with one starts.
_STARTS = {
    ".dat": rb"(BCI2000V=.{,20})?HeaderLen=",
    ".eeg": rb"(EEG-|QI-|DAE-)\d",
    ".raw": rb"\0\0\0[\2\4\6]",
}
# Extensions that sidecars share, and what tells a recording by its contents.
_TESTS = {".fif": "mne_files.holds_signal", ".fif.gz": "mne_files.holds_signal"}
_TESTS |= dict.fromkeys(_TABLES, "tables.signals.holds_samples")
_SIDECAR = re.compile(
    r"(^|[-_.])(events?|channels|electrodes|scans|sessions|participants|readme|license"
    r"|intervalmarker)\.(csv|tsv|txt)$|(^|[-_.])(labels?|events?)\.npy$|\.md\.[eb]df$"
    r"|-hypnogram\.edf$",
    re.IGNORECASE,
)
_SMALLEST_MATLAB_BYTES = 2**13  # Files of labels are smaller.


def _extension(path: Path) -> str | None:
    return next((end for end in _READERS if path.name.lower().endswith(end)), None)


def _function(name: str) -> Any:
    module, _, function = name.rpartition(".")
    return getattr(importlib.import_module(f"mizoo.io.formats.{module}"), function)


def _starts_right(path: Path, extension: str) -> bool:
    with path.open("rb") as file:
        return re.match(_STARTS[extension], file.read(64)) is not None


def _header_of(path: Path) -> Path | None:
    ends = _HEADERS.get(path.suffix.lower(), ())
    headers = (path.with_suffix(spelled) for end in ends for spelled in (end, end.upper()))
    return next((header for header in headers if header.is_file()), None)


def _is_recording(path: Path) -> bool:
    if (end := _extension(path)) is None or path.name.startswith(".") or _SIDECAR.search(path.name):
        return False
    if not path.is_file():
        return end in _FOLDERS or not path.exists()
    # MNE follows a large FIF file into its further parts by itself.
    first_part = re.sub(r"-\d+(\.fif)$", r"\1", path.name)
    if _header_of(path) or (first_part != path.name and path.with_name(first_part).exists()):
        return False
    try:
        if end in _STARTS:
            return _starts_right(path, end)
        if end in _TESTS:
            return _function(_TESTS[end])(path)
    except (MizooError, OSError, EOFError):
        return end not in _STARTS  # A damaged recording is reported when it is read.
    if end == ".data":
        return path.with_suffix(".head").is_file()
    return end != ".mat" or path.stat().st_size >= _SMALLEST_MATLAB_BYTES


def _is_folder(path: Path) -> bool:
    """Tell a folder of recordings from a file, or a folder that is one recording."""
    return path.is_dir() and path.suffix.lower() not in _FOLDERS


def _walk(folder: Path) -> Iterator[Path]:
    for root, folders, files in os.walk(folder):
        whole = [name for name in folders if name.lower().endswith(_FOLDERS)]
        folders[:] = [name for name in folders if name not in whole]
        yield from (path for name in (*whole, *files) if (path := Path(root, name)).exists())


def _in_folder(folder: Path) -> list[Path]:
    if bids.is_root(folder):
        return bids.recordings_in(folder)
    # Beside recordings in an EEG format, tables are notes and results, and so are MATLAB files.
    tiers: list[list[Path]] = [[], [], []]
    for path in _walk(folder):
        end = path.suffix.lower()
        tiers[2 if end == ".mat" else end in _TABLES].append(path)
    return next(filter(None, (list(filter(_is_recording, tier)) for tier in tiers)), [])


def _not_found(pattern: StrPath, expanded: str) -> MizooError:
    path = Path(expanded)
    if path.is_dir():
        return MizooError(f"{pattern}: this folder holds no recordings ({listing(_READERS, 40)}).")
    if unset := re.search(r"\$\{?(\w+)", expanded):
        return MizooError(f"{pattern}: no such file. The variable {unset[1]} is not set.")
    if re.search(r"[*?]", expanded):
        return MizooError(f"{pattern}: no recording matches. Check the folder and the pattern.")
    siblings = [sibling.name for sibling in path.parent.glob("*")] if path.parent.is_dir() else []
    return MizooError(f"{pattern}: no such file.{suggestion(path.name, siblings)} Check the path.")


def expand(pattern: StrPath) -> list[Path]:
    """List the recordings that a path, glob or folder names. A path that exists is never a glob."""
    text = os.fspath(pattern)
    if not os.path.lexists(text):
        text = os.path.expandvars(os.path.expanduser(text))  # noqa: PTH111
    if os.path.lexists(text):
        matches = [Path(text)]
    else:
        globbed = map(Path, glob.glob(text, recursive=True))  # noqa: PTH207
        matches = [path for path in globbed if path.is_dir() or _is_recording(path)]
    paths = {path for m in matches for path in (_in_folder(m) if _is_folder(m) else [m])}
    if not paths:
        raise _not_found(os.fspath(pattern), text)
    return sorted(paths, key=lambda path: (natural_order(str(path)), path))


def locate(source: StrPath) -> Path:
    """Find the one file that holds a recording's header."""
    path, *others = expand(source)
    if others:
        raise MizooError(
            f"{source}: this names {len(others) + 1} recordings ({listing([path, *others], 3)}). "
            "Name one of them."
        )
    end = path.suffix.lower()
    if end not in _HEADERS or (end in _STARTS and path.is_file() and _starts_right(path, end)):
        return path
    if header := _header_of(path):
        return header
    other = "this is not a BCI2000 file. As part of another format, " if end == ".dat" else ""
    needed = " or ".join(path.with_suffix(header).name for header in _HEADERS[end])
    raise MizooError(f"{path}: {other}it needs {needed}, which is not beside it. Copy that.")


def parts(path: Path) -> list[Path]:
    """List a recording's file and the others that are read with it."""
    others = [path.with_suffix(end) for end in (*_HEADERS, *_OTHER_PARTS.split())]
    others += sorted(path.rglob("*")) if path.is_dir() else []
    sidecars = [bids.sidecar(path, suffix) for suffix in ("events", "channels")]
    return [path, *(part for part in (*others, *sidecars) if part and part.is_file())]


def read_contents(path: Path, options: ReadOptions) -> Contents:
    """Read a file with the reader for its extension."""
    if (extension := _extension(path)) is None:
        raise MizooError(
            f"{path}: {path.suffix or 'a file without an extension'} is not a format that mizoo "
            f"reads. Export it as one of {listing(_READERS, 40)}, or open it with MNE and pass "
            "the Raw."
        )
    files = path.rglob("*") if path.is_dir() else [path]
    if (size := sum(file.stat().st_size for file in files if file.is_file())) == 0:
        raise MizooError(f"{path}: the file is empty. Copy, download or export it again.")
    limits.check_size(path, size, limits.MAX_FILE_BYTES)
    contents = _function(_READERS[extension])(path, options)
    if channels := bids.sidecar(path, "channels"):
        bids.apply_channel_types(channels, contents)
    return contents
