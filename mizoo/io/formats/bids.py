"""BIDS folders. mne-bids finds the recordings and their sidecars; the usual readers read them."""

import re
from pathlib import Path

from mizoo.common.errors import import_extra
from mizoo.io.channels.names import canonical
from mizoo.io.formats.contents import TRIGGER, Contents
from mizoo.io.formats.tables.delimited import sniff

_RECORDING = re.compile(r"(sub-[a-zA-Z0-9]+(?:_.+)?)_eeg\.\w+")
_EXTENSIONS = [".edf", ".bdf", ".vhdr", ".set"]


def is_root(folder: Path) -> bool:
    return (folder / "dataset_description.json").is_file()


def recordings_in(root: Path) -> list[Path]:
    """List the raw EEG of a BIDS data set, leaving out derivatives and source data."""
    mne_bids = import_extra("mne_bids", "bids", "Reading a BIDS folder")
    found = mne_bids.find_matching_paths(
        root, suffixes="eeg", extensions=_EXTENSIONS, datatypes="eeg", ignore_nosub=True
    )
    return [path.fpath for path in found]


def sidecar(path: Path, suffix: str) -> Path | None:
    """Find a recording's `events` or `channels` table: beside it, or inherited from above."""
    if (match := _RECORDING.fullmatch(path.name)) is None:
        return None
    if (beside := path.with_name(f"{match[1]}_{suffix}.tsv")).is_file():
        return beside
    if not any(is_root(folder) for folder in path.absolute().parents[:4]):
        return None
    mne_bids = import_extra("mne_bids", "bids", "Reading a BIDS folder")
    located = mne_bids.get_bids_path_from_fname(path.absolute(), check=False)
    found = located.find_matching_sidecar(suffix, ".tsv", on_error="ignore")
    return Path(found) if found else None


def apply_channel_types(path: Path, contents: Contents) -> None:
    """Set aside the channels that a `channels.tsv` says are not EEG, or are bad."""
    table = sniff(path, lambda name: name.lower() in ("name", "type", "units", "status"))
    header = [name.lower() for name in table.header or []]
    rows = (dict(zip(header, cells, strict=False)) for _, cells in table.rows())
    described = {canonical(row.get("name", "")).casefold(): row for row in rows}
    for row, name in enumerate(contents.names):
        cells = described.get(canonical(name).casefold(), {})
        if (kind := cells.get("type", "").strip().lower()) not in ("", "n/a", "eeg"):
            contents.kinds.setdefault(row, TRIGGER if kind == "trig" else kind)
        if cells.get("status", "").strip().lower() == "bad":
            contents.bad.add(row)
