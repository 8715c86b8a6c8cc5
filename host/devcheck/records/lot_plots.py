"""The geometry of the lot report's plots."""

import datetime
import math
from collections import Counter
from typing import NamedTuple

from devcheck.records.summary import Population

LEFT, RIGHT, TOP = 52, 640, 14  # the plot area in the SVG's units
YIELD_BOTTOM, MARGIN_BOTTOM = 170, 90

_MINUTE = datetime.timedelta(minutes=1)
_MONDAY = datetime.datetime(2001, 1, 1)
_MAX_POINTS = 60
_STEPS = {10: "10 minutes", 60: "hour", 360: "6 hours", 1440: "day", 10_080: "week", 40_320: "4 weeks"}
_BARS = 40

Tick = tuple[float, str]


class Point(NamedTuple):
    x: float
    y: float
    start: str
    passed: int
    tested: int


class YieldPlot(NamedTuple):
    step: str
    points: list[Point]
    x_ticks: list[Tick]
    y_ticks: list[Tick]


class Bar(NamedTuple):
    x: float
    width: float
    height: float
    low_db: float
    attempts: int


class MarginPlot(NamedTuple):
    bars: list[Bar]
    x_ticks: list[Tick]
    limit_x: float
    most: int


def _between(part: float, start: float, end: float) -> float:
    return round(start + part * (end - start), 1)


def yield_plot(population: Population) -> YieldPlot | None:
    """First-pass yield, by when each unit was first tested."""
    minutes = {p: (datetime.datetime.fromisoformat(p + "0") - _MONDAY) // _MINUTE for p in population.tested}
    if not minutes:
        return None
    earliest, latest = min(minutes.values()), max(minutes.values())
    step = next((step for step in _STEPS if latest - earliest <= step * _MAX_POINTS), max(_STEPS))
    tested, passed = Counter[int](), Counter[int]()
    for period, minute in minutes.items():
        tested[minute // step] += population.tested[period]
        passed[minute // step] += population.passed[period]
    first, slots = earliest // step, latest // step - earliest // step + 1
    least = min(100 * passed[slot] / tested[slot] for slot in tested)
    floor = next(floor for floor in (96, 80, 60, 0) if least >= floor)

    def x(slot: int) -> float:
        return _between((slot - first + 0.5) / slots, LEFT, RIGHT)

    def y(percent: float) -> float:
        return _between((percent - floor) / (100 - floor), YIELD_BOTTOM, TOP)

    def start(slot: int) -> str:
        return (_MONDAY + slot * step * _MINUTE).isoformat(" ")[: 16 if step < 1440 else 10]

    stride = math.ceil(slots / 5)
    return YieldPlot(
        _STEPS[step],
        [Point(x(s), y(100 * passed[s] / tested[s]), start(s), passed[s], tested[s]) for s in sorted(tested)],
        [(x(slot), start(slot)) for slot in range(first + (stride - 1) // 2, first + slots, stride)],
        [(y(percent), f"{percent} %") for percent in range(floor, 101, (100 - floor) // 4)],
    )


def margin_plot(margins: Counter[float]) -> MarginPlot:
    """A histogram that always shows the limit, 0 dB, and has it between two bars."""
    low_db, high_db = min(0, *margins), max(0, *margins)
    step_db = next(s for s in (0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 50) if high_db - low_db <= s * _BARS)
    heights = Counter[int]()
    for margin_db, count in margins.items():
        heights[math.floor(round(margin_db / step_db, 6))] += count
    first, end = 5 * (min(-1, *heights) // 5), 5 * (max(5, *heights) // 5 + 1)
    most = max(heights.values())

    def x(slot: int) -> float:
        return _between((slot - first) / (end - first), LEFT, RIGHT)

    bars = [
        # One unit among a million must still show.
        Bar(x(s), x(s + 1) - x(s) - 1, max(2, _between(n / most, 0, MARGIN_BOTTOM - TOP)), s * step_db, n)
        for s, n in sorted(heights.items())
    ]
    return MarginPlot(bars, [(x(s), f"{s * step_db:g} dB") for s in range(first, end + 1, 5)], x(0), most)
