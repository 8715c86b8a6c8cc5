"""The checksums that a binary [reader] can name."""

from typing import NamedTuple


class Checksum(NamedTuple):
    size: int
    algorithm: str  # a class of the crccheck package, or "sum"

    @property
    def strong(self) -> bool:
        """Eight bits, or a plain sum, let too much damage through to be trusted alone."""
        return self.size > 1 and self.algorithm != "sum"

    def of(self, data: bytes) -> int:
        if self.algorithm == "sum":
            return sum(data) & ((1 << 8 * self.size) - 1)
        from crccheck import checksum, crc

        return int(getattr(crc if self.algorithm.startswith("Crc") else checksum, self.algorithm).calc(data))


CHECKSUMS = {
    "crc8": Checksum(1, "Crc8Smbus"),
    "crc8-maxim": Checksum(1, "Crc8MaximDow"),
    "crc16-ccitt-false": Checksum(2, "Crc16Ibm3740"),
    "crc16-xmodem": Checksum(2, "Crc16Xmodem"),
    "crc16-kermit": Checksum(2, "Crc16Kermit"),
    "crc16-modbus": Checksum(2, "Crc16Modbus"),
    "crc16-arc": Checksum(2, "Crc16Arc"),
    "crc16-x25": Checksum(2, "Crc16IbmSdlc"),
    "crc32": Checksum(4, "Crc32IsoHdlc"),
    "crc32c": Checksum(4, "Crc32Iscsi"),
    "crc32-mpeg2": Checksum(4, "Crc32Mpeg2"),
    "sum8": Checksum(1, "sum"),
    "sum16": Checksum(2, "sum"),
    "xor8": Checksum(1, "ChecksumXor8"),
}
