"""Serves a Practice to one page on this machine."""

import asyncio
import json
import math
import secrets
import socket
import threading
import time
from collections.abc import Awaitable, Callable
from concurrent.futures import Future
from contextlib import suppress
from importlib.resources import files
from pathlib import PurePath
from typing import Any

from aiohttp import WSMsgType, web

from mizoo.common.errors import MizooError
from mizoo.online.practice.folder import REPORT
from mizoo.online.practice.protocol import SCREENS, Practice
from mizoo.online.sources.base import Chunk

LOOPBACK = "127.0.0.1"
POLL_SECONDS = 0.1
PARTING_SECONDS = 2.0
REPLACED = 4001  # closes the socket of a page when another one opens
_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
_HEADERS = {
    "Cache-Control": "no-store",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
}
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; "
    "connect-src 'self'; base-uri 'self'; form-action 'none'"
)


def listen(port: int = 0) -> socket.socket:
    """Take a port on loopback; 0 is any free one."""
    try:
        return socket.create_server((LOOPBACK, port))
    except (OSError, OverflowError) as error:
        raise MizooError(
            f"Cannot listen on port {port} ({error}). Choose another --port."
        ) from error


class Server:
    """Feeds a Practice from its source, and keeps the newest page in step with it.

    The Practice is only ever touched from the event loop. The source has a thread of its own.

    Attributes:
        address: The page's, with the token that every request needs.
    """

    def __init__(self, practice: Practice, listener: socket.socket) -> None:
        self._practice, self._listener = practice, listener
        self._token, port = secrets.token_urlsafe(24), listener.getsockname()[1]
        self._hosts = {f"{LOOPBACK}:{port}", f"localhost:{port}"}
        self.address = f"http://{LOOPBACK}:{port}/?token={self._token}"
        page = files("mizoo.online.practice") / "page"
        self._files = {file.name: file.read_bytes() for file in page.iterdir() if file.is_file()}
        self._page: web.WebSocketResponse | None = None
        self._changed = asyncio.Event()
        self._stop = threading.Event()
        self._failure: Exception | None = None

    def run(self, stop: threading.Event) -> None:
        """Serve until `stop` is set, the page finishes or the source ends."""
        self._stop = stop
        asyncio.run(self._serve())
        if self._failure:
            raise self._failure

    async def _serve(self) -> None:
        app = web.Application(middlewares=[self._guard])
        app.router.add_get("/", self._file)
        app.router.add_get("/{token}/socket", self._socket)
        app.router.add_get(f"/{{token}}/{REPORT}", self._report)
        app.router.add_get("/{token}/{name}", self._file)
        runner = web.AppRunner(app, access_log=None, shutdown_timeout=PARTING_SECONDS)
        await runner.setup()
        await web.SockSite(runner, self._listener).start()
        pump = threading.Thread(target=self._pump, args=[asyncio.get_running_loop()], daemon=True)
        pump.start()
        while not self._stop.is_set():
            await asyncio.sleep(POLL_SECONDS)
            self._changed.set()  # the report is finished by another thread
        await asyncio.to_thread(pump.join, PARTING_SECONDS)  # so that a board is released
        if (page := self._page) is not None:
            with suppress(ConnectionError, TimeoutError):
                async with asyncio.timeout(PARTING_SECONDS):
                    await page.send_json({"end": {"error": self._failure and str(self._failure)}})
                    await page.close()
        await runner.cleanup()

    def _pump(self, loop: asyncio.AbstractEventLoop) -> None:
        try:
            for chunk in self._practice.source:
                taken: Future[None] = Future()
                loop.call_soon_threadsafe(self._receive, chunk, taken)
                taken.result()
                if self._stop.is_set():
                    break
        except Exception as error:
            self._failure = error
        self._stop.set()

    def _receive(self, chunk: Chunk, taken: Future[None]) -> None:
        try:
            self._practice.receive(chunk)
        except Exception as error:
            taken.set_exception(error)
        else:
            self._changed.set()
            taken.set_result(None)

    @web.middleware
    async def _guard(
        self, request: web.Request, handler: Callable[[web.Request], Awaitable[web.StreamResponse]]
    ) -> web.StreamResponse:
        # Any site can make a browser ask this port, under its own name too.
        host = request.headers.get("Host")
        ours = host in self._hosts and request.headers.get("Origin") in (None, f"http://{host}")
        token = request.match_info.get("token") or request.query.get("token", "")
        if not (ours and token.isascii() and secrets.compare_digest(token, self._token)):
            raise web.HTTPForbidden(text="Open the address that `mizoo practice` printed.")
        return await handler(request)

    async def _file(self, request: web.Request) -> web.Response:
        name = request.match_info.get("name", "index.html")
        if name not in self._files:
            raise web.HTTPNotFound
        return web.Response(
            body=self._files[name].replace(b"{token}", self._token.encode()),
            content_type=_TYPES.get(PurePath(name).suffix),
            charset="utf-8",
            headers=_HEADERS | {"Content-Security-Policy": _POLICY},
        )

    async def _report(self, request: web.Request) -> web.FileResponse:
        return web.FileResponse(self._practice.session.folder / REPORT, headers=_HEADERS)

    async def _socket(self, request: web.Request) -> web.WebSocketResponse:
        page = web.WebSocketResponse(compress=False, max_msg_size=4096, timeout=PARTING_SECONDS)
        await page.prepare(request)
        earlier, self._page = self._page, page
        self._practice.pause()
        showing = asyncio.create_task(self._show(page))
        try:
            if earlier is not None:
                await earlier.close(code=REPLACED)
            async for message in page:
                if message.type is WSMsgType.TEXT and page is self._page:
                    await self._obey(message.data, page)
        except ConnectionError:
            pass
        except (MizooError, OSError) as error:  # such as a folder that has vanished
            self._failure = error
            self._stop.set()
        finally:
            showing.cancel()
            if page is self._page:
                self._page = None
                self._practice.pause()
        return page

    async def _show(self, page: web.WebSocketResponse) -> None:
        """Send each new view. A slow page skips some, and never holds up the recording."""
        shown = None
        with suppress(ConnectionError):
            await page.send_json({"setup": self._practice.describe()})
            while True:
                if (view := self._practice.view()) != shown:
                    await page.send_json({"view": (shown := view)})
                await self._changed.wait()
                self._changed.clear()

    async def _obey(self, text: str, page: web.WebSocketResponse) -> None:
        practice = self._practice
        match _parsed(text):
            case {"ping": float(sent)}:
                await page.send_json({"pong": {"sent": sent, "clock": time.perf_counter()}})
            case {"drawn": float(number), "clock": float(clock)}:
                practice.drawn(int(number), practice.source.now() - (time.perf_counter() - clock))
            case {"go": str(screen)} if screen in SCREENS:
                practice.go(screen)
            case {"do": "pause"}:
                practice.pause()
            case {"do": "resume"} if not practice.is_preparing:
                practice.resume()
            case {"do": "leave out"}:
                practice.leave_out_dead()
            case {"do": "personalize"}:
                practice.personalize()
            case {"do": "finish"}:
                self._stop.set()
        self._changed.set()


def _parsed(text: str) -> Any:
    def finite(number: str) -> float | None:
        return value if math.isfinite(value := float(number)) else None

    try:
        return json.loads(text, parse_float=finite, parse_int=finite, parse_constant=finite)
    except (ValueError, RecursionError):
        return None
