"""The rows of a table of samples, which recorders leave ragged, garbled or cut short."""

import logging
import re
from collections import Counter, deque
from collections.abc import Iterator

import numpy as np

from mizoo.common.errors import MizooError, listing
from mizoo.io.channels.names import is_placeholder, is_standard
from mizoo.io.formats.tables.clock import clock_values
from mizoo.io.formats.tables.columns import Columns, first_cells
from mizoo.io.formats.tables.delimited import Row, Table, is_number, is_text, parse_number

logger = logging.getLogger(__name__)

_MOST_DAMAGED = 0.05
_DECIMALS = re.compile(r".*[.,](\d+)\s*")


def all_names(table: Table, header: list[str]) -> list[str]:
    """Lengthen a header that leaves some columns of every row unnamed."""
    extra = Counter(len(cells) for _, cells in table.sample).most_common(1)[0][0] - len(header)
    if extra <= 0 or not any(table.decimal in cell for cell in table.sample[0][1]):
        return header  # Rows may be wide because of decimal commas.
    # Electrodes do not count upward. If the first one seems to, the unnamed columns come first.
    channels = (i for i, name in enumerate(header) if is_standard(name) or is_placeholder(name))
    if (first := next(channels, None)) is None or not _rises(table, first):
        return header + [""] * extra
    return ["", *header] if extra == 1 else header  # R writes each row's number under no name.


def _rises(table: Table, index: int) -> bool:
    values = clock_values(table, first_cells(table, index))
    return len(values) > 8 and values[0] < values[-1] and bool((np.diff(values) >= 0).all())


class Rows:
    """The rows that hold a sample, all of one width.

    A damaged row counts as a lost sample. A clock or a counter shows the loss; without either, the
    row before it stands in, to keep later rows on time.

    Attributes:
        asides: Rows that hold no sample but may hold a marker, each after how many that do.
    """

    def __init__(self, table: Table, names: list[str], columns: Columns) -> None:
        self._table, self._width, self._signals = table, len(names), columns.signals
        self._markers = columns.markers + [i for i in columns.unknown if i not in columns.signals]
        self._is_timed = columns.clock is not None or columns.counter is not None
        self._has_clock = columns.clock is not None
        self._damaged: list[Row] = []
        self.asides: deque[tuple[int, list[str]]] = deque()

    def __iter__(self) -> Iterator[Row]:
        width, first, last = self._width, self._signals[0], self._signals[-1]
        recent: deque[Row] = deque(maxlen=20)
        header = self._table.header or []
        count, name = 0, header[first] if first < len(header) else None
        rows = self._table.rows()
        row = next(rows, None)
        while row is not None:
            (line, cells), row = row, next(rows, None)
            if row is None and self._is_cut(cells, recent):
                logger.warning(
                    "%s is truncated in line %d. Reading up to there.", self._table.path, line
                )
                break
            if len(cells) != width:
                if not self._is_whole(cells, recent):
                    if self._leave_out(line, cells, count) and recent:
                        count += 1
                        yield line, recent[-1][1]
                    continue
                if "".join(cells[width:]).strip():
                    self.asides.append((count, [""] * width + cells[width:]))
                cells = (cells + [""] * width)[:width]
            if cells[first].strip() == name:  # The header again, after a restart.
                continue
            if not cells[last] and self._has_clock and self._is_blank(cells):
                self.asides.append((count, cells))
                continue
            count += 1
            recent.append((line, cells))
            yield line, cells
        self._report(count)

    def _is_blank(self, cells: list[str]) -> bool:
        return not any(cells[index].strip() for index in self._signals if index < len(cells))

    def _is_whole(self, cells: list[str], recent: deque[Row]) -> bool:
        """Tell whether a row of another width still has each channel in its own column."""
        if len(cells) <= self._signals[-1]:
            return False
        if any(is_text(cells[index]) for index in self._signals):
            return False
        if not "".join(cells[self._width :]).strip():
            return True
        if not recent:
            return all(self._table.decimal in cells[index] for index in self._signals)
        decimal, before = self._table.decimal, recent[-1][1]
        pairs = [(cells[index], before[index]) for index in self._signals]
        if sum((decimal in a) != (decimal in b) for a, b in pairs) > len(pairs) / 2:
            return False
        try:
            now, then = (
                [parse_number(cell, decimal) for cell in row] for row in zip(*pairs, strict=True)
            )
        except ValueError:
            return False
        return max(map(abs, now)) <= 30 * max(map(abs, then))

    def _leave_out(self, line: int, cells: list[str], count: int) -> bool:
        """Note a row that is not whole, and tell whether another must stand in for it."""
        if self._is_blank(cells) and len(cells) > self._signals[-1]:
            self.asides.append((count, cells))
            return False
        self._damaged.append((line, cells))
        if len(self._damaged) > 100 + _MOST_DAMAGED * count:
            self._report(count)
        return not self._is_timed and is_number(cells[0])

    def _is_cut(self, cells: list[str], recent: deque[Row]) -> bool:
        """Tell whether the last row ends sooner than the rows before it do."""
        if len(cells) <= self._signals[-1]:
            return is_number(cells[0]) or not is_text(cells[0]) or len(cells) > 1
        if len(cells) > self._width or not recent or self._table.ends_with_newline:
            return False
        index = len(cells) - 1
        if any(row[-1].strip() for _, row in recent) and len(cells) < self._width:
            return all(row[-1].strip() for _, row in recent) or index in self._signals
        cell, before = cells[index], [row[index] for _, row in recent]
        if index in self._markers or not all(text.strip() for text in before):
            return False
        if all(map(is_number, before)) and not is_number(cell):
            return True
        decimals = {_decimals(text) for text in before}
        if min(decimals) > 0 and len(decimals) == 1:
            return _decimals(cell) < min(decimals)
        return len(set(map(len, before))) == 1 and len(cell) < len(before[0]) > 4

    def _report(self, count: int) -> None:
        if not self._damaged:
            return
        path, (line, cells) = self._table.path, self._damaged[0]
        if len(self._damaged) > _MOST_DAMAGED * count:
            raise MizooError(
                f"{path}: line {line} has {len(cells)} value(s), but the table has {self._width} "
                f"columns, and {len(self._damaged)} lines are like it. Correct or remove them. "
                "Decimal commas need another separator."
            )
        lines = listing((line for line, _ in self._damaged), 8)
        logger.warning("%s: skipped line %s, where values do not fit the columns.", path, lines)


def _decimals(cell: str) -> int:
    return len(match[1]) if (match := _DECIMALS.fullmatch(cell)) else 0
