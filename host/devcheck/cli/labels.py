"""Serial numbers typed by a barcode scanner, or piped in."""

import contextlib
import os
import re
import signal
import sys
from collections.abc import Iterator

_MAX_LINE_BYTES = 1024
_KEYS = re.compile(rb"\x1b(\[[0-?]*[@-~]|O.)?|[\x11\x13]")  # arrow and function keys, Esc, Ctrl-Q and Ctrl-S


def scanned_labels() -> Iterator[str]:
    """One per line until input ends. Reads the descriptor itself, so a waiting thread never holds up the exit."""
    if sys.platform != "win32":
        signal.signal(signal.SIGTTIN, signal.SIG_IGN)  # in the background, fail the read instead of stopping
    return _lines() if sys.stdin is not None else iter(())


def _lines() -> Iterator[str]:
    pending, more = b"", True
    while more:
        try:
            data = os.read(0, 4096)
            more = bool(data) or os.isatty(0)  # a stray Ctrl-D must not end label checking for the shift
        except OSError:
            data, more = b"", False
        *lines, pending = re.split(rb"[\r\n]", pending[:_MAX_LINE_BYTES] + (data or b"\n"))
        yield from filter(
            None, (_KEYS.sub(b"", line).decode("utf-8-sig", "replace").strip() for line in lines)
        )


@contextlib.contextmanager
def no_flow_control() -> Iterator[None]:
    """Or Ctrl-S would freeze the screen, with the last unit's PASS on it."""
    if sys.platform == "win32" or not os.isatty(0):
        yield
        return
    import termios

    signal.signal(signal.SIGTTOU, signal.SIG_IGN)  # or a line in the background would be stopped here
    before = termios.tcgetattr(0)
    termios.tcsetattr(0, termios.TCSANOW, [before[0] & ~termios.IXON, *before[1:]])
    try:
        yield
    finally:
        with contextlib.suppress(termios.error):  # the terminal may be gone
            termios.tcsetattr(0, termios.TCSANOW, before)
