"""Text tables with a row for each sample: CSV, TSV, and OpenBCI GUI and BrainFlow exports."""

import logging
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

import numpy as np

from mizoo.errors import MizooError
from mizoo.io import limits
from mizoo.io.channels.kinds import renamed
from mizoo.io.channels.names import (
    UNIT_SUFFIX,
    is_auxiliary,
    is_placeholder,
    is_standard,
    is_trigger,
    squeezed,
)
from mizoo.io.channels.units import unit_named
from mizoo.io.formats.contents import MARKERS_READ, Contents
from mizoo.io.formats.spool import Spool
from mizoo.io.formats.tables import vendors
from mizoo.io.formats.tables.clock import (
    check_runs_forward,
    clock_values,
    in_seconds,
    is_clock,
    settle_rate,
    stated_rate,
)
from mizoo.io.formats.tables.delimited import Row, Table, is_number, is_text, sniff
from mizoo.io.markers.timing import Timeline, counter_breaks
from mizoo.io.markers.triggers import Runs
from mizoo.io.options import ReadOptions

logger = logging.getLogger(__name__)

_CELLS_PER_BATCH = 2**14
_COUNTERS = ("sampleindex", "sample", "counter", "packetcounter", "packagenum", "eegcounter")
_TRIALS = ("trial", "trialid", "trialnumber", "epoch")


@dataclass
class _Columns:
    """The columns that play each role."""

    signals: list[int] = field(default_factory=list)
    markers: list[int] = field(default_factory=list)
    clock: int | None = None
    counter: int | None = None
    trial: int | None = None


def _is_column_name(name: str) -> bool:
    tests = (is_standard, is_placeholder, is_trigger, is_auxiliary, is_clock)
    return any(test(name) for test in tests)


def _layout(table: Table, options: ReadOptions) -> vendors.Board:
    """Name the columns: from the header, from the board, or from `--channels`."""
    if table.header is not None:
        return vendors.Board("OpenBCI GUI" if vendors.is_openbci(table) else "table", table.header)
    cells = list(table.sample[0][1])
    while len(cells) > len(options.names) and not cells[-1].strip():
        cells.pop()
    if board := vendors.identify(table, cells):
        return board
    if len(options.names) != len(cells):
        raise MizooError(
            f"{table.path}: it has no header row, and its {len(cells)} columns are not a known "
            "OpenBCI or BrainFlow layout. Add a header, or name every column in order, as in "
            "--channels time,C3,Cz,C4,marker."
        )
    return vendors.Board("table", list(options.names))


def _roles(table: Table, names: list[str]) -> _Columns:
    columns = _Columns()
    for index, name in enumerate(names):
        cells = [row[index] for _, row in table.sample if index < len(row)]
        numeric = any(map(is_number, cells)) and not any(map(is_text, cells))
        if is_trigger(name):
            columns.markers.append(index)
        elif is_clock(name):
            columns.clock = index if columns.clock is None else columns.clock
        elif squeezed(name) in _COUNTERS and numeric:
            columns.counter = index
        elif squeezed(name) in _TRIALS:
            columns.trial = index
        elif is_standard(name) or (name and numeric and not is_auxiliary(name)):
            columns.signals.append(index)
    return columns


def _whole_rows(table: Table, width: int, needed: int) -> Iterator[Row]:
    """Pad rows that leave out their empty last cells, and drop a last row that was cut short."""
    short: Row | None = None
    for line, cells in table.rows():
        if short is not None or (len(cells) > width and "".join(cells[width:]).strip()):
            line, cells = short or (line, cells)
            raise MizooError(
                f"{table.path}: line {line} has {len(cells)} value(s), but the table has {width} "
                "columns. Correct or remove that line. Decimal commas need another separator."
            )
        if len(cells) < needed or (len(cells) == needed < width and cells[-1].strip() == "-"):
            short = line, cells
        else:
            yield line, cells if len(cells) == width else (cells + [""] * width)[:width]
    if short is not None and any(map(is_number, short[1][:2])):
        logger.warning("%s is truncated in line %d. Reading up to there.", table.path, short[0])


