"""A GATT connection on which every wait races the deadline and the loss of the link."""

import asyncio
import contextlib
import time
from collections.abc import Awaitable, Callable, Iterator, Sequence
from typing import TypeVar

from bleak import BleakClient
from bleak.backends.characteristic import BleakGATTCharacteristic
from bleak.uuids import normalize_uuid_str, uuidstr_to_str

from devcheck.errors import DeviceError
from devcheck.transports.ble import loop
from devcheck.transports.ble.errors import FORGET, link_failed
from devcheck.transports.ble.scan import Heard
from devcheck.transports.channel import Attempt

T = TypeVar("T")

_CONNECT_TRIES = 3
_WITHDRAW_S = 1.0
_PAYLOAD_BYTES = 20  # all that MTU 23 carries; what BlueZ says just after connecting is not reliable


class Connection:
    def __init__(self, heard: Heard, attempt: Attempt) -> None:
        self.heard, self._attempt = heard, attempt
        self._client: BleakClient | None = None
        self._lost = asyncio.Event()

    @property
    def _connected(self) -> BleakClient:
        if self._client is None or self._lost.is_set():
            raise self._dropped()
        return self._client

    def _dropped(self) -> DeviceError:
        return DeviceError(
            "disconnected",
            f"{self._attempt.where} dropped the connection during the check. Check its battery, bring it "
            "nearer, and run the check again.",
        )

    def connect(self) -> None:
        async def connect() -> None:
            lost = self._lost = asyncio.Event()
            self._client = BleakClient(
                self.heard.device,  # a bare address would start a hidden scan
                lambda _: lost.set(),
                timeout=max(self._attempt.left_s, 0.01),
                winrt={"use_cached_services": False},
            )
            await self._client.connect()
            lost.clear()  # bleak itself retries some aborted connections

        for number in range(1, _CONNECT_TRIES + 1):
            try:
                # bleak's own timeout must come first: on macOS, only that withdraws the request to connect.
                loop.call(connect(), max(self._attempt.left_s, 0) + _WITHDRAW_S)
            except Exception as error:
                fault, pause_s = link_failed(self._attempt.where, "connecting", error), 0.2 * number
                self._attempt.note(f"connecting failed: {error!r}")
                if fault.code != "ble-link" or number == _CONNECT_TRIES or self._attempt.left_s < 2 * pause_s:
                    raise fault from error
                time.sleep(pause_s)
            else:
                self._attempt.note(f"connected to {self.heard.device.address}")
                return

    def disconnect(self) -> None:
        """BlueZ keeps a link that its program abandons, and a connected unit stops advertising."""
        client, self._client = self._client, None
        if client is not None:
            with contextlib.suppress(Exception):
                loop.call(client.disconnect(), loop.CLEANUP_S)

    def _run(self, doing: str, work: Callable[[BleakClient], Awaitable[T]]) -> T:
        client = self._connected

        async def race() -> T:
            task, lost = asyncio.ensure_future(work(client)), asyncio.ensure_future(self._lost.wait())
            try:
                await asyncio.wait([task, lost], return_when=asyncio.FIRST_COMPLETED)
                if task.done() and task.exception() is None:
                    return task.result()
                await asyncio.wait([lost], timeout=0.3)  # the error can arrive just before its cause
                if lost.done():
                    raise self._dropped()
                return task.result()
            finally:
                task.cancel()
                lost.cancel()

        try:
            return loop.call(race(), self._attempt.left_s)
        except DeviceError:
            raise
        except Exception as error:
            raise link_failed(self._attempt.where, doing, error) from error

    def characteristics(self, uuid: str) -> list[BleakGATTCharacteristic]:
        async def find(client: BleakClient) -> list[BleakGATTCharacteristic]:
            return [c for c in client.services.characteristics.values() if c.uuid == normalize_uuid_str(uuid)]

        return self._run("listing its services", find)

    def require(self, uuids: Sequence[str], what: str, advice: str) -> list[BleakGATTCharacteristic]:
        """One characteristic per UUID. The system may remember an old table, so a miss reconnects once."""
        if not all(map(self.characteristics, uuids)):
            self._attempt.note(f"no {what}; reconnecting")
            self.disconnect()
            self._attempt.restart_clock()
            self.connect()
        found = [self.characteristics(uuid) for uuid in uuids]
        if not all(found):
            names = ((uuidstr_to_str(s.uuid), s.uuid) for s in self._connected.services)
            offered = sorted(uuid if name in ("Unknown", "Vendor specific") else name for name, uuid in names)
            raise DeviceError(
                "ble-no-characteristic",
                f"{self._attempt.where} has no {what}. It offers: {', '.join(offered) or 'nothing'}. {advice} "
                f"If it was just reflashed, {FORGET}.",
            )
        if any(len(matches) > 1 for matches in found):
            raise DeviceError(
                "ambiguous", f"{self._attempt.where} has more than one {what}. Correct its firmware."
            )
        return [matches[0] for matches in found]

    def read(self, characteristic: BleakGATTCharacteristic) -> bytes:
        self._attempt.note(f"read {characteristic.uuid}")
        return self._attempt.received(bytes(self._run("reading", lambda c: c.read_gatt_char(characteristic))))

    def write(self, characteristic: BleakGATTCharacteristic, data: bytes) -> None:
        async def write(client: BleakClient) -> None:
            for start in range(0, len(data), _PAYLOAD_BYTES):
                chunk = data[start : start + _PAYLOAD_BYTES]
                await client.write_gatt_char(
                    characteristic, chunk, response="write" in characteristic.properties
                )

        self._run("writing", write)

    def subscribe(self, characteristic: BleakGATTCharacteristic, receive: Callable[[bytes], None]) -> None:
        self._run(
            "subscribing", lambda c: c.start_notify(characteristic, lambda _, data: receive(bytes(data)))
        )

    def check_alive(self) -> None:
        if self._lost.is_set():
            raise self._dropped()


_open: set[Connection] = set()


@contextlib.contextmanager
def connected(heard: Heard, attempt: Attempt) -> Iterator[Connection]:
    connection = Connection(heard, attempt)
    with loop.adapter:
        _open.add(connection)
        try:
            connection.connect()
            yield connection
        finally:
            connection.disconnect()
            _open.remove(connection)


def disconnect_all() -> None:
    """For a program that ends while another of its threads is connected."""
    for connection in list(_open):
        connection.disconnect()
