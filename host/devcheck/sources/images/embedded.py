"""Finding what is packed at any offset of a firmware's memory."""

import heapq
import re
from collections.abc import Callable, Iterator
from functools import partial

from devcheck.errors import DamagedError
from devcheck.sources.images import archives, streams, updates
from devcheck.sources.images.limits import Budget
from devcheck.sources.images.part import Member, Part

Reader = Callable[[bytes, int, Budget], list[Part]]

_FOREIGN = "is a firmware file that was copied in as it is, not loaded at its addresses"


def _stream(kind: streams.Compression, data: bytes, start: int, budget: Budget) -> list[Part]:
    what = f"{kind.name} data"
    try:
        content, end = streams.unpack_all(kind, data, start, budget)
    except streams.BrokenStreamError as error:
        return [Part(start, start, what, unread="is cut short or does not unpack")] if error.begun else []
    return [Part(start, end, what, files=(Member("", content),))] if content else []


def _zip(data: bytes, start: int, budget: Budget) -> list[Part]:
    try:
        files, end = archives.zip_members(data, start, budget)
    except DamagedError:
        return [Part(start, start, "zip archive", unread="is cut short or does not unpack")]
    return [Part(start, end, "zip archive", files=tuple(files))]


def _tar(data: bytes, mark: int, budget: Budget) -> list[Part]:
    if (start := mark - 257) < 0 or not archives.is_tar(data, start):
        return []
    files, end = archives.tar_members(data, start, budget)
    return [Part(start, end, "tar archive", files=tuple(files))]


def _png(data: bytes, start: int, budget: Budget) -> list[Part]:
    """A picture is compressed too, but holds no firmware."""
    at = start + 8
    while (kind := data[at + 4 : at + 8]).isalpha():
        budget.tried()
        at += 12 + int.from_bytes(data[at : at + 4])
        if kind == b"IEND" and at <= len(data):
            return [Part(start, at, "picture")]
    return []


_UF2_BLOCKS = re.compile(rb"(?s)(?:UF2\nWQ\]\x9e.{500}0o\xb1\n)++")
_RECORDS = re.compile(rb"(?:(?::|S\d)[0-9A-Fa-f]{8,520}\s{1,3}){3,}+")


def _foreign(pattern: re.Pattern[bytes], what: str, data: bytes, start: int, _budget: Budget) -> list[Part]:
    match = pattern.match(data, start)
    return [Part(start, match.end(), what, unread=_FOREIGN)] if match else []


_READERS: list[tuple[re.Pattern[bytes], Reader]] = [
    *((kind.start, partial(_stream, kind)) for kind in streams.COMPRESSIONS),
    (re.compile(re.escape(updates.MCUBOOT_MAGIC)), updates.mcuboot),
    (re.compile(re.escape(updates.MCUBOOT_MAGIC[::-1])), updates.mcuboot),
    (re.compile(re.escape(updates.GBL_START)), updates.gbl),
    (re.compile(re.escape(updates.ESP_DESCRIPTION)), updates.esp_application),
    (re.compile(rb"(?s)PK\x03\x04[\x0a-\x3f][\0\x03]..[\0-\x63]\0"), _zip),
    (re.compile(rb"ustar[ \0]"), _tar),
    (re.compile(rb"\x89PNG\r\n\x1a\n"), _png),
    (re.compile(rb"UF2\nWQ"), partial(_foreign, _UF2_BLOCKS, "UF2 data")),
    (re.compile(rb":[0-9A-Fa-f]{8,520}[\r\n]"), partial(_foreign, _RECORDS, "Intel HEX text")),
    (re.compile(rb"S\d[0-9A-Fa-f]{8,520}[\r\n]"), partial(_foreign, _RECORDS, "S-record text")),
]


def parts(data: bytes, budget: Budget) -> Iterator[Part]:
    """In order. What lies inside one part is not looked at."""

    def starts(number: int) -> Iterator[tuple[int, int]]:
        return ((match.start(), number) for match in _READERS[number][0].finditer(data))

    end = 0
    for start, number in heapq.merge(*map(starts, range(len(_READERS)))):
        if start >= end:
            budget.tried()
            for part in _READERS[number][1](data, start, budget):
                end = max(end, part.end)
                yield part
