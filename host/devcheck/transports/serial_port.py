"""A serial port as a Channel. Opening, writing and closing can each hang, so each is bounded."""

import contextlib
import select
import threading
import time
from types import TracebackType
from typing import Self

import serial

from devcheck.errors import DeviceError, StationError
from devcheck.profile.model import Link
from devcheck.system import PORT_ERRORS, WINDOWS
from devcheck.transports.channel import POLL_S, Attempt
from devcheck.transports.ports import resolve
from devcheck.transports.serial_errors import explain

DEFAULT_BAUD = 115_200
DEFAULT_TIMEOUT_S = 3.0
_CHUNK_BYTES = 4096
_WRITE_S = 0.5
_CLOSE_S = 0.1


class SerialPort:
    """Opens on construction and closes as a context manager."""

    def __init__(self, port: str, link: Link, attempt: Attempt) -> None:
        self._name = port
        self._is_socket = port.lower().startswith("socket://")
        while True:
            try:
                self._port = self._open(resolve(port), link, attempt)
                break
            except StationError as error:
                # A new port is often probed for a moment. Leave half the time for the exchange.
                if error.code != "port-busy" or attempt.left_s < attempt.timeout_s / 2:
                    raise
                time.sleep(POLL_S)
        attempt.note(f"opened {self._port.port} at {self._port.baudrate} baud")

    def _open(self, device: str, link: Link, attempt: Attempt) -> serial.Serial:
        outcome: list[serial.Serial | Exception] = []
        abandoned = threading.Event()

        def run() -> None:
            try:
                port = serial.serial_for_url(
                    device, link.baud or DEFAULT_BAUD, do_not_open=True, exclusive=True
                )
                port.timeout = 0 if self._is_socket else POLL_S
                if not device.lower().startswith("rfc2217://"):  # which has no write timeout
                    port.write_timeout = min(_WRITE_S, attempt.timeout_s)
                _open_with_levels(port, dtr=link.dtr is not False, rts=link.rts is not False)
            except Exception as error:  # URL handlers raise anything from KeyError to termios.error
                outcome.append(error)
            else:
                outcome.append(port)
                if abandoned.is_set():
                    _close(port)

        thread = threading.Thread(target=run, daemon=True)
        thread.start()
        opened = None
        try:
            thread.join(max(attempt.left_s, POLL_S))
            opened = outcome[0] if outcome else None
        finally:
            if opened is None:
                abandoned.set()
        if opened is None:
            raise StationError(
                "port-failed",
                f"{self._name} did not open within {attempt.timeout_s:g} s. Replug it, or raise --timeout.",
            )
        if isinstance(opened, Exception):
            raise explain(self._name, opened) from opened
        return opened

    def send(self, data: bytes) -> None:
        try:
            self._port.write(data)
        except serial.SerialTimeoutException as error:
            raise DeviceError(
                "write-stalled", f"{self._name} does not accept data. Reset the unit and check the cable."
            ) from error
        except PORT_ERRORS as error:
            raise self._disconnected() from error

    def receive(self) -> bytes:
        try:
            if self._is_socket:  # its in_waiting is never more than 1
                select.select([self._port], [], [], POLL_S)
                return self._port.read(_CHUNK_BYTES)
            return self._port.read(min(max(self._port.in_waiting, 1), _CHUNK_BYTES))
        except PORT_ERRORS as error:
            raise self._disconnected() from error

    def _disconnected(self) -> DeviceError:
        return DeviceError(
            "disconnected",
            f"{self._name} was disconnected during the check, or another program took its data. "
            "Check the cable and the unit's power, then run the check again.",
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        self.close()

    def close(self) -> None:
        thread = threading.Thread(target=_close, args=(self._port,), daemon=True)
        thread.start()
        thread.join(_CLOSE_S)


def _open_with_levels(port: serial.Serial, *, dtr: bool, rts: bool) -> None:
    """Many boards wire these lines to reset; an ESP32 board resets while RTS is on and DTR off.

    Windows sets both as it opens the port. Linux and macOS raise both, and pyserial would then lower DTR first.
    """
    dtr_last = not (dtr or rts or WINDOWS) and "://" not in str(port.port)
    port.dtr, port.rts = dtr or dtr_last, rts
    port.open()
    if dtr_last:
        # A pty has no such lines, and a lost port shows at the first read.
        with contextlib.suppress(*PORT_ERRORS):
            port.dtr = False


def _close(port: serial.Serial) -> None:
    if "://" not in str(port.port):
        with contextlib.suppress(*PORT_ERRORS):
            port.reset_output_buffer()  # or the driver waits for it to drain
    with contextlib.suppress(*PORT_ERRORS):
        port.close()
