"""An ELF file as Evidence: which SDK it is from, what its code does, and whether that agrees with a block in it."""

import os
import threading
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from devcheck.evidence import BLE_BAND_MHZ, CodeEvidence, Evidence, RadioEvidence
from devcheck.exposure.units import figure
from devcheck.profile.model import Profile
from devcheck.sources.code.elf import Elf, UnreadableError
from devcheck.sources.code.firmware import Firmware
from devcheck.sources.sdks import catalog
from devcheck.sources.sdks.conclusion import conclude, unclamped
from devcheck.sources.sdks.finding import Finding
from devcheck.sources.sdks.scan import Scan
from devcheck.sources.sdks.sdk import BuildFile, Sdk, TextFile

_ONE_AT_A_TIME = threading.Lock()  # pypcode's context is shared
_KNOWN_SDKS = ", ".join(sdk.name for sdk in catalog.SDKS if sdk.code)


class Linked(NamedTuple):
    """What was read from one ELF file."""

    sdk: Sdk
    finding: Finding
    files: tuple[TextFile, ...]  # of configuration, that were read with it
    above_block: str | None
    unclamped: list[str]

    def evidence(self, profile: Profile) -> Evidence:
        if self.finding.code and self.above_block:
            self.finding.code = replace(self.finding.code, above_block=self.above_block)
        return replace(self.finding.evidence(profile), hashes=tuple((f.path, f.sha256) for f in self.files))

    def against(self, block: Evidence, profile: Profile) -> Evidence:
        """A block is the firmware's own word on its maximum, which its code can prove wrong."""
        radio, gaps, notes = _bluetooth(block), list(block.gaps), [*block.notes, *self.unclamped]
        if radio is None or (code := self.finding.code) is None:
            return replace(
                block, notes=(*notes, *(f"The code was not read: {g}" for g in self.finding.gaps[:1]))
            )
        if len(block.radios) == 1:
            others = self.finding.match_other_radios(list(profile.radios), profile, gaps, notes)
            block = replace(block, other_radios=others)
        shown = CodeEvidence(calls=code.calls, above_block=self.above_block, levels_dbm=code.levels_dbm)
        checked = replace(radio, origin=(*radio.origin, *code.calls), code=shown)
        if self.above_block:
            checked = replace(
                checked, configured_dbm=self.finding.level_dbm, ceiling_dbm=self.finding.ceiling_dbm
            )
        radios = tuple(checked if one is radio else one for one in block.radios)
        return replace(block, radios=radios, gaps=tuple(gaps), notes=tuple(notes))


def read_elf(
    data: bytes,
    shown_as: str,
    blocks: Sequence[Evidence] = (),
    *,
    path: str | None = None,
    build: Sequence[BuildFile] = (),
) -> Linked:
    """With the first of a `build`'s files as its configuration, or else with one that lies beside `path`.

    Raises UnreadableError.
    """
    with _ONE_AT_A_TIME:
        firmware = Firmware(Elf(data))
        if most := [radio.ceiling_dbm or 0 for block in blocks for radio in block.radios]:
            clamps = [a for a, name in firmware.addresses("devcheck_clamp").items() if "." not in name]
            firmware.bounds.update(dict.fromkeys(clamps, round(max(most) * 100)))
        sdk = next((sdk for sdk in catalog.SDKS if sdk.code and sdk.code.recognises(firmware)), None)
        if sdk is None or sdk.code is None:
            raise UnreadableError(f"shows no Bluetooth stack that devcheck knows ({_KNOWN_SDKS})")
        files = [file.file for file in build] if build and build[0].sdk is sdk else _beside(path, sdk)
        scan = Scan(firmware, shown_as)
        finding = sdk.code.read(scan, next(iter(files), None), files[1:])
        conclude(scan, finding)
        read = tuple(one for file in files for one in (file, *file.neighbours.values()))
        return Linked(
            sdk, finding, read, _above_block(scan, finding, blocks), unclamped(scan) if blocks else []
        )


def _beside(path: str | None, sdk: Sdk) -> list[TextFile]:
    for name in sdk.code.configurations if path and sdk.code else ():
        place = os.path.join(os.path.dirname(path or ""), name)
        if os.path.isfile(place) and (file := catalog.load(place, name)) and file.sdk is sdk:
            return [file.file]
    return []


def _bluetooth(block: Evidence) -> RadioEvidence | None:
    low, high = BLE_BAND_MHZ
    in_band = [r for r in block.radios if r.band_mhz and r.band_mhz[0] <= high and low <= r.band_mhz[1]]
    return next(
        (radio for radio in (*block.radios, *in_band) if radio.name == "ble"), next(iter(in_band), None)
    )


def _above_block(scan: Scan, finding: Finding, blocks: Sequence[Evidence]) -> str | None:
    """A default counts only if nothing changes it: code may lower it before the radio is used."""
    stated = [r.ceiling_dbm for block in blocks if (r := _bluetooth(block)) and r.ceiling_dbm is not None]
    if not stated or finding.code is None:
        return None
    most_dbm = min(stated)
    if setter := max(
        (s for s in scan.sites if s.known_dbm and s.use), key=lambda s: s.known_dbm[-1], default=None
    ):
        assert setter.use
        cause, dbm = f"{scan.firmware.place(setter.use)} sets", setter.known_dbm[-1]
    elif not scan.sites and finding.level_dbm is not None:
        cause, dbm = "no call lowers the power from", finding.level_dbm
    else:
        return None
    return (
        f"{cause} {figure(dbm)} dBm; the block's maximum is {figure(most_dbm)} dBm."
        if dbm > most_dbm
        else None
    )
