"""Delimited text, with any usual separator, decimal mark and clutter around the header."""

import csv
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from mizoo.common.errors import MizooError
from mizoo.io import limits
from mizoo.io.text import CONTROL, MISSING, open_text

Row = tuple[int, list[str]]  # a line number and its cells

_HEAD_LINES = 200
_COMMENT = re.compile(r"%|#(?!N/A|[A-Z/0]+[!?]|#+[,;\t][-\d])")  # but not a spreadsheet's #REF!
_OPEN_QUOTE = re.compile(r'(^|[,;\t|] ?)"([^"]|"")*$')
_MOST_LINES_IN_A_CELL = 20
_CHARACTERS_PER_READ = 2**14
_PRINTABLE = bytes([*b"\t\n", *range(32, 127)])
_SPACES = " "
_NUMBER = re.compile(r"[+-]?(\d[\d.,]*\d|[.,]?\d+|\d+\.)([eE][+-]?\d+)?", re.ASCII)
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_COMMAS_TWICE_OVER = re.compile(r"\d+(, -?\d+,\d+){2}")
_UNIT_OR_RULE = re.compile(r"\W*([uµμmn]?[vs]|sec(onds)?|(micro|milli)?volts?|-|=)\W*", re.I)
_SPACED_GROUPS = re.compile(r"(?<=\d)[ '’](?=\d{3}(?!\d))")


def _plain(cell: str) -> str:
    text = unicodedata.normalize("NFKC", cell).strip().lstrip("'").replace("−", "-")
    return _SPACED_GROUPS.sub("", text)


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None or _NUMBER.fullmatch(_plain(cell)) is not None


def is_text(cell: str) -> bool:
    return cell.strip().casefold() not in MISSING and not is_number(cell)


def parse_number(cell: str, decimal: str) -> float:
    """Read a number in any notation. `decimal` only settles the likes of `1,234`.

    Raises:
        ValueError: If the cell is neither a number nor a missing value, which gives NaN.
    """
    text = _plain(cell)
    if text.casefold() in MISSING:
        return math.nan
    if "." in text and "," in text:
        decimal = max(".,", key=text.rfind)
    grouping = "," if decimal == "." else "."
    if _GROUPED[grouping].fullmatch(text.partition(decimal)[0]):
        text = text.replace(grouping, "")
    return float(text.replace(",", "."))


def _split(line: str, delimiter: str) -> list[str]:
    if '"' not in line or len(delimiter) > 1:
        return line.split() if delimiter == _SPACES else line.split(delimiter)
    line = " ".join(line.split()) if delimiter == _SPACES else line
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))


def _rest_of_cell(path: Path, number: int, line: str, lines: Iterator[tuple[int, str]]) -> str:
    """Join the lines of a quoted cell that holds line breaks."""
    for _, more in islice(lines, _MOST_LINES_IN_A_CELL):
        line = f"{line.rstrip()} {more}"
        if line.count('"') % 2 == 0:
            return line
    if next(lines, None) is None:  # The file was cut here.
        return line
    raise MizooError(
        f"{path}: line {number} opens a quote that is never closed. Correct that line."
    )


def _all_lines(path: Path) -> Iterator[str]:
    """Read lines a block at a time, without their ends or any stray control characters."""
    with open_text(path) as file:
        count, rest = 0, ""
        while block := file.read(_CHARACTERS_PER_READ):
            if not block.isascii() or block.encode().translate(None, _PRINTABLE):
                block = CONTROL.sub("", block).replace("\ufeff", "")
            *lines, rest = (rest + block).split("\n")
            count += len(lines)
            yield from lines
            if len(rest) >= limits.MAX_LINE_LENGTH:
                raise MizooError(
                    f"{path}: line {count + 1} is over {limits.MAX_LINE_LENGTH:,} characters long. "
                    "A table needs a row for each sample and a column for each channel."
                )
        yield rest


def _lines(path: Path) -> Iterator[tuple[int, str]]:
    """Number the lines that hold anything but separators."""
    lines = enumerate(_all_lines(path), start=1)
    for number, line in lines:
        if '"' in line and line.count('"') % 2 and _OPEN_QUOTE.search(line):
            line = _rest_of_cell(path, number, line, lines)
        if line.strip(' \t,;|"\xa0'):
            yield number, line


