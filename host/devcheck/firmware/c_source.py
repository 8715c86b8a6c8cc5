"""The block and the radio's constants as C. The same configuration always gives the same text."""

import itertools
import re
from collections import Counter
from collections.abc import Iterator

from devcheck.errors import SettingsError
from devcheck.wire.block import PHYS, Block, BlockRadio, encode_block, hundredths_up

BANNER = "/* Written by 'devcheck generate'. Edit the radio configuration, not this file. */"

_HEADER = """{banner}
#ifndef DEVCHECK_CONFIG_H
#define DEVCHECK_CONFIG_H

#include <stdint.h>

/* CDBM is hundredths of a dBm; DBM is whole dBm, rounded down. */
{constants}

#ifdef __cplusplus
extern "C" {{
#endif
extern const uint8_t devcheck_block[{size}];
#ifdef __cplusplus
}}
#endif

#endif
"""

_SOURCE = """{banner}
#include "devcheck_config.h"

/* Keep the block in the image even if nothing refers to it. */
#if defined(__GNUC__) && defined(__ELF__) && defined(__has_attribute)
#if !__has_attribute(retain)
__attribute__((used))
#elif defined(__arm__) && !defined(__clang__) && !defined(__linux__)
/* This GCC ignores "retain", so the section's flag is spelled out; "@" starts a comment. */
__attribute__((used, section(".rodata.devcheck_block,\\"aR\\",%progbits @")))
#else
#pragma GCC diagnostic ignored "-Wattributes"
__attribute__((used, retain))
#endif
#endif
const uint8_t devcheck_block[{size}] = {{
{rows}
}};
"""


def c_files(block: Block) -> dict[str, str]:
    """File name and content."""
    data = encode_block(block)
    constants = list(_constants(block))
    if twice := [
        name for name, count in Counter(["RADIO_OFF", *(name for name, _ in constants)]).items() if count > 1
    ]:
        raise SettingsError(
            "profile", f"The C name DEVCHECK_{twice[0]} would be defined twice. Rename that radio or mode."
        )
    defines = "\n".join(f"#define DEVCHECK_{name} {_literal(value)}" for name, value in constants)
    rows = "\n".join(
        "    " + " ".join(f"0x{byte:02X}," for byte in data[start : start + 12])
        for start in range(0, len(data), 12)
    )
    return {
        "devcheck_config.h": _HEADER.format(banner=BANNER, constants=defines, size=len(data)),
        "devcheck_config.c": _SOURCE.format(banner=BANNER, rows=rows, size=len(data)),
    }


def _literal(value: int | str) -> str:
    if isinstance(value, int):
        return f"({value})" if value < 0 else str(value)
    # Octal for anything that could end the string or form a trigraph.
    return (
        '"'
        + "".join(chr(b) if 32 <= b < 127 and b not in b'"\\?' else f"\\{b:03o}" for b in value.encode())
        + '"'
    )


def _identifier(name: str) -> str:
    return re.sub(r"[^A-Z0-9]", "_", name.upper())


def _constants(block: Block) -> Iterator[tuple[str, int | str]]:
    yield from (("MODEL", block.model), ("HARDWARE", block.hardware), ("FIRMWARE", block.firmware))
    yield "RADIO_COUNT", len(block.radios)
    mode_numbers = itertools.count()
    for number, radio in enumerate(block.radios):
        prefix = _identifier(radio.name)
        yield f"RADIO_{prefix}", number
        for mode, _ in radio.modes:
            yield f"MODE_{prefix}_{_identifier(mode)}", next(mode_numbers)
        yield from ((f"{prefix}_{name}", value) for name, value in _radio_constants(radio))


def _radio_constants(radio: BlockRadio) -> Iterator[tuple[str, int]]:
    for mode, max_dbm in radio.modes:
        yield f"{_identifier(mode)}_MAX_CDBM", hundredths_up(max_dbm)
        yield f"{_identifier(mode)}_MAX_DBM", hundredths_up(max_dbm) // 100
    yield "LOW_KHZ", round(radio.band_mhz[0] * 1000)
    yield "HIGH_KHZ", round(radio.band_mhz[1] * 1000)
    if (cap := radio.duty_cap) and cap.window_ms:
        yield "DUTY_WINDOW_MS", cap.window_ms
        yield "DUTY_BUDGET_US", cap.window_ms * hundredths_up(cap.percent) // 10
    if link := radio.link:
        yield from ((f"PHY_{_identifier(phy)}", int(phy in link.phys)) for phy in PHYS)
        for key in ("max_payload", "connections", "adv_sets", "adv_interval_ms"):
            yield key.upper(), getattr(link, key)
