"""A file of JSON lines that only grows, since a live stream cannot be played again."""

import logging
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from mizoo.common.errors import MizooError
from mizoo.common.files import check_replaceable

log = logging.getLogger(__name__)

_LINE_START = b'{"format":'


def check_log(path: Path) -> None:
    """Refuse a file that holds something else. A pipe or a device is written to as it is."""
    if path.is_file() or path.is_dir():
        check_replaceable(path, _LINE_START, "decisions")


@contextmanager
def open_log(path: Path) -> Iterator[TextIO]:
    """Append to a log, which no other stream may write meanwhile."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("a", encoding="utf-8") as file:
        if path.is_file():
            _lock(file, path)
            if path.stat().st_size:
                log.info("%s exists, so the new lines are added to its end.", path)
                file.write("" if _ends_a_line(path) else "\n")  # as a crash may have left it
        yield file


def _ends_a_line(path: Path) -> bool:
    with path.open("rb") as file:
        file.seek(-1, os.SEEK_END)
        return file.read() == b"\n"


def _lock(file: TextIO, path: Path) -> None:
    """Hold the file until it is closed or the process ends, however it ends."""
    try:
        if sys.platform == "win32":
            import msvcrt

            os.lseek(file.fileno(), 2**31 - 2, os.SEEK_SET)  # a locked byte cannot be read
            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        raise MizooError(f"{path}: another stream is writing it. Choose another --out.") from None
    except OSError as error:
        log.warning("%s cannot be locked (%s). Let no other stream write it.", path, error.strerror)
