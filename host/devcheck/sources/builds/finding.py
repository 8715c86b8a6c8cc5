"""What an SDK's files say about the radio, and how that becomes Evidence."""

from dataclasses import dataclass, field

from devcheck.evidence import POWER_RANGE_DBM, Evidence, LinkLayer, RadioEvidence, Unit
from devcheck.exposure.units import figure
from devcheck.profile.model import Profile

# The highest setting. Sources: the register definitions in nrfx, and Zephyr's controller Kconfig.
_NORDIC_MAX_DBM = {
    ("nrf51", "nrf52805", "nrf52810", "nrf52811", "nrf52832"): 4,
    ("nrf52820", "nrf52833", "nrf52840", "nrf54l"): 8,
    ("nrf5340",): 3,
    ("nrf54h20",): 10,
}


def nordic_max_dbm(chip: str) -> float | None:
    return next((dbm for names, dbm in _NORDIC_MAX_DBM.items() if chip.lower().startswith(names)), None)


@dataclass
class Finding:
    """Filled in by an SDK's module. Levels are at the antenna port, with any amplifier of known gain."""

    level_dbm: float | None = None
    ceiling_dbm: float | None = None
    open_ended: bool = False  # code decides the ceiling, so the profile may vouch for a lower one
    unknown_amplifier: str | None = None  # the setting that shows one
    link: LinkLayer | None = None
    other_radios: dict[str, str] = field(default_factory=dict)  # switched on by choice; name and setting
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
        others = "; ".join(f"{name} ({setting})" for name, setting in self.other_radios.items())
        notes = list(self.notes)
        if len(self.other_radios) > sum(radio.declared is not None for radio in profile.radios):
            gaps.append(
                f'Other radios are built in: {others}. Give each a [[radio]] with a "declared" power.'
            )
        elif others:
            notes.append(f"Other radios are built in: {others}. Their power is as the profile declares it.")
        radio = RadioEvidence(
            "ble",
            level_dbm,
            self.ceiling_dbm if provable else None,
            link=self.link if provable else None,
            vouchable=provable and self.open_ended,
            origin=tuple(self.origin),
        )
        return Evidence(Unit(), (radio,), gaps=tuple(gaps), notes=tuple(notes))