def _delimiter(lines: Sequence[str]) -> str:
    """Find the separator from the later lines, which are past any title."""
    sample = lines[len(lines) // 2 :]
    for delimiter in "\t;|":
        if sum(len(_split(line, delimiter)) > 1 for line in sample) > 0.8 * len(sample):
            return delimiter

    # The OpenBCI GUI separates with ", " even where the computer writes decimal commas.
    if all(_COMMAS_TWICE_OVER.match(line) for line in sample):
        return ", "

    def numbers_found(delimiter: str) -> float:
        rows = [_split(line, delimiter) for line in sample]
        cells = [cell for row in rows if len(row) > 1 for cell in row]
        return sum(not is_text(cell) for cell in cells) / max(1, len(cells))

    has_commas = any("," in line for line in sample)
    spaces_fit = numbers_found(_SPACES) > (max(numbers_found(","), 0.9) if has_commas else 0)
    return _SPACES if spaces_fit else ","


def _decimal_mark(path: Path, rows: Sequence[Row], delimiter: str) -> str:
    votes: Counter[str] = Counter()
    unclear: tuple[int, str] | None = None
    for line, cells in rows:
        for text in (_plain(cell) for cell in cells if is_number(cell)):
            mark = max(".,", key=text.rfind)
            if mark in text and not _GROUPED[mark].fullmatch(text):
                votes[mark] += 1
            elif mark == ",":
                unclear = unclear or (line, text)
    if votes:
        return votes.most_common(1)[0][0]
    if unclear and delimiter == ",":
        raise MizooError(
            f"{path}: line {unclear[0]} has {unclear[1]!r}, where the comma could mark decimals "
            "or thousands. Save the table with decimal points and no thousands separator."
        )
    return "," if unclear else "."


@dataclass(frozen=True)
class Table:
    """The layout of a text table.

    Attributes:
        path: The file.
        header: The column names, or None if there is no header row.
        preamble: The lines above the data, other than the header.
        sample: The first rows of data.
        delimiter: The separator.
        decimal: The decimal mark.
        skipped: How many columns at the left are not read.
    """

    path: Path
    header: list[str] | None
    preamble: list[str]
    sample: list[Row]
    delimiter: str
    decimal: str
    skipped: int = 0

    @property
    def ends_with_newline(self) -> bool:
        with self.path.open("rb") as file:
            file.seek(max(0, self.path.stat().st_size - 4096))
            return file.read().rstrip(b"\x00\x1a").endswith((b"\n", b"\r"))

    def rows(self) -> Iterator[Row]:
        """Read every row of data."""
        first = self.sample[0][0] if self.sample else math.inf
        for number, line in _lines(self.path):
            if number >= first and not _is_comment(line):
                cells = _split(line, self.delimiter)
                yield number, cells[self.skipped :] or [""] if self.skipped else cells

    def numbers(self, cells: Sequence[str], lines: Sequence[int], column: str) -> np.ndarray:
        """Convert a column, naming the line of any cell that is not a number."""
        try:
            if self.decimal == ".":
                return np.fromiter(map(float, cells), np.float64, len(cells))
            if "." not in (joined := "\n".join(cells)):
                pointed = joined.replace(",", ".").split("\n")
                return np.fromiter(map(float, pointed), np.float64, len(cells))
        except ValueError:
            pass
        values = np.empty(len(cells))
        for index, cell in enumerate(cells):
            try:
                values[index] = parse_number(cell, self.decimal)
            except ValueError:
                raise MizooError(
                    f"{self.path}: line {lines[index]} has {cell.strip()[:40]!r} in column "
                    f"{column}, where a number belongs. Correct or remove that line."
                ) from None
        return values


def _is_comment(line: str) -> bool:
    return _COMMENT.match(line) is not None


def _names(cells: Sequence[str]) -> list[str]:
    return [" ".join(cell.split()).strip("'\u200b") for cell in cells]


def _is_subheading(cells: Sequence[str], usual_numbers: int) -> bool:
    """Spot a row of units, or a ruled line, under the header."""
    filled = [cell for cell in cells if cell.strip()]
    fitting = sum(_UNIT_OR_RULE.fullmatch(cell) is not None for cell in filled)
    is_words = usual_numbers > 2 and all(map(is_text, filled))
    return is_words or (2 * fitting >= len(filled) and not any(map(is_number, filled)))


def sniff(path: Path, is_column_name: Callable[[str], bool]) -> Table:
    """Work out a table's layout from its first lines.

    Args:
        path: The file.
        is_column_name: Recognises likely column names, to tell the header from a title.
    """
    head = list(islice(_lines(path), _HEAD_LINES))
    body = [(n, line) for n, line in head if not _is_comment(line) and line[:4].lower() != "sep="]
    if not body:
        raise MizooError(f"{path}: it holds no rows. Check that the recording was saved.")
    delimiter = _delimiter([line for _, line in body])
    rows = [(n, _split(line, delimiter)) for n, line in body]
    limits.check_channel_count(path, max(1, *(len(cells) for _, cells in rows)))
    counts = sorted(sum(map(is_number, cells)) for _, cells in rows[len(rows) // 2 :])
    usual_numbers = counts[len(counts) // 2]

    # NumPy and MNE write the header as a comment, so comments are candidates too.
    candidates = []
    for number, line in head:
        cells = _names(_split(line.lstrip("#% ") if _is_comment(line) else line, delimiter))
        n_text, n_numbers = sum(map(is_text, cells)), sum(map(is_number, cells))
        known = sum(is_column_name(cell) for cell in cells if is_text(cell))
        # A header may leave some columns unnamed, if the names it has are clear.
        is_clear = known > max(2, 0.75 * len(cells)) and not _is_comment(line)
        is_wide = len(cells) >= max(1, usual_numbers) or is_clear
        is_names = n_text > n_numbers and n_numbers < max(1, usual_numbers) and is_wide
        if is_names and (known or (n_text >= usual_numbers > 1 and not _is_comment(line))):
            candidates.append((known, n_text, -number, cells))
    *_, before, header = max(candidates, default=(0, 0, 0, None), key=lambda item: item[:3])
    header_line = -before

    below = [row for row in rows if row[0] > header_line]
    if header:
        first = next((n for n, cells in below if not _is_subheading(cells, usual_numbers)), 0)
    else:
        fits = (n for n, cells in below if 2 * sum(map(is_number, cells)) >= usual_numbers)
        first = next(fits, 0)
    first = first or head[-1][0] + 1
    sample = [row for row in below if row[0] >= first]
    preamble = [line for number, line in head if number < first and number != header_line]
    decimal = _decimal_mark(path, sample, delimiter)
    return Table(path, header, preamble, sample, delimiter, decimal)
