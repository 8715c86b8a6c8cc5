"""Finding configuration blocks, damaged ones too, in a firmware's memory."""

from collections.abc import Iterator

from devcheck.wire.block import CRC_BYTES, FIRMWARE, HARDWARE, HEADER_BYTES, MAGIC, MODEL
from devcheck.wire.fields import MAX_TEXT_BYTES
from devcheck.wire.report import MAX_REPORT_BYTES

_HALF = len(MAGIC) // 2


def block_offsets(memory: bytes) -> Iterator[int]:
    """Where blocks start. Either half of the magic is looked for, so that damage there hides nothing."""
    for shift in (0, _HALF):
        half = MAGIC[shift : shift + _HALF]
        found = memory.find(half, shift)
        while found >= 0:
            start = found - shift
            seen = shift and memory.startswith(MAGIC, start)
            if not seen and (_has_length(memory, start) or _has_identity(memory, start)):
                yield start
            found = memory.find(half, found + _HALF)


def _has_length(memory: bytes, start: int) -> bool:
    both = int.from_bytes(memory[start + HEADER_BYTES - 4 : start + HEADER_BYTES], "little")
    size = both & 0xFFFF
    return size ^ both >> 16 == 0xFFFF and HEADER_BYTES + CRC_BYTES <= size <= MAX_REPORT_BYTES


def _has_identity(memory: bytes, start: int) -> bool:
    at = start + HEADER_BYTES
    for tag in (MODEL, HARDWARE, FIRMWARE):
        if at + 1 >= len(memory) or memory[at] != tag or not 1 <= memory[at + 1] <= MAX_TEXT_BYTES:
            return False
        at += 2 + memory[at + 1]
    return True
