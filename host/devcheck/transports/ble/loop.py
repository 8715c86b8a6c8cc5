"""One event loop for all Bluetooth work, on its own thread, so that callers stay synchronous."""

import asyncio
import functools
import threading
from collections.abc import Coroutine
from typing import Any, TypeVar

T = TypeVar("T")

CLEANUP_S = 5.0  # BlueZ takes 2 to 3 s to disconnect

# Scans and connections on one adapter collide, so a process does one at a time.
adapter = threading.RLock()


@functools.cache
def _loop() -> asyncio.AbstractEventLoop:
    loop = asyncio.new_event_loop()
    loop.set_exception_handler(lambda *_: None)  # an abandoned operation's error has no one to tell
    threading.Thread(target=loop.run_forever, daemon=True).start()
    return loop


def call(work: Coroutine[Any, Any, T], timeout_s: float) -> T:
    """Raises TimeoutError. On that or an interrupt, `work` is cancelled and given time to clean up."""
    loop, done = _loop(), threading.Event()
    tasks: list[asyncio.Task[T]] = []

    def start() -> None:
        tasks.append(loop.create_task(work))
        tasks[0].add_done_callback(lambda _: done.set())

    loop.call_soon_threadsafe(start)
    try:
        if not done.wait(max(timeout_s, 0)):
            raise TimeoutError
        # Windows can cancel an operation. CancelledError is no Exception, so it would pass every handler.
        if tasks[0].cancelled():
            raise ConnectionAbortedError("the system cancelled the operation")
        return tasks[0].result()
    finally:
        if not done.is_set():
            loop.call_soon_threadsafe(lambda: tasks[0].cancel())
            done.wait(CLEANUP_S)
