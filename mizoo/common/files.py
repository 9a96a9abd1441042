"""Writing that never leaves half a file, and finding what ships with the package."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from mizoo.common.errors import MizooError

StrPath = str | os.PathLike[str]
_SIGNATURE_BYTES = 256


def bundled(folder: str) -> Path:
    """Locate `configs` or `model_cards`: inside an installed wheel, or beside a checkout."""
    package = Path(__file__).parents[1]
    installed = package / "_bundled" / folder
    return installed if installed.is_dir() else package.parent / folder


def temporary_beside(path: Path) -> Path:
    """Name a hidden sibling, so that a rename to `path` stays on one file system."""
    return path.with_name(f".{path.name[:100]}.{uuid.uuid4().hex[:8]}.tmp")


def flush_to_disk(path: Path) -> None:
    with path.open("rb+") as file:
        os.fsync(file.fileno())


def check_replaceable(path: Path, signature: bytes, what: str) -> None:
    """Refuse to overwrite a file unless it is empty, or has our `signature` near its start."""
    if path.is_dir():
        raise MizooError(f"{path} is a folder. Name a file.")
    if path.exists():
        start = b"not a regular file"
        if path.is_file():
            with path.open("rb") as file:
                start = file.read(_SIGNATURE_BYTES)
        if start and signature not in start:
            raise MizooError(f"{path} exists and holds no {what} of mizoo's. Choose another name.")


@contextmanager
def atomic_file(path: StrPath) -> Iterator[Path]:
    """Yield a temporary path that replaces `path` only if the block succeeds."""
    target = Path(path)
    temporary = temporary_beside(target)
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield temporary
        flush_to_disk(temporary)
        temporary.replace(target)
    except OSError as error:
        raise MizooError(f"{target}: cannot write it ({error.strerror or error}).") from error
    finally:
        if temporary.exists():
            temporary.unlink()


def write_text(path: StrPath, text: str) -> None:
    with atomic_file(path) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="")
