"""Listing serial ports and choosing one by its USB metadata, without opening any."""

import re
import time
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, TypeVar

from devcheck.errors import SettingsError, StationError

_USB_KEYS = ("vid", "pid", "serial", "location")
_LISTING_TRIES = 3

T = TypeVar("T")


class PortInfo(NamedTuple):
    device: str
    description: str | None = None
    vid: str | None = None
    pid: str | None = None
    serial: str | None = None
    location: str | None = None


def _listed(listing: Callable[[], Iterable[T]]) -> list[T]:
    """pyserial's listing raises, with any type, if a device is unplugged while it looks."""
    for _ in range(_LISTING_TRIES):
        try:
            return list(listing())
        except re.error:
            raise
        except Exception as error:
            problem = error
        time.sleep(0.02)
    raise StationError(
        "port-missing", f"The ports could not be listed ({problem!r}). Check the cables, and try again."
    )


def list_ports() -> list[PortInfo]:
    from serial.tools.list_ports import comports

    def usb_id(number: int | None) -> str | None:
        return None if number is None else f"{number:04x}"

    return [
        PortInfo(
            port.device,
            None if port.description == "n/a" else port.description,
            usb_id(port.vid),
            usb_id(port.pid),
            port.serial_number,
            port.location,
        )
        for port in sorted(_listed(comports))
    ]


def resolve(port: str) -> str:
    """The name to open. A selector is looked up on every call, since device names follow arrival order."""
    if not port.strip():
        raise SettingsError("usage", "The port name is empty. 'devcheck ports' lists the ports.")
    if port == "auto" or port.startswith("usb:"):
        return select(port, list_ports())
    if port.lower().startswith("hwgrep://"):  # pyserial would take the first of several matches
        from serial.tools.list_ports import grep

        try:
            return _only(port, [found.device for found in _listed(lambda: grep(port[len("hwgrep://") :]))])
        except re.error as error:
            raise SettingsError("usage", f"{port} is not a valid pattern: {error}. Correct it.") from error
    if re.fullmatch(r"COM\d+", port, re.IGNORECASE):
        return "\\\\.\\" + port.upper()  # pyserial adds this prefix for COM10 and up, but not for COM0
    return port


def select(selector: str, ports: Sequence[PortInfo]) -> str:
    """`auto` is the only USB port; `usb:vid=0403,location=1-2` the only one with those values."""
    matches = [port for port in ports if port.vid is not None]
    hint = ""
    for term in filter(None, selector.partition(":")[2].split(",")):
        key, _, value = term.strip().partition("=")
        if key not in _USB_KEYS or not value:
            raise SettingsError(
                "usage", f"'{term}' is not a USB selector. Write usb:KEY=VALUE with {', '.join(_USB_KEYS)}."
            )
        wanted = value.lower().removeprefix("0x").zfill(4) if key in ("vid", "pid") else value.lower()
        exact = [port for port in matches if (getattr(port, key) or "").lower() == wanted]
        if key == "location":
            if unplaced := [port.device for port in matches if not port.location]:
                hint = (
                    f" The system gives no location for {', '.join(unplaced)}, as with FTDI adapters on "
                    "Windows; choose such a port by usb:serial= or by its name."
                )
            # On Windows the interface number after the colon can be another device's, so it may be left out.
            exact = exact or [
                port for port in matches if (port.location or "").lower().startswith(f"{wanted}:")
            ]
        matches = exact
    return _only(selector, [port.device for port in matches], hint)


def _only(selector: str, devices: Sequence[str], hint: str = "") -> str:
    if not devices:
        raise StationError(
            "port-missing", f"No port matches {selector}. Check the cable; see 'devcheck ports'.{hint}"
        )
    if len(devices) > 1:
        raise StationError(
            "ambiguous", f"Several ports match {selector}: {', '.join(devices)}. Name one with --port."
        )
    return resolve(devices[0])
