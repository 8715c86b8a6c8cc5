"""Tag-length-value fields, the part of the protocol that lets it grow."""

from collections.abc import Collection
from typing import Any

import construct as cs

from devcheck.errors import DeviceError
from devcheck.evidence import POWER_RANGE_DBM

MUST_UNDERSTAND = 0x80
MAX_TEXT_BYTES = 64

_FIELD = cs.Struct("tag" / cs.Int8ul, "value" / cs.Prefixed(cs.Int8ul, cs.GreedyBytes))


class MalformedError(DeviceError):
    def __init__(self, problem: str) -> None:
        super().__init__(
            "malformed", f"The configuration is intact but not valid: {problem}. Correct the firmware."
        )
        self.problem = problem


def too_new(what: str) -> DeviceError:
    return DeviceError(
        "too-new", f"The configuration uses {what}, which this version does not understand. Upgrade devcheck."
    )


def pack(tag: int, value: bytes) -> bytes:
    if len(value) > 255:
        raise MalformedError(f"field 0x{tag:02X} is longer than 255 bytes")
    return bytes(_FIELD.build({"tag": tag, "value": value}))


def unpack(layout: Any, value: bytes, what: str) -> Any:
    """Parse a value that must fill `layout` exactly; construct alone would ignore a tail."""
    try:
        return cs.FocusedSeq("parsed", "parsed" / layout, cs.Terminated).parse(value)
    except cs.ConstructError as error:
        raise MalformedError(f"{what} has the wrong length") from error


def text(value: bytes, what: str) -> str:
    try:
        decoded = value.decode("utf-8")
    except UnicodeDecodeError as error:
        raise MalformedError(f"{what} is not UTF-8 text") from error
    if not decoded.strip(" ") or len(value) > MAX_TEXT_BYTES or "\0" in decoded:
        raise MalformedError(f"{what} must be 1 to {MAX_TEXT_BYTES} bytes of text")
    return decoded


def power_dbm(hundredths: int) -> float:
    if not POWER_RANGE_DBM[0] <= hundredths / 100 <= POWER_RANGE_DBM[1]:
        raise MalformedError(f"{hundredths / 100} dBm is not a plausible power")
    return hundredths / 100


class Fields:
    """All the fields in some bytes. A cut field is an error, never the end of the list."""

    def __init__(self, data: bytes, known: Collection[int], where: str) -> None:
        self._values: dict[int, list[bytes]] = {}
        self.order: list[int] = []
        offset = 0
        while offset < len(data):
            try:
                field = _FIELD.parse(data[offset:])
            except cs.ConstructError as error:
                raise MalformedError(f"a field runs past the end of {where}") from error
            offset += 2 + len(field.value)
            if field.tag not in known and field.tag & MUST_UNDERSTAND:
                raise too_new(f"field 0x{field.tag:02X} in {where}")
            self._values.setdefault(field.tag, []).append(field.value)
            self.order.append(field.tag)

    def optional(self, tag: int, what: str) -> bytes | None:
        return self.one(tag, what) if tag in self._values else None

    def one(self, tag: int, what: str) -> bytes:
        first, *others = self.some(tag, what)
        if others:
            raise MalformedError(f"{what} appears twice")
        return first

    def some(self, tag: int, what: str) -> list[bytes]:
        if tag not in self._values:
            raise MalformedError(f"{what} is missing")
        return self._values[tag]

    def text(self, tag: int, what: str) -> str:
        return text(self.one(tag, what), what)
