"""What the terminal shows: our notes and errors on stderr, and nothing from our dependencies."""

import logging
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from mizoo.common.text import printable

_TALKATIVE = ("lightning.pytorch", "lightning.fabric", "huggingface_hub", "matplotlib", "moabb")


def report(error: BaseException) -> None:
    print(f"mizoo: error: {printable(error)}", file=sys.stderr)


def print_table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    """Print aligned columns of plain text."""
    lines = [[" ".join(printable(cell).split()) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        print("  ".join(map(str.ljust, line, widths)).rstrip())


class _Notes(logging.Handler):
    """Prints from the first process only, and no note twice in a row."""

    def __init__(self) -> None:
        super().__init__()
        self.last = ""

    def emit(self, record: logging.LogRecord) -> None:
        text = printable(record.getMessage())
        if os.environ.get("RANK", os.environ.get("LOCAL_RANK", "0")) == "0" and text != self.last:
            self.last = text
            prefix = "warning: " if record.levelno >= logging.WARNING else ""
            print(prefix + text, file=sys.stderr)


def _errors_only(record: logging.LogRecord) -> bool:
    return record.levelno >= logging.ERROR


def hush_dependencies() -> None:
    """Drop the banners of libraries imported so far. They set their own levels on import."""
    if not os.environ.get("MIZOO_DEBUG"):
        for name in logging.root.manager.loggerDict:
            if name.startswith(_TALKATIVE):
                logging.getLogger(name).addFilter(_errors_only)


@contextmanager
def quiet_console() -> Iterator[None]:
    """Show mizoo's notes and hide others' warnings, unless MIZOO_DEBUG is set."""
    logger, handler = logging.getLogger("mizoo"), _Notes()
    level, propagate = logger.level, logger.propagate
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    logger.propagate = False
    try:
        with warnings.catch_warnings():
            if not os.environ.get("MIZOO_DEBUG"):
                warnings.showwarning = lambda *_, **__: None  # imports reset mere filters
            yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
        logger.propagate = propagate
        for name in list(logging.root.manager.loggerDict):
            if name.startswith(_TALKATIVE):
                logging.getLogger(name).removeFilter(_errors_only)
