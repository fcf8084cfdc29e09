"""The page, a WebSocket, uploads and downloads.

The socket sends `{"state": ...}` with the parts of the desk's state that have changed, and binary
stereo floats to a page that listens. It takes `{"do": ORDER, ...}`, and answers each order in turn
with `{"answer": ...}`, after the state that shows its effect.
"""

import asyncio
import errno
import json
import logging
import mimetypes
import secrets
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from urllib.parse import quote

import ifaddr
import uvicorn
from starlette.applications import Starlette
from starlette.background import BackgroundTask
from starlette.requests import ClientDisconnect, Request
from starlette.responses import FileResponse, PlainTextResponse, Response, StreamingResponse
from starlette.routing import Mount, Route, WebSocketRoute
from starlette.staticfiles import StaticFiles
from starlette.websockets import WebSocket, WebSocketDisconnect

from streamsep.errors import StreamsepError
from streamsep.files.audio_out import output_folder, safe_name
from streamsep.panel.desk import TICK_S, Desk
from streamsep.panel.editor.routes import Editors, editor_routes
from streamsep.panel.guard import Guard
from streamsep.panel.shelf import ARCHIVE, saved_as, zipped
from streamsep.panel.splits import LIMIT_MB

USUAL_PORT = 8646
_PAGE = Path(__file__).with_name("page")
_LONGEST_ORDER = 16_384  # bytes
_CLOSING_S = 1


class _Visitor:
    """One open page."""

    def __init__(self, link: WebSocket, desk: Desk) -> None:
        self._link, self._desk, self._sending = link, desk, asyncio.Lock()
        self._known: dict[str, Any] = {}

    async def attend(self) -> None:
        await self._link.accept()
        self._desk.visited = min(self._desk.visited, time.time())
        showing = asyncio.create_task(self._keep_showing())
        try:
            with suppress(WebSocketDisconnect, RuntimeError):  # the latter, once it has closed
                while (message := await self._link.receive())["type"] == "websocket.receive":
                    answer = await self._obey(message.get("text") or "")
                    await self._show()
                    await self._link.send_json({"answer": answer})
        finally:
            showing.cancel()
            self._desk.monitor.listen(self, False)

    async def _obey(self, text: str) -> dict[str, Any]:
        try:
            order = dict(json.loads(text))
        except (ValueError, TypeError, RecursionError):
            return {"error": "an order is a JSON object"}
        if order.get("do") == "listen":
            self._desk.monitor.listen(self, bool(order.get("on")))
            return {}
        return await asyncio.wrap_future(self._desk.submit(order))

    async def _show(self) -> None:
        async with self._sending:
            pulse = {"pulse": int(time.monotonic())}  # by which the page knows a dead network
            known, self._known = self._known, self._desk.state | pulse
            if news := {k: v for k, v in self._known.items() if k not in known or v != known[k]}:
                await self._link.send_text(json.dumps({"state": news}))
            for sound in self._desk.monitor.take(self):
                await self._link.send_bytes(sound)

    async def _keep_showing(self) -> None:
        with suppress(WebSocketDisconnect, RuntimeError):
            while True:
                await self._show()
                await asyncio.sleep(TICK_S)


def _file(path: Path, name: str, afterwards: BackgroundTask | None = None) -> Response:
    return FileResponse(path, filename=name, stat_result=path.stat(), background=afterwards)


