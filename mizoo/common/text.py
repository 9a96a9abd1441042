"""Keep users' text inert in the terminal, in spreadsheets and in Markdown."""

import re

_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
_MARKDOWN = re.compile(r"([\\`*\[\]|#!~$]|(?<![^\W_])_|_(?![^\W_]))")


def printable(text: object) -> str:
    """Spell out control characters, which could otherwise drive a terminal."""
    return _CONTROL.sub(lambda match: ascii(match[0])[1:-1], str(text))


def csv_cell(text: str) -> str:
    """Stop a spreadsheet from running a cell as a formula."""
    text = printable(text)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def markdown(text: object) -> str:
    """Make one line of text that renders as itself, also inside a table."""
    line = _MARKDOWN.sub(r"\\\1", " ".join(printable(text).split()))
    return line.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
