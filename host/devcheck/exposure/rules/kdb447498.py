"""FCC KDB 447498 D01 v06, 4.3.1: standalone SAR test exclusion."""

import math
from functools import partial

from devcheck.exposure.rule import CONDUCTED, Limit, Route, Rule, Score
from devcheck.exposure.tables import KDB_THRESHOLD
from devcheck.exposure.units import TOLERANCE, at_most, below, figure
from devcheck.profile.model import Exposure


def _half_up(value: float) -> int:
    return math.floor(value * (1 + TOLERANCE) + 0.5)


def _whole_mm(distance_mm: float) -> int:
    """The text does not say how halves round; down is the cautious way for a distance."""
    return max(5, math.ceil(distance_mm - 0.5))


def _at_50_mm(frequency_mhz: float, threshold: float) -> float:
    return threshold * 50 / math.sqrt(frequency_mhz / 1000)


def _limit(frequency_mhz: float, exposure: Exposure, _gain_dbi: float) -> Limit | None:
    threshold, distance_mm = KDB_THRESHOLD.get(exposure.condition), exposure.distance_mm
    if threshold is None or not 0.1 <= frequency_mhz <= 6000 or distance_mm > 200:
        return None
    if frequency_mhz < 100:
        return _clause_c(frequency_mhz, distance_mm, threshold) if distance_mm < 200 else None
    clause = _clause_a if _whole_mm(distance_mm) <= 50 else _clause_b
    return clause(frequency_mhz, distance_mm, threshold)


def _clause_a(frequency_mhz: float, distance_mm: float, threshold: float) -> Limit:
    root = math.sqrt(frequency_mhz / 1000)
    # The most whole mW whose result still rounds to the threshold; up to half a mW more rounds down to it.
    whole_mw = math.floor(below(threshold + 0.05) * _whole_mm(distance_mm) / root)
    return Limit(
        frequency_mhz,
        threshold * max(5, distance_mm) / root,
        CONDUCTED,
        "4.3.1 a)",
        f"{threshold} × {figure(max(5, distance_mm))} mm / √{figure(frequency_mhz / 1000, 6)}",
        rounded_mw=below(whole_mw + 0.5),
        score=partial(_score, frequency_mhz / 1000, distance_mm, threshold),
    )


def _score(frequency_ghz: float, distance_mm: float, threshold: float, power_mw: float) -> Score:
    root = math.sqrt(frequency_ghz)
    value = _half_up(_half_up(power_mw) / _whole_mm(distance_mm) * root * 10) / 10
    unrounded = power_mw / max(5, distance_mm) * root
    decides = (value <= threshold) != at_most(unrounded, threshold)
    return Score(
        {"value": value, "value_unrounded": unrounded, "value_limit": threshold},
        f"({_half_up(power_mw)} mW / {_whole_mm(distance_mm)} mm) × √{figure(frequency_ghz, 6)} = {value} "
        f"against {threshold} ({unrounded:.3f} unrounded)",
        (f"the rule's rounding decides: {value} rounded, {unrounded:.3f} unrounded.",) if decides else (),
    )


def _clause_b(frequency_mhz: float, distance_mm: float, threshold: float) -> Limit:
    base_mw, per_mm = _at_50_mm(frequency_mhz, threshold), min(frequency_mhz, 1500) / 150
    working = f"{figure(base_mw)} mW + ({figure(distance_mm)} - 50) mm × {figure(per_mm)}"
    return Limit(frequency_mhz, base_mw + (distance_mm - 50) * per_mm, CONDUCTED, "4.3.1 b)", working)


def _clause_c(frequency_mhz: float, distance_mm: float, threshold: float) -> Limit:
    whole_mw = math.floor(_at_50_mm(100, threshold))  # filed reports start from 474 mW, not 474.3
    base_mw = whole_mw / 2 if _whole_mm(distance_mm) <= 50 else whole_mw + (distance_mm - 50) * 100 / 150
    working = f"{figure(base_mw)} mW × (1 + log10(100 / {figure(frequency_mhz)}))"
    return Limit(
        frequency_mhz, base_mw * (1 + math.log10(100 / frequency_mhz)), CONDUCTED, "4.3.1 c)", working
    )


def _turning_points(exposure: Exposure) -> list[float]:
    points = [0.1, 100.0, 1500.0, 6000.0]
    if exposure.distance_mm > 50 and (threshold := KDB_THRESHOLD.get(exposure.condition)):
        # Below 1500 MHz clause b) is A / sqrt(f) + B f, which is least at f = (A / 2B)^(2/3).
        points.append((_at_50_mm(1, threshold) / (2 * (exposure.distance_mm - 50) / 150)) ** (2 / 3))
    return points


RULE = Rule(
    id="fcc-kdb447498-v06",
    regulator="FCC",
    summary="US: KDB 447498 D01 v06, the older rule within 20 cm",
    title="FCC SAR test exclusion, KDB 447498 D01, 4.3.1 a), b), c)",
    edition="v06, 2015-10-23; still accepted in filings of 2026",
    formula="a) To 50 mm: (P mW / d mm) × √(f GHz) ≤ 3.0 (limb: 7.5), with P and d rounded to whole numbers, "
    "d at least 5, and the result rounded to one decimal. b) Beyond: the 50 mm power plus (d - 50) × 10 mW, "
    "or × f MHz / 150 below 1500 MHz. c) Below 100 MHz: the 100 MHz power × (1 + log10(100 / f MHz)), "
    "halved at 50 mm or less.",
    quantity="Time-averaged conducted power with tune-up; antenna gain is ignored.",
    coverage="0.1 to 6000 MHz, to 200 mm; body and limb. No occupational factor.",
    sourcing="Clause a) is quoted in five filed reports, b) and c) in one. The KDB itself was not read.",
    routes=(Route(_limit, _turning_points),),
)
