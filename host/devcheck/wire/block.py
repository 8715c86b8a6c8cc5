"""The configuration block: constant per build, and the same bytes in an image and on the wire."""

import functools
import zlib
from collections.abc import Sequence
from typing import NamedTuple

import construct as cs

from devcheck.errors import DamagedError
from devcheck.evidence import Band, DutyCap, LinkLayer
from devcheck.wire.fields import Fields, MalformedError, pack, power_dbm, text, too_new, unpack

MAGIC = b"\xd5DVCKRF\xb1"
VERSION = 1
HEADER_BYTES, CRC_BYTES, MAX_BLOCK_BYTES = 13, 4, 400
MAX_RADIOS = 8

MODEL, HARDWARE, FIRMWARE, RADIO = 0x81, 0x82, 0x83, 0x84
_NAME, _BAND, _MODE, _DUTY_CAP, _LINK = 0x81, 0x82, 0x83, 0x84, 0x85

# Each name's place is its bit number.
PHYS = ("1M", "2M", "coded")
ROLES = ("broadcaster", "peripheral", "observer", "central")
FEATURES = (
    "extended-advertising",
    "directed-advertising",
    "isochronous",
    "direction-finding",
    "short-frame-space",
    "channel-sounding",
    "test-mode",
)

_HEADER = cs.Struct(cs.Const(MAGIC), "version" / cs.Int8ul, "size" / cs.Int16ul, "inverse" / cs.Int16ul)
_BAND_KHZ = cs.Int32ul[2]
_MODE_LAYOUT = cs.Sequence(cs.Int16sl, cs.GreedyBytes)
_DUTY_LAYOUT = cs.Sequence(cs.Int16ul, cs.Int32ul)
_LINK_LAYOUT = cs.Sequence(*[cs.Int8ul] * 6, cs.Int16ul)


class BlockRadio(NamedTuple):
    name: str
    band_mhz: Band
    modes: tuple[tuple[str, float], ...]  # name and maximum dBm
    duty_cap: DutyCap | None = None
    link: LinkLayer | None = None


class Block(NamedTuple):
    model: str
    hardware: str
    firmware: str
    radios: tuple[BlockRadio, ...]


def crc(data: bytes) -> bytes:
    return zlib.crc32(data).to_bytes(CRC_BYTES, "little")


@functools.lru_cache(16)  # the units of a line all send the same header
def _declared_size(head: bytes) -> int:
    try:
        header = _HEADER.parse(head)
    except cs.ConstructError as error:
        raise DamagedError("the block's header is damaged") from error
    if header.size ^ header.inverse != 0xFFFF or header.size < HEADER_BYTES + CRC_BYTES:
        raise DamagedError("the block's length is damaged")
    return int(header.size)


def intact_block(data: bytes) -> bytes:
    """The block that `data` starts with, once its length and CRC are verified."""
    size = _declared_size(bytes(data[:HEADER_BYTES]))
    block = data[:size]
    if len(block) < size:
        raise DamagedError(f"the block ends after {len(block)} of {size} bytes")
    if crc(block[:-CRC_BYTES]) != block[-CRC_BYTES:]:
        raise DamagedError("the block's CRC does not match")
    return block


def decode_block(data: bytes) -> Block:
    """Decode the block that `data` starts with."""
    return _decode_intact(intact_block(data))


@functools.lru_cache(16)  # on a line, unit after unit has the same block
def _decode_intact(block: bytes) -> Block:
    if (version := block[len(MAGIC)]) != VERSION:
        raise too_new(f"format version {version}")
    if len(block) > MAX_BLOCK_BYTES:
        raise MalformedError(f"the block is {len(block)} bytes, over the limit of {MAX_BLOCK_BYTES}")
    fields = Fields(block[HEADER_BYTES:-CRC_BYTES], (MODEL, HARDWARE, FIRMWARE, RADIO), "the block")
    if fields.order[:3] != [MODEL, HARDWARE, FIRMWARE]:
        raise MalformedError("the block must start with model, hardware and firmware")
    radios = tuple(_radio(value) for value in fields.some(RADIO, "a radio"))
    if len({radio.name for radio in radios}) < len(radios) or len(radios) > MAX_RADIOS:
        raise MalformedError(f"there must be at most {MAX_RADIOS} radios, each with its own name")
    return Block(
        fields.text(MODEL, "the model"),
        fields.text(HARDWARE, "the hardware revision"),
        fields.text(FIRMWARE, "the firmware version"),
        radios,
    )


