"""Text-safe frames that share a serial port with logs and a shell."""

import re

from devcheck.errors import DamagedError
from devcheck.wire.report import MAX_REPORT_BYTES

_REPLY_MARK = b"#DC1:"
_REPLY = re.compile(rb"#DC1:([0-9A-Fa-f]{0,%d})" % (2 * MAX_REPORT_BYTES))
_REQUEST = re.compile(rb"#DC1\?([0-9A-Fa-f]{8});")
_REQUEST_BYTES = 14


def request_frame(number: int) -> bytes:
    """The first line end finishes whatever was half typed into the device's shell."""
    return b"\r\n#DC1?%08X;\r\n" % number


def reply_frame(report: bytes) -> bytes:
    return _REPLY_MARK + report.hex().upper().encode() + b";\r\n"


class ReplyScanner:
    """Finds replies in a byte stream, holding no more than one frame between calls."""

    def __init__(self) -> None:
        self._pending = b""

    @property
    def in_frame(self) -> bool:
        return self._pending.startswith(_REPLY_MARK)

    def feed(self, data: bytes) -> list[bytes | DamagedError]:
        """The payload of each frame that `data` completes, or how that frame was broken."""
        stream = self._pending + data
        found: list[bytes | DamagedError] = []
        self._pending = stream[1 - len(_REPLY_MARK) :]
        for match in _REPLY.finditer(stream):
            end = stream[match.end() : match.end() + 1]
            if not end:
                self._pending = match[0]
            elif end == b";" and len(match[1]) % 2 == 0:
                found.append(bytes.fromhex(match[1].decode()))
            else:
                found.append(DamagedError("the frame was broken off or lost a character"))
        return found


class RequestScanner:
    """The device's side: finds request numbers in a byte stream."""

    def __init__(self) -> None:
        self._pending = b""

    def feed(self, data: bytes) -> list[int]:
        stream = self._pending + data
        self._pending = stream[1 - _REQUEST_BYTES :]
        return [int(digits, 16) for digits in _REQUEST.findall(stream)]
