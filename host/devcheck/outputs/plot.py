"""The geometry of the report's plot: each rule's highest allowed power against distance."""

import math
from typing import NamedTuple

from devcheck.exposure.rule import band_limit
from devcheck.exposure.rules import CLAUSE_EDGES_MM, RULES
from devcheck.exposure.tables import RSS102_DISTANCES_MM
from devcheck.exposure.units import decibels
from devcheck.profile.model import Profile
from devcheck.result import Radio

LEFT, RIGHT, TOP, BOTTOM = 52, 470, 12, 250  # the plot area in the SVG's units


class Plot(NamedTuple):
    curves: list[tuple[str, str]]  # legend and SVG path
    x_ticks: list[tuple[float, int]]
    y_ticks: list[tuple[float, int]]
    unit: tuple[float, float]


def plot(radio: Radio, profile: Profile) -> Plot | None:
    """Power is conducted and before tune-up, at this radio's gain and duty cycle, so one axis serves all rules."""
    if radio.conducted_dbm is None or radio.average_mw is None or radio.band_mhz is None:
        return None
    band_mhz, offset_db = radio.band_mhz, radio.conducted_dbm - decibels(radio.average_mw)
    far_mm = max(500, 2 * profile.exposure.distance_mm)
    steps = {edge + side for edge in (*RSS102_DISTANCES_MM, *CLAUSE_EDGES_MM) for side in (-0.001, 0, 0.001)}
    distances = sorted({far_mm ** (n / 200) for n in range(201)} | steps)

    known = next(known for known in profile.radios if known.name.lower() == radio.name.lower())

    def allowed_dbm(rule_id: str, distance_mm: float) -> float | None:
        exposure = profile.exposure._replace(distance_mm=distance_mm)
        rule = RULES[rule_id]
        limit, covered = band_limit(rule.routes_for(known), band_mhz, exposure, known.antenna_gain_dbi)
        if limit is None or not covered:
            return None
        return decibels(limit.allowed_mw) + (-known.tune_up_db if rule.burst else offset_db)

    series = {
        rule: [allowed_dbm(rule, mm) for mm in distances] for rule in (*profile.required, *profile.advisory)
    }
    levels = [radio.conducted_dbm, *(dbm for values in series.values() for dbm in values if dbm is not None)]
    step = 10 * max(1, math.ceil((max(levels) - min(levels)) / 80))
    low, high = step * math.floor((min(levels) - 1) / step), step * math.ceil((max(levels) + 1) / step)

    def x(distance_mm: float) -> float:
        return round(LEFT + (RIGHT - LEFT) * math.log(max(distance_mm, 1), far_mm), 1)

    def y(dbm: float) -> float:
        return round(BOTTOM - (BOTTOM - TOP) * (dbm - low) / (high - low), 1)

    def path(values: list[float | None]) -> str:
        points = zip(distances, values, [None, *values], strict=False)
        return "".join(
            f"{'M' if last is None else 'L'}{x(mm)} {y(dbm)}" for mm, dbm, last in points if dbm is not None
        )

    ticks = [n * 10**power for power in range(6) for n in ((1, 2, 5) if far_mm <= 2000 else (1,))]
    return Plot(
        [
            (rule + (" (advisory)" if rule in profile.advisory else ""), path(values))
            for rule, values in series.items()
        ],
        [(x(mm), mm) for mm in ticks if mm <= far_mm],
        [(y(dbm), dbm) for dbm in range(low, high + 1, step)],
        (x(profile.exposure.distance_mm), y(radio.conducted_dbm)),
    )
