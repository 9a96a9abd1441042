"""Text tables with a row for each sample: CSV, TSV, and the exports of headsets."""

import dataclasses
import re
from collections import Counter
from itertools import islice, pairwise
from pathlib import Path

import numpy as np

from mizoo.common.errors import MizooError, listing
from mizoo.io import limits
from mizoo.io.channels.kinds import NOT_EEG, renamed
from mizoo.io.channels.names import UNIT_SUFFIX, is_auxiliary, is_placeholder, is_standard
from mizoo.io.channels.units import unit_named
from mizoo.io.formats.contents import MARKERS_READ, TRIGGER, Contents
from mizoo.io.formats.spool import Spool
from mizoo.io.formats.tables import vendors
from mizoo.io.formats.tables.clock import clock_values, settle_time, stated_rate
from mizoo.io.formats.tables.columns import Columns, first_cells, is_coded, is_column_name, roles
from mizoo.io.formats.tables.delimited import Table, is_number, is_text, sniff
from mizoo.io.formats.tables.rows import Rows, all_names
from mizoo.io.markers.choice import merit, named
from mizoo.io.markers.counters import lost_samples
from mizoo.io.markers.events import tidy_name
from mizoo.io.markers.triggers import Runs
from mizoo.io.options import ReadOptions
from mizoo.io.recording import Marker

_CELLS_PER_BATCH = 2**14
_CLASS_WORDS = re.compile(r"^$|^\d+$|label|class|type|cond|cue|code|mark|event|^trial$", re.I)
_FEWEST_ROWS = 150  # A shorter table without channel names is no recording.


def _layout(table: Table, options: ReadOptions) -> tuple[vendors.Vendor, list[str]]:
    """Name the columns: from the header, from the vendor, or from `--channels`."""
    vendor, names = vendors.identify(table)
    if table.header is not None and names is not None:
        return vendor, all_names(table, names)
    cells = list(table.sample[0][1])
    while len(cells) > len(options.names) and not cells[-1].strip():
        cells.pop()
    if len(options.names) == len(cells) and (names is None or not vendor.sign):
        return vendor if names else vendors.PLAIN, list(options.names)
    if (
        names is None
        and len(options.names) == len(cells) - 1 > 0
        and is_coded(first_cells(table, len(cells) - 1))
    ):
        return vendors.PLAIN, [*options.names, ""]
    if names is None:
        raise MizooError(
            f"{table.path}: it has no header row, and its {len(cells)} columns are not a known "
            "headset's layout. Add a header, or name every column in order, as in "
            "--channels time,C3,Cz,C4,marker."
        )
    return vendor, names


def _stated_unit(table: Table, names: list[str]) -> str | None:
    """Take the unit from names such as `C3 (uV)`, or from a row of units under the header."""
    stated = [match[1] for name in names if (match := UNIT_SUFFIX.search(name))]
    if not stated and table.preamble:
        stated = [cell.strip(' "()[]') for cell in table.preamble[-1].split(table.delimiter)]
    units = Counter(unit for text in stated if (unit := unit_named(text)))
    return units.most_common(1)[0][0] if units else None


