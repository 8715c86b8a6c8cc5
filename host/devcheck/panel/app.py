"""The panel's routes, and what it refuses.

The page asks for the screen again and again, and each request is held until the screen changes or a moment has
passed. So a browser never has more than one screen on its way, however slow it is, and none holds a connection
for long, of which a browser allows only six.
"""

import asyncio
import contextlib
import json
import os
import time
from importlib import resources
from typing import Literal

from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import HTMLResponse, PlainTextResponse, Response
from starlette.routing import Route
from starlette.types import Message, Receive, Scope, Send

from devcheck.line.events import Assigned, Cancelled, typed
from devcheck.line.loop import Loop
from devcheck.line.screen import Screen
from devcheck.panel.document import document
from devcheck.text import printable

_HOLD_S = 0.25
_STALLED_S = 0.5  # the machine ticks many times in this
_MAX_BODY_BYTES = 4096
_MAX_TEXT = 256
_MALFORMED = (ValueError, LookupError, TypeError, AttributeError, RecursionError)
_FILES = {
    "/": ("page.html", "text/html"),
    "/page.css": ("page.css", "text/css"),
    **{f"/{name}": (name, "text/javascript") for name in ("page.js", "draw.js", "sound.js")},
}
_POLICY = "default-src 'none'; base-uri 'none'; form-action 'none'"
_PAGE_POLICY = (
    f"{_POLICY}; frame-ancestors 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
    "frame-src 'self'; img-src data:"
)
_REPORT_POLICY = f"{_POLICY}; frame-ancestors 'self'; style-src 'unsafe-inline'; img-src data:"
_HEADERS = [
    (b"cache-control", b"no-store"),
    (b"x-content-type-options", b"nosniff"),
    (b"cross-origin-resource-policy", b"same-origin"),
]


class Panel:
    def __init__(self, loop: Loop, port: int, title: str, *, simulated: bool) -> None:
        self._loop, self._run = loop, os.urandom(4).hex()  # a page may outlive this process
        self._about = {"title": printable(title), "simulated": simulated, "run": self._run}
        self._hosts = {f"{name}:{port}" for name in ("127.0.0.1", "localhost")}
        self._hosts |= {"127.0.0.1", "localhost"} if port == 80 else set()
        self._files = {
            path: (resources.files("devcheck.panel") / "static" / name).read_bytes()
            for path, (name, _) in _FILES.items()
        }
        self._screen: Screen | None = None
        self._version, self._body = 0, b""
        self._changed: asyncio.Event | None = None
        self._routes = Starlette(
            routes=[
                *(Route(path, self._file) for path in _FILES),
                Route("/screen", self._next_screen),
                Route("/report/{run}/{attempt:int}", self._report),
                Route("/scan", self._scan, methods=["POST"]),
                Route("/cancel", self._cancel, methods=["POST"]),
                Route("/operator", self._assign, methods=["POST"]),
                Route("/lot", self._assign, methods=["POST"]),
            ]
        )

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        """Another site can point its own name at 127.0.0.1, or have the operator's browser post here."""

        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message["headers"], *_HEADERS]
            await send(message)

        headers = Request(scope).headers
        host = headers.get("host", "").lower()
        ours = host in self._hosts and all(origin == f"http://{host}" for origin in headers.getlist("origin"))
        refusal = PlainTextResponse("The panel answers only its own page, at 127.0.0.1.", 403)
        await (self._routes if ours else refusal)(scope, receive, with_headers)

    async def _file(self, request: Request) -> Response:
        path = request.scope["path"]
        return Response(self._files[path], 200, {"content-security-policy": _PAGE_POLICY}, _FILES[path][1])

    async def _next_screen(self, request: Request) -> Response:
        known = request.query_params.get("after")
        changed = self._next_change()
        if known == self._current():
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(changed.wait(), _HOLD_S)
        if time.monotonic() - self._loop.screen_at > _STALLED_S:
            return PlainTextResponse("The line is not running.", 503)
        if known == self._current():
            return Response(status_code=204)
        return Response(self._body, media_type="application/json")

    def _current(self) -> str:
        """The version of the latest screen, which is encoded once for all browsers."""
        if (screen := self._loop.screen) is not self._screen:
            self._screen, self._version = screen, self._version + 1
            version = {"version": f"{self._run}-{self._version}"}
            self._body = json.dumps(self._about | version | document(screen)).encode()
        return f"{self._run}-{self._version}"

    def _next_change(self) -> asyncio.Event:
        if self._changed is None:
            self._changed, call = asyncio.Event(), asyncio.get_running_loop().call_soon_threadsafe

            def on_change() -> None:
                with contextlib.suppress(RuntimeError):  # the server has stopped
                    call(self._wake)

            self._loop.on_change = on_change
        return self._changed

    def _wake(self) -> None:
        waited, self._changed = self._changed, asyncio.Event()
        if waited:
            waited.set()

    def _report(self, request: Request) -> Response:
        """Not a coroutine, so Starlette runs it on another thread."""
        from devcheck.outputs.html import render

        for entry in self._loop.screen.tally.latest:
            if (self._run, entry.attempt) == (request.path_params["run"], request.path_params["attempt"]):
                return HTMLResponse(render(entry.result), headers={"content-security-policy": _REPORT_POLICY})
        raise HTTPException(
            404, "That attempt is no longer among the latest. 'devcheck records show' finds it."
        )

    async def _scan(self, request: Request) -> Response:
        label = await _text(request, "label")
        if not label:
            raise HTTPException(400, "The label is empty.")
        self._loop.post(typed(time.monotonic(), label))
        return Response(status_code=204)

    async def _cancel(self, request: Request) -> Response:
        label = await _text(request, "label", longest=_MAX_BODY_BYTES)
        self._loop.post(Cancelled(time.monotonic(), label or None))
        return Response(status_code=204)

    async def _assign(self, request: Request) -> Response:
        name = await _text(request, "name")
        key: Literal["operator", "lot"] = "lot" if request.scope["path"] == "/lot" else "operator"
        self._loop.post(Assigned(time.monotonic(), key, name or None))
        return Response(status_code=204)


async def _text(request: Request, key: str, longest: int = _MAX_TEXT) -> str:
    """This key of a small JSON object. No other site's form can send that type."""
    if request.headers.get("content-type", "").partition(";")[0].strip() != "application/json":
        raise HTTPException(415, "Send application/json.")
    body = b""
    try:
        async with asyncio.timeout(5):
            async for part in request.stream():
                if len(body := body + part) > _MAX_BODY_BYTES:
                    raise HTTPException(
                        413, f"Send at most {_MAX_BODY_BYTES} bytes.", {"connection": "close"}
                    )
        text: str = json.loads(body)[key].strip()
        text.encode()  # refuses half of a surrogate pair
    except (ClientDisconnect, TimeoutError, *_MALFORMED) as error:
        raise HTTPException(400, f"Send a JSON object whose '{key}' is text.") from error
    if len(text) > longest:
        raise HTTPException(413, f"That is longer than {longest} characters.")
    return text
