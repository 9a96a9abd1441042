"""Markers from a stimulus channel or a marker column."""

import logging
import re
from collections.abc import Sequence
from itertools import groupby, pairwise, repeat

import numpy as np

from mizoo.io.channels.units import Fetch
from mizoo.io.limits import MAX_MARKERS
from mizoo.io.markers.events import tidy_name
from mizoo.io.recording import Marker
from mizoo.io.text import MISSING

logger = logging.getLogger(__name__)

_SAMPLES_PER_READ = 2**17
_MOST_CODES = 1024
_MOST_CHANGES_A_SECOND = 25
_SETTLING_SECONDS = 0.004
_NOISE_MARGIN = 8  # standard deviations
_MOST_LEVELS = 16
_NUMBER = re.compile(r"(-?[0-9]{1,15}([.,][0-9]*)?(e-[0-9]+)?)?")
_CODE_LIST = re.compile(r"\d+(:\d+)+")  # how OpenViBE writes simultaneous events


def read_line(fetch: Fetch, row: int, n_samples: int) -> tuple[np.ndarray, np.ndarray]:
    """Find the samples at which a channel changes, and the values it changes to."""
    starts, values, previous = [], [], np.nan
    for first in range(0, n_samples, _SAMPLES_PER_READ):
        stored = fetch([row], first, min(first + _SAMPLES_PER_READ, n_samples))[0, 0]
        block = np.nan_to_num(stored.astype(np.float64), posinf=0, neginf=0).clip(-(2**53), 2**53)
        steps = np.flatnonzero(np.diff(block, prepend=previous))
        starts.append(first + steps)
        values.append(block[steps])
        previous = block[-1]
    return np.concatenate(starts), np.concatenate(values)


def line_markers(
    where: str, line: tuple[np.ndarray, np.ndarray], n_samples: int, sfreq: float, is_bdf: bool
) -> list[Marker]:
    """Place a marker wherever a line steps to a code other than 0, lasting while it holds.

    Args:
        where: The source and the channel, for the warning about noise.
        line: From `read_line`.
        n_samples: The line's length.
        sfreq: Its rate.
        is_bdf: Whether the upper bits may be a BioSemi amplifier's status.
    """
    starts, values = line
    lengths = np.diff(starts, append=n_samples)
    codes = np.rint(values).astype(np.int64)
    is_analog = lengths[np.abs(values - codes) > 0.25].sum() > 0.01 * n_samples
    is_analog &= len(starts) > n_samples / 4
    if is_bdf and codes.min() < 0 < codes.max() < 256 and codes.min() > -256:
        is_bdf = False  # Noise about zero, which has no status bits.
    onsets, codes = _changes(starts, _biosemi_codes(codes) if is_bdf else codes)
    if is_analog or _is_noise(codes, n_samples / sfreq, n_samples):
        if pulses := _analog_pulses(np.repeat(values, lengths), sfreq):
            return pulses
        logger.warning("%s changes too often to hold markers, so it is ignored as noise.", where)
        return []
    if len(codes) == 1:
        return []
    onsets, codes = _settled(onsets, codes, n_samples, sfreq)
    return [
        Marker.at(str(code), onset / sfreq, length / sfreq)
        for code, onset, length in zip(
            codes, onsets, np.diff(onsets, append=n_samples), strict=True
        )
        if code
    ]