class _Body:
    """Everything in a table's rows, gathered in one pass."""

    def __init__(self, table: Table, names: list[str], columns: Columns) -> None:
        self.stored = columns.signals + columns.lines
        self.spool = Spool(len(self.stored))
        self.runs = {index: Runs() for index in columns.markers + columns.unknown}
        self.runs[len(names)] = Runs()  # for a code that only some rows end with
        clock, counter = [], []
        source = Rows(table, names, columns)
        rows = iter(source)
        while batch := list(islice(rows, max(256, _CELLS_PER_BATCH // len(names)))):
            lines = [line for line, _ in batch]
            cells = list(zip(*(row for _, row in batch), strict=True))
            numbers = [table.numbers(cells[i], lines, names[i]) for i in self.stored]
            self.spool.append(np.stack(numbers, axis=1))
            for index, runs in list(self.runs.items())[:-1]:
                runs.extend(cells[index], None if columns.trial is None else cells[columns.trial])
                if index in columns.unknown and runs.is_busy:
                    del self.runs[index]
                limits.check_marker_count(table.path, len(runs) // 2)
            self._take_asides(source)
            if columns.clock is not None:
                clock.append(clock_values(table, cells[columns.clock]))
            if columns.counter is not None:
                counter.append(clock_values(table, cells[columns.counter]))
        self._take_asides(source)
        self.stamps = np.concatenate(clock) if clock else None
        self.lost = lost_samples(np.concatenate(counter)) if counter else None

    def _take_asides(self, source: Rows) -> None:
        while source.asides:
            row, cells = source.asides.popleft()
            for index, runs in self.runs.items():
                runs.insert(row, cells[index] if index < len(cells) else "")


def _without_numbering(table: Table, options: ReadOptions) -> Table:
    """Set aside the header `0,1,2,...` that pandas gives unnamed columns, and its rows' numbers."""
    cells = [tidy_name(cell) for cell in table.sample[0][1]] if table.sample else []
    numbers = [cell for cell in cells if is_number(cell)]
    counts = (list(map(str, range(first, first + len(numbers)))) for first in (0, 1))
    if table.header is not None or len(numbers) < 3 or numbers not in counts:
        return table
    skipped = int(
        cells[0].lower() in ("", "index", "unnamed: 0") and len(options.names) != len(cells)
    )
    header = cells[skipped:] if any(map(is_text, cells[1:] if skipped else cells[0:])) else None
    sample = [(line, row[skipped:]) for line, row in table.sample[1:]]
    return dataclasses.replace(table, header=header, sample=sample, skipped=skipped)


def _holds_cues(name: str, markers: list[Marker]) -> bool:
    """Tell cues from the states of a device. Under an unlikely name, they must look the part."""
    if not markers or merit(markers) < 2:
        return False
    if name and not is_auxiliary(name) and not is_placeholder(name):
        return True
    rests = [b.onset - a.onset - a.duration > 1e-6 for a, b in pairwise(markers)]
    recurs = len(markers) >= 2 * len({marker.name for marker in markers})
    return recurs and (sum(rests) > 0.8 * len(rests) or _CLASS_WORDS.search(name) is not None)


def _add_markers(
    path: Path, contents: Contents, body: _Body, columns: Columns, names: list[str]
) -> None:
    """Offer the marker columns. Only if they tell no classes apart, offer any other that does."""
    titles = [name or f"#{index + 1}" for index, name in enumerate([*contents.names, ""])]
    found = {
        index: runs.markers(f"{path}: column {titles[index]}", contents.sfreq)
        for index, runs in body.runs.items()
    }
    offered = list(columns.markers)
    if not any(found[index] and merit(found[index]) == 2 for index in offered):
        offered += (
            more := [
                i for i in found if i not in offered and _holds_cues([*names, ""][i], found[i])
            ]
        )
        if more:
            taken = f"column {titles[more[0]]} is read as markers, for what it holds"
            contents.guess(taken, "--markers-from or --events-file")
    for index in offered:
        contents.kinds[index] = MARKERS_READ
        contents.columns.setdefault(titles[index], []).extend(found[index])
    contents.kinds |= dict.fromkeys(columns.lines, TRIGGER)
    if columns.unnamed:
        taken = (
            f"left out column {listing(titles[index] for index in columns.unnamed)}, with no name"
        )
        contents.guess(taken, "naming it in the header", warn=True)


def holds_samples(path: Path) -> bool:
    """Tell a recording from the notes, cues and results that lie beside it."""
    table = sniff(path, is_column_name)
    names = table.header or []
    if any(is_standard(name) or is_placeholder(name) for name in names):
        return True
    n_numbers = min((sum(map(is_number, row)) for _, row in table.sample[-9:-1]), default=0)
    return len(table.sample) >= _FEWEST_ROWS and n_numbers > 2


def read_table(path: Path, options: ReadOptions) -> Contents:
    table = _without_numbering(sniff(path, is_column_name), options)
    if not table.sample:
        raise MizooError(f"{path}: it holds no samples. Check that the recording was saved.")
    vendor, spellings = _layout(table, options)
    names = list(options.names) if len(options.names) == len(spellings) else spellings
    new_names = dict.fromkeys((i for i, n in enumerate(names) if n in vendor.ignored.split()), "")
    new_names |= renamed(names, options)
    names = [new_names.get(index, name) for index, name in enumerate(names)]
    wanted = options.markers_from if options.events_file is None else None
    columns = roles(
        table, names, spellings.index(named(path, wanted, spellings)) if wanted else None
    )
    if not columns.signals:
        raise MizooError(
            f"{path}: none of its columns holds EEG. A table needs a row for each sample and a "
            "column for each channel. A table of events goes in --events-file."
        )
    body = _Body(table, names, columns)
    if not body.spool.n_samples:
        raise MizooError(f"{path}: it holds no samples. Check that the recording was saved.")

    place, spool = {column: index for index, column in enumerate(body.stored)}, body.spool
    contents = Contents(
        format=vendor.name,
        names=spellings,
        sfreq=options.sfreq or stated_rate(table) or columns.rate or vendor.rate,
        n_samples=spool.n_samples,
        fetch=lambda rows, start, stop: spool.fetch([place[row] for row in rows], start, stop),
        unit=_stated_unit(table, spellings) or vendor.unit,
        kinds={index: NOT_EEG for index in range(len(names)) if index not in place},
    )
    if table.header is None and vendor is not vendors.PLAIN:
        contents.guess(
            f"its columns are those of {vendor.name}", "naming every column in --channels"
        )
    numbered = [index for index in columns.signals if is_placeholder(spellings[index])]
    if len(numbered) == len(electrodes := vendor.electrodes.split()) > 0:
        contents.electrodes = dict(zip(numbered, electrodes, strict=True))
        if not options.names:
            contents.guess(f"the electrodes are those of a {vendor.name}", "--channels")
    column = "" if columns.clock is None else names[columns.clock]
    clock = settle_time(table, contents, column, body.stamps, body.lost, vendor.rates, options)
    _add_markers(path, contents, body, columns, names)
    if clock is not None:
        contents.follow(clock)
    return contents
