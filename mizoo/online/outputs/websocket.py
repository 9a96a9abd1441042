"""A WebSocket server that only speaks, from a thread of its own."""

import asyncio
import logging
import socket
import threading
from collections.abc import Sequence
from contextlib import suppress
from typing import Self
from urllib.parse import urlsplit

from aiohttp import web

log = logging.getLogger(__name__)

# Both set by hand.
BACKLOG = 256  # messages that may wait for a slow client; older ones are dropped
PARTING_SECONDS = 1.0
_THIS_MACHINE = ("localhost", "127.0.0.1", "::1")


class Broadcast:
    """Sends each text to every client that is connected.

    Any page that a browser shows could connect, so only some origins are let in.

    Args:
        link: A listening socket.
        host: Pages from this host are let in, as are those from this machine.
        origins: Other origins to let in; `null` is that of a page opened as a file.
    """

    def __init__(self, link: socket.socket, host: str, origins: Sequence[str]) -> None:
        self._link, self._hosts = link, {host, *_THIS_MACHINE}
        self._origins = {origin.rstrip("/").lower() for origin in origins}
        self._queues: set[asyncio.Queue[str | None]] = set()
        self._loop, self._closing = asyncio.new_event_loop(), asyncio.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._warned = False

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._loop.call_soon_threadsafe(self._closing.set)
        self._thread.join()

    def send(self, text: str) -> None:
        if self._queues:
            self._loop.call_soon_threadsafe(self._queue, text)

    def _run(self) -> None:
        with asyncio.Runner(loop_factory=lambda: self._loop) as runner:
            runner.run(self._serve())

    async def _serve(self) -> None:
        app = web.Application()
        app.router.add_get("/{path:.*}", self._client)
        runner = web.AppRunner(app, access_log=None, shutdown_timeout=PARTING_SECONDS)
        await runner.setup()
        await web.SockSite(runner, self._link).start()
        await self._closing.wait()
        self._queue(None)
        await runner.cleanup()

    def _queue(self, text: str | None) -> None:
        for queue in self._queues:
            if queue.full():
                queue.get_nowait()
            queue.put_nowait(text)

    def _admits(self, origin: str) -> bool:
        with suppress(ValueError):
            if origin.lower() in self._origins or urlsplit(origin).hostname in self._hosts:
                return True
        if not self._warned:
            log.warning(
                "Refused a page from %.80r. If it is yours, add ?origin=IT to ws://.", origin
            )
        self._warned = True
        return False

    async def _client(self, request: web.Request) -> web.WebSocketResponse:
        if "Origin" in request.headers and not self._admits(request.headers["Origin"]):
            raise web.HTTPForbidden
        client = web.WebSocketResponse(timeout=PARTING_SECONDS, compress=False, max_msg_size=4096)
        queue: asyncio.Queue[str | None] = asyncio.Queue(BACKLOG)
        self._queues.add(queue)  # before the handshake ends, so that the client misses nothing
        try:
            await client.prepare(request)
            listening = asyncio.create_task(_ignore(client))
            with suppress(ConnectionError):
                while (text := await queue.get()) is not None:
                    await client.send_str(text)
            await client.close()
            await listening
        finally:
            self._queues.discard(queue)
        return client


async def _ignore(client: web.WebSocketResponse) -> None:
    """Read on, since pings and a farewell are answered only then."""
    async for _ in client:
        pass
