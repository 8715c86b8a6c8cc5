"""Reading users' files within a size limit, whatever editor saved them, and writing files whole."""

import codecs
import contextlib
import os
import stat
import time
from collections.abc import Iterable

from devcheck.errors import SettingsError, StationError

StrPath = str | os.PathLike[str]
MIB = 1 << 20

_BYTE_ORDER_MARKS = (  # UTF-32 first: its little-endian mark begins with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: StrPath, what: str, limit_mib: int) -> bytes:
    """Read a regular file. Pipes and devices are refused, since they may never end."""
    try:
        status = os.stat(path)
        if not stat.S_ISREG(status.st_mode):
            raise SettingsError("file", f"{path} is not a regular file. Give the path of the {what}.")
        if status.st_size > limit_mib * MIB:
            raise SettingsError(
                "file", f"{path} is over {limit_mib} MiB, too large for the {what}. Check the path."
            )
        with open(path, "rb", buffering=0) as file:
            return file.readall()
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise SettingsError("file", f"Cannot read the {what} '{path}': {cause}. Check the path.") from error


def decode_text(data: bytes, name: str) -> str:
    """Decode with LF line ends. Bytes of a legacy code page survive as lone surrogates, never guessed."""
    encoding = next((e for mark, e in _BYTE_ORDER_MARKS if data.startswith(mark)), None)
    head = data[:256]
    if encoding is None and head.count(0) > len(head) // 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding) if encoding else data.decode("utf-8", "surrogateescape")
    except UnicodeError as error:
        raise SettingsError("file", f"{name} is not text, or is cut short. Save it as UTF-8.") from error
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")


def write_whole(path: StrPath, parts: Iterable[str], what: str, *, trial: bool = False) -> None:
    """Replace `path` in one step, so that no reader sees half a file. A trial leaves the file empty."""
    data = (part.encode("utf-8", "backslashreplace") for part in parts)
    target = os.path.realpath(path)
    staged = f"{target}.{os.urandom(4).hex()}.tmp"
    try:
        if os.path.exists(path) and not os.path.isfile(path):  # such as /dev/stdout: never replace it
            if not trial:
                with open(path, "wb") as file:
                    file.writelines(data)
            elif not stat.S_ISFIFO(os.stat(path).st_mode):  # closing a pipe would end it for its reader
                with open(path, "wb", buffering=0) as device:
                    device.write(b"")
            return
        os.makedirs(os.path.dirname(target), exist_ok=True)
        with open(staged, "xb") as file:
            file.writelines(data)
            if trial:
                file.truncate(0)
        _replace(staged, target)
    except OSError as error:
        raise StationError(
            "not-saved",
            f"The {what} was not saved to '{path}': {error.strerror}. Check the folder and its free space.",
        ) from error
    finally:
        with contextlib.suppress(OSError):
            os.unlink(staged)


def _replace(staged: str, target: str) -> None:
    """On Windows a virus scanner may hold either file for a moment."""
    for pause_s in (0.05, 0.2, 0.8):
        with contextlib.suppress(PermissionError):
            return os.replace(staged, target)
        time.sleep(pause_s)
    return os.replace(staged, target)
