"""Serial faults on real ptys and loopback servers."""

import contextlib
import errno
import fcntl
import grp
import itertools
import os
import socket
import termios
import threading
import time
import tracemalloc
from pathlib import Path

import pytest
import serial
import serial.rfc2217

import reference
from devcheck import DevcheckError, Result, check_port
from devcheck.transports.ports import PortInfo, resolve, select
from devcheck.transports.serial_errors import explain
from support import PtyDevice, each_request, open_descriptors, run, write_profile

LOG = b"\x1b[1;32m[00:00:01] <inf> app: heart rate 38\x1b[0m\r\n"
answer = each_request(reference.reply)


def check(respond=None, idle=b"", **options):
    with PtyDevice(respond, idle) as device:
        return check_port(device.port, **options)


@pytest.mark.parametrize(
    "respond",
    [
        pytest.param(lambda data: bytes(range(256)) + b"#DC1:D5" + answer(data), id="boot noise"),
        pytest.param(lambda data: LOG + answer(data) + LOG, id="logs"),
        pytest.param(lambda data: data + b"uart:~$ " + answer(data), id="echo"),
        pytest.param(lambda data: answer(data).replace(b"\n", b"\r\n"), id="CR added"),
        pytest.param(lambda data: answer(data).replace(b"\r\n", b""), id="no line end"),
        pytest.param(lambda data: reference.reply(1, 8) + answer(data), id="stale reply"),
        pytest.param(
            each_request(lambda n: reference.reply(n - 100, 8) + reference.reply(n)), id="late reply"
        ),
    ],
)
def test_other_traffic_changes_nothing(respond):
    result = check(respond, idle=LOG)
    assert result
    assert result.checks == check().checks


@pytest.mark.parametrize(
    "damage",
    [
        pytest.param(lambda frame: b"", id="rebooting"),
        pytest.param(lambda frame: frame[:90] + LOG + frame[90:], id="log inside"),
        pytest.param(lambda frame: frame[:90], id="cut"),
        pytest.param(lambda frame: frame[:90] + frame[92:], id="bytes lost"),
    ],
)
def test_a_spoilt_reply_is_asked_for_again(damage):
    count = itertools.count()
    result = check(
        each_request(lambda n: reference.reply(n) if next(count) else damage(reference.reply(n, 8)))
    )
    assert result
    assert result.to_dict()["requests"] >= 2


def test_a_unit_slower_than_the_resend_is_still_read():
    assert check(each_request(lambda n: time.sleep(0.9) or reference.reply(n)), timeout_s=10)


@pytest.mark.parametrize(
    ("respond", "idle", "code", "words"),
    [
        (lambda data: b"", b"", "silent", "wiring"),
        (lambda data: data, b"", "silent", "echo"),
        (lambda data: b"", LOG * 20, "chatter", "heart rate"),
        (lambda data: b"", b"\xf8\x00\xfe\x80", "noise", "--baud"),
        (lambda data: answer(data).replace(b"5630", b"5631"), b"", "damaged", "CRC"),
        (lambda data: answer(data)[:50], b"", "damaged", "cable"),
        (lambda data: b"#DC1:", b"AB" * 100, "damaged", "other program"),
        (lambda data: reference.reply(1), b"", "stale", "request number"),
        (
            each_request(lambda n: reference.frame(reference.report(reference.block(version=2), n))),
            b"",
            "too-new",
            "Upgrade",
        ),
    ],
)
def test_faults_end_with_their_own_cause(respond, idle, code, words):
    result = check(respond, idle, timeout_s=0.6)
    assert (result.exit_code, result.error.code, result.checks) == (3, code, ())
    assert words in result.error.message


