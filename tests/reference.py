"""A device built from protocol/README.md with struct and zlib alone, sharing no code with devcheck."""

import re
import struct
import zlib

MAGIC = bytes.fromhex("D5 44 56 43 4B 52 46 B1")


def field(tag, value=b""):
    return bytes([tag, len(value)]) + value


def mode(name, dbm):
    return field(0x83, struct.pack("<h", round(dbm * 100)) + name)


def duty(percent, window_ms):
    return field(0x84, struct.pack("<HI", round(percent * 100), window_ms))


LINK = field(0x85, struct.pack("<6BH", 0b011, 0b0010, 0, 251, 1, 1, 100))


def radio(dbm=0, name=b"ble", band_khz=(2402000, 2480000), modes=None, more=LINK):
    modes = mode(b"adv", dbm) + mode(b"conn", dbm) if modes is None else modes
    return field(0x84, field(0x81, name) + field(0x82, struct.pack("<II", *band_khz)) + modes + more)


def block(radios=None, model=b"Piavita Measuring device", hardware=b"V04", firmware=b"2", version=1):
    body = field(0x81, model) + field(0x82, hardware) + field(0x83, firmware)
    body += radio() if radios is None else radios
    size = 13 + len(body) + 4
    data = MAGIC + struct.pack("<BHH", version, size, size ^ 0xFFFF) + body
    return data + struct.pack("<I", zlib.crc32(data))


def report(config=None, request=0, serial=b"PV-000123", now=(0,), more=b""):
    config = config or block()
    levels = b"".join(struct.pack("<h", -0x8000 if dbm is None else round(dbm * 100)) for dbm in now)
    body = field(0x81, serial) + field(0x82, levels) + more
    live = struct.pack("<HI", 6 + len(body) + 4, request) + body
    return config + live + struct.pack("<I", zlib.crc32(config[-4:] + live))


def frame(data):
    return b"#DC1:" + data.hex().upper().encode() + b";\r\n"


def requests(data):
    return [int(digits, 16) for digits in re.findall(rb"#DC1\?([0-9A-Fa-f]{8});", data)]


def reply(request, dbm=0, serial=b"PV-000123"):
    return frame(report(block(radio(dbm)), request, serial, (dbm,)))
