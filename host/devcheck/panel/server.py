"""Serving the page from a thread of the line's own process, to this computer alone."""

import contextlib
import logging
import socket
import threading
from collections.abc import Iterator

import uvicorn

from devcheck.errors import StationError
from devcheck.line.loop import Loop
from devcheck.panel.app import Panel


@contextlib.contextmanager
def serving(loop: Loop, port: int, title: str, *, simulated: bool) -> Iterator[str]:
    """Gives the page's address. The port is listening by then."""
    try:
        listener = socket.create_server(("127.0.0.1", port))
    except OSError as error:
        raise StationError(
            "panel-failed",
            f"The panel cannot listen on port {port}: {error.strerror}. Give --panel another port, or 0 for any.",
        ) from error
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    port = listener.getsockname()[1]
    panel = Panel(loop, port, title, simulated=simulated)
    # A browser's bad request must not be written over the terminal's screen.
    logger = logging.getLogger("uvicorn")
    logger.addHandler(logging.NullHandler())
    logger.propagate = False
    server = uvicorn.Server(
        uvicorn.Config(
            panel,
            interface="asgi3",
            loop="asyncio",
            http="h11",
            ws="none",
            lifespan="off",
            log_config=None,
            access_log=False,
            proxy_headers=False,
            server_header=False,
            limit_concurrency=200,
            h11_max_incomplete_event_size=16 * 1024,
        )
    )
    threading.Thread(target=server.run, args=([listener],), daemon=True).start()
    try:
        yield f"http://127.0.0.1:{port}/"
    finally:
        server.should_exit = True
