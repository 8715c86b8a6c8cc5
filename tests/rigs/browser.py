"""The real line with its panel, and the system's Chromium in front of it."""

import contextlib
import subprocess

from playwright.sync_api import sync_playwright

from support import COMMAND, need, process, wait_for


@contextlib.contextmanager
def chromium():
    path = need("chromium", "chromium")
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=path) as browser:
        yield browser


@contextlib.contextmanager
def panel(*arguments, port=0):
    """The process, and the page's address."""
    command = [*COMMAND, "line", "--records", "records", "--panel", port, *arguments]
    with (
        open("line.log", "w") as log,
        open("line.log") as written,
        process(command, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, stderr=log) as child,
    ):
        wait_for(lambda: written.seek(0) or written.readline().endswith("\n"))
        written.seek(0)
        said, address = written.readline().split(maxsplit=1)
        assert said == "Panel:"
        yield child, address.strip()
        assert "Traceback" not in written.read()
