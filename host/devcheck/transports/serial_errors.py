"""Saying why a serial port did not open, and what to do."""

import errno

from devcheck import system
from devcheck.errors import DevcheckError, SettingsError, StationError


def explain(port: str, error: Exception) -> DevcheckError:
    number, words = getattr(error, "errno", None), str(error)
    if "://" in port and not isinstance(error.__context__, OSError):
        if isinstance(error, OSError) and "seem to support" in words:
            return StationError("port-failed", f"{port} does not speak RFC 2217. Try it as socket://.")
        if number is None:
            return SettingsError(
                "usage",
                f"{port} is not a port URL that pyserial can open. "
                "Write socket://HOST:PORT or rfc2217://HOST:PORT.",
            )
    # Windows gives only text, and there denied access means that another program has the port.
    if number in (errno.EBUSY, errno.EAGAIN) or (system.WINDOWS and "PermissionError" in words):
        return StationError(
            "port-busy",
            f"{port} is in use by another program. Close any terminal or debugger on it. On Linux, "
            "ModemManager probes new ports unless a udev rule sets ID_MM_DEVICE_IGNORE=1.",
        )
    if number in (errno.EACCES, errno.EPERM):
        return StationError(
            "port-forbidden",
            f"Permission to open {port} was denied. Add your user to the group '{system.port_group(port)}', "
            "then log in again.",
        )
    if number in (errno.ENOENT, errno.ENODEV, errno.ENXIO) or "FileNotFoundError" in words:
        return StationError(
            "port-missing", f"Port {port} was not found. Check the cable; 'devcheck ports' lists the ports."
        )
    if "://" in port:
        return StationError(
            "port-missing", f"Cannot reach {port}: {error.__context__}. Check the address and its server."
        )
    if isinstance(error, ValueError | OverflowError):
        return SettingsError("usage", f"{port} refused its settings: {words}. Check the name and --baud.")
    return StationError(
        "port-failed", f"{port} does not work as a serial port ({words}). 'devcheck ports' lists the ports."
    )
