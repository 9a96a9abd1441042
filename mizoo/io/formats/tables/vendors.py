"""The columns of OpenBCI GUI and BrainFlow exports that have no header row."""

import re
from typing import NamedTuple

from mizoo.io.formats.tables.delimited import Table, is_number, parse_number


class Board(NamedTuple):
    format: str
    columns: list[str]
    rates: tuple[float, ...] = ()


def _exg(count: int) -> list[str]:
    # Electrodes go wherever the user plugs them, so their positions are never assumed.
    return [f"EXG Channel {index}" for index in range(count)]


def _other(count: int) -> list[str]:
    return [f"Other {index}" for index in range(count)]


_END = ["Timestamp", "Marker"]
_UNICORN = ["Fz", "C3", "Cz", "C4", "Pz", "PO7", "Oz", "PO8"]
_BRAINFLOW = (
    Board("BrainFlow Cyton", ["Sample Index", *_exg(8), *_other(13), *_END], (250, 1000)),
    Board("BrainFlow Daisy", ["Sample Index", *_exg(16), *_other(13), *_END], (125, 250, 1000)),
    Board("BrainFlow Ganglion", ["Packet", *_exg(4), *_other(8), *_END], (200,)),
    Board("BrainFlow Unicorn", [*_UNICORN, *_other(7), "Counter", "Valid", *_END], (250,)),
)
_UNIX_SECONDS = (1e9, 1e10)


def is_openbci(table: Table) -> bool:
    return any("openbci raw" in line.casefold() for line in table.preamble)


def _is_unix_time(cell: str, decimal: str, per_second: float = 1.0) -> bool:
    value = parse_number(cell, decimal) / per_second if is_number(cell) else 0
    return _UNIX_SECONDS[0] < value < _UNIX_SECONDS[1]


def identify(table: Table, cells: list[str]) -> Board | None:
    """Recognise a board from a row's width and the place of its timestamp."""
    if is_openbci(table):
        stated = re.search(r"number of channels\s*=\s*(\d{1,2})", "\n".join(table.preamble), re.I)
        # The oldest exports state no count. Three accelerometer columns and the time follow it.
        fitting = [count for count in (4, 8, 16) if len(cells) - 1 - count in (0, 3, 4, 5)]
        count = int(stated[1]) if stated else fitting[0] if len(fitting) == 1 else len(cells)
        if len(cells) <= count:
            return None
        rest = _other(len(cells) - 1 - count)
        if rest and _is_unix_time(cells[-1], table.decimal, per_second=1e3):
            rest[-1] = "Timestamp (ms)"
        return Board("OpenBCI GUI", ["Sample Index", *_exg(count), *rest])
    for board in _BRAINFLOW:
        if len(cells) == len(board.columns) and _is_unix_time(cells[-2], table.decimal):
            return board
    return None
