"""What the panel's server refuses, and that no client holds up the line."""

import contextlib
import http.client
import json
import socket
from pathlib import Path
from urllib.parse import urlsplit

import pytest

from rigs.browser import panel
from support import PtyDevice, flags, records, run, silence, unit, wait_for

JSON = {"Content-Type": "application/json"}


@pytest.fixture
def station():
    """A fixture, and the panel's port."""
    with PtyDevice(silence) as fixture, panel(*flags(fixture)) as (_, address):
        yield fixture, urlsplit(address).port


def ask(port, path, body=None, headers=None):
    with contextlib.closing(http.client.HTTPConnection("127.0.0.1", port, timeout=30)) as connection:
        connection.request("GET" if body is None else "POST", path, body, headers or {})
        response = connection.getresponse()
        return response.status, response.headers, response.read()


def test_only_its_own_page_is_answered(station):
    _, port = station
    scan = json.dumps({"label": "A"})
    for headers in (
        {"Host": f"other.example:{port}"},
        {"Host": f"127.0.0.1.other.example:{port}"},
        {"Host": "127.0.0.1"},
        {"Origin": "http://other.example"},
        {"Origin": f"http://127.0.0.1:{port + 1}"},
        {"Origin": "null"},
    ):
        assert [ask(port, path, None, headers)[0] for path in ("/", "/screen")] == [403, 403]
        assert ask(port, "/scan", scan, JSON | headers)[0] == 403
    assert json.loads(ask(port, "/screen")[2])["labels"] == []
    assert ask(port, "/scan", scan, JSON | {"Origin": f"http://127.0.0.1:{port}"})[0] == 204
    status, headers, _ = ask(port, "/", None, {"Host": f"localhost:{port}"})
    assert status == 200
    assert "default-src 'none'" in headers["Content-Security-Policy"]
    assert "unsafe" not in headers["Content-Security-Policy"]


def test_it_listens_on_the_loopback_address_alone(station):
    rows = [row.split() for row in Path("/proc/net/tcp").read_text().splitlines()[1:]]
    listening = [row[1] for row in rows if row[3] == "0A" and row[1].endswith(f":{station[1]:04X}")]
    assert listening == [f"0100007F:{station[1]:04X}"]


def test_bad_and_large_requests_are_refused(station):
    _, port = station
    for body in (
        b"",
        b"[]",
        b"{}",
        b"\xff",
        b'{"label": 1}',
        b'{"label": " "}',
        b'{"label": "\\ud800"}',
        b"[" * 4000,
    ):
        assert ask(port, "/scan", body, JSON)[0] == 400, body
    assert ask(port, "/scan", json.dumps({"label": "A" * 257}), JSON)[0] == 413
    assert ask(port, "/lot", json.dumps({"name": "A", "more": "A" * 5000}), JSON)[0] == 413
    assert ask(port, "/scan", b'{"label": "A"}', {"Content-Type": "text/plain"})[0] == 415
    assert [ask(port, path)[0] for path in ("/report/0/1", "/../app.py", "/scan")] == [404, 404, 405]
    screen = json.loads(ask(port, "/screen")[2])
    assert (screen["labels"], screen["lot"]) == ([], "")


def test_clients_that_stall_or_never_read_hold_up_nothing(station):
    fixture, port = station
    head = f" HTTP/1.1\r\nHost: 127.0.0.1:{port}\r\n"
    unread = f"GET /page.css{head}\r\n" * 500
    unfinished = f"POST /scan{head}Content-Type: application/json\r\nContent-Length: 100\r\n\r\n{{"
    with contextlib.ExitStack() as stack:
        for request in (unread, unfinished, "GET /scr") * 4:
            stack.enter_context(socket.create_connection(("127.0.0.1", port))).sendall(request.encode())
        for count, serial in enumerate("ABC", 1):
            fixture.respond = unit(serial)
            wait_for(lambda count=count: len(records()) == count)
        wait_for(lambda: b'"pass": 3' in ask(port, "/screen")[2])


def test_a_port_that_is_taken(station):
    done = run("line", "--demo", "--panel", station[1])
    assert done.returncode == 3
    assert "Give --panel another port" in done.stderr


def test_a_tray_with_a_bad_unit_still_asks_for_its_missing_label():
    with (
        PtyDevice(unit("A", 8)) as first,
        PtyDevice(unit("B")) as second,
        panel(*flags(first, second), "--tray", "--require-label") as (_, address),
    ):
        port = urlsplit(address).port

        def screen():
            status, _, body = ask(port, "/screen")
            return json.loads(body) if status == 200 else screen()  # a busy machine can stall the line

        ask(port, "/scan", json.dumps({"label": "A"}), JSON)
        wait_for(lambda: [tile["state"] for tile in screen()["tiles"]] == ["fail", "scan label"])
        assert screen()["banner"]["text"] == "Fixture 2 – Scan this unit's label."
