"""Markers from a stimulus channel."""

import logging

import numpy as np

from mizoo.io.contents import Contents
from mizoo.io.limits import MAX_MARKERS
from mizoo.io.recording import Marker

logger = logging.getLogger(__name__)

_SAMPLES_PER_READ = 2**17
_MOST_CODES = 1024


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