def _changes(onsets: np.ndarray, codes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    changed = np.append(True, codes[1:] != codes[:-1])
    return onsets[changed], codes[changed]


def _biosemi_codes(codes: np.ndarray) -> np.ndarray:
    """Drop the amplifier's status bits, and upper inputs that float high when unconnected."""
    codes = codes & 0xFFFF
    return codes & ~(np.bitwise_and.reduce(codes) & 0xFF00)


def _is_noise(codes: np.ndarray, seconds: float, n_samples: int) -> bool:
    """Codes are few and jump from one to another. Noise changes often, or creeps by ones."""
    most = min(MAX_MARKERS, n_samples // 4, _MOST_CHANGES_A_SECOND * seconds)
    levels = np.unique(codes)
    if len(codes) > max(16, most) or len(levels) > _MOST_CODES:
        return True
    steps = np.diff(codes)
    if len(steps) < 2 * seconds + 16 and not (
        len(steps) > 16 and levels[0] < 0 and len(levels) > 3
    ):
        return False
    return len(levels) > 2 and min(np.mean(steps == 1), np.mean(steps == -1)) > 0.4


def _settled(
    onsets: np.ndarray, codes: np.ndarray, n_samples: int, sfreq: float
) -> tuple[np.ndarray, np.ndarray]:
    """Give the moment in which a line's bits are still changing to the code that they reach."""
    lengths = np.diff(onsets, append=n_samples)
    pulses = np.sort(lengths[codes != 0])
    if not len(pulses):
        return onsets, codes
    usual = pulses[np.searchsorted(np.cumsum(pulses), pulses.sum() / 2)]
    is_brief = lengths <= min(max(2, _SETTLING_SECONDS * sfreq), usual / 2)
    held = np.flatnonzero(~is_brief | (codes == 0))
    brief = np.flatnonzero(is_brief & (codes != 0))
    following = np.searchsorted(held, brief)
    inside = (following > 0) & (following < len(held))
    brief, following = brief[inside], following[inside]
    before, code, after = codes[held[following - 1]], codes[brief], codes[held[following]]
    by_bits = (code & ~(before | after) == 0) & (before & after & ~code == 0)
    on_a_slope = (np.sign(code - before) == np.sign(after - code)) & (lengths[brief] == 1)
    codes = codes.copy()
    codes[brief] = np.where(by_bits | on_a_slope, after, code)
    return _changes(onsets, codes)


def _analog_pulses(values: np.ndarray, sfreq: float) -> list[Marker]:
    """Find the square pulses that stand clear of a line's noise, and name each by its height."""
    heights = values - np.median(values)
    noise = 1.48 * np.median(np.abs(heights)) or np.diff(np.unique(values)).min()
    edges = np.flatnonzero(np.diff(np.abs(heights) > _NOISE_MARGIN * noise, prepend=0, append=0))
    if len(edges) > _MOST_CHANGES_A_SECOND * len(values) / sfreq:
        return []
    spans, levels = [], []
    for start, stop in edges.reshape(-1, 2):
        pulse = heights[start:stop]
        level = np.median(pulse)
        if np.abs(pulse[:3]).max() > 0.8 * abs(level) and np.median(np.abs(pulse - level)) < (
            2 * noise + 0.05 * abs(level)
        ):
            spans.append((start, stop))
            levels.append(level)
    order = np.sort(levels)
    apart = np.diff(order) > np.maximum(4 * noise, 0.05 * np.abs(order[1:]))
    groups = np.split(order, np.flatnonzero(apart) + 1)
    if len(spans) < max(2, 0.4 * len(edges), 2 * len(groups)) or len(groups) > _MOST_LEVELS:
        return []
    centres = np.array([np.median(group) for group in groups])
    names = [str(round(centre)) for centre in centres]
    if len({"0", *names}) <= len(names):
        names = [f"{centre:.2g}" for centre in centres]
    return [
        Marker.at(names[np.abs(centres - level).argmin()], start / sfreq, (stop - start) / sfreq)
        for (start, stop), level in zip(spans, levels, strict=True)
    ]


class Runs:
    """Markers from a column of text, in which a name may be held over many rows."""

    def __init__(self) -> None:
        self._changes: list[tuple[int, str]] = []
        self._asides: list[tuple[int, str]] = []
        self._last: object = None
        self._rows = 0

    def __len__(self) -> int:
        return len(self._changes) + len(self._asides)

    @property
    def is_busy(self) -> bool:
        """Whether it changes too often to hold markers."""
        return len(self) > max(256, self._rows // 4)

    def extend(self, cells: Sequence[str], trials: Sequence[str] | None = None) -> None:
        """Add rows. A new value in `trials` starts a new marker even if the name is the same."""
        for (cell, trial), rows in groupby(zip(cells, trials or repeat(""), strict=False)):
            name = _name(cell)
            if (name, trial if name else "") != self._last:
                self._changes.append((self._rows, name))
            self._last = name, trial if name else ""
            self._rows += len(list(rows))

    def insert(self, row: int, cell: str) -> None:
        """Add a marker from a line that holds no sample, at the next row that does."""
        if name := _name(cell):
            self._asides.append((row, name))

    def markers(self, where: str, sfreq: float) -> list[Marker]:
        """Give the markers. A column of numbers may be a trigger line, with a line's faults."""
        changes, names = self._changes, {name for _, name in self._changes}
        if len(names) > 1 and all(_NUMBER.fullmatch(name) for name in names):
            rows = np.array([row for row, _ in changes])
            values = np.array([float(name.replace(",", ".") or 0) for _, name in changes])
            codes = _changes(rows, np.rint(values).astype(np.int64))[1]
            is_whole = (values == np.rint(values)).all()
            if _is_noise(codes, self._rows / sfreq, self._rows) or (self.is_busy and not is_whole):
                return line_markers(where, (rows, values), self._rows, sfreq, is_bdf=False)
            if is_whole and "" in names and len(codes) == len(rows):
                spelled = {int(code): name for code, (_, name) in zip(codes, changes, strict=True)}
                settled = zip(*_settled(rows, codes, self._rows, sfreq), strict=True)
                changes = [(row, spelled[code]) for row, code in settled]
        return [
            Marker.at(code, row / sfreq, (end - row) / sfreq)
            for (row, name), (end, _) in pairwise([*changes, (self._rows, "")])
            if name
            for code in (name.split(":") if _CODE_LIST.fullmatch(name) else [name])
        ] + [Marker.at(name, row / sfreq) for row, name in self._asides]


def _name(cell: str) -> str:
    name = tidy_name(cell)
    return "" if name in ("0", "-0") or name.casefold() in MISSING else name
