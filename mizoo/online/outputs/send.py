"""Decisions or commands to a URL. No listener, slow or absent, is ever waited for."""

import logging
import socket
import struct
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from urllib.parse import SplitResult, parse_qsl, urlsplit

from mizoo.common.errors import MizooError, import_extra
from mizoo.online.decision import CommandEvent, Decision

log = logging.getLogger(__name__)

Event = Decision | CommandEvent


def parse_url(url: str) -> SplitResult:
    """Split the URL of `--send`, or say what is wrong with it."""
    try:
        parts = urlsplit(url)
        serves = parts.scheme == "ws"
        known = serves or parts.scheme in ("osc", "udp")
        has_port = parts.port or (serves and parts.port == 0)
        valid = bool(known and parts.hostname and has_port and not parts.username)
    except ValueError:
        valid = False
    if not valid:
        raise MizooError(
            f"--send {url}: expected osc://HOST:PORT, udp://HOST:PORT or ws://HOST:PORT, such as "
            "osc://127.0.0.1:9000."
        )
    options = {key for key, _ in parse_qsl(parts.query, keep_blank_values=True)}
    if options - ({"origin"} if serves else set()) or (parts.path.strip("/") and not serves):
        raise MizooError(f"--send {url}: nothing follows the port, but ?origin=PAGE after ws://.")
    return parts


@contextmanager
def open_sender(url: str) -> Iterator[Callable[[Event], None]]:
    """Yield a function that passes an event on, and returns at once."""
    parts = parse_url(url)
    host, port = parts.hostname or "", parts.port or 0
    try:
        # IPv4 first: `localhost` is often ::1 too, where few listeners are.
        family, *_, address = min(socket.getaddrinfo(host, port, type=socket.SOCK_DGRAM))
        if parts.scheme == "ws":
            link = socket.create_server(address, family=family)
        else:
            link = socket.socket(family, socket.SOCK_DGRAM)
    except (OSError, UnicodeError) as error:
        raise MizooError(f"--send {url}: {error}. Choose another host or port.") from None
    with link:
        if parts.scheme != "ws":
            yield _Datagrams(link, address, url, osc=parts.scheme == "osc")
            return
        import_extra("aiohttp", "send", "--send ws://")
        from mizoo.online.outputs.websocket import Broadcast

        with Broadcast(link, host, [page for _, page in parse_qsl(parts.query)]) as broadcast:
            log.info("Serving a WebSocket on %s, port %d.", host, link.getsockname()[1])
            yield lambda event: broadcast.send(event.to_json())


class _Datagrams:
    def __init__(self, link: socket.socket, address: tuple, url: str, osc: bool) -> None:
        link.setblocking(False)
        self._link, self._address, self._url, self._osc = link, address, url, osc
        self._warned = False

    def __call__(self, event: Event) -> None:
        packet = osc_message(event) if self._osc else f"{event.to_json()}\n".encode()
        try:
            self._link.sendto(packet, self._address)
        except OSError as error:
            if not self._warned:
                log.warning("%s: messages are being lost (%s).", self._url, error.strerror)
            self._warned = True


def osc_message(event: Event) -> bytes:
    """Encode an Open Sound Control message. The time is a double: LSL's clock outgrows a float."""
    time = struct.pack(">d", event.time)
    if isinstance(event, CommandEvent):
        return _padded("/mizoo/command", ",sd", event.command) + time
    shares = list((event.probabilities or {}).values())
    head = _padded("/mizoo/decision", ",sds" + "f" * len(shares), event.prediction or "")
    return head + time + _padded(" ".join(event.flags)) + struct.pack(f">{len(shares)}f", *shares)


def _padded(*texts: str) -> bytes:
    encoded = (text.replace("\0", "").encode(errors="replace") for text in texts)
    return b"".join(text + bytes(4 - len(text) % 4) for text in encoded)
