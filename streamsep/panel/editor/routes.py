"""The editor's requests. They take too long for the desk, which must not keep the rig waiting.

`POST takes/KEY/order` takes `{"do": ORDER, ...}` and answers with JSON. `POST takes/KEY/sound`
takes the arguments of `Editor.sound`, and answers with floats, one source after another.
"""

import asyncio
import json
import threading
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from starlette.requests import ClientDisconnect, Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route

from streamsep.errors import StreamsepError, check_choice
from streamsep.panel.orders import attempt, orders_of
from streamsep.panel.takes import Takes

if TYPE_CHECKING:
    from streamsep.panel.editor.orders import Editor

_MOST_OPEN = 2
_LONGEST_ORDER = 1 << 20  # bytes; it may name every note


class Editors:
    """Those of the takes that were used last. Any thread may use it."""

    def __init__(self, takes: Takes) -> None:
        self._takes, self._lock = takes, threading.Lock()
        self._open: dict[str, Editor] = {}

    def __getitem__(self, key: str) -> "Editor":
        from streamsep.panel.editor.orders import Editor  # the page opens sooner without it

        with self._lock:
            editor, take = self._open.pop(key, None), self._takes[key]
            if not take.result:
                raise StreamsepError("this take has not been split")
            if not editor or editor.take.result != take.result:
                editor = Editor(self._takes, take)
            self._open[key] = editor
            if len(self._open) > _MOST_OPEN:
                del self._open[next(iter(self._open))]
            return editor


def _obey(editor: "Editor", given: dict[str, Any]) -> Response:
    known = orders_of(editor)
    check_choice("order", name := given.pop("do", None), known)
    return JSONResponse(known[name](**given) or {})


def _sound(editor: "Editor", given: dict[str, Any]) -> Response:
    return Response(editor.sound(**given).T.astype("<f4").tobytes())


def editor_routes(editors: Editors) -> list[Route]:
    def route(path: str, work: Callable[["Editor", dict[str, Any]], Response]) -> Route:
        async def answer(request: Request) -> Response:
            body, key = b"", request.path_params["take"]
            try:
                async for piece in request.stream():
                    if len(body := body + piece) > _LONGEST_ORDER:
                        return JSONResponse({"error": "that order is too long"}, 413)
                given = dict(json.loads(body))
            except (ClientDisconnect, ValueError, TypeError, RecursionError):
                return JSONResponse({"error": "an order is a JSON object"}, 400)
            outcome = await asyncio.to_thread(attempt, lambda: work(editors[key], given))
            return outcome if isinstance(outcome, Response) else JSONResponse(outcome, 422)

        return Route(f"/takes/{{take}}/{path}", answer, methods=["POST"])

    return [route("order", _obey), route("sound", _sound)]
