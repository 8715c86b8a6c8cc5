"""Firmware files written from their formats' descriptions."""

import struct


def hex_record(kind, address, data=b""):
    body = struct.pack(">BHB", len(data), address, kind) + data
    return f":{body.hex().upper()}{-sum(body) & 255:02X}\n"


def intel_hex(*chunks):
    lines = []
    for start, data in chunks:
        for offset in range(0, len(data), 16):
            upper, lower = divmod(start + offset, 0x10000)
            lines += [hex_record(4, 0, upper.to_bytes(2)), hex_record(0, lower, data[offset : offset + 16])]
    return "".join([*lines, hex_record(1, 0)]).encode()


def uf2(data, start=0, family=0xADA52840):
    pages = [data[offset : offset + 256] for offset in range(0, len(data), 256)]
    return b"".join(
        struct.pack(
            "<8I476sI",
            0x0A324655,
            0x9E5D5157,
            0x2000,
            start + 256 * n,
            256,
            n,
            len(pages),
            family,
            page,
            0x0AB16F30,
        )
        for n, page in enumerate(pages)
    )
