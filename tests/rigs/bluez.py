"""A stand-in for org.bluez on a private bus. It relays to the Air, so real ATT traffic reaches the peripherals.

Like the real one it hides the Generic Access service, lists services out of order, and adds a device's
services to its advertised UUIDs after a first connection.
"""

import asyncio
import contextlib
import subprocess
import tempfile

from bumble.att import ATT_Error
from bumble.core import AdvertisingData
from bumble.device import Peer
from dbus_fast import Message, MessageType, Variant
from dbus_fast.aio import MessageBus

from support import need, process

ADAPTER = "/org/bluez/hci0"
DEVICE, CHARACTERISTIC = "org.bluez.Device1", "org.bluez.GattCharacteristic1"
MANAGER = "org.freedesktop.DBus.ObjectManager"
SIGNATURES = {"RSSI": "n", "TxPower": "n", "MTU": "q", "Adapter": "o", "Device": "o", "Service": "o"}


@contextlib.contextmanager
def private_bus():
    with tempfile.TemporaryDirectory() as folder:
        command = [need("dbus-daemon", "dbus-daemon"), "--session", "--nofork", "--print-address"]
        with process(
            [*command, f"--address=unix:path={folder}/bus"], stdout=subprocess.PIPE, text=True
        ) as daemon:
            yield daemon.stdout.readline().strip()


def variants(properties):
    by_type = {str: "s", bool: "b", list: "as", bytes: "ay"}
    return {
        key: Variant(SIGNATURES.get(key) or by_type[type(value)], value) for key, value in properties.items()
    }


def long_uuid(uuid):
    digits = uuid.to_bytes(force_128=True)[::-1].hex()
    return "-".join((digits[:8], digits[8:12], digits[12:16], digits[16:20], digits[20:]))


class RefusalError(Exception):
    pass


