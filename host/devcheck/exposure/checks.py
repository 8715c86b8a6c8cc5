"""One rule applied to radios at one power level: each alone, and their sum."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from devcheck.exposure import headroom
from devcheck.exposure.power import Emission
from devcheck.exposure.rule import BandLimit, Route, Rule, Sum, band_limit
from devcheck.exposure.rules import RULES
from devcheck.exposure.units import at_most, band_text, decibels, figure
from devcheck.profile.model import Exposure
from devcheck.result import Check, Headroom, Verdict


def _limit(routes: tuple[Route, ...], emission: Emission, exposure: Exposure) -> BandLimit:
    return band_limit(routes, emission.band_mhz, exposure, emission.radio.antenna_gain_dbi)


def _compared(rule: Rule, emission: Emission) -> Emission:
    return emission._replace(duty_percent=100.0) if rule.burst else emission


class _Total(NamedTuple):
    way: Sum
    ratios: list[float]
    notes: list[str]


def _totals(rule: Rule, emissions: Sequence[Emission], exposure: Exposure) -> list[_Total]:
    """Each way of summing that covers every radio, the most generous first."""
    totals = []
    for way in rule.sums or (Sum("sum of ratios", rule.routes),):
        found = [_limit(way.routes, emission, exposure) for emission in emissions]
        limits = [limit for limit, covered in found if limit and covered]
        if len(limits) == len(emissions):
            ratios = [
                e.average_mw * x.quantity.factor / x.limit_mw for e, x in zip(emissions, limits, strict=True)
            ]
            totals.append(_Total(way, ratios, [note for limit in limits for note in limit.notes]))
    return sorted(totals, key=lambda total: sum(total.ratios) / total.way.limit)


def holds(rule: Rule, emissions: Sequence[Emission], exposure: Exposure) -> bool:
    """Whether one radio passes, or the sum of several."""
    if len(emissions) > 1:
        return any(at_most(sum(t.ratios), t.way.limit) for t in _totals(rule, emissions, exposure))
    emission = _compared(rule, emissions[0])
    limit, covered = _limit(rule.routes_for(emission.radio), emission, exposure)
    return covered and limit is not None and at_most(emission.average_mw, limit.allowed_mw)


def least_distance(cases: Sequence[tuple[Rule, Sequence[Emission]]], exposure: Exposure) -> float | None:
    def passes(distance_mm: float) -> bool:
        moved = exposure._replace(distance_mm=distance_mm)
        return all(holds(rule, emissions, moved) for rule, emissions in cases)

    return headroom.least_distance(passes, exposure.distance_mm)


def apply(rule: Rule, emissions: Sequence[Emission], exposure: Exposure) -> Check:
    """Check one radio, or the sum of several."""
    check = _sum(rule, emissions, exposure) if len(emissions) > 1 else single(rule, emissions[0], exposure)
    notes = check.notes
    if check.verdict is Verdict.PASS and any(e.duty_percent < 100 for e in emissions):
        always_on = [e._replace(duty_percent=100.0) for e in emissions]
        if not holds(rule, always_on, exposure):
            notes += ("holds only with duty-cycle credit, which the filing must describe.",)
    if rule.burst and emissions[0].duty_percent < 100:
        notes += ("the limit is on each burst, so the duty cycle earns no credit.",)
    room = replace(check.headroom, min_distance_mm=least_distance([(rule, emissions)], exposure))
    return replace(check, notes=notes, headroom=room)


def single(rule: Rule, emission: Emission, exposure: Exposure) -> Check:
    emission = _compared(rule, emission)
    limit, covered = _limit(rule.routes_for(emission.radio), emission, exposure)
    name = emission.radio.name
    passes = limit is not None and at_most(emission.average_mw, limit.allowed_mw)
    if limit is None or (passes and not covered):
        return Check(rule.id, name, True, Verdict.INCONCLUSIVE, reason=_not_covered(rule, emission, exposure))
    power_mw = emission.average_mw * limit.quantity.factor
    margin_db = decibels(limit.limit_mw / power_mw)
    working = (
        f"{figure(power_mw)} mW {limit.quantity.name} against {figure(limit.limit_mw)} mW: {limit.working}"
    )
    score = limit.score(power_mw) if limit.score else None
    fields: dict[str, Any] = dict(score.fields) if score else {}
    shortfall = f"by {figure(-margin_db, 2)} dB" if margin_db < 0 else "once rounded"
    miss = "is over the power limit of" if rule.burst else "is not exempt under"
    room = headroom.scaled(emission, limit.allowed_mw / emission.average_mw) if covered else Headroom()
    if rule.burst and not passes:
        room = replace(room, max_duty_percent=None)
    return Check(
        rule.id,
        name,
        True,
        Verdict.PASS if passes else Verdict.FAIL,
        clause=limit.clause,
        quantity=limit.quantity.name,
        frequency_mhz=limit.frequency_mhz,
        power_mw=power_mw,
        limit_mw=limit.limit_mw,
        ratio=power_mw / limit.limit_mw,
        margin_db=margin_db,
        headroom=room,
        working=f"{score.working}. {working}" if score else working,
        reason=None if passes else f"{name} {miss} {rule.id}, {shortfall}.",
        notes=limit.notes + (score.notes if score else ()),
        **fields,
    )


def _not_covered(rule: Rule, emission: Emission, exposure: Exposure) -> str:
    if rule.burst:
        return (
            f"{rule.id} does not cover {emission.radio.name} at {band_text(emission.band_mhz)}: devcheck has it "
            "only for Bluetooth LE at 2.4 GHz. Make the rule advisory, and ask a lab about this radio."
        )
    others = [r for r in RULES.values() if not r.burst and _limit(r.routes, emission, exposure).covered]
    alike = [other for other in others if other.regulator == rule.regulator]
    case = f"{band_text(emission.band_mhz)} at {figure(exposure.distance_mm)} mm ({exposure.condition})"
    names = ", ".join(other.id for other in alike or others)
    step = f"Use {names}." if alike else f"Ask a lab: only other regulators' rules do ({names})."
    lowest = _limit(rule.routes, emission._replace(band_mhz=(emission.band_mhz[0],) * 2), exposure).limit
    if lowest and lowest.unassessed:
        return f"{rule.id} does not cover {case}: {lowest.unassessed}. Ask a lab."
    return f"{rule.id} does not cover {case}. {step if others else 'Ask a lab: no rule here does.'}"


def _sum(rule: Rule, emissions: Sequence[Emission], exposure: Exposure) -> Check:
    totals = _totals(rule, emissions, exposure)
    if not totals:
        reason = f"{rule.id} does not cover every radio, so it gives no sum."
        return Check(rule.id, None, True, Verdict.INCONCLUSIVE, reason=reason)
    way, ratios, notes = totals[0]
    total = sum(ratios)
    passes = at_most(total, way.limit)
    terms = " + ".join(f"{figure(r)} ({e.radio.name})" for r, e in zip(ratios, emissions, strict=True))
    return Check(
        rule.id,
        None,
        True,
        Verdict.PASS if passes else Verdict.FAIL,
        clause=way.clause,
        ratio=total,
        margin_db=-decibels(total),
        headroom=Headroom(power_change_db=decibels(way.limit / total)),
        working=f"{terms} = {figure(total)} against 1",
        reason=None
        if passes
        else f"Together the radios are not exempt under {rule.id}: {figure(total)} of 1.",
        notes=tuple(dict.fromkeys(notes)),
    )


def share_of_sum(rule: Rule, emissions: Sequence[Emission], index: int, exposure: Exposure) -> Headroom:
    """The headroom that the sum leaves one radio while the others stay as they are."""
    factors = [
        (way.limit - sum(ratios[:index]) - sum(ratios[index + 1 :])) / ratios[index]
        for way, ratios, _ in _totals(rule, emissions, exposure)
    ]
    return headroom.scaled(emissions[index], max(factors, default=0))
