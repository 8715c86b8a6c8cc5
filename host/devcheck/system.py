"""All that differs between Linux, macOS and Windows. Only the Linux side has run on its real system."""

import contextlib
import os
import signal
import sys
from collections.abc import Iterator
from typing import Any

WINDOWS = sys.platform == "win32"

if sys.platform == "win32":
    PORT_ERRORS = (OSError,)
else:
    import termios

    PORT_ERRORS = (OSError, termios.error)  # which one an unplugged port raises depends on the call

_ESCAPES = 0x0001 | 0x0004  # ENABLE_PROCESSED_OUTPUT, ENABLE_VIRTUAL_TERMINAL_PROCESSING
_QUICK_EDIT, _EXTENDED_FLAGS = 0x0040, 0x0080  # the second makes a change of the first count


def _console_api(descriptor: int) -> tuple[Any, Any]:
    """Windows' kernel32, and the descriptor's handle."""
    if sys.platform == "win32":
        import ctypes
        import msvcrt

        return ctypes.WinDLL("kernel32"), ctypes.c_void_p(msvcrt.get_osfhandle(descriptor))
    else:
        raise OSError("not Windows")


def _console_mode(descriptor: int) -> int | None:
    """None unless the descriptor is a Windows console."""
    import ctypes

    mode = ctypes.c_uint32()
    try:
        kernel32, handle = _console_api(descriptor)
    except OSError:
        return None
    return mode.value if kernel32.GetConsoleMode(handle, ctypes.pointer(mode)) else None


def _set_console_mode(descriptor: int, mode: int) -> bool:
    kernel32, handle = _console_api(descriptor)
    return bool(kernel32.SetConsoleMode(handle, mode))


def is_terminal(descriptor: int) -> bool:
    """On Windows, isatty is true of NUL too."""
    return _console_mode(descriptor) is not None if WINDOWS else os.isatty(descriptor)


def takes_escapes(descriptor: int) -> bool:
    """Whether this is a terminal that acts on escape sequences. A Windows console must be asked to."""
    if not WINDOWS:
        return os.isatty(descriptor)
    mode = _console_mode(descriptor)
    return mode is not None and (
        mode & _ESCAPES == _ESCAPES or _set_console_mode(descriptor, mode | _ESCAPES)
    )


def allow_background() -> None:
    """A job in the background is stopped when it touches the terminal. Let such a read fail instead."""
    if sys.platform != "win32":
        signal.signal(signal.SIGTTIN, signal.SIG_IGN)
        signal.signal(signal.SIGTTOU, signal.SIG_IGN)


def interrupt_on_hangup() -> None:
    """A closed terminal, or Ctrl-Break on Windows, then acts like Ctrl-C. Under nohup it stays ignored."""
    if sys.platform == "win32":
        signal.signal(signal.SIGBREAK, signal.default_int_handler)
    elif signal.getsignal(signal.SIGHUP) is signal.SIG_DFL:
        signal.signal(signal.SIGHUP, signal.default_int_handler)


@contextlib.contextmanager
def never_frozen() -> Iterator[None]:
    """Or Ctrl-S, Ctrl-Z, or a click in a Windows console, would freeze the screen with a PASS on it."""
    with contextlib.ExitStack() as stack:
        if WINDOWS:
            with contextlib.suppress(OSError):  # the console's own input, even if labels are piped in
                keyboard = os.open("CONIN$", os.O_RDWR)
                stack.callback(os.close, keyboard)
                if (mode := _console_mode(keyboard)) is not None:
                    _set_console_mode(keyboard, mode & ~_QUICK_EDIT | _EXTENDED_FLAGS)
                    stack.callback(_set_console_mode, keyboard, mode | _EXTENDED_FLAGS)
        elif sys.platform != "win32" and os.isatty(1):
            allow_background()
            before, changed = termios.tcgetattr(1), termios.tcgetattr(1)
            changed[0] &= ~termios.IXON
            changed[6][termios.VSUSP] = bytes([os.fpathconf(1, "PC_VDISABLE")])
            termios.tcsetattr(1, termios.TCSANOW, changed)
            stack.enter_context(contextlib.suppress(termios.error))  # the terminal may be gone by then
            stack.callback(termios.tcsetattr, 1, termios.TCSANOW, before)
        yield


def port_identity(port: str) -> str:
    """The same for any two names of one port. On Windows, following links would open the device."""
    if WINDOWS:
        return port.removeprefix("\\\\.\\").lower()
    return os.path.realpath(port)


def port_group(port: str) -> str:
    """The group whose members may open the port."""
    if sys.platform != "win32":
        import grp

        with contextlib.suppress(OSError, KeyError):
            return grp.getgrgid(os.stat(port).st_gid).gr_name
    return "dialout"


def open_pty() -> tuple[int, int, str] | None:
    """A raw pty's non-blocking master, its slave and the slave's name; None on Windows."""
    if sys.platform == "win32":
        return None
    else:
        import tty

        master, slave = os.openpty()
        tty.setraw(slave)
        os.set_blocking(master, False)
        return master, slave, os.ttyname(slave)
