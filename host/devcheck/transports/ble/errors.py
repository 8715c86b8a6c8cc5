"""Saying why Bluetooth did not work, and what to do."""

from bleak.exc import BleakBluetoothNotAvailableError, BleakDBusError, BleakGATTProtocolError

from devcheck.errors import DevcheckError, DeviceError, StationError

FORGET = "remove it from the system's Bluetooth devices (Linux: bluetoothctl remove ADDRESS)"

# ATT: insufficient authentication, authorisation, key size and encryption.
_NEEDS_PAIRING = (0x05, 0x08, 0x0C, 0x0F)
_DENIED = (
    "ble-denied",
    "This program may not use Bluetooth. Allow it in the system's privacy settings; on Linux, join the "
    "group 'bluetooth'.",
)
_NO_ADAPTER = ("ble-no-adapter", "There is no Bluetooth LE adapter. Plug one in, or use --port.")
_OFF = (
    "ble-off",
    "Bluetooth is turned off. Turn it on (Linux: rfkill unblock bluetooth; bluetoothctl power on).",
)


def station_fault(error: Exception) -> StationError | None:
    """The fault of this computer that `error` shows, if it shows one."""
    if isinstance(error, BleakBluetoothNotAvailableError):
        reason = error.reason.name
        return StationError(
            *(_OFF if reason == "POWERED_OFF" else _DENIED if "DENIED" in reason else _NO_ADAPTER)
        )
    if isinstance(error, BleakDBusError):
        name = error.dbus_error.rpartition(".")[2]
        if name in ("ServiceUnknown", "NameHasNoOwner", "NoReply") or "systemd1" in error.dbus_error:
            return StationError(
                "ble-no-service", "The Bluetooth service is not running. Start it: systemctl start bluetooth."
            )
        if name in ("AccessDenied", "NotReady"):
            return StationError(*(_DENIED if name == "AccessDenied" else _OFF))
    if isinstance(error, FileNotFoundError | ConnectionRefusedError):
        return StationError(
            "ble-no-dbus",
            "The D-Bus system bus, through which Linux offers Bluetooth, is not there. Start dbus and "
            "bluetooth; in a container, mount /run/dbus. Or use --port.",
        )
    return StationError(*_DENIED) if isinstance(error, PermissionError) else None


def scan_failed(error: Exception) -> StationError:
    cause = "the system did not answer" if isinstance(error, TimeoutError) else str(error) or repr(error)
    return station_fault(error) or StationError(
        "ble-scan", f"The Bluetooth scan failed: {cause}. Turn Bluetooth off and on, then try again."
    )


def link_failed(where: str, doing: str, error: Exception) -> DevcheckError:
    if fault := station_fault(error):
        return fault
    code = error.code if isinstance(error, BleakGATTProtocolError) else None
    if code in _NEEDS_PAIRING or "Not paired" in str(error) or "Authentication" in str(error):
        return DeviceError(
            "ble-pairing",
            f"{where} needs pairing, which devcheck never starts. Pair it in the system's Bluetooth settings; "
            f"if it was paired before it was erased, first {FORGET}.",
        )
    if code is not None:
        return DeviceError(
            "ble-refused", f"{where} answered ATT error 0x{code:02X} while {doing}. Check its firmware."
        )
    if isinstance(error, TimeoutError):
        return DeviceError(
            "ble-timeout",
            f"{where} timed out while {doing}. Bring it nearer, check its power, or raise --timeout.",
        )
    return DeviceError(
        "ble-link",
        f"The link to {where} failed while {doing} ({error}). This says nothing about the unit: bring it "
        "nearer, keep this computer's Wi-Fi quiet, and try again.",
    )
