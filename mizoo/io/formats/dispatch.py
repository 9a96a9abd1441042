"""Which files are recordings, which reader each needs, and which other files belong to it."""

import glob
import importlib
import os
import re
from pathlib import Path

from mizoo._files import StrPath
from mizoo.errors import MizooError, listing, suggestion
from mizoo.io import limits
from mizoo.io.entry import natural_order
from mizoo.io.formats import bids
from mizoo.io.formats.contents import Contents
from mizoo.io.options import ReadOptions

_TABLES = (".csv", ".tsv", ".txt")
# Readers are named rather than imported, so that an EDF file does not wait for MNE.
_READERS = {
    ".edf": "records.edf.read_edf",
    ".bdf": "records.edf.read_edf",
    ".gdf": "records.gdf.read_gdf",
    ".fif": "mne_files.read_fif",
    ".fif.gz": "mne_files.read_fif",
    ".vhdr": "brainvision.read_brainvision",
    ".set": "mne_files.read_eeglab",
    ".xdf": "xdf.read_xdf",
    ".npz": "arrays.read_npz",
    ".npy": "arrays.read_npy",
    **dict.fromkeys(_TABLES, "tables.signals.read_table"),
}
_HEADER_OF = {".eeg": ".vhdr", ".vmrk": ".vhdr", ".fdt": ".set"}
_SIDECAR = re.compile(
    r"(^|[-_.])(events?|channels|electrodes|scans|sessions|participants|readme|license)\.\w+$", re.I
)


def _extension(path: Path) -> str | None:
    return next((end for end in _READERS if path.name.lower().endswith(end)), None)


def _is_recording(path: Path) -> bool:
    is_sidecar = path.suffix.lower() in _TABLES and _SIDECAR.search(path.name)
    # MNE follows a large FIF file into its further parts by itself.
    first_part = re.sub(r"-\d+(\.fif)$", r"\1", path.name)
    is_later_part = first_part != path.name and path.with_name(first_part).exists()
    return bool(_extension(path)) and not (path.name.startswith(".") or is_sidecar or is_later_part)


def _in_folder(folder: Path) -> list[Path]:
    if bids.is_root(folder):
        return bids.recordings_in(folder)
    found = [path for path in folder.rglob("*") if _is_recording(path) and path.is_file()]
    # Beside recordings in an EEG format, tables are notes and results.
    return [path for path in found if path.suffix.lower() not in _TABLES] or found


def _not_found(pattern: StrPath, expanded: str) -> MizooError:
    path = Path(expanded)
    if path.is_dir():
        return MizooError(f"{pattern}: this folder holds no recordings ({listing(_READERS)}).")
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
    paths = {path for m in matches for path in (_in_folder(m) if m.is_dir() else [m])}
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
    if path.suffix.lower() in _HEADER_OF:
        header = path.with_suffix(_HEADER_OF[path.suffix.lower()])
        if not header.exists():
            raise MizooError(f"{path}: it needs {header.name}, which is not beside it. Copy that.")
        return header
    return path


def parts(path: Path) -> list[Path]:
    """List a recording's file and the others that are read with it."""
    others = [path.with_suffix(end) for end in (".eeg", ".dat", ".vmrk", ".vhdr", ".fdt", ".set")]
    sidecars = [bids.sidecar(path, suffix) for suffix in ("events", "channels")]
    return [path, *(part for part in (*others, *sidecars) if part and part.is_file())]


def read_contents(path: Path, options: ReadOptions) -> Contents:
    """Read a file with the reader for its extension."""
    if (extension := _extension(path)) is None:
        raise MizooError(
            f"{path}: {path.suffix or 'a file without an extension'} is not a format that mizoo "
            f"reads. Export it as one of {listing(_READERS)}, or open it with MNE and pass the Raw."
        )
    size = path.stat().st_size
    if size == 0 or not path.is_file():
        raise MizooError(f"{path}: the file is empty. Copy, download or export it again.")
    limits.check_size(path, size, limits.MAX_FILE_BYTES)
    module, _, function = _READERS[extension].rpartition(".")
    reader = getattr(importlib.import_module(f"mizoo.io.formats.{module}"), function)
    contents = reader(path, options)
    if channels := bids.sidecar(path, "channels"):
        bids.apply_channel_types(channels, contents)
    return contents
