"""Writing the record of an attempt: whole, synced, and never over another."""

import contextlib
import datetime
import hashlib
import json
import os
import re
import sys
import zlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

from devcheck.errors import StationError
from devcheck.files import StrPath, decode_text
from devcheck.result import Result
from devcheck.version import __version__

RECORD_FORMAT = 1


class Context(NamedTuple):
    """What the station knows about an attempt."""

    station: str | None = None
    operator: str | None = None
    lot: str | None = None
    label: str | None = None  # the serial number that was expected
    retest: bool | None = None  # known on a line only


def saved(result: Result, folder: StrPath, context: Context) -> Result:
    now = datetime.datetime.now(datetime.UTC)
    record = _document(result, context, now)
    name = f"{now:%Y%m%dT%H%M%S.%f}Z_{serial_key(result)}_{record['id']}.json"
    try:
        prepare(folder)
        _write_new(os.fspath(folder), name, json.dumps(record, allow_nan=False).encode() + b"\n")
    except (OSError, ValueError) as error:
        return result.spoilt(not_saved(folder, error))
    return replace(result, record_path=os.path.join(folder, name))


def not_saved(folder: StrPath, error: Exception) -> StationError:
    cause = getattr(error, "strerror", None) or error
    return StationError(
        "not-saved",
        f"No record can be saved in '{folder}': {cause}. Check the folder and its free space, then retest.",
    )


def serial_key(result: Result) -> str:
    """The serial number as part of a file name: harmless, and still distinct from every other."""
    serial = result.unit.serial
    if serial is None:
        return "no.serial"
    key = re.sub(r"[^A-Za-z0-9-]", "-", serial)[:64]
    if key != serial:
        key += f".{zlib.crc32(serial.encode('utf-8', 'replace')):08x}"
    return key + (".sim" if result.simulated else "")


def record_files(folder: str, unreadable: Callable[[OSError], None]) -> Iterator[tuple[str, str]]:
    """Folder and name of each record, in subfolders too; within a folder, oldest first."""
    for parent, folders, names in os.walk(folder, onerror=unreadable):
        folders.sort()
        names.sort()
        yield from (
            (parent, name) for name in names if name.lower().endswith(".json") and not name.startswith("._")
        )


def _document(result: Result, context: Context, now: datetime.datetime) -> dict[str, Any]:
    record = result.to_dict()
    if profile := result.profile:
        text = decode_text(profile.data, profile.origin).encode("utf-8", "replace").decode()
        record["profile"] |= {"sha256": hashlib.sha256(profile.data).hexdigest(), "text": text}
    return {
        "record_format": RECORD_FORMAT,
        "id": os.urandom(16).hex(),
        "time": now.strftime("%Y-%m-%dT%H:%M:%S.%fZ"),
        **context._replace(station=context.station or _host_name())._asdict(),
        **record,
        "raw_hex": result.raw.hex(),
        "tool_version": __version__,
        "python_version": sys.version.split()[0],
    }


def _host_name() -> str:
    if sys.platform != "win32":
        return os.uname().nodename
    import platform

    return platform.node()


def prepare(folder: StrPath) -> None:
    """Make the folder, durably. Raises OSError."""
    if not os.path.isdir(folder):
        parent = os.path.dirname(os.path.abspath(folder))
        prepare(parent)
        os.makedirs(folder, exist_ok=True)
        _sync_folder(parent)


def _sync_folder(folder: str) -> None:
    if sys.platform != "win32":  # where a folder cannot be opened
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _write_new(folder: str, name: str, data: bytes) -> None:
    """The name appears only once the content is on disk."""
    path = os.path.join(folder, name)
    if not _write_unnamed(folder, name, data):
        staged = os.path.join(folder, f".{name}.tmp")
        try:
            with open(staged, "xb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            if os.path.lexists(path):
                raise FileExistsError(f"{name} exists")
            os.rename(staged, path)
        finally:
            with contextlib.suppress(FileNotFoundError):
                os.unlink(staged)
    try:
        _sync_folder(folder)
    except OSError:
        os.unlink(path)  # the attempt will be shown as an error, so no record may say otherwise
        raise


def _write_unnamed(folder: str, name: str, data: bytes) -> bool:
    """On Linux a file can be written before it has any name, so that even a kill leaves nothing behind."""
    if sys.platform != "linux":
        return False
    try:
        with contextlib.ExitStack() as stack:
            directory = os.open(folder, os.O_RDONLY)
            stack.callback(os.close, directory)
            file = stack.enter_context(open(os.open(folder, os.O_TMPFILE | os.O_WRONLY, 0o666), "wb"))
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
            os.link(f"/proc/self/fd/{file.fileno()}", name, dst_dir_fd=directory)
    except OSError:  # not every file system can; a real fault shows again the other way
        return False
    return True
