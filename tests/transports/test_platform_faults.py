"""What pyserial and bleak do on real hardware and other systems, swapped in where Linux and a pty cannot show it."""

import asyncio
import fcntl
import struct
import termios
from types import SimpleNamespace

import pytest
from serial.tools import list_ports
from serial.tools.list_ports_common import ListPortInfo

from devcheck import DevcheckError, check_port
from devcheck.transports.ble import connection
from devcheck.transports.channel import Attempt
from devcheck.transports.ports import PortInfo, select
from support import PtyDevice


@pytest.mark.parametrize(("failures", "code"), [(2, None), (99, "port-missing")])
@pytest.mark.parametrize("port", ["usb:vid=0403", "hwgrep://pts"])
def test_a_listing_that_meets_an_unplugged_device(monkeypatch, failures, code, port):
    left = iter(range(failures))

    def comports(*_):
        if next(left, None) is not None:
            raise TypeError("int() can't convert non-string with explicit base")
        found = ListPortInfo(device.port)
        found.vid = found.pid = 0x0403
        return [found]

    monkeypatch.setattr(list_ports, "comports", comports)
    with PtyDevice() as device:
        assert check_port(port).to_dict()["error_code"] == code


def test_locations_as_windows_lists_them():
    ports = [
        PortInfo("COM3", None, "10c4", "ea60", None, "1-2:x.0"),
        PortInfo("COM4", None, "10c4", "ea60", None, "1-2.1"),
        PortInfo("COM5", None, "0403", "6001", "A7", None),
        PortInfo("COM6", None, "1366", "1051", None, "1-4:x.0"),
        PortInfo("COM7", None, "1366", "1051", None, "1-4:x.2"),
    ]
    chosen = [select(f"usb:location={place}", ports) for place in ("1-2", "1-2.1", "1-4:x.2")]
    assert [name[-4:] for name in chosen] == ["COM3", "COM4", "COM7"]
    with pytest.raises(DevcheckError, match=r"no location for COM5.*usb:serial="):
        select("usb:location=1-3", ports)
    with pytest.raises(DevcheckError, match="Several ports match"):
        select("usb:location=1-4", ports)


def test_lowering_both_lines_never_passes_through_the_reset_of_an_esp32(monkeypatch):
    real, levels = (
        fcntl.ioctl,
        [termios.TIOCM_DTR | termios.TIOCM_RTS],
    )  # as the kernel leaves them on opening

    def ioctl(descriptor, request, *more):
        if request not in (termios.TIOCMBIS, termios.TIOCMBIC):
            return real(descriptor, request, *more)
        [bits] = struct.unpack("I", more[0])
        return levels.append(levels[-1] | bits if request == termios.TIOCMBIS else levels[-1] & ~bits)

    monkeypatch.setattr(fcntl, "ioctl", ioctl)
    with PtyDevice() as device:
        assert check_port(device.port, dtr=False, rts=False)
    assert levels[-1] == 0
    assert termios.TIOCM_RTS not in levels


def test_a_connection_that_times_out_is_withdrawn(monkeypatch):
    withdrawn = []

    class Client:
        """As on macOS: only its own timeout withdraws the request."""

        def __init__(self, *_, timeout, **__):
            self.timeout = timeout

        async def connect(self):
            await asyncio.sleep(self.timeout)
            withdrawn.append(True)
            raise TimeoutError

    monkeypatch.setattr(connection, "BleakClient", Client)
    with pytest.raises(DevcheckError) as raised:
        connection.Connection(SimpleNamespace(device=None), Attempt("unit", 0.2)).connect()
    assert (raised.value.code, withdrawn) == ("ble-timeout", [True])
