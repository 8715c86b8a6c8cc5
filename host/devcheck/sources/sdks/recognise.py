"""Recognising a build file by its content."""

import hashlib
import os
from collections.abc import Callable, Sequence
from typing import NamedTuple

from devcheck.files import decode_text, read_bytes
from devcheck.sources.sdks import esp_idf, nimble, silabs, stm32, zephyr
from devcheck.sources.sdks.finding import Finding
from devcheck.sources.settings.header import Header
from devcheck.sources.settings.kconfig import Kconfig

MAX_FILE_MIB = 16


class BuildFile(NamedTuple):
    path: str
    sha256: str
    generated: bool  # as opposed to a fragment
    zephyr: Kconfig | None
    read: Callable[[Sequence[Kconfig]], Finding]  # given the other images of a Zephyr build


def load(path: str, shown_as: str) -> BuildFile | None:
    return recognise(read_bytes(path, "build file", MAX_FILE_MIB), path, shown_as)


def recognise(data: bytes, path: str, shown_as: str) -> BuildFile | None:
    text = decode_text(data, path)
    sha256 = hashlib.sha256(data).hexdigest()
    if "\0" in text and "CONFIG_" not in text[: text.index("\0")]:
        return None
    config = Kconfig(text, shown_as, as_header=esp_idf.BANNER in text[:1000] and "\n#define CONFIG_" in text)
    if config.settings and esp_idf.recognises(config):
        return BuildFile(path, sha256, esp_idf.is_generated(config), None, lambda _: esp_idf.read(config))
    if config.settings:
        generated = zephyr.is_generated(config) or zephyr.is_sysbuild(config)
        return BuildFile(path, sha256, generated, config, lambda images: zephyr.read(config, images))
    header = Header(text, shown_as)
    sdk = next((sdk for sdk in (silabs, nimble, stm32) if sdk.recognises(header)), None)

    def read(_images: Sequence[Kconfig]) -> Finding:
        assert sdk is not None
        finding: Finding = silabs.read(header, _beside(path)) if sdk is silabs else sdk.read(header)
        if not header.balanced:
            finding.gaps.append(
                f"{shown_as} has an #if without its #endif, so it may be cut short. Restore it."
            )
        return finding

    return BuildFile(path, sha256, True, None, read) if sdk else None


def _beside(path: str) -> list[Header]:
    other = os.path.join(os.path.dirname(path), silabs.CONTROLLER_HEADER)
    if not os.path.exists(other):
        return []
    return [
        Header(decode_text(read_bytes(other, "build file", MAX_FILE_MIB), other), silabs.CONTROLLER_HEADER)
    ]
