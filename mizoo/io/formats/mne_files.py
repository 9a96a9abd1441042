"""FIF and EEGLAB files. MNE reads them, once they are known to be whole."""

import dataclasses
import gzip
import struct
from pathlib import Path

import mne
import numpy as np

from mizoo.common.errors import MizooError
from mizoo.io import limits
from mizoo.io.formats.arrays.matlab import check_whole
from mizoo.io.formats.contents import Contents
from mizoo.io.formats.mne_objects import from_epochs, from_raw, quiet
from mizoo.io.markers.events import tidy_name
from mizoo.io.options import ReadOptions

_FILE_ID, _BLOCK_START, _BLOCK_END, _CHANNEL_COUNT = 100, 104, 105, 200
_EPOCHS_BLOCK = 373
_SIGNAL_BLOCKS = frozenset({102, 112, 119, _EPOCHS_BLOCK})  # raw, continuous, shielded, epochs


def _fif_blocks(path: Path, until: frozenset[int] = frozenset()) -> set[int]:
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
                if value in until:
                    return blocks
            depth += (kind == _BLOCK_START) - (kind == _BLOCK_END)
            if following == -1:
                break
            position = max(following, position + 16 + size)
            limits.check_size(path, position, limits.MAX_FILE_BYTES)
            file.seek(position)
    if depth > 0 or not blocks:
        raise limits.truncated(path, "it ends in the middle of its data")
    return blocks


def holds_signal(path: Path) -> bool:
    """Tell a recording from MNE's other FIF files: events, ICA, averages and so on."""
    return bool(_fif_blocks(path, until=_SIGNAL_BLOCKS) & _SIGNAL_BLOCKS)


def read_fif(path: Path, options: ReadOptions) -> Contents:
    try:
        blocks = _fif_blocks(path)
    except EOFError as error:
        raise limits.truncated(path, "its compressed data ends early") from error
    if not blocks & _SIGNAL_BLOCKS:
        raise MizooError(f"{path}: it holds no raw signal and no epochs. Pass the file that does.")
    with quiet():
        if _EPOCHS_BLOCK not in blocks:
            return from_raw(mne.io.read_raw_fif(path), "FIF")
        limits.check_size(path, path.stat().st_size, limits.MAX_IN_MEMORY_BYTES)
        return from_epochs(mne.read_epochs(path, proj=False), "FIF epochs")


def _keep_locking_events(path: Path, contents: Contents) -> None:
    """Name each epoch after its events at time zero. MNE joins all of them, the next cue too."""
    from pymatreader import read_mat

    if not any("/" in marker.name for marker in contents.markers):
        return
    variables = read_mat(path, variable_names=["EEG", "epoch"])
    epochs = variables.get("EEG", variables)["epoch"]
    events = zip(epochs["eventtype"], epochs["eventlatency"], strict=True)
    for index, (types, milliseconds) in enumerate(events):
        at_zero = np.abs(np.ravel(milliseconds)) < 1000 / contents.sfreq
        if name := "/".join(map(tidy_name, np.ravel(types)[at_zero])):
            contents.markers[index] = dataclasses.replace(contents.markers[index], name=name)


def read_eeglab(path: Path, options: ReadOptions) -> Contents:
    check_whole(path)
    with quiet():
        try:
            raw = mne.io.read_raw_eeglab(path)
        except TypeError as error:
            if "trials" not in str(error):
                raise
            contents = from_epochs(mne.read_epochs_eeglab(path), "EEGLAB epochs", "uV")
            _keep_locking_events(path, contents)
            return contents
    data = Path(raw.filenames[0])
    expected = 4 * len(raw.ch_names) * int(raw.n_times)
    if data.suffix.lower() == ".fdt" and (size := data.stat().st_size) < expected:
        raise limits.truncated(path, f"{data.name} holds {size:,} bytes of {expected:,}")
    return from_raw(raw, "EEGLAB", "uV")
