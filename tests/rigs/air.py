"""Bumble peripherals on a virtual radio link, served from a thread."""

import asyncio
import itertools
import threading

from bumble import gatt, hci
from bumble.controller import Controller
from bumble.core import UUID, AdvertisingData
from bumble.device import Device
from bumble.host import Host
from bumble.link import LocalLink
from bumble.transport.common import AsyncPipeSink

import reference

SERVICE = "f89d0001-5e8e-4252-8858-49e7f9ddf1fa"
REPORT = "f89d0002-5e8e-4252-8858-49e7f9ddf1fa"
PROPERTIES = gatt.Characteristic.Properties


def readable(uuid, value):
    """`value` is bytes, or a function of the connection."""
    if callable(value):
        value = gatt.CharacteristicValue(read=value)
    return gatt.Characteristic(uuid, PROPERTIES.READ, gatt.Characteristic.READABLE, value)


def report_service(value):
    return gatt.Service(SERVICE, [readable(REPORT, value)])


class Air:
    def __init__(self):
        self.loop = asyncio.new_event_loop()
        self.link = LocalLink()
        self._numbers = itertools.count(1)
        self._thread = threading.Thread(target=self.loop.run_forever, daemon=True)

    def call(self, work):
        return asyncio.run_coroutine_threadsafe(work, self.loop).result(30)

    def new_device(self):
        address = f"F0:AB:00:00:00:{next(self._numbers):02X}"
        controller = Controller(address, link=self.link)
        return Device(address=hci.Address(address), host=Host(controller, AsyncPipeSink(controller)))

    def peripheral(self, name, services, *, marked=False, tx_power=None):
        """A peripheral that stays at MTU 23."""

        async def start():
            device = self.new_device()
            device.gatt_server.max_mtu = 23
            device.add_services(services)
            await device.power_on()
            fields = [(AdvertisingData.FLAGS, b"\x06")]
            fields += [(AdvertisingData.COMPLETE_LOCAL_NAME, name.encode())] if name else []
            fields += [
                (AdvertisingData.COMPLETE_LIST_OF_128_BIT_SERVICE_CLASS_UUIDS, bytes(UUID(SERVICE)))
            ] * marked
            if tx_power is not None:
                fields.append((AdvertisingData.TX_POWER_LEVEL, tx_power.to_bytes(1, signed=True)))
            await device.start_advertising(
                auto_restart=True,
                advertising_data=bytes(AdvertisingData(fields)),
                advertising_interval_min=50,
                advertising_interval_max=50,
            )
            return device

        return self.call(start())

    def unit(self, name="Piavita", serial="PV-000123", dbm=0):
        value = reference.report(reference.block(reference.radio(dbm)), 0, serial.encode(), (dbm,))
        return self.peripheral(name, [report_service(value)], marked=True)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        async def cancel_all():
            for task in asyncio.all_tasks() - {asyncio.current_task()}:
                task.cancel()

        self.call(cancel_all())
        self.loop.call_soon_threadsafe(self.loop.stop)
        self._thread.join()
        self.loop.close()


def address(device):
    return device.random_address.to_string(False)