class Bluez:
    def __init__(self, air, bus_address):
        self.air = air
        self.objects = {ADAPTER: ("org.bluez.Adapter1", {"Powered": True, "Roles": ["central"]})}
        self.addresses, self.connections, self.attributes, self.tasks = {}, {}, {}, set()
        self.failing_connects = self.stale_tables = 0
        air.call(self._start(bus_address))

    async def _start(self, bus_address):
        self.central = self.air.new_device()
        await self.central.power_on()
        self.central.on("advertisement", self._heard)
        self.bus = await MessageBus(bus_address).connect()
        self.bus.add_message_handler(self._handle)
        await self.bus.request_name("org.bluez")

    async def stop(self):
        self.bus.disconnect()
        await self.bus.wait_for_disconnect()

    def _add(self, path, interface, **properties):
        self.objects[path] = (interface, properties)
        body = [path, {interface: variants(properties)}]
        self.bus.send(Message.new_signal("/", MANAGER, "InterfacesAdded", "oa{sa{sv}}", body))

    def _change(self, path, **changes):
        interface, properties = self.objects[path]
        properties.update(changes)
        body = [interface, variants(changes), []]
        self.bus.send(
            Message.new_signal(path, "org.freedesktop.DBus.Properties", "PropertiesChanged", "sa{sv}as", body)
        )

    def _heard(self, advertisement):
        address, data = advertisement.address.to_string(False), advertisement.data
        path = f"{ADAPTER}/dev_{address.replace(':', '_')}"
        if not self.bus.connected:
            return
        if path in self.objects:
            level = data.get(AdvertisingData.TX_POWER_LEVEL, raw=True)
            self._change(path, RSSI=-50, **({"TxPower": int.from_bytes(level, signed=True)} if level else {}))
            return
        self.addresses[path] = advertisement.address
        name = data.get(AdvertisingData.COMPLETE_LOCAL_NAME)
        level = data.get(AdvertisingData.TX_POWER_LEVEL, raw=True)
        uuids = data.get(AdvertisingData.COMPLETE_LIST_OF_128_BIT_SERVICE_CLASS_UUIDS) or []
        known = {"Name": name} if name else {}
        known |= {"TxPower": int.from_bytes(level, signed=True)} if level else {}
        state = dict.fromkeys(("Connected", "Paired", "ServicesResolved"), False)
        alias = name or address.replace(":", "-")
        self._add(path, DEVICE, Address=address, Alias=alias, Adapter=ADAPTER, RSSI=-50,
                  UUIDs=[long_uuid(uuid) for uuid in uuids], **state, **known)  # fmt: skip

    def _handle(self, message):
        if message.message_type is not MessageType.METHOD_CALL:
            return False
        task = asyncio.create_task(self._answer(message))
        self.tasks.add(task)
        return True

    async def _answer(self, message):
        try:
            signature, *body = await getattr(self, message.member)(message.path, *message.body) or [""]
            reply = Message.new_method_return(message, signature, body)
        except ATT_Error as error:
            if error.error_code in (0x05, 0x0C, 0x0F):
                reply = Message.new_error(message, "org.bluez.Error.NotPermitted", "Not paired")
            else:
                text = f"Operation failed with ATT error: 0x{error.error_code:02x}"
                reply = Message.new_error(message, "org.bluez.Error.Failed", text)
        except (RefusalError, asyncio.CancelledError) as error:
            reply = Message.new_error(message, "org.bluez.Error.Failed", str(error) or "Not connected")
        if self.bus.connected:
            self.bus.send(reply)

    async def GetManagedObjects(self, _):
        return "a{oa{sa{sv}}}", {
            path: {name: variants(props)} for path, (name, props) in self.objects.items()
        }

    async def SetDiscoveryFilter(self, *_):
        pass

    async def StartDiscovery(self, _):
        if not self.central.is_scanning:
            await self.central.start_scanning(active=False)

    async def StopDiscovery(self, _):
        await self.central.stop_scanning()

    async def Connect(self, path):
        if self.failing_connects:
            self.failing_connects -= 1
            raise RefusalError("Software caused connection abort")
        connection = self.connections[path] = await self.central.connect(self.addresses[path])
        connection.on("disconnection", lambda _: self._disconnected(path))
        self._change(path, Connected=True)
        peer = Peer(connection)
        mtu = await peer.request_mtu(517)
        services = [s for s in await peer.discover_services() if not long_uuid(s.uuid).startswith("00001800")]
        if self.stale_tables:
            self.stale_tables, services = self.stale_tables - 1, []
        for service in reversed(services):
            parent = f"{path}/service{service.handle:04x}"
            self._add(
                parent, "org.bluez.GattService1", UUID=long_uuid(service.uuid), Device=path, Primary=True
            )
            for proxy in await service.discover_characteristics():
                child = f"{parent}/char{proxy.handle:04x}"
                self.attributes[child] = proxy
                flags = [flag.name.lower().replace("_", "-") for flag in proxy.properties]
                self._add(
                    child,
                    CHARACTERISTIC,
                    UUID=long_uuid(proxy.uuid),
                    Service=parent,
                    Flags=flags,
                    MTU=mtu,
                    Value=b"",
                )
        self._change(path, ServicesResolved=True, UUIDs=[long_uuid(service.uuid) for service in services])

    def _disconnected(self, path):
        del self.connections[path]
        self._change(path, ServicesResolved=False, Connected=False)
        for child in sorted((p for p in self.objects if p.startswith(path + "/")), reverse=True):
            interface, _ = self.objects.pop(child)
            self.bus.send(Message.new_signal("/", MANAGER, "InterfacesRemoved", "oas", [child, [interface]]))

    async def Disconnect(self, path):
        if path in self.connections:
            await self.connections[path].disconnect()

    async def ReadValue(self, path, _options):
        return "ay", bytes(await self.attributes[path].read_value())

    async def WriteValue(self, path, value, options):
        await self.attributes[path].write_value(value, with_response=options["type"].value == "request")

    async def StartNotify(self, path):
        await self.attributes[path].subscribe(lambda value: self._change(path, Value=bytes(value)))
