"""Files that MNE reads."""

from pathlib import Path

import mne

from mizoo.io.contents import Contents
from mizoo.io.formats.mne_objects import from_epochs, from_raw, quiet
from mizoo.io.options import ReadOptions


def read_file(path: Path, options: ReadOptions) -> Contents:
    with quiet():
        if path.name.lower().endswith(("epo.fif", "epo.fif.gz")):
            return from_epochs(mne.read_epochs(path), "FIF epochs")
        return from_raw(mne.io.read_raw(path), path.suffix[1:].upper())
