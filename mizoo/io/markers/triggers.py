"""Markers from a stimulus channel or a marker column."""

import logging
import re
from collections.abc import Sequence
from itertools import groupby, pairwise, repeat

import numpy as np

from mizoo.io.formats.contents import Contents
from mizoo.io.limits import MAX_MARKERS
from mizoo.io.markers.events import tidy_name
from mizoo.io.recording import Marker
from mizoo.io.text import MISSING

logger = logging.getLogger(__name__)

_SAMPLES_PER_READ = 2**17
_MOST_CODES = 1024
_CODE_LIST = re.compile(r"\d+(:\d+)+")  # how OpenViBE writes simultaneous events


def trigger_markers(where: str, contents: Contents, row: int) -> list[Marker]:
    """Place a marker wherever a channel steps to a code other than 0, lasting while it holds."""
    starts, values, previous = [], [], 0.0
    for first in range(0, contents.n_samples, _SAMPLES_PER_READ):
        last = min(first + _SAMPLES_PER_READ, contents.n_samples)
        stored = contents.fetch([row], first, last)[0, 0].astype(np.float64)
        block = np.rint(np.nan_to_num(stored, posinf=0, neginf=0).clip(-(2**53), 2**53))
        steps = np.flatnonzero(np.diff(block, prepend=previous))
        starts.append(first + steps)
        values.append(block[steps])
        previous = block[-1]
    onsets, codes = np.concatenate(starts), np.concatenate(values).astype(np.int64)
    if contents.format == "BDF" and len(codes):
        onsets, codes = _biosemi_codes(onsets, codes)

    busy = len(codes) > min(MAX_MARKERS, max(16, contents.n_samples // 4))
    if busy or len(set(codes.tolist())) > _MOST_CODES:
        logger.warning(
            "%s: channel %s changes too often to hold markers, so it is ignored.",
            where,
            contents.names[row],
        )
        return []
    lengths = np.diff(onsets, append=contents.n_samples)
    return [
        Marker.at(str(code), onset / contents.sfreq, length / contents.sfreq)
        for code, onset, length in zip(codes, onsets, lengths, strict=True)
        if code
    ]


def _biosemi_codes(onsets: np.ndarray, codes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Drop the amplifier's status bits, and upper inputs that float high when unconnected."""
    codes = codes & 0xFFFF
    if onsets[0] == 0:
        codes &= ~(np.bitwise_and.reduce(codes) & 0xFF00)
    changed = np.diff(codes, prepend=0) != 0
    return onsets[changed], codes[changed]


class Runs:
    """Markers from a column of text, in which a name may be held over many rows."""

    def __init__(self) -> None:
        self._changes: list[tuple[int, str]] = []
        self._last: object = None
        self._rows = 0

    def __len__(self) -> int:
        return len(self._changes)

    def extend(self, cells: Sequence[str], trials: Sequence[str] | None = None) -> None:
        """Add rows. A new value in `trials` starts a new marker even if the name is the same."""
        for (cell, trial), rows in groupby(zip(cells, trials or repeat(""), strict=False)):
            name = tidy_name(cell)
            name = "" if name == "0" or name.casefold() in MISSING else name
            if (name, trial) != self._last:
                self._changes.append((self._rows, name))
            self._last = name, trial
            self._rows += sum(1 for _ in rows)

    def markers(self, sfreq: float) -> list[Marker]:
        return [
            Marker.at(code, row / sfreq, (end - row) / sfreq)
            for (row, name), (end, _) in pairwise([*self._changes, (self._rows, "")])
            if name
            for code in (name.split(":") if _CODE_LIST.fullmatch(name) else [name])
        ]
