"""A Lab Streaming Layer inlet that outlives its sender."""

import logging
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from ctypes import byref, c_double, c_void_p
from queue import SimpleQueue
from types import ModuleType
from typing import Any

from mizoo.common.errors import MizooError, import_extra, listing, suggestion
from mizoo.common.text import printable
from mizoo.io.text import decode_bytes

log = logging.getLogger(__name__)

SEARCH_SECONDS = 0.6  # one round of queries; liblsl may miss streams in less
CONNECT_SECONDS = 5.0
SEARCH_PAUSE = 1.0
BUFFER_SECONDS = 60
MAX_STREAMS = 1024


def library() -> ModuleType:
    return import_extra("mne_lsl.lsl", "lsl", "Lab Streaming Layer")


class Inlet:
    """Reads the stream called `name`, stamped by the local clock, and finds it again if it is lost.

    liblsl's own recovery hides a restart and needs a source id, so it is off: a break must be
    known to flag the windows across it. A namesake that was seen beside the sender is somebody
    else's, and is never taken for its return.

    Attributes:
        info: The stream's full description.
        labels: Its channel names, or placeholders if it gives none.
        restarts: How many times `pull` has moved on to a new sender.
    """

    def __init__(self, name: str, wait: float) -> None:
        self.name, self.restarts = name, 0
        self._lsl = library()
        self._announced, self._heard = True, 0.0
        self._successors: SimpleQueue[tuple[Any, Any]] = SimpleQueue()
        found = self._find(wait)
        try:
            self._inlet, self.info = self._open(found)
        except (RuntimeError, TimeoutError) as error:
            raise MizooError(
                f"The LSL stream {name!r} is announced but does not answer ({error}). "
                "Check its program and any firewall between the two machines."
            ) from error
        self.labels = _labels(self.info)

    @property
    def lost(self) -> bool:
        return self._inlet is None or not self._announced

    @contextmanager
    def watched(self) -> Iterator[None]:
        """Look out for a new sender meanwhile. Searching blocks, so it has its own thread."""
        stop = threading.Event()
        watcher = threading.Thread(target=self._watch, args=[stop], daemon=True)
        watcher.start()
        try:
            yield
        finally:
            stop.set()
            watcher.join(CONNECT_SECONDS)

    def pull(self, timeout: float) -> tuple[list[Any], list[float]]:
        """Wait for one sample, and return it with those queued behind it."""
        if not self._successors.empty():
            self._move_to(*self._successors.get())
        rows: list[Any] = []
        times: list[float] = []
        if self._inlet is None:
            time.sleep(timeout)
            return rows, times
        try:
            while True:
                try:
                    row, stamp = self._inlet.pull_sample(0.0 if rows else timeout)
                except UnicodeDecodeError as error:  # its timestamp is lost with it
                    text = decode_bytes(error.object)
                    log.warning("Ignoring the marker %.80r. Send markers as UTF-8.", text)
                    continue
                if stamp is None:
                    break
                self._heard = time.monotonic()
                rows.append(row.copy())  # the inlet reuses its buffers
                times.append(stamp)
                if not isinstance(row, list):
                    block, stamps = self._inlet.pull_chunk(0.0)
                    return rows + list(block.copy()), times + stamps.tolist()
        except (RuntimeError, TimeoutError):
            log.warning("Lost the LSL stream %r. Waiting for it to come back.", self.name)
            self._inlet = None
        return rows, times

    def _watch(self, stop: threading.Event) -> None:
        # A sender can vanish without closing its connection, so this never waits for an error.
        current, namesakes = self.info.uid, set[str]()
        while not stop.wait(SEARCH_PAUSE):
            began = time.monotonic()
            found = {info.uid: info for info in self._search() if _text(info, "name") == self.name}
            # A search can miss a sender, but one that sends is there.
            alive = self._inlet is not None and (current in found or self._heard > began)
            if (alive or current in found) and (new := found.keys() - namesakes - {current}):
                log.warning("Another LSL stream is named %r too. Keeping to the first.", self.name)
                namesakes |= new
            ours = [info for uid, info in found.items() if uid not in namesakes]
            self._announced = alive or bool(ours)
            if not alive and len(ours) == 1 and self._successors.empty():
                with suppress(RuntimeError, TimeoutError):
                    inlet, info = self._open(*ours)
                    self._successors.put((inlet, info))
                    current = info.uid

    def _move_to(self, inlet: Any, info: Any) -> None:
        if (info.sfreq, _labels(info)) != (self.info.sfreq, self.labels):
            raise MizooError(
                f"The LSL stream {self.name!r} came back with another rate or other channels "
                f"({info.sfreq:g} Hz: {listing(_labels(info))}). Start decoding again."
            )
        self._inlet, self.info = inlet, info
        self.restarts += 1
        log.warning("The LSL stream %r is back.", self.name)

    def _search(self) -> list[Any]:
        # Listing every stream keeps the user's text out of liblsl's query language.
        # `resolve_streams` would merge senders that describe themselves alike, so ask liblsl.
        binding, handles = self._lsl.functions, (c_void_p * MAX_STREAMS)()
        count = binding.lib.lsl_resolve_all(byref(handles), MAX_STREAMS, c_double(SEARCH_SECONDS))
        found = map(binding._BaseStreamInfo, handles[: max(count, 0)])
        return list({info.uid: info for info in found}.values())

    def _find(self, wait: float) -> Any:
        deadline = time.monotonic() + wait
        while True:
            present = self._search()
            found = [info for info in present if _text(info, "name") == self.name]
            if len(found) == 1:
                return found[0]
            if found:
                raise MizooError(
                    f"{len(found)} LSL streams are named {self.name!r}: "
                    f"{listing(map(_describe, found))}. Stop or rename all but one."
                )
            if time.monotonic() >= deadline:
                raise MizooError(
                    f"No LSL stream is named {self.name!r}."
                    f"{suggestion(self.name, [_text(info, 'name') for info in present])} "
                    f"Streams found: {listing(sorted(map(_describe, present)))}. "
                    "Start the sender, or allow it longer with --wait SECONDS."
                )

    def _open(self, found: Any) -> tuple[Any, Any]:
        inlet = self._lsl.StreamInlet(
            found, max_buffered=BUFFER_SECONDS, recover=False, processing_flags=["clocksync"]
        )
        inlet.open_stream(CONNECT_SECONDS)
        inlet.time_correction(CONNECT_SECONDS)
        return inlet, inlet.get_sinfo(CONNECT_SECONDS)


def _labels(info: Any) -> list[str]:
    return [name or f"EEG{row + 1}" for row, name in enumerate(described(info, "names"))]


def described(info: Any, what: str) -> list[str | None]:
    """Read the channels' `names`, `types` or `units`, with None where the sender gives none."""
    try:
        values = getattr(info, f"get_channel_{what}")() or []
    except UnicodeDecodeError:  # such as a unit of µV in Latin-1
        values = []
    return values if len(values) == info.n_channels else [None] * info.n_channels


def _text(info: Any, field: str) -> str:
    try:
        return getattr(info, field)
    except UnicodeDecodeError as error:
        return decode_bytes(error.object)


def _describe(info: Any) -> str:
    rate = f"{info.sfreq:g} Hz" if info.sfreq else "irregular"
    kind = printable(_text(info, "stype")) or "no type"
    return f"{_text(info, 'name')!r} ({kind}, {info.n_channels} ch, {rate})"
