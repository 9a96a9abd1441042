"""What the terminal shows: our notes and errors on stderr, and nothing from our dependencies."""

import logging
import os
import sys
import traceback
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

from mizoo.common.errors import MizooError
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
    """Prints no note twice in a row."""

    def __init__(self) -> None:
        super().__init__()
        self.last = ""

    def emit(self, record: logging.LogRecord) -> None:
        text = printable(record.getMessage())
        if text != self.last:
            self.last = text
            prefix = "warning: " if record.levelno >= logging.WARNING else ""
            with suppress(OSError):  # a closed terminal must not stop work that is being saved
                print(prefix + text, file=sys.stderr)


def first_process_only() -> None:
    """Silence the other processes of a training run, whose notes repeat the first's."""
    ranks = (os.environ[key] for key in ("RANK", "LOCAL_RANK", "SLURM_PROCID") if key in os.environ)
    if next(ranks, "0") != "0":
        for handler in logging.getLogger("mizoo").handlers:
            handler.addFilter(_errors_only)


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
    except (RuntimeError, ImportError, OSError, AttributeError) as error:
        frames = traceback.walk_tb(error.__traceback__)
        if ("torchvision", "<module>") not in (
            (frame.f_globals.get("__name__"), frame.f_code.co_name) for frame, _ in frames
        ):
            raise
        raise MizooError(
            f"Lightning imports torchvision, which failed: {error}. It was probably built for "
            "another torch. Remove it, or match the two: pip install --upgrade torch torchvision"
        ) from error
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
        logger.propagate = propagate
        for name in list(logging.root.manager.loggerDict):
            if name.startswith(_TALKATIVE):
                logging.getLogger(name).removeFilter(_errors_only)
