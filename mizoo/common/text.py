"""Keep users' text inert in the terminal, in shells, in spreadsheets and in Markdown."""

import re
import shlex
import sys
from collections.abc import Iterable

_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
_MARKDOWN = re.compile(r"([\\`*\[\]|#!~$]|(?<![^\W_])_|_(?![^\W_]))")
_PLAIN_ON_WINDOWS = re.compile(r"[\w+=:./\\-]+")


def printable(text: object) -> str:
    """Spell out control characters, which could otherwise drive a terminal."""
    return _CONTROL.sub(lambda match: ascii(match[0])[1:-1], str(text))


def shell_line(words: Iterable[object]) -> str:
    """Join words into one printable line that can be pasted into this system's shell."""
    quote = _windows_word if sys.platform == "win32" else shlex.quote
    return " ".join(quote(printable(word).replace("\n", "\\n")) for word in words)


def _windows_word(word: str) -> str:
    """Quote for cmd.exe, which `subprocess.list2cmdline` leaves `&` and `|` to act on.

    PowerShell reads the result alike, unless it holds `$`, a backtick, `%` or a quote.
    """
    if _PLAIN_ON_WINDOWS.fullmatch(word):
        return word
    # Backslashes count double before a quote. %NAME% expands even in quotes, so % goes outside.
    pieces = (re.sub(r'(\\+)(?="|\Z)', r"\1\1", piece) for piece in word.split("%"))
    quoted = (piece.replace('"', '""') for piece in pieces)
    return "^%".join(f'"{piece}"' if piece else "" for piece in quoted) or '""'


def csv_cell(text: str) -> str:
    """Stop a spreadsheet from running a cell as a formula."""
    text = printable(text)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def markdown(text: object) -> str:
    """Make one line of text that renders as itself, also inside a table."""
    line = _MARKDOWN.sub(r"\\\1", " ".join(printable(text).split()))
    return line.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
