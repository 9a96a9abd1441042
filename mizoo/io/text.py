"""Text files in whatever encoding an editor or spreadsheet saved them."""

import codecs
import re
from pathlib import Path
from typing import TextIO

from mizoo.common.errors import MizooError
from mizoo.common.files import StrPath
from mizoo.io.limits import MAX_SMALL_TEXT_BYTES, check_size

# UTF-32 comes first: its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
MISSING = frozenset({"", "nan", "na", "n/a", "#n/a", "null", "none", "-"})
"""How tables spell an empty cell, in lower case."""

CONTROL = re.compile(r"\x1b\[[0-9;]*m|[\x00-\x08\x0b\x0c\x0e-\x1f\x7f]+")
"""Colour codes and control characters, which have no place in a text file."""

_WINDOWS_FALLBACK = "mizoo-windows-1252"


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_WINDOWS_FALLBACK, _as_windows_1252)


def decode_bytes(data: bytes) -> str:
    """Read UTF-8, taking any bytes that are not UTF-8 as Windows-1252."""
    return data.decode("utf-8", _WINDOWS_FALLBACK)


def _encoding(path: StrPath, head: bytes) -> str:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 20:
        return "utf-16-be" if even > odd else "utf-16-le"
    if len(re.findall(rb"\x00+|[\x01-\x08]", head)) > 3 + len(head) / 100:  # A few may be strays.
        raise MizooError(f"{path}: this is not a text file. Save it as plain text or CSV.")
    return "utf-8-sig"


def open_text(path: StrPath) -> TextIO:
    """Open a text file of any usual encoding, with every kind of line end read as `\\n`."""
    try:
        with Path(path).open("rb") as file:
            encoding = _encoding(path, file.read(4096))
        errors = _WINDOWS_FALLBACK if encoding == "utf-8-sig" else "replace"
        return Path(path).open(encoding=encoding, errors=errors)
    except OSError as error:
        raise MizooError(f"{path}: cannot read it ({error.strerror or error}).") from error


def decode_text(path: StrPath) -> str:
    """Read a small text file saved as UTF-8, UTF-16, UTF-32 or Windows-1252.

    A byte-order mark is optional, and is removed. Line ends become `\\n`.
    """
    with open_text(path) as file:
        check_size(path, Path(path).stat().st_size, MAX_SMALL_TEXT_BYTES)
        return file.read().lstrip("\ufeff").rstrip("\x00\x1a")
