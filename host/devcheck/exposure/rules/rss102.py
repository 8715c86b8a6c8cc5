"""ISED RSS-102, Issues 5 and 6: the SAR exemption to 200 mm, the EIRP exemption beyond."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import NamedTuple

from devcheck.exposure import tables
from devcheck.exposure.rule import UNVERIFIED, Limit, Route, Rule, eirp, or_conducted
from devcheck.exposure.units import figure
from devcheck.profile.model import Exposure


class _Issue(NamedTuple):
    table_mw: Mapping[int, Sequence[int]]
    sar_clause: str
    eirp_clause: str
    notes: tuple[str, ...]
    above_6_ghz: bool


def _interpolate(x: float, xs: Sequence[float], ys: Sequence[float]) -> float:
    """Linear between the points, level outside them."""
    upper = next((n for n, point in enumerate(xs) if point >= x), None)
    if not upper:
        return ys[0] if upper == 0 else ys[-1]
    return ys[upper] + (ys[upper - 1] - ys[upper]) * (xs[upper] - x) / (xs[upper] - xs[upper - 1])


def _limit(issue: _Issue, frequency_mhz: float, exposure: Exposure, gain_dbi: float) -> Limit | None:
    limit = _heating_limit(issue, frequency_mhz, exposure, gain_dbi)
    if limit and frequency_mhz < tables.RSS102_NERVE_STIMULATION_MHZ:
        return limit._replace(
            unassessed="below 10 MHz nerve stimulation must be assessed too, which devcheck cannot do"
        )
    return limit


def _heating_limit(issue: _Issue, frequency_mhz: float, exposure: Exposure, gain_dbi: float) -> Limit | None:
    higher = or_conducted(eirp(gain_dbi))
    notes = issue.notes
    if exposure.condition == "implant":
        notes += (f"the implant limit has {UNVERIFIED}",)
        return Limit(frequency_mhz, tables.RSS102_IMPLANT_MW, higher, issue.sar_clause, "implant", notes)
    if exposure.distance_mm > 200:
        watts = next(value(frequency_mhz) for _, high, value in tables.RSS102_EIRP_W if frequency_mhz < high)
        working = f"threshold at {figure(frequency_mhz)} MHz"
        return Limit(frequency_mhz, 1000 * watts, eirp(gain_dbi), issue.eirp_clause, working, notes)
    if issue.above_6_ghz and 6000 <= frequency_mhz <= 30_000:
        return Limit(
            frequency_mhz, tables.RSS102_6_TO_30_GHZ_MW, higher, "Notice 2021-DRS0005", "6 to 30 GHz"
        )
    if not 0.1 <= frequency_mhz <= max(issue.table_mw):
        return None
    limit_mw, working, table_notes = _from_table(issue.table_mw, frequency_mhz, exposure)
    return Limit(frequency_mhz, limit_mw, higher, issue.sar_clause, working, notes + table_notes)


def _from_table(
    table_mw: Mapping[int, Sequence[int]], frequency_mhz: float, exposure: Exposure
) -> tuple[float, str, tuple[str, ...]]:
    columns = tables.RSS102_DISTANCES_MM
    distance_mm = min(max(exposure.distance_mm, columns[0]), columns[-1])
    if not exposure.interpolate_distance:
        distance_mm = max(column for column in columns if column <= distance_mm)
    lower = max((row for row in table_mw if row <= frequency_mhz), default=min(table_mw))
    upper = min(row for row in table_mw if row >= frequency_mhz)
    cells = {row: _interpolate(distance_mm, columns, table_mw[row]) for row in (lower, upper)}
    limit_mw = _interpolate(frequency_mhz, list(cells), list(cells.values()))
    working = " to ".join(f"{figure(mw)} mW at {row} MHz" for row, mw in cells.items())
    working = f"table at {figure(distance_mm)} mm, {working}"
    factor, notes = 1.0, []
    if exposure.population == "occupational":
        factor = tables.RSS102_CONTROLLED_FACTOR
        notes.append(f"the controlled-use factor has {UNVERIFIED}")
        if exposure.condition == "limb":
            notes.append("no combined factor is known, so the limb factor is not applied as well.")
    elif exposure.condition == "limb":
        factor = tables.RSS102_LIMB_FACTOR
    if factor != 1:
        working += f", × {factor:g}"
    if lower != upper:
        row = min(cells, key=lambda row: abs(row - frequency_mhz))
        working += f", interpolated (the {row} MHz row alone gives {figure(cells[row] * factor)} mW)"
        notes.append(f"interpolated; the {row} MHz row alone gives {figure(cells[row] * factor)} mW.")
    return limit_mw * factor, working, tuple(notes)


def _route(issue: _Issue) -> Route:
    points = (
        0.1,
        tables.RSS102_NERVE_STIMULATION_MHZ,
        *issue.table_mw,
        *tables.edges(tables.RSS102_EIRP_W),
        30_000,
    )
    return Route(partial(_limit, issue), lambda _: points)


_FORMULA = (
    "To 200 mm: P ≤ the {table} value, interpolated in frequency, in the next smaller distance column; "
    "limb × 2.5, controlled use × 5, implants 1 mW. Beyond: EIRP ≤ 0.0131 × (f MHz)^0.6834 W from 300 to "
    "6000 MHz, by table elsewhere."
)
_NERVES = "Below 10 MHz a radio can fail but not pass, as nerve stimulation is not assessed."
_QUANTITY = "Time-averaged, with tune-up: the greater of conducted power and EIRP; beyond 200 mm, EIRP."

ISSUE_5 = Rule(
    id="ised-rss102-5",
    regulator="ISED",
    summary="Canada: RSS-102 Issue 5, until 2024",
    title="ISED exemption, RSS-102 Issue 5, 2.5.1 and 2.5.2",
    edition="March 2015; superseded, and not accepted for new filings since 2024-12-15",
    formula=_FORMULA.format(table="Table 1"),
    quantity=_QUANTITY,
    coverage="To 200 mm: 10 to 5800 MHz, and 6 to 30 GHz at 1 mW. Beyond: from 10 MHz. " + _NERVES,
    sourcing="Table 1 and the limb factor are quoted in a filed report; 2.5.2 is from a transcription. "
    f"Interpolation, the controlled-use factor and the implant limit have {UNVERIFIED}",
    routes=(_route(_Issue(tables.RSS102_5_MW, "2.5.1, Table 1", "2.5.2", (), above_6_ghz=True)),),
)

_NOTES_6 = (f"the limit has {UNVERIFIED}",)

ISSUE_6 = Rule(
    id="ised-rss102-6",
    regulator="ISED",
    summary="Canada: RSS-102 Issue 6, since 2023",
    title="ISED exemption, RSS-102 Issue 6, 6.3 and 6.6",
    edition="2023-12-15; in force",
    formula=_FORMULA.format(table="Table 11"),
    quantity=_QUANTITY,
    coverage="To 200 mm: 10 to 5800 MHz. Beyond: from 10 MHz. " + _NERVES,
    sourcing="Only one value has a source: a text that gives 3 mW for Bluetooth without a distance, taken "
    "here for 2450 MHz and 5 mm. The other 69 values and the "
    f"procedure were recalled by a model and have {UNVERIFIED}",
    routes=(_route(_Issue(tables.RSS102_6_MW, "6.3, Table 11", "6.6", _NOTES_6, above_6_ghz=False)),),
)