def _stated_unit(table: Table, names: list[str]) -> str | None:
    """Take the unit from names such as `C3 (uV)`, or from a row of units under the header."""
    stated = [match[1] for name in names if (match := UNIT_SUFFIX.search(name))]
    if not stated and table.preamble:
        stated = [cell.strip(' "()[]') for cell in table.preamble[-1].split(table.delimiter)]
    units = Counter(unit for text in stated if (unit := unit_named(text)))
    return units.most_common(1)[0][0] if units else None


class _Body:
    """Everything in a table's rows, gathered in one pass."""

    def __init__(self, table: Table, names: list[str], columns: _Columns) -> None:
        self.spool = Spool(len(columns.signals))
        self.runs = {index: Runs() for index in columns.markers}
        clock, counter = [], []
        last = max(*columns.signals, columns.clock or 0, columns.counter or 0)
        rows = _whole_rows(table, len(names), last + 1)
        while batch := list(islice(rows, max(256, _CELLS_PER_BATCH // len(names)))):
            lines = [line for line, _ in batch]
            cells = list(zip(*(row for _, row in batch), strict=True))
            signals = [table.numbers(cells[i], lines, names[i]) for i in columns.signals]
            self.spool.append(np.stack(signals, axis=1))
            for index, runs in self.runs.items():
                runs.extend(cells[index], None if columns.trial is None else cells[columns.trial])
                limits.check_marker_count(table.path, len(runs) // 2)
            if columns.clock is not None:
                clock.append(clock_values(table, cells[columns.clock]))
            if columns.counter is not None:
                counter.append(clock_values(table, cells[columns.counter]))
        self.clock = np.concatenate(clock) if clock else None
        self.counter = np.concatenate(counter) if counter else np.zeros(0)


def _numbers_its_columns(row: list[str]) -> bool:
    """Spot the header `0,1,2,...` that pandas gives to unnamed columns."""
    cells = [cell.strip() for cell in row]
    return len(cells) > 2 and cells == [str(index) for index in range(len(cells))]


def read_table(path: Path, options: ReadOptions) -> Contents:
    table = sniff(path, _is_column_name)
    if table.header is None and table.sample and _numbers_its_columns(table.sample[0][1]):
        del table.sample[0]
    if not table.sample:
        raise MizooError(f"{path}: it holds no samples. Check that the recording was saved.")
    board = _layout(table, options)
    names = list(options.names) if len(options.names) == len(board.columns) else board.columns
    new_names = renamed(names, options)
    names = [new_names.get(index, name) for index, name in enumerate(names)]
    columns = _roles(table, names)
    if not columns.signals:
        raise MizooError(
            f"{path}: none of its columns holds EEG. A table needs a row for each sample and a "
            "column for each channel. A table of events goes in --events-file."
        )
    body = _Body(table, names, columns)

    stated, clock = options.sfreq or stated_rate(table), None
    if body.clock is not None and columns.clock is not None:
        check_runs_forward(table, names[columns.clock], body.clock)
        clock = in_seconds(names[columns.clock], body.clock, stated)
        body.clock = None
    sfreq, breaks = settle_rate(table, clock, stated, board.rates)
    limits.check_rate(path, sfreq)
    place = {column: index for index, column in enumerate(columns.signals)}
    spool = body.spool
    contents = Contents(
        format=board.format,
        names=board.columns,
        sfreq=float(sfreq),
        n_samples=spool.n_samples,
        fetch=lambda rows, start, stop: spool.fetch([place[row] for row in rows], start, stop),
        unit="uV" if board.format != "table" else _stated_unit(table, board.columns),
        kinds={index: "not EEG" for index in range(len(names)) if index not in place},
    )
    for index, runs in body.runs.items():
        contents.kinds[index] = MARKERS_READ
        contents.markers += runs.markers(sfreq)
    breaks = np.union1d(breaks, counter_breaks(body.counter)).astype(np.int64)
    contents.gaps = (breaks / sfreq).tolist()
    if clock is not None and len(breaks):
        contents.timeline = Timeline.fit(clock, breaks, sfreq)
    return contents
