"""NumPy arrays."""

from typing import Any

import numpy as np

from mizoo.errors import MizooError
from mizoo.io.contents import Contents, fetch_from
from mizoo.io.events import UNKNOWN
from mizoo.io.recording import Marker


def from_array(where: str, data: Any, names: list[str], sfreq: float | None) -> Contents:
    """Describe `(channels, samples)` or `(trials, channels, samples)`, or either transposed."""
    array = np.asarray(data)
    if array.ndim not in (2, 3) or array.dtype.kind not in "fiu":
        raise MizooError(
            f"{where}: expected numbers shaped (channels, samples) or (trials, channels, samples), "
            f"but got {array.dtype} shaped {array.shape}."
        )
    if not names:
        raise MizooError(f"{where}: its channels have no names. Give them with --channels C3,...")
    if sfreq is None:
        raise MizooError(f"{where}: it does not state its sampling rate. Give it with --sfreq HZ.")
    if array.shape[-2] != len(names) == array.shape[-1]:
        array = array.swapaxes(-1, -2)
    if array.shape[-2] != len(names):
        raise MizooError(
            f"{where}: {len(names)} channel names do not fit an array shaped {array.shape}. "
            "Give one name for each channel."
        )
    contents = Contents("array", names, float(sfreq), array.shape[-1], fetch_from(array))
    if array.ndim == 3:
        length = array.shape[-1] / contents.sfreq
        contents.n_segments = len(array)
        contents.markers = [Marker(UNKNOWN, i * length, length, i, 0.0) for i in range(len(array))]
    return contents
