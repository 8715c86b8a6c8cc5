"""The report: the configuration block followed by what is true of this unit now."""

import functools
from typing import NamedTuple

import construct as cs

from devcheck.errors import DamagedError
from devcheck.evidence import Evidence, RadioEvidence, Unit
from devcheck.wire.block import CRC_BYTES, Block, crc, decode_block, hundredths_up, intact_block
from devcheck.wire.fields import Fields, MalformedError, pack, power_dbm, unpack

MAX_REPORT_BYTES = 512
RADIO_OFF = -0x8000

_SERIAL, _POWER, _SIMULATED = 0x81, 0x82, 0x83
_LIVE_HEADER = cs.Struct("size" / cs.Int16ul, "request" / cs.Int32ul)
_LIVE_HEADER_BYTES = 6


class Live(NamedTuple):
    serial: str
    power_dbm: tuple[float | None, ...]  # per radio, in the block's order; None while it is off
    simulated: bool = False


@functools.lru_cache(64)  # a reply is opened once for its number, and again for its content
def _split(data: bytes) -> tuple[bytes, int, bytes]:
    """Verify both parts; give the block, the request number and the live fields."""
    block = intact_block(data)
    live = data[len(block) :]
    if len(data) > MAX_REPORT_BYTES or len(live) < _LIVE_HEADER_BYTES + CRC_BYTES:
        raise DamagedError("the reply has the wrong length")
    header = _LIVE_HEADER.parse(live)
    if header.size != len(live):
        raise DamagedError(f"the live part has {len(live)} bytes, not the {header.size} it declares")
    if crc(data[len(block) - CRC_BYTES : -CRC_BYTES]) != data[-CRC_BYTES:]:
        raise DamagedError("the live part's CRC does not match")
    return block, header.request, live[_LIVE_HEADER_BYTES:-CRC_BYTES]


def request_number(data: bytes) -> int:
    """The request that an intact report answers, in any format version."""
    return _split(data)[1]


def decode_report(data: bytes) -> tuple[Block, Live]:
    block_bytes, _, live = _split(data)
    block = decode_block(block_bytes)
    fields = Fields(live, (_SERIAL, _POWER, _SIMULATED), "the live part")
    levels = unpack(cs.Int16sl[len(block.radios)], fields.one(_POWER, "the live power"), "the live power")
    if simulated := fields.optional(_SIMULATED, "the simulated flag"):
        raise MalformedError("the simulated flag has a value")
    return block, Live(
        fields.text(_SERIAL, "the serial number"),
        tuple(None if level == RADIO_OFF else power_dbm(level) for level in levels),
        simulated is not None,
    )


def encode_report(block: bytes, live: Live, request: int) -> bytes:
    levels = [RADIO_OFF if dbm is None else hundredths_up(dbm) for dbm in live.power_dbm]
    body = pack(_SERIAL, live.serial.encode()) + pack(_POWER, cs.Int16sl[len(levels)].build(levels))
    if live.simulated:
        body += pack(_SIMULATED, b"")
    size = _LIVE_HEADER_BYTES + len(body) + CRC_BYTES
    part: bytes = _LIVE_HEADER.build({"size": size, "request": request}) + body
    return block + part + crc(block[-CRC_BYTES:] + part)


def report_evidence(data: bytes) -> Evidence:
    block, live = decode_report(data)
    return _evidence(block, live, data, _split(data)[0])


def block_evidence(data: bytes) -> Evidence:
    return _evidence(decode_block(data), None, data, intact_block(data))


def _evidence(block: Block, live: Live | None, raw: bytes, block_bytes: bytes) -> Evidence:
    radios, gaps = [], []
    for index, radio in enumerate(block.radios):
        maximum_dbm = max(dbm for _, dbm in radio.modes)
        now_dbm = live.power_dbm[index] if live else None
        known_dbm = maximum_dbm if now_dbm is None else max(maximum_dbm, now_dbm)
        if known_dbm > maximum_dbm:
            gaps.append(
                f"{radio.name} is set to {known_dbm:g} dBm now, which is above its stated maximum of "
                f"{maximum_dbm:g} dBm. Find the code that sets the power without devcheck_clamp."
            )
        origin = "Maximum " + ", ".join(f"{name} {dbm:g} dBm" for name, dbm in radio.modes)
        if live:
            origin += "; now " + ("off" if now_dbm is None else f"{now_dbm:g} dBm")
        ceiling_dbm = maximum_dbm if known_dbm == maximum_dbm else None
        radios.append(
            RadioEvidence(
                radio.name,
                known_dbm,
                ceiling_dbm,
                radio.band_mhz,
                radio.duty_cap,
                radio.link,
                origin=(origin,),
            )
        )
    return Evidence(
        Unit(live.serial if live else None, block.model, block.hardware, block.firmware),
        tuple(radios),
        simulated=bool(live and live.simulated),
        gaps=tuple(gaps),
        raw=raw,
        block=block_bytes,
    )
