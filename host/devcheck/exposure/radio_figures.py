"""Each radio's power chain, with its headroom over all required checks."""

import math
from collections.abc import Sequence
from dataclasses import replace

from devcheck.exposure import checks, headroom
from devcheck.exposure.certified import check_certified
from devcheck.exposure.pairing import Levels, groups
from devcheck.exposure.power import Emission
from devcheck.exposure.rule import eirp, erp
from devcheck.exposure.rules import RULES
from devcheck.exposure.units import decibels
from devcheck.profile.model import Profile
from devcheck.result import Headroom, Radio, Verdict


def radio_figures(levels: Sequence[Levels], level: str, profile: Profile) -> list[Radio]:
    emissions = [one.at(level) for one in levels]
    cases = [
        (RULES[rule_id], [one.at(level) for one in group])
        for rule_id in profile.required
        for group in groups(levels, RULES[rule_id])
    ]
    granted = all(
        check_certified(e, e.radio.certified).reason is None for e in emissions if e.radio.certified
    )
    distance_mm = checks.least_distance(cases, profile.exposure) if granted else None
    radios = []
    for index, (one, emission) in enumerate(zip(levels, emissions, strict=True)):
        gain_dbi, average_mw = emission.radio.antenna_gain_dbi, emission.average_mw
        radios.append(
            replace(
                one.radio,
                level=level if one.known and one.ceiling else "configured" if one.known else "ceiling",
                band_mhz=emission.band_mhz,
                conducted_dbm=emission.conducted_dbm,
                conducted_basis=emission.conducted_basis,
                tune_up_db=emission.radio.tune_up_db,
                antenna_gain_dbi=gain_dbi,
                duty_percent=emission.duty_percent,
                duty_basis=emission.duty_basis,
                average_mw=average_mw,
                eirp_dbm=decibels(average_mw) + gain_dbi,
                eirp_mw=average_mw * eirp(gain_dbi).factor,
                erp_mw=average_mw * erp(gain_dbi).factor,
                headroom=_overall(emissions, index, profile, distance_mm),
            )
        )
    return radios


def _overall(
    emissions: Sequence[Emission], index: int, profile: Profile, distance_mm: float | None
) -> Headroom:
    """What this radio may do, the others unchanged, with every required check passing."""
    emission, exposure = emissions[index], profile.exposure
    rules = [RULES[rule_id] for rule_id in profile.required]
    for other in (*emissions[:index], *emissions[index + 1 :]):
        beyond_grant = other.radio.certified and check_certified(other, other.radio.certified).reason
        if beyond_grant or not all(checks.holds(rule, [other], exposure) for rule in rules):
            return Headroom(min_distance_mm=distance_mm)
    parts = [checks.single(rule, emission, exposure).headroom for rule in rules]
    if len(emissions) > 1:
        parts += [checks.share_of_sum(rule, emissions, index, exposure) for rule in rules if not rule.burst]
    if grant := emission.radio.certified:
        check = check_certified(emission, grant)
        if grant.conducted_dbm is None and check.verdict is Verdict.PASS:  # the grant sets no power
            parts.append(Headroom(math.inf, check.headroom.max_duty_percent, None, math.inf))
        else:
            parts.append(check.headroom)
    return headroom.tightest(parts, distance_mm)
