"""FIF and EEGLAB files. MNE reads them, once they are known to be whole."""

import dataclasses
import gzip
import struct
from pathlib import Path

import mne
import numpy as np

from mizoo.errors import MizooError
from mizoo.io import limits
from mizoo.io.formats.contents import Contents
from mizoo.io.formats.mne_objects import from_epochs, from_raw, quiet
from mizoo.io.markers.events import tidy_name
from mizoo.io.options import ReadOptions

_FILE_ID, _BLOCK_START, _BLOCK_END, _CHANNEL_COUNT = 100, 104, 105, 200
_EPOCHS_BLOCK = 373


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


def _check_matlab_elements(path: Path) -> None:
    """Follow the sizes in a MATLAB 5 file, each of which says where the next variable starts."""
    size = path.stat().st_size
    with path.open("rb") as file:
        if file.read(128)[124:] != b"\x00\x01IM":
            return
        while len(tag := file.read(8)) == 8:
            if file.seek(struct.unpack("<II", tag)[1], 1) > size:
                raise limits.truncated(path, "it ends in the middle of its data")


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
    limits.check_size(path, path.stat().st_size, limits.MAX_IN_MEMORY_BYTES)
    _check_matlab_elements(path)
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
