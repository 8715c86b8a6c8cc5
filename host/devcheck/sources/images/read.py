"""The configuration blocks in a release artifact."""

import hashlib
from dataclasses import replace

from devcheck.errors import DamagedError, SettingsError
from devcheck.evidence import Evidence, Unit
from devcheck.files import StrPath, read_bytes
from devcheck.sources.images.formats import memory
from devcheck.wire.block import intact_block
from devcheck.wire.report import MAX_REPORT_BYTES, block_evidence
from devcheck.wire.search import block_offsets

_MAX_IMAGE_MIB = 256
_MAX_BLOCKS = 64


def read_image(path: StrPath) -> list[Evidence]:
    return image_evidence(read_bytes(path, "firmware image", _MAX_IMAGE_MIB), str(path))


def image_evidence(data: bytes, name: str) -> list[Evidence]:
    """One Evidence per distinct block; with no block, one that cannot pass."""
    blocks: dict[bytes, int] = {}
    where = ""
    try:
        for address, content in memory(data, name):
            for offset in block_offsets(content):
                where = f" at 0x{address + offset:X}"
                blocks.setdefault(intact_block(content[offset : offset + MAX_REPORT_BYTES]), address + offset)
                if len(blocks) > _MAX_BLOCKS:
                    raise SettingsError(
                        "file", f"{name} has over {_MAX_BLOCKS} blocks. Give one product's image."
                    )
    except DamagedError as error:
        raise DamagedError(f"{name} is damaged{where}: {error}. Build or copy it again.") from error
    hashes = ((name, hashlib.sha256(data).hexdigest()),)
    if not blocks:
        gap = (
            f"{name} holds no devcheck configuration block. Link in the output of 'devcheck generate', give "
            "the image before it is encrypted or compressed, or check the SDK's settings with --build."
        )
        return [Evidence(Unit(), (), gaps=(gap,), hashes=hashes)]
    return [
        replace(
            block_evidence(block), hashes=hashes, part=f"block at 0x{address:X}" if len(blocks) > 1 else None
        )
        for block, address in blocks.items()
    ]