def test_endless_chatter_needs_little_memory():
    check()
    tracemalloc.start()
    result = check(lambda data: b"", b"x" * 60_000, timeout_s=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.error.code == "chatter"
    assert peak < 500_000


def test_requests_are_short_end_a_half_typed_line_and_start_anywhere():
    with PtyDevice() as device:
        check_port(device.port)
        check_port(device.port)
    first, *_, last = reference.requests(device.heard)
    assert device.heard.startswith(b"\r\n#DC1?%08X;\r\n" % first)
    assert abs(last - first) > 10


def test_unplugged_mid_reply():
    with PtyDevice() as device:
        device.respond = lambda data: device.write(answer(data)[:100]) or device.unplug()
        assert check_port(device.port, timeout_s=60).error.code == "disconnected"


def test_a_port_that_takes_no_data():
    with PtyDevice() as device:
        termios.tcflow(device.slave, termios.TCOOFF)
        assert check_port(device.port, timeout_s=60).error.code == "write-stalled"


def test_a_busy_port_is_named_and_waited_for():
    with PtyDevice() as device:
        fcntl.flock(device.slave, fcntl.LOCK_EX)
        error = check_port(device.port, timeout_s=0.2).error
        assert error.code == "port-busy"
        assert "ID_MM_DEVICE_IGNORE" in error.message
        threading.Timer(0.3, fcntl.flock, (device.slave, fcntl.LOCK_UN)).start()
        assert check_port(device.port, timeout_s=20)


def test_missing_forbidden_and_not_a_port_differ():
    Path("file").write_text("x")
    assert check_port("/dev/no-such-port").error.code == "port-missing"
    assert check_port("file").error.code == "port-failed"
    forbidden = explain(
        "file", serial.SerialException(errno.EACCES, "could not open port")
    )  # root is never refused
    assert f"group '{grp.getgrgid(os.stat('file').st_gid).gr_name}', then log in again" in forbidden.message


def test_failures_leave_nothing_open():
    with PtyDevice(lambda data: b"") as device:
        before = open_descriptors()
        assert {check_port(device.port, timeout_s=0.02).exit_code for _ in range(20)} == {3}
        device.respond = answer
        assert check_port(device.port)
        time.sleep(0.2)
        assert open_descriptors() <= before


@pytest.mark.parametrize(
    ("name", "opened"), [("COM0", r"\\.\COM0"), ("com12", r"\\.\COM12"), (r"\\.\COM3", r"\\.\COM3")]
)
def test_com_names(name, opened):
    assert resolve(name) == opened


def test_usb_selection_never_guesses():
    ports = [
        PortInfo("/dev/rfcomm0", "headset"),
        PortInfo("/dev/ttyUSB0", None, "0403", "6001", None, "1-2.1"),
        PortInfo("/dev/ttyUSB1", None, "0403", "6001", "A7", "1-2.10"),
    ]
    assert select("usb:location=1-2.1", ports) == select("auto", ports[:2]) == "/dev/ttyUSB0"
    assert select("usb:vid=0x403,serial=a7", ports) == "/dev/ttyUSB1"
    with pytest.raises(DevcheckError, match="ttyUSB0, /dev/ttyUSB1"):
        select("auto", ports)
    with pytest.raises(DevcheckError, match="No port"):
        select("auto", ports[:1])


@contextlib.contextmanager
def server(serve):
    with socket.create_server(("127.0.0.1", 0)) as listener:

        def accept():
            with listener.accept()[0] as connection, contextlib.suppress(OSError):
                serve(connection)

        thread = threading.Thread(target=accept, daemon=True)
        thread.start()
        yield f"127.0.0.1:{listener.getsockname()[1]}"
        thread.join(10)


def test_baud_and_line_levels_reach_the_port():
    far_end = serial.serial_for_url("loop://")

    def serve(connection):
        manager = serial.rfc2217.PortManager(far_end, connection.makefile("wb", buffering=0))
        while data := connection.recv(4096):
            connection.sendall(answer(b"".join(manager.filter(data))))

    profile = write_profile(tail="[link]\nbaud = 1200\nrts = false")
    with server(serve) as address:
        done = run(
            "--port", f"rfc2217://{address}", "--baud", 57600, "--dtr", "off", "--profile", profile, "--trace"
        )
    assert (done.returncode, far_end.baudrate, far_end.dtr, far_end.rts) == (0, 57600, False, False)
    assert "> '\\r\\n#DC1?" in done.stderr


def test_url_faults():
    with server(lambda connection: connection.recv(1)) as address:
        assert check_port(f"socket://{address}").error.code == "disconnected"
    assert check_port(f"socket://{address}").error.code == "port-missing"
    with server(lambda connection: time.sleep(0.6)) as address:
        assert "did not open within" in check_port(f"rfc2217://{address}", timeout_s=0.2).error.message
    assert check_port("loop://", timeout_s=0.2).error.code == "silent"


def test_no_checks_is_no_pass():
    assert Result().exit_code == 4
