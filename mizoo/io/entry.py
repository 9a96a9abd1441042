"""A recording that has been found but not yet read."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path

from mizoo.common.errors import MizooError
from mizoo.io.options import ReadOptions
from mizoo.io.recording import Recording

Labels = int | str | Iterable[int | str] | None
_MOST_LABELS = 100_000


@dataclass(frozen=True)
class Entry:
    """One recording of a collection, and whose it is.

    Attributes:
        subject: The person. Numbers have no padding: "3", not "003".
        session: The recording day.
        run: The recording within the session.
        name: What messages call it.
        identity: Text that changes whenever the source does, for cache keys.
        events: The data set's own classes for this recording's markers, if it has any.
        files: The files that it is read from, where they are known.
    """

    subject: str
    session: str
    run: str
    name: str
    identity: str
    events: dict[str, str] | None
    _open: Callable[[ReadOptions], Recording] = field(repr=False, compare=False)
    files: tuple[Path, ...] = field(default=(), repr=False, compare=False)

    def open(self, options: ReadOptions | None = None) -> Recording:
        """Read the recording."""
        return self._open(options or ReadOptions())

    def edited(self, edit: Callable[[Recording], Recording], settings: object) -> "Entry":
        """Apply `edit` on every reading. Its `settings` join the identity, to keep caches apart."""
        return replace(
            self,
            identity=f"{self.identity}|{settings}",
            _open=lambda options: edit(self.open(options)),
        )


def unpadded(label: object) -> str:
    """Write a number without leading zeros, and leave any other label alone."""
    return re.sub(r"^0+(?=\d+$)", "", str(label).strip())


def parse_labels(what: str, labels: Labels) -> list[str] | None:
    """Read subjects or runs, given as a list or as text such as `1-5,15`."""
    if labels is None:
        return None
    items = labels if isinstance(labels, Iterable) and not isinstance(labels, str) else [labels]
    result: list[str] = []
    for part in (part.strip() for item in items for part in str(item).split(",")):
        span = re.fullmatch(r"([0-9]{1,9})-([0-9]{1,9})", part)
        if span and 0 <= int(span[2]) - int(span[1]) < _MOST_LABELS:
            result += map(str, range(int(span[1]), int(span[2]) + 1))
        elif part:
            result.append(unpadded(part))
    if not result:
        raise MizooError(f"The list of {what} is empty. Name some, or leave it out.")
    return list(dict.fromkeys(result))


def natural_order(text: str) -> list[tuple[int, str]]:
    """Sort `run2` before `run10`."""
    parts = re.findall(r"[0-9]{1,18}|[^0-9]+", text.casefold())
    return [(int(part), "") if part[0] in "0123456789" else (-1, part) for part in parts]


def file_identity(paths: Iterable[Path]) -> str:
    """Describe files by place, size and times of change, without reading them."""
    try:
        states = [(path.resolve(), path.stat()) for path in paths]
    except OSError as error:
        raise MizooError(f"{error.filename}: cannot read it ({error.strerror}).") from error
    return "|".join(f"{path}:{s.st_size}:{s.st_mtime_ns}:{s.st_ctime_ns}" for path, s in states)