def _radio(data: bytes) -> BlockRadio:
    fields = Fields(data, (_NAME, _BAND, _MODE, _DUTY_CAP, _LINK), "a radio")
    low_khz, high_khz = unpack(_BAND_KHZ, fields.one(_BAND, "the band"), "the band")
    if not 3 <= low_khz <= high_khz <= 300_000_000:
        raise MalformedError(f"{low_khz} to {high_khz} kHz is not a band")
    parsed = [unpack(_MODE_LAYOUT, value, "a mode") for value in fields.some(_MODE, "a transmit mode")]
    modes = tuple((text(name, "a mode's name"), power_dbm(level)) for level, name in parsed)
    if len(dict(modes)) < len(modes):
        raise MalformedError("two modes share a name")
    duty_cap, link = fields.optional(_DUTY_CAP, "the duty cap"), fields.optional(_LINK, "the link layer")
    return BlockRadio(
        fields.text(_NAME, "a radio's name"),
        (low_khz / 1000, high_khz / 1000),
        modes,
        None if duty_cap is None else _duty_cap(duty_cap),
        None if link is None else _link(link),
    )


def _duty_cap(value: bytes) -> DutyCap:
    hundredths, window_ms = unpack(_DUTY_LAYOUT, value, "the duty cap")
    if not 1 <= hundredths <= 10_000 or window_ms == 0:
        raise MalformedError("a duty cap must be 0.01 to 100 % over a window of at least 1 ms")
    return DutyCap(hundredths / 100, window_ms)


def _link(value: bytes) -> LinkLayer:
    phys, roles, features, *counts = unpack(_LINK_LAYOUT, value, "the link layer")
    link = LinkLayer(_names(phys, PHYS), _names(roles, ROLES), _names(features, FEATURES), *counts)
    if "1M" not in link.phys or not link.roles:
        raise MalformedError("the link layer needs the 1M PHY and a role")
    if not 27 <= link.max_payload <= 251 or link.adv_interval_ms < 20:
        raise MalformedError("the largest payload must be 27 to 251, the advertising interval at least 20 ms")
    if bool(link.connections) != bool(link.roles & {"peripheral", "central"}):
        raise MalformedError("connections must be above 0 exactly when there is a peripheral or central role")
    if bool(link.adv_sets) != bool(link.roles & {"peripheral", "broadcaster"}):
        raise MalformedError(
            "advertising sets must be above 0 exactly when there is a peripheral or broadcaster role"
        )
    return link


def _names(bits: int, names: Sequence[str]) -> frozenset[str]:
    if bits >> len(names):
        raise too_new("a link-layer flag")
    return frozenset(name for n, name in enumerate(names) if bits >> n & 1)


def encode_block(block: Block) -> bytes:
    """Raises DeviceError for a block that no host would accept."""
    identity = ((MODEL, block.model), (HARDWARE, block.hardware), (FIRMWARE, block.firmware))
    body = b"".join(pack(tag, value.encode()) for tag, value in identity)
    body += b"".join(pack(RADIO, _encode_radio(radio)) for radio in block.radios)
    size = HEADER_BYTES + len(body) + CRC_BYTES
    if size > MAX_BLOCK_BYTES:
        raise MalformedError(f"the block is {size} bytes, over the limit of {MAX_BLOCK_BYTES}")
    data: bytes = _HEADER.build({"version": VERSION, "size": size, "inverse": size ^ 0xFFFF}) + body
    data += crc(data)
    decode_block(data)
    return data


def _encode_radio(radio: BlockRadio) -> bytes:
    data = pack(_NAME, radio.name.encode())
    data += pack(_BAND, _BAND_KHZ.build([round(edge * 1000) for edge in radio.band_mhz]))
    for name, max_dbm in radio.modes:
        data += pack(_MODE, _MODE_LAYOUT.build([hundredths_up(max_dbm), name.encode()]))
    if cap := radio.duty_cap:
        data += pack(_DUTY_CAP, _DUTY_LAYOUT.build([hundredths_up(cap.percent), cap.window_ms]))
    if link := radio.link:
        sets = ((link.phys, PHYS), (link.roles, ROLES), (link.features, FEATURES))
        bits = [sum(1 << names.index(name) for name in chosen) for chosen, names in sets]
        counts = [link.max_payload, link.connections, link.adv_sets, link.adv_interval_ms]
        data += pack(_LINK, _LINK_LAYOUT.build(bits + counts))
    return data


def hundredths_up(value: float) -> int:
    """Rounded up, so that a maximum stays one."""
    return -int(-round(value * 100, 6) // 1)
