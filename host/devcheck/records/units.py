"""One row per unit: how it stands now, and what in its past speaks against it."""

import datetime
import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from devcheck.records.record import VERDICTS, Record, escaped, unescaped, unit_name
from devcheck.records.selection import Selection
from devcheck.serial_number import is_blank

_MOVE = datetime.timedelta(seconds=5)  # no unit gets from one station to the next, and is read, any sooner


class Visit(NamedTuple):
    """All attempts of one unit at one station. Text is escaped, so that it sorts as in the database."""

    name: str
    simulated: bool
    station: str
    answered: bool  # if not, these attempts have only its label
    attempts: int
    first_time: str
    latest: tuple[str, int, str, str]  # time, the verdict's rank, firmware, lot
    first_pass: str | None
    last_fail: str | None
    twin: bool  # a line had its serial number on two fixtures at once


class UnitRow(NamedTuple):
    serial: str
    verdict: str
    may_ship: bool
    firmware: str | None
    lot: str | None
    station: str | None
    attempts: int
    first_time: str
    time: str
    simulated: bool
    passed_then_failed: bool
    duplicate_serial: bool
    blank_serial: bool

    @property
    def marks(self) -> list[str]:
        named = (
            (self.passed_then_failed, "passed, then failed"),
            (self.duplicate_serial, "duplicate serial"),
            (self.blank_serial, "serial never programmed"),
            (self.simulated, "simulated"),
        )
        return [words for marked, words in named if marked]


def visits(records: Iterable[Record], selection: Selection) -> Iterator[Visit]:
    found: dict[tuple[str, bool, str, bool], Visit] = {}
    selected = set()
    for record in records:
        if (name := unit_name(record)) is None:
            continue
        time, verdict, unit = record["time"], record["verdict"], record["unit"]
        station, lot = escaped(record["station"] or ""), escaped(record["lot"] or "")
        key = escaped(name), record["simulated"], station, unit["serial"] is not None
        visit = Visit(
            *key,
            1,
            time,
            (time, VERDICTS.index(verdict), escaped(unit["firmware"] or ""), lot),
            time if verdict == "pass" else None,
            time if verdict == "fail" else None,
            record["error_code"] == "duplicate-serial",
        )
        found[key] = _merged([found[key], visit]) if key in found else visit
        if selection.holds(record):
            selected.add(key[:2])
    chosen = (visit for key, visit in found.items() if key[:2] in selected)
    return iter(sorted(chosen, key=lambda visit: visit[:2]))


def _merged(parts: Sequence[Visit]) -> Visit:
    if len(parts) == 1:
        return parts[0]
    return max(parts, key=lambda visit: (visit.latest, visit.station))._replace(
        attempts=sum(visit.attempts for visit in parts),
        first_time=min(visit.first_time for visit in parts),
        first_pass=min((visit.first_pass for visit in parts if visit.first_pass), default=None),
        last_fail=max((visit.last_fail for visit in parts if visit.last_fail), default=None),
        twin=any(visit.twin for visit in parts),
    )


def _overlap(stations: Sequence[Visit]) -> bool:
    """A station has a unit from its first record of it to its last."""
    read = datetime.datetime.fromisoformat
    pairs = itertools.pairwise(sorted(stations, key=lambda visit: visit.first_time))
    return any(read(later.first_time) - read(earlier.latest[0]) < _MOVE for earlier, later in pairs)


def rows(all_visits: Iterable[Visit], selection: Selection) -> Iterator[UnitRow]:
    """Each row tells of the unit's whole history, so that no selection can hide a later FAIL."""
    for (serial, simulated), group in itertools.groupby(all_visits, key=lambda visit: visit[:2]):
        parts = list(group)
        if not (answered := [visit for visit in parts if visit.answered]):
            continue
        whole, firmware = _merged(parts), unescaped(_merged(answered).latest[2])
        time, rank, _, lot = whole.latest
        if not selection.holds_now(firmware, verdict := VERDICTS[rank]):
            continue
        duplicate, blank = whole.twin or _overlap(answered), is_blank(unescaped(serial))
        yield UnitRow(
            unescaped(serial),
            verdict,
            verdict == "pass" and not (simulated or duplicate or blank),
            firmware or None,
            unescaped(lot) or None,
            unescaped(whole.station) or None,
            whole.attempts,
            whole.first_time,
            time,
            simulated,
            bool(whole.first_pass and whole.last_fail and whole.first_pass <= whole.last_fail),
            duplicate,
            blank,
        )
