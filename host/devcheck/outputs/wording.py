"""The wording that the outputs share."""

import math

from devcheck.evidence import Unit
from devcheck.exposure.certified import lets_a_rise_through
from devcheck.exposure.headroom import options
from devcheck.exposure.rules import POWER_LIMITS
from devcheck.exposure.units import figure
from devcheck.outputs.grounds import in_code
from devcheck.result import Check, Radio, Result, Verdict


def dbm(value: float | None) -> str:
    return "unknown" if value is None else f"{figure(value)} dBm"


def airtime(radio: Radio) -> str:
    return f"airtime ≤ {math.ceil((radio.airtime_percent or 100) * 10) / 10:g} %"


def identity(unit: Unit) -> str:
    labelled = (
        ("", unit.serial),
        ("", unit.model),
        ("hardware ", unit.hardware),
        ("firmware ", unit.firmware),
    )
    return ", ".join(label + value for label, value in labelled if value)


def headline(result: Result) -> str:
    """The verdict's word, never without the mark of a simulation."""
    return result.verdict.upper() + (" (simulated unit)" if result.simulated else "")


def tally(result: Result) -> str:
    """The verdict's grounds in a few words."""
    required = [check.verdict for check in result.checks if check.required]
    if line := in_code(result):
        return line
    if result.verdict is Verdict.FAIL:
        return f"{required.count(Verdict.FAIL)} of {len(required)} required checks failed."
    if not result:
        return "nothing is proved, so this is not a pass."
    return "every required check holds."


def cautions(result: Result) -> list[str]:
    """What a reader of the verdict's line alone must not miss."""
    misses: dict[str, None] = {
        f"{check.rule} {outcome(check)}": None
        for check in result.checks
        if not check.required and check.verdict is not Verdict.PASS
    }
    found = [f"Advisory: {', '.join(misses)}."] if misses else []
    profile = result.profile
    if result and profile and profile.data and any(map(lets_a_rise_through, profile.radios)):
        found.append("No certified power: a rise would go unnoticed.")
    return found


def summary(result: Result) -> str:
    """The verdict's grounds in full."""
    return " ".join(result.reasons or [tally(result), *cautions(result)])


def comparison(check: Check) -> str:
    """The value against the limit, in the terms that the rule uses."""
    if check.value is not None:
        value, limit, unit = (
            f"{check.value:.1f}",
            f"{check.value_limit:.1f}",
            f" ({check.value_unrounded:.3f})",
        )
        within = float(value) <= float(limit)
    elif check.ratio is None:
        return "" if check.working else "not covered"
    else:
        within = check.verdict is Verdict.PASS or (check.verdict is not Verdict.FAIL and check.ratio <= 1)
        if check.power_density_mw_cm2 is not None and check.limit_mw_cm2 is not None:
            value, limit, unit = figure(check.power_density_mw_cm2), figure(check.limit_mw_cm2), " mW/cm²"
        elif check.power_mw is not None and check.limit_mw is not None:
            places = 3 if max(check.power_mw, check.limit_mw) < 100 else 1
            value, limit, unit = figure(check.power_mw, places), figure(check.limit_mw, places), " mW"
            within = within or (check.rule == "certified" and (check.margin_db or 0) >= 0)
        else:
            value, limit, unit = figure(check.ratio), "1", ""
    return f"{value} {'≤' if within else '>'} {limit}{unit}"


def margin(check: Check) -> str:
    return "" if check.margin_db is None else f"{check.margin_db:+.2f} dB"


def outcome(check: Check) -> str:
    if check.required:
        return check.verdict.upper()
    if check.verdict is Verdict.FAIL:
        return "over limit" if check.rule in POWER_LIMITS else "not exempt"
    return check.verdict.value


def subject(check: Check) -> str:
    return check.radio or ("unit" if check.rule == "expect" else "sum")


def radio_name(radio: Radio) -> str:
    return f"{radio.name} ({radio.part})" if radio.part else radio.name


def either(choices: list[str]) -> str:
    return ", or ".join(choices)


def remedies(result: Result) -> list[str]:
    """What would pass, for a FAIL; what would still pass, for a PASS."""
    if result.verdict not in (Verdict.PASS, Verdict.FAIL):
        return []
    judged = [radio for radio in result.radios if radio.conducted_dbm is not None]
    lead, join = ("Headroom:", "; ".join) if result else ("Would pass at", either)
    if any(check.rule == "expect" and check.verdict is Verdict.FAIL for check in result.checks):
        return ["Flash the unit with the expected image."]
    lines = [
        f"{lead} {join(choices)}" + (f" for {radio_name(radio)}." if len(judged) > 1 else ".")
        for radio in judged
        if (choices := options(radio.headroom)) and (result or (radio.headroom.power_change_db or -1) < 0)
    ]
    return lines or ["No single change of power, duty cycle or distance would pass."]


def advice(check: Check) -> str | None:
    """Why an advisory check does not pass, and what would."""
    if check.required or check.reason is None:
        return None
    choices = options(check.headroom) if check.verdict is Verdict.FAIL else []
    return check.reason + (f" It would be at {either(choices)}." if choices else "")
