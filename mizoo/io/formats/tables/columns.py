"""What each column of a table of samples holds, by its name and its first cells."""

import re
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from mizoo.io.channels.names import (
    is_auxiliary,
    is_counter,
    is_placeholder,
    is_standard,
    is_trigger,
    squeezed,
)
from mizoo.io.formats.tables.clock import clock_values, is_clock, is_rate
from mizoo.io.formats.tables.delimited import Table, is_number, is_text

_TRIALS = ("trial", "trialid", "trialnumber", "epoch")
_CODE = re.compile(r"\s*(-?\d+([.,]0*)?)?\s*")


@dataclass
class Columns:
    """The columns that play each role.

    Attributes:
        signals: EEG, as far as the names tell.
        lines: Marker columns whose numbers change all the time, as an analog input's do.
        markers: The other columns that are named as markers.
        unknown: Columns of other names whose cells could be markers.
        unnamed: Columns without a name that look like signals.
        clock: The timestamps.
        counter: The sample counter.
        trial: The number of the trial.
        rate: The rate that a column states.
    """

    signals: list[int] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    markers: list[int] = field(default_factory=list)
    unknown: list[int] = field(default_factory=list)
    unnamed: list[int] = field(default_factory=list)
    clock: int | None = None
    counter: int | None = None
    trial: int | None = None
    rate: float | None = None


def is_column_name(name: str) -> bool:
    tests = (is_standard, is_placeholder, is_trigger, is_auxiliary, is_clock)
    return any(test(name) for test in tests)


def first_cells(table: Table, index: int) -> list[str]:
    return [row[index] for _, row in table.sample if index < len(row)]


def _is_busy(cells: list[str]) -> bool:
    return sum(a != b for a, b in pairwise(cells)) > max(8, len(cells) / 4)


def is_coded(cells: list[str]) -> bool:
    """Tell whether a column's cells could be markers: words or whole numbers that seldom change."""
    return (any(map(is_text, cells)) or all(map(_CODE.fullmatch, cells))) and not _is_busy(cells)


def _clock_merit(table: Table, index: int) -> tuple[bool, bool]:
    """Prefer a clock that runs, and then one of numbers, which are quicker to read."""
    cells = first_cells(table, index)
    times = clock_values(table, cells)
    times = times[np.isfinite(times)]
    return len(times) > 1 and times.max() > times.min(), any(map(is_number, cells))


def roles(table: Table, names: list[str], markers_from: int | None) -> Columns:
    """Give each column its role. `markers_from` is the one that the user names for markers."""
    columns, clocks = Columns(), []
    for index, name in enumerate(names):
        cells = first_cells(table, index)
        numeric = any(map(is_number, cells)) and not any(map(is_text, cells))
        if index == markers_from or (markers_from is None and is_trigger(name)):
            (columns.lines if numeric and _is_busy(cells) else columns.markers).append(index)
        elif is_trigger(name):
            continue
        elif is_clock(name):
            clocks.append(index)
        elif is_rate(name) and numeric:
            columns.rate = float(clock_values(table, [next(filter(is_number, cells))])[0]) or None
        elif is_counter(name) and numeric:
            columns.counter = index if columns.counter is None else columns.counter
        elif is_standard(name):
            columns.signals.append(index)
        else:
            if squeezed(name) in _TRIALS:
                columns.trial = index
            elif numeric and name and (is_placeholder(name) or not is_auxiliary(name)):
                columns.signals.append(index)
            elif numeric and not name and (np.diff(clock_values(table, cells)) < 0).mean() > 0.25:
                columns.unnamed.append(index)
            if markers_from is None and is_coded(cells):
                columns.unknown.append(index)
    columns.clock = max(clocks, key=lambda index: _clock_merit(table, index), default=None)
    return columns
