"""Listening for advertisements."""

import contextlib
import threading
import time
from collections.abc import Callable
from typing import NamedTuple

from bleak import BleakScanner
from bleak.backends.device import BLEDevice
from bleak.backends.scanner import AdvertisementData

from devcheck.transports.ble import loop
from devcheck.transports.ble.errors import scan_failed
from devcheck.transports.channel import POLL_S

NO_LEVEL = (126, 127)  # the values for a level that is not available
_TX_POWER_SECTION = 0x0A


class Heard(NamedTuple):
    device: BLEDevice
    name: str | None
    rssi_dbm: int
    tx_power_dbm: int | None  # the highest that it has advertised
    services: tuple[str, ...]  # a hint only: BlueZ adds what it cached from earlier connections


def _levels(data: AdvertisementData) -> list[int]:
    """On Windows bleak can miss the level, or read it unsigned, so the packets themselves are read too."""
    levels = [] if data.tx_power is None else [data.tx_power]
    with contextlib.suppress(AttributeError, IndexError, TypeError):  # the other systems give no packets
        for packet in filter(None, (data.platform_data[1].adv, data.platform_data[1].scan)):
            for section in packet.advertisement.get_sections_by_type(_TX_POWER_SECTION):
                levels += bytes(section.data)[:1]
    return [level - 256 if level > 127 else level for level in levels]


def listen(enough: Callable[[list[Heard]], bool], timeout_s: float) -> list[Heard]:
    """Scan until `enough` says so of all that has been heard. `timeout_s` bounds starting the scan."""
    heard: dict[str, Heard] = {}
    lock = threading.Lock()

    def on_advertisement(device: BLEDevice, data: AdvertisementData) -> None:
        with lock:
            before = heard.get(device.address)
            name = data.local_name or (before and before.name) or device.name  # the last may be stale
            levels = _levels(data)
            if before and before.tx_power_dbm is not None:
                levels.append(before.tx_power_dbm)
            highest = max(levels, key=lambda level: (level not in NO_LEVEL, level), default=None)
            heard[device.address] = Heard(device, name, data.rssi, highest, tuple(data.service_uuids))

    def so_far() -> list[Heard]:
        with lock:
            return [heard[address] for address in sorted(heard)]

    async def start() -> BleakScanner:
        scanner = BleakScanner(on_advertisement, scanning_mode="active")
        await scanner.start()
        return scanner

    with loop.adapter:
        try:
            scanner = loop.call(start(), max(timeout_s, 1))
        except Exception as error:  # each platform has its own error types
            raise scan_failed(error) from error
        try:
            while not enough(so_far()):
                time.sleep(POLL_S)
        finally:
            try:
                loop.call(scanner.stop(), loop.CLEANUP_S)
            except Exception as error:
                raise scan_failed(error) from error
    return so_far()
