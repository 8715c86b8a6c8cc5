"""Running the real command, and devices on real ptys."""

import contextlib
import json
import os
import select
import shutil
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest

import reference

ROOT = Path(__file__).resolve().parent.parent
COMMAND = [sys.executable, "-m", "devcheck"]
PIAVITA = (ROOT / "host/devcheck/profile/piavita.toml").read_text()


def run(*arguments, env=None, **options):
    done = subprocess.run(
        [*COMMAND, *map(str, arguments)],
        capture_output=True,
        encoding="utf-8",
        env=os.environ | (env or {}),
        timeout=100,
        **options,
    )
    assert "Traceback" not in done.stderr
    assert "fault in devcheck" not in done.stderr
    return done


def run_json(*arguments, **options):
    """The document, with the exit code added as "exit"."""
    done = run(*arguments, "--json", **options)
    return json.loads(done.stdout) | {"exit": done.returncode}


def checks(document):
    return {check["rule"]: check for check in document["checks"]}


def need(program, package):
    found = shutil.which(program, path=os.environ["PATH"] + ":/usr/sbin:/sbin")
    return found or pytest.skip(f"needs the Debian package {package}")


def write_profile(
    *, rules='"fcc-kdb447498-v06", "ised-rss102-5"', exposure="", radio="", tail="", distance=5, tune_up=0
):
    """Piavita's antenna with no measurement and no grant: ISED Issue 5 holds up to 0.958 dBm."""
    Path("profile.toml").write_text(
        f'[product]\nname = "Widget"\n[exposure]\ndistance_mm = {distance}\ncondition = "body"\n{exposure}\n'
        f'[rules]\nrequired = [{rules}]\n[[radio]]\nname = "ble"\nband_mhz = [2402, 2480]\n'
        f"antenna_gain_dbi = 5\ntune_up_db = {tune_up}\n{radio}\n{tail}\n"
    )
    return "profile.toml"


@contextlib.contextmanager
def process(command, **options):
    with subprocess.Popen(list(map(str, command)), **options) as child:
        try:
            yield child
        finally:
            child.terminate()
            try:
                child.wait(10)
            except subprocess.TimeoutExpired:
                child.kill()


@contextlib.contextmanager
def simulator(*arguments):
    with process([*COMMAND, "simulate", *arguments], stdout=subprocess.PIPE, text=True) as child:
        yield child.stdout.readline().strip()


def each_request(reply):
    """A PtyDevice behaviour from a function of the request number."""
    return lambda data: b"".join(reply(number) for number in reference.requests(data))


def unit(serial, dbm=0):
    return each_request(lambda number: reference.reply(number, dbm, serial.encode()))


def silence(_data):
    return b""


def flags(*devices):
    return [word for device in devices for word in ("--port", getattr(device, "port", device))]


class PtyDevice:
    """Writes `respond(data)` for whatever the host sends, and `idle` whenever it sends nothing."""

    def __init__(self, respond=None, idle=b""):
        self.respond = respond or each_request(reference.reply)
        self.idle, self.heard = idle, b""
        tty = pytest.importorskip("tty", reason="needs ptys, which Windows lacks", exc_type=ImportError)
        self.master, self.slave = os.openpty()
        tty.setraw(self.slave)
        os.set_blocking(self.master, False)
        self.port = os.ttyname(self.slave)
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._serve, daemon=True)

    def write(self, data):
        while data and not self._stop.is_set():
            if select.select([], [self.master], [], 0.02)[1]:
                with contextlib.suppress(BlockingIOError):
                    data = data[os.write(self.master, data) :]

    def unplug(self):
        self._stop.set()
        return b""

    def _serve(self):
        while not self._stop.is_set():
            if select.select([self.master], [], [], 0.001 if self.idle else 0.02)[0]:
                data = os.read(self.master, 4096)
                self.heard += data
                self.write(self.respond(data))
            else:
                self.write(self.idle)
        os.close(self.master)
        os.close(self.slave)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._stop.set()
        self._thread.join()


def open_descriptors():
    return len(os.listdir("/dev/fd"))


def records(folder="records"):
    """Oldest first."""
    return [json.loads(path.read_bytes()) for path in sorted(Path(folder).glob("*.json"))]


def wait_for(condition, timeout_s=30):
    deadline = time.monotonic() + timeout_s
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)
