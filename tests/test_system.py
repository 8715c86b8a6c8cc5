"""The Windows side of system.py, with a stand-in for the console calls as Microsoft documents them."""

import ctypes
import importlib.util
import os
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

QUICK_EDIT, EXTENDED_FLAGS, VIRTUAL_TERMINAL = 0x40, 0x80, 0x04


class Kernel32:
    """Descriptor 0 is NUL, 1 is the screen, and any other is the keyboard."""

    def __init__(self):
        self.modes, self.knows_escapes = {"screen": 0x03, "keyboard": 0x1F7}, True

    def GetConsoleMode(self, handle, mode):
        if handle.value:
            mode.contents.value = self.modes["screen" if handle.value == 1 else "keyboard"]
        return bool(handle.value)

    def SetConsoleMode(self, handle, mode):
        if handle.value == 1:
            if mode & VIRTUAL_TERMINAL and not self.knows_escapes:
                return 0
            self.modes["screen"] = mode
        else:
            kept = 0 if mode & EXTENDED_FLAGS else QUICK_EDIT
            self.modes["keyboard"] = mode & ~kept | self.modes["keyboard"] & kept
        return 1


@pytest.fixture
def windows(monkeypatch):
    spec, kernel32 = importlib.util.find_spec("devcheck.system"), Kernel32()
    system = importlib.util.module_from_spec(spec)
    with monkeypatch.context() as loading:
        loading.setattr(sys, "platform", "win32")
        spec.loader.exec_module(system)
    system.sys = SimpleNamespace(platform="win32")
    monkeypatch.setattr(ctypes, "WinDLL", {"kernel32": kernel32}.get, raising=False)
    monkeypatch.setitem(sys.modules, "msvcrt", SimpleNamespace(get_osfhandle=int))
    monkeypatch.setattr(os, "isatty", lambda _: True)  # as for any character device there
    return system, kernel32


def test_a_click_cannot_freeze_the_console_during_a_shift(windows):
    system, kernel32 = windows
    Path("CONIN$").touch()
    with system.never_frozen():
        assert kernel32.modes["keyboard"] == 0x1B7
    assert kernel32.modes["keyboard"] == 0x1F7


def test_nul_is_no_terminal(windows):
    system, _ = windows
    assert (system.is_terminal(0), system.takes_escapes(0), system.is_terminal(1)) == (False, False, True)


@pytest.mark.parametrize(("knows_escapes", "mode"), [(True, 0x07), (False, 0x03)])
def test_escape_sequences_are_switched_on_or_else_not_used(windows, knows_escapes, mode):
    system, kernel32 = windows
    kernel32.knows_escapes = knows_escapes
    assert (system.takes_escapes(1), kernel32.modes["screen"]) == (knows_escapes, mode)


def test_com_names_are_compared_without_opening_them(windows):
    system, _ = windows
    system.os = SimpleNamespace()
    assert system.port_identity("com12") == system.port_identity(r"\\.\COM12") != system.port_identity("COM1")
    assert system.open_pty() is None
