"""How far power, duty cycle and distance can move before a verdict changes."""

from collections.abc import Callable, Iterable

from devcheck.exposure.power import Emission
from devcheck.exposure.rules import CLAUSE_EDGES_MM
from devcheck.exposure.units import decibels, figure, floored
from devcheck.profile.model import DISTANCE_RANGE_MM
from devcheck.result import Headroom

_STEPS_PER_MM = 100
# No limit falls with distance between neighbouring rungs, so a change of verdict there can be bisected.
_RUNGS = sorted(
    {round(mm * _STEPS_PER_MM) for mm in DISTANCE_RANGE_MM}
    | {round(mm * _STEPS_PER_MM) + side for mm in CLAUSE_EDGES_MM for side in (-1, 0, 1)}
)


def least_distance(passes: Callable[[float], bool], distance_mm: float) -> float | None:
    """To 0.01 mm: how near a passing unit may come without ever failing, or how far a failing one must go."""
    here = distance_mm * _STEPS_PER_MM
    passing = passes(distance_mm)
    rungs = [r for r in reversed(_RUNGS) if r < here] if passing else [r for r in _RUNGS if r > here]
    previous = -int(-here // 1) if passing else int(here)
    for rung in rungs:
        if passes(rung / _STEPS_PER_MM) != passing:
            fails, holds = sorted((previous, rung))
            while holds - fails > 1:
                middle = (fails + holds) // 2
                fails, holds = (fails, middle) if passes(middle / _STEPS_PER_MM) else (middle, holds)
            return min(holds / _STEPS_PER_MM, distance_mm) if passing else holds / _STEPS_PER_MM
        previous = rung
    return 0.0 if passing else None


def scaled(emission: Emission, factor: float, distance_mm: float | None = None) -> Headroom:
    """The headroom of a radio whose average power may be multiplied by `factor`."""
    if factor <= 0:
        return Headroom(min_distance_mm=distance_mm)
    change_db = decibels(factor)
    duty_percent = min(100.0, float(f"{emission.duty_percent * factor:.12g}"))  # 100, not 99.99999999999999
    return Headroom(emission.conducted_dbm + change_db, duty_percent, distance_mm, change_db)


def tightest(parts: Iterable[Headroom], distance_mm: float | None) -> Headroom:
    """What satisfies all of `parts` at once."""

    def least(values: Iterable[float | None]) -> float | None:
        found = list(values)
        return None if None in found else min((v for v in found if v is not None), default=None)

    rooms = list(parts)
    return Headroom(
        least(room.max_conducted_dbm for room in rooms),
        least(room.max_duty_percent for room in rooms),
        distance_mm,
        least(room.power_change_db for room in rooms),
    )


def options(room: Headroom) -> list[str]:
    """Each figure in words, rounded toward the side that passes."""
    found = []
    if room.max_conducted_dbm is not None:
        # A certified figure such as -0.151 dBm must not be shown as less than itself.
        places = 3 if abs(room.max_conducted_dbm - round(room.max_conducted_dbm, 3)) < 1e-13 else 2
        found.append(f"≤ {floored(room.max_conducted_dbm, places)} dBm conducted")
    elif room.power_change_db is not None:
        found.append(f"≤ {floored(room.power_change_db, 2)} dB on every radio")
    if room.max_duty_percent is not None and room.max_duty_percent >= 0.0001:
        found.append(f"≤ {floored(room.max_duty_percent, 1 if room.max_duty_percent >= 1 else 4)} % duty")
    if room.min_distance_mm is not None:
        found.append(f"≥ {figure(room.min_distance_mm, 6)} mm")
    return found
