"""Serial numbers typed by a barcode scanner, or piped in."""

import contextlib
import os
import re
import signal
import sys
from collections.abc import Iterator

_MAX_LINE_BYTES = 1024


def scanned_labels() -> Iterator[str]:
    """One per line until input ends. Reads the descriptor itself, so a waiting thread never holds up the exit."""
    if sys.platform != "win32":
        signal.signal(signal.SIGTTIN, signal.SIG_IGN)  # in the background, fail the read instead of stopping
    return _lines() if sys.stdin is not None else iter(())


def _lines() -> Iterator[str]:
    pending, more = b"", True
    while more:
        data = b""
        with contextlib.suppress(OSError):
            data = os.read(0, 4096)
        more = bool(data)
        *lines, pending = re.split(rb"[\r\n]", pending[:_MAX_LINE_BYTES] + (data or b"\n"))
        yield from filter(None, (line.decode("utf-8-sig", "replace").strip() for line in lines))
