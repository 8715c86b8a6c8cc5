"""What an SDK's files say about the radio, and how that becomes Evidence."""

from dataclasses import dataclass, field
from typing import NamedTuple

from devcheck.evidence import POWER_RANGE_DBM, Evidence, LinkLayer, RadioEvidence, Unit
from devcheck.exposure.units import figure
from devcheck.profile.model import Profile, RadioProfile

# The highest setting. Sources: the register definitions in nrfx, and Zephyr's controller Kconfig.
_NORDIC_MAX_DBM = {
    ("nrf51", "nrf52805", "nrf52810", "nrf52811", "nrf52832"): 4,
    ("nrf52820", "nrf52833", "nrf52840", "nrf54l"): 8,
    ("nrf5340",): 3,
    ("nrf54h20",): 10,
}


def nordic_max_dbm(chip: str) -> float | None:
    return next((dbm for names, dbm in _NORDIC_MAX_DBM.items() if chip.lower().startswith(names)), None)


class OtherRadio(NamedTuple):
    setting: str
    level_dbm: int | None = None


_BANDS_MHZ = {"Wi-Fi": (2400, 7125), "LoRa": (137, 2500), "cellular": (400, 6000)}  # the others: 2.4 GHz


def _declared_as(name: str, other: OtherRadio, radios: list[RadioProfile]) -> RadioProfile | None:
    """The weakest declared radio that could be this one: in its band, and with no less power."""
    low, high = _BANDS_MHZ.get(name, (2400, 2500))
    fitting = [
        (radio.declared.conducted_dbm, index)
        for index, radio in enumerate(radios)
        if radio.declared and radio.band_mhz and low <= radio.band_mhz[0] and radio.band_mhz[1] <= high
        if other.level_dbm is None or radio.declared.conducted_dbm >= other.level_dbm
    ]
    return radios.pop(min(fitting)[1]) if fitting else None


@dataclass
class Finding:
    """Filled in by an SDK's module. Levels are at the antenna port, with any amplifier of known gain."""

    level_dbm: float | None = None
    ceiling_dbm: float | None = None
    open_ended: bool = False  # code decides the ceiling, so the profile may vouch for a lower one
    unknown_amplifier: str | None = None  # the setting that shows one
    link: LinkLayer | None = None
    other_radios: dict[str, OtherRadio] = field(default_factory=dict)  # those switched on by choice
    origin: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    gaps: list[str] = field(default_factory=list)

    def code_can_raise(self, why: str, chip: str, chip_dbm: float | None, gain_db: float = 0) -> None:
        self.open_ended = True
        if chip_dbm is None:
            self.ceiling_dbm = None
            self.origin.append(f"No ceiling: {why}, and the maximum of {chip} is not known")
            return
        self.ceiling_dbm = max(chip_dbm + gain_db, -1000 if self.level_dbm is None else self.level_dbm)
        amplifier = f" + {figure(gain_db)} dB amplifier" if gain_db else ""
        self.origin.append(f"Chip maximum of the {chip}, {figure(chip_dbm)} dBm{amplifier}, since {why}")

    def evidence(self, profile: Profile) -> Evidence:
        gaps, level_dbm = list(self.gaps), self.level_dbm
        if any(
            dbm and not POWER_RANGE_DBM[0] <= dbm <= POWER_RANGE_DBM[1]
            for dbm in (level_dbm, self.ceiling_dbm)
        ):
            gaps.append("The level that the build gives is not plausible. Check the settings named above.")
            level_dbm = level_dbm and min(max(level_dbm, POWER_RANGE_DBM[0]), POWER_RANGE_DBM[1])
        if self.unknown_amplifier and not any(r.name == "ble" and r.external_gain_db for r in profile.radios):
            gaps.append(
                f"{self.unknown_amplifier} shows an amplifier of unknown gain, which leaves no ceiling. "
                "State its highest gain as external_gain_db in the profile."
            )
        if level_dbm is None and not gaps:
            gaps.append("The build gives no transmit level, and none is assumed. Set one, and build again.")
        provable = not gaps
        notes, unmatched = list(self.notes), list(profile.radios)
        for name, other in sorted(self.other_radios.items(), key=lambda item: item[0] in _BANDS_MHZ):
            found = f"{name} is built in too ({other.setting})."
            if declared := _declared_as(name, other, unmatched):
                notes.append(f'{found} It is taken to be the declared radio "{declared.name}".')
            else:
                least = "" if other.level_dbm is None else f" of at least {other.level_dbm} dBm"
                gaps.append(f'{found} Give it a [[radio]] with its band and a "declared" power{least}.')
        radio = RadioEvidence(
            "ble",
            level_dbm,
            self.ceiling_dbm if provable else None,
            link=self.link if provable else None,
            vouchable=provable and self.open_ended,
            origin=tuple(self.origin),
        )
        return Evidence(Unit(), (radio,), gaps=tuple(gaps), notes=tuple(notes))
