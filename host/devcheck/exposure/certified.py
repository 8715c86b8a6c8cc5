"""The `certified` check: more power, duty or band than the grant covers needs a new filing."""

from devcheck.exposure.power import Emission
from devcheck.exposure.units import at_most, band_text, figure, linear
from devcheck.profile.model import Certified, RadioProfile
from devcheck.result import Check, Headroom, Verdict

RULE_ID = "certified"


def lets_a_rise_through(radio: RadioProfile) -> bool:
    """A declared radio's power is never read, so there is no rise to see."""
    return not radio.declared and (radio.certified is None or radio.certified.conducted_dbm is None)


def unguarded(radio: RadioProfile) -> str:
    return (
        f"{radio.name}: the profile has no certified power, so a rise would go unnoticed while it stays within "
        'the rules. Add "measured" and "certified" from the lab report.'
    )


def check_certified(emission: Emission, certified: Certified) -> Check:
    limit_dbm, duty_percent, band_mhz = certified
    # A grant states measured power, so it is compared with that and not with the target.
    power_dbm = emission.conducted_dbm if emission.sample_dbm is None else emission.sample_dbm
    power_mw = linear(power_dbm)
    limit_mw = None if limit_dbm is None else linear(limit_dbm)
    margin_db = None if limit_dbm is None else limit_dbm - power_dbm
    compared: dict[str, tuple[bool, str, str]] = {}
    if limit_dbm is not None:
        within = at_most(power_mw, linear(limit_dbm))
        compared["power"] = (within, f"{figure(power_dbm)} dBm", f"{figure(limit_dbm)} dBm")
    if duty_percent is not None:
        within = at_most(emission.duty_percent, duty_percent)
        compared["duty"] = (within, f"{figure(emission.duty_percent)} % duty", f"{figure(duty_percent)} %")
    if band_mhz is not None:
        within = band_mhz[0] <= emission.band_mhz[0] and emission.band_mhz[1] <= band_mhz[1]
        compared["band"] = (within, band_text(emission.band_mhz), band_text(band_mhz))
    beyond = {key: f"{used} against {granted}" for key, (ok, used, granted) in compared.items() if not ok}
    power_helps, duty_helps = beyond.keys() <= {"power"}, beyond.keys() <= {"duty"}
    name = emission.radio.name
    reason = f"{name} exceeds what was certified: {'; '.join(beyond.values())}." if beyond else None
    if (
        limit_dbm is not None
        and "power" in beyond
        and not (emission.radio.measured or emission.radio.declared)
    ):
        reason = (
            f"{reason} The profile does not say which setting the lab tested, so the setting was taken for the "
            f"power. Add measured = [{{ setting_dbm = THE_TESTED_SETTING, conducted_dbm = {limit_dbm:.10g} }}] "
            "beside certified."
        )
    return Check(
        RULE_ID,
        name,
        True,
        Verdict.FAIL if beyond else Verdict.PASS,
        quantity="conducted",
        power_mw=power_mw,
        limit_mw=limit_mw,
        ratio=None if limit_mw is None else power_mw / limit_mw,
        margin_db=margin_db,
        headroom=Headroom(
            limit_dbm if power_helps else None,
            (duty_percent or 100.0) if duty_helps else None,
            None if beyond else 0.0,
            margin_db if power_helps else None,
        ),
        working="; ".join(f"{used} against {granted}" for _, used, granted in compared.values()),
        reason=reason,
    )