def build_app(desk: Desk, token: str) -> Guard:
    shelf, takes = desk.shelf, desk.shelf.takes
    editors = Editors(takes)

    async def attend(link: WebSocket) -> None:
        await _Visitor(link, desk).attend()

    async def upload(request: Request) -> Response:
        too_large = PlainTextResponse(f"a recording may have {LIMIT_MB} MB at most", 413)
        if int(request.headers.get("content-length", 0)) > LIMIT_MB * 1e6:
            return too_large
        name = request.query_params.get("name") or "recording"
        try:
            with output_folder(takes.folder), TemporaryDirectory("", ".", takes.folder) as folder:
                with (sent := Path(folder, safe_name(name))).open("wb") as file:
                    async for piece in request.stream():
                        if file.tell() + len(piece) > LIMIT_MB * 1e6:
                            return too_large
                        file.write(piece)
                return PlainTextResponse(await asyncio.to_thread(shelf.receive, sent, name), 202)
        except ClientDisconnect:
            return Response(status_code=400)
        except StreamsepError as error:
            return PlainTextResponse(str(error), 422)
        except OSError as error:
            return PlainTextResponse(f"cannot keep the recording: {error.strerror}", 507)

    def download(request: Request) -> Response:
        """The page names a file only by what the take offers, never by a path."""
        try:
            take, asked = takes[request.path_params["take"]], request.path_params["file"]
            if asked == "original":
                return _file(take.audio, safe_name(take.details.name) + take.audio.suffix)
            exports = editors[take.key].exports
            holding = BackgroundTask(id, exports)  # whose files go when nobody has it
            if asked != ARCHIVE:
                return _file(exports.path(asked), saved_as(take, asked), holding)
            files = {saved_as(take, name): exports.path(name) for name in exports.stems}
            name = quote(saved_as(take, ARCHIVE))
            headers = {"content-disposition": f"attachment; filename*=utf-8''{name}"}
            return StreamingResponse(zipped(files), 200, headers, "application/zip", holding)
        except (StreamsepError, OSError) as error:
            return PlainTextResponse(f"This file cannot be had: {error}.", 404)

    # Windows takes these from its registry, where other programs set them wrongly.
    for suffix, kind in {".js": "text/javascript", ".css": "text/css"}.items():
        mimetypes.add_type(kind, suffix)
    routes = [
        WebSocketRoute("/socket", attend),
        Route("/recording", upload, methods=["PUT"]),
        *editor_routes(editors),
        Route("/takes/{take}/{file}", download),
        Mount("/", StaticFiles(directory=_PAGE, html=True)),
    ]
    return Guard(Starlette(routes=[Mount(f"/{token}", routes=routes)] if token else routes), token)


class Door:
    """The port. It is taken before the engine starts, so that a busy one is found at once."""

    def __init__(self, port: int | None, *, shared: bool) -> None:
        self.token = secrets.token_hex(12) if shared else ""
        for number in (USUAL_PORT, 0) if port is None else (port,):
            try:
                self.socket = socket.create_server(("0.0.0.0" if shared else "127.0.0.1", number))
                return
            except OSError as error:
                busy = error.errno == errno.EADDRINUSE
                reason = "another program has it" if busy else "it is not allowed"
        raise StreamsepError(f"cannot listen on port {number}: {reason}; choose another --port")

    def address(self, host: str = "127.0.0.1") -> str:
        return f"http://{host}:{self.socket.getsockname()[1]}/" + f"{self.token}/".lstrip("/")

    def shared_addresses(self) -> list[str]:
        """One for each network that this computer is on."""
        numbers = [ip.ip for adapter in ifaddr.get_adapters() for ip in adapter.ips if ip.is_IPv4]
        return [
            self.address(str(n)) for n in numbers if not str(n).startswith(("127.", "169.254."))
        ]


@contextmanager
def serving(desk: Desk, door: Door) -> Iterator[None]:
    """The server has a thread of its own, as some audio drivers want the main one."""
    config = uvicorn.Config(
        build_app(desk, door.token),
        ws="websockets-sansio",
        ws_max_size=_LONGEST_ORDER,
        ws_per_message_deflate=False,
        lifespan="off",
        proxy_headers=False,
        log_config=None,
        log_level="error",
        timeout_graceful_shutdown=_CLOSING_S,
    )
    server = uvicorn.Server(config)
    # A request that Ctrl-C cuts short, such as a download, is no fault.
    logging.getLogger("uvicorn.error").addFilter(lambda _record: not server.should_exit)
    thread = threading.Thread(target=server.run, args=([door.socket],), daemon=True)
    thread.start()
    try:
        yield
    finally:
        server.should_exit = True
        thread.join(2 * _CLOSING_S)
