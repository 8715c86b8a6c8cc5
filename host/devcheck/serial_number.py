"""Telling a serial number that was never programmed."""

import re

_BLANK = re.compile(r"(0x)?([-:._\sFÿ]*|[-:._\s0\0]*)", re.IGNORECASE)
# All F, printed in decimal. 255 and 65535 are left out, as a counter reaches them.
_ERASED = {"-1", *(str(2**bits - 1) for bits in (32, 48, 64, 96, 128))}


def is_blank(serial: str | None) -> bool:
    """Empty, or what erased or zeroed memory reads as."""
    return serial is not None and (serial in _ERASED or _BLANK.fullmatch(serial) is not None)
