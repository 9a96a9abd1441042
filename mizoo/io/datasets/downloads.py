"""Control over downloads: withholding them in a dry run, and noticing that a loader needs one."""

import functools
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NoReturn

from mizoo.common.errors import MizooError, listing
from mizoo.io.datasets.facts import Facts
from mizoo.io.entry import Entry


class NotDownloaded(MizooError):
    """Raised on opening a recording whose download was withheld."""


@dataclass
class Withheld:
    """The subjects of each data set that would have been downloaded."""

    subjects: dict[Facts, dict[str, None]] = field(default_factory=dict)

    def stand_in(
        self, facts: Facts, subject: str, session: str, run: str, events: dict[str, str]
    ) -> Entry:
        """Note a download, and give an Entry in place of the recording that it would bring."""
        self.subjects.setdefault(facts, {})[subject] = None
        name = f"{facts.name} subject {subject} session {session} run {run}"

        def refuse(_: object) -> NoReturn:
            raise NotDownloaded(f"{name} has not been downloaded.")

        return Entry(subject, session, run, name, f"absent:{name}", events, refuse)

    def lines(self) -> list[str]:
        """Say what would be downloaded, a line for each data set."""
        return [
            f"{facts.name}: would download subject{'s' * (len(own) > 1)} {listing(own)} "
            f"({facts.size(len(own))}; {facts.licence})"
            for facts, own in self.subjects.items()
        ]


withholding: ContextVar[Withheld | None] = ContextVar("withholding", default=None)


@contextmanager
def downloads_withheld() -> Iterator[Withheld]:
    """Make `find` download nothing in this thread, and list stand-ins for what is absent.

    MOABB names a subject's sessions and runs only on loading them, so stand-ins just count them.
    """
    token = withholding.set(withheld := Withheld())
    try:
        yield withheld
    finally:
        withholding.reset(token)


class WouldFetch(BaseException):
    """Stops a read-only loader. Not an Exception, which loaders catch to skip a file or retry."""


@dataclass
class _Watch:
    roots: tuple[str, ...]
    read_only: bool
    opened: set[Path] = field(default_factory=set)


_watch: ContextVar[_Watch | None] = ContextVar("watch", default=None)
_REACHES_OUT = ("socket.getaddrinfo", "socket.connect", "subprocess.Popen")


def _on_event(event: str, arguments: tuple[Any, ...]) -> None:
    if (watch := _watch.get()) is None:
        return
    changes = event in _REACHES_OUT
    if event in ("open", "os.mkdir") and isinstance(arguments[0], str | bytes | os.PathLike):
        path = Path(os.fsdecode(arguments[0])).absolute()
        if path.suffix == ".lock" or not any(map(path.is_relative_to, watch.roots)):
            return
        if event == "open":
            watch.opened.add(path)
            changes = bool(arguments[2] & (os.O_WRONLY | os.O_RDWR))
        else:
            changes = not path.is_dir()
    if changes and watch.read_only:
        raise WouldFetch


@functools.cache
def _install_hook() -> None:
    sys.addaudithook(_on_event)


@contextmanager
def watched(roots: Sequence[Path], read_only: bool) -> Iterator[set[Path]]:
    """Collect the files under `roots` that this thread opens.

    MOABB's loaders have no common way to name their files, or to say whether they have them.
    If `read_only`, writing there or using the network raises `WouldFetch` before it happens.
    """
    _install_hook()
    watch = _Watch(tuple(str(root.absolute()) for root in roots), read_only)
    token = _watch.set(watch)
    try:
        yield watch.opened
    finally:
        _watch.reset(token)
