"""A simulated unit that speaks the devcheck protocol on a pty or a loopback socket."""

import contextlib
import os
import select
import socket
import threading
from collections.abc import Iterator
from typing import Protocol

from devcheck import system
from devcheck.errors import DeviceError, SettingsError, StationError
from devcheck.evidence import BLE_BAND_MHZ, DutyCap, LinkLayer
from devcheck.wire.block import Block, BlockRadio, encode_block
from devcheck.wire.fields import text
from devcheck.wire.framing import RequestScanner, reply_frame
from devcheck.wire.report import Live, encode_report

# The lab report gives no link-layer facts; these are those of a common peripheral.
_LINK = LinkLayer(frozenset({"1M", "2M"}), frozenset({"peripheral"}), frozenset(), 251, 1, 1, 100)


class Device(Protocol):
    def answer(self, data: bytes) -> bytes: ...


class SimulatedUnit:
    """By default, the unit of the Piavita lab report."""

    def __init__(
        self,
        *,
        power_dbm: float = 0,
        live_power_dbm: float | None = None,
        duty_percent: float | None = None,
        serial: str = "PV-000123",
        model: str = "Piavita Measuring device",
        hardware: str = "V04",
        firmware: str = "2",
    ) -> None:
        cap = None if duty_percent is None else DutyCap(duty_percent, 1000)
        radio = BlockRadio("ble", BLE_BAND_MHZ, (("adv", power_dbm), ("conn", power_dbm)), cap, _LINK)
        try:
            self._block = encode_block(Block(model, hardware, firmware, (radio,)))
            text(serial.encode(), "the serial number")
        except (DeviceError, UnicodeError) as error:
            raise SettingsError(
                "usage", "The serial number, model and versions must each be 1 to 64 bytes of text."
            ) from error
        self._live = Live(serial, (power_dbm if live_power_dbm is None else live_power_dbm,), simulated=True)
        self._scanner = RequestScanner()

    def report(self, request: int = 0) -> bytes:
        return encode_report(self._block, self._live, request)

    def answer(self, data: bytes) -> bytes:
        return b"".join(reply_frame(self.report(number)) for number in self._scanner.feed(data))


@contextlib.contextmanager
def serving(unit: Device, *, tcp: bool = False) -> Iterator[str]:
    """Serve `unit` from a thread, and give the port to connect to."""
    stop = threading.Event()
    with contextlib.ExitStack() as stack:
        try:
            if not tcp and (pty := system.open_pty()):
                master, slave, port = pty
                stack.callback(os.close, master)
                stack.callback(os.close, slave)  # held open, or the master fails between clients
                thread = threading.Thread(target=_serve_pty, args=(unit, master, stop), daemon=True)
            else:
                server = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
                port = f"socket://127.0.0.1:{server.getsockname()[1]}"
                thread = threading.Thread(target=_serve_socket, args=(unit, server, stop), daemon=True)
        except OSError as error:
            raise StationError(
                "port-failed", f"The simulator cannot make a port: {error}. Try 'devcheck simulate --tcp'."
            ) from error
        thread.start()
        try:
            yield port
        finally:
            stop.set()
            thread.join(1)


def _serve_pty(unit: Device, master: int, stop: threading.Event) -> None:
    while not stop.is_set():
        if select.select([master], [], [], 0.05)[0]:
            with contextlib.suppress(BlockingIOError):  # like a UART, it drops what nobody reads
                os.write(master, unit.answer(os.read(master, 4096)))


def _serve_socket(unit: Device, server: socket.socket, stop: threading.Event) -> None:
    clients: list[socket.socket] = []
    while not stop.is_set():
        for ready in select.select([server, *clients], [], [], 0.05)[0]:
            data = b""
            with contextlib.suppress(OSError):
                if ready is server:
                    clients.append(server.accept()[0])
                    clients[-1].setblocking(False)
                elif data := ready.recv(4096):
                    ready.send(unit.answer(data))
            if ready is not server and not data:
                clients.remove(ready)
                ready.close()
    for client in clients:
        client.close()
