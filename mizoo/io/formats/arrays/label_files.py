"""Labels, and perhaps their times, in an array file of their own."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from mizoo.common.errors import MizooError, listing
from mizoo.io.formats.arrays import matlab, numpy_files
from mizoo.io.formats.arrays.variables import by_column, texts
from mizoo.io.markers.choice import named

ARRAY_FILES = (".mat", ".npy", ".npz")


def label_columns(
    path: Path, wanted: str | None, is_known: Callable[[str], bool]
) -> dict[str, list[str]]:
    """Give the columns of the table of events that the file stands for."""
    load = matlab.variables_of if path.suffix.lower() == ".mat" else numpy_files.arrays_of
    arrays = {name: value for name, value in load(path).items() if np.size(value) > 1}
    times = {n: arrays.pop(n) for n in list(arrays) if n.endswith(("onset", "onsets", "samples"))}
    fits = [named(path, wanted, arrays)] if wanted else [*filter(is_known, arrays)] or [*arrays]
    if len(fits) != 1:
        raise MizooError(
            f"{path}: cannot tell which array holds the labels (it has: {listing(arrays)}). "
            "Name it with --markers-from."
        )
    *before, labels = by_column(arrays[fits[0]]).values()
    if before:  # MNE's events, or onsets beside labels
        if not (np.diff(before[0].astype(float)) > 0).all() or len(before) > 2:
            raise MizooError(f"{path}: {fits[0]} has several columns. Save the labels alone.")
        times = {"sample" if len(before) == 2 else "onset": before[0]}
    columns = {name.rpartition(".")[2]: texts(value) for name, value in times.items()}
    return {n: c for n, c in columns.items() if len(c) == len(labels)} | {"label": texts(labels)}
