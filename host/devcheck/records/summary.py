"""Yield, causes of failure and margins. A store counts what is alike, and the figures follow from the counts."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, NamedTuple

from devcheck.records.record import VERDICTS, Record, escaped, unescaped, unit_name

PERIOD_CHARS = len("2026-01-01T00:0")  # so much of a time names its ten minutes
_MAX_KINDS = 10_000  # that are held before they are handed on


class Attempts(NamedTuple):
    """What a summary needs of an attempt."""

    simulated: bool
    lot: str
    firmware: str
    verdict: str
    identified: bool
    error_code: str | None
    checks: tuple[tuple[str, str, float | None], ...]  # rule, verdict and margin of the required ones


class Units(NamedTuple):
    """What a summary needs of a unit. Its earliest attempt decides the period, the lot and the firmware."""

    simulated: bool
    period: str
    lot: str
    firmware: str
    passed_first: bool
    latest_firmware: str
    latest_verdict: str


Counted = tuple[Attempts | Units, int]


@dataclass(slots=True)
class _Seen:
    """Text is escaped, so that attempts of the same instant sort as they do in the database."""

    first: tuple[str, bool, str, str] | None = None  # time, passed, lot, firmware
    latest: tuple[str, int, str] = ("", 0, "")  # time, the verdict's rank, firmware
    answered: tuple[str, int, str] = ("", 0, "")  # the latest that gave its serial number
    twin: bool = False  # the first of two twins may have passed before the second appeared


def count(records: Iterable[Record], *, over_time: bool) -> Iterator[Counted]:
    """Keeps only a few values per unit."""
    attempts = Counter[Attempts]()
    seen: dict[bool, dict[str, _Seen]] = {False: defaultdict(_Seen), True: defaultdict(_Seen)}
    for record in records:
        time, verdict, simulated = record["time"], record["verdict"], record["simulated"]
        lot, firmware = record["lot"] or "", record["unit"]["firmware"] or ""
        identified = record["unit"]["serial"] is not None
        checks = tuple((c["rule"], c["verdict"], c["margin_db"]) for c in record["checks"] if c["required"])
        attempts[Attempts(simulated, lot, firmware, verdict, identified, record["error_code"], checks)] += 1
        if len(attempts) > _MAX_KINDS:
            yield from attempts.items()
            attempts.clear()
        if (name := unit_name(record)) is not None:
            unit, this = seen[simulated][name], (time, VERDICTS.index(verdict), escaped(firmware))
            unit.latest = max(unit.latest, this)
            if identified:
                first = time, verdict == "pass", escaped(lot), this[2]
                unit.first, unit.answered = min(first, unit.first or first), max(unit.answered, this)
                unit.twin |= record["error_code"] == "duplicate-serial"
    yield from attempts.items()
    yield from Counter(_units(seen, PERIOD_CHARS if over_time else 0)).items()


def _units(seen: dict[bool, dict[str, _Seen]], period_chars: int) -> Iterator[Units]:
    for simulated, units in seen.items():
        for unit in units.values():
            if unit.first:
                time, passed, lot, firmware = unit.first
                first = time[:period_chars], unescaped(lot), unescaped(firmware), passed and not unit.twin
                yield Units(simulated, *first, unescaped(unit.answered[2]), VERDICTS[unit.latest[1]])


@dataclass
class _Margin:
    least: float
    count: int = 0
    total: Fraction = Fraction()  # exact, so that the order of the records cannot move the mean


@dataclass
class _Group:
    verdicts: Counter[str] = field(default_factory=Counter)
    causes: Counter[str] = field(default_factory=Counter)
    margins: dict[str, _Margin] = field(default_factory=dict)
    unidentified: int = 0
    units: int = 0
    first_passes: int = 0

    def add(self, kind: Attempts | Units, count: int) -> None:
        if isinstance(kind, Units):
            self.units += count
            self.first_passes += count * kind.passed_first
            return
        self.verdicts[kind.verdict] += count
        self.unidentified += count * (not kind.identified)
        causes = {rule for rule, verdict, _ in kind.checks if verdict == kind.verdict == "fail"}
        if kind.verdict in ("error", "inconclusive"):
            causes = {kind.error_code or kind.verdict}
        self.causes.update(dict.fromkeys(causes, count))
        for rule, _, margin_db in kind.checks:
            if margin_db is not None:
                margin = self.margins.setdefault(rule, _Margin(margin_db))
                margin.least = min(margin.least, margin_db)
                margin.count += count
                margin.total += Fraction(margin_db) * count

    def figures(self) -> dict[str, Any]:
        attempts = self.verdicts.total()
        return {
            "attempts": attempts,
            "units": self.units,
            "unidentified": self.unidentified,
            "retests": attempts - self.unidentified - self.units,
            "first_pass_yield_percent": 100 * self.first_passes / self.units if self.units else None,
            "verdicts": _by_verdict(self.verdicts),
            "causes": dict(sorted(self.causes.items(), key=lambda item: (-item[1], item[0]))),
            "margins_db": {
                rule: {"min": m.least + 0.0, "mean": float(m.total / m.count)}
                for rule, m in sorted(self.margins.items())
            },
        }


def _by_verdict(verdicts: Counter[str]) -> dict[str, int]:
    return {verdict: verdicts[verdict] for verdict in ("pass", "fail", "error", "inconclusive")}


def _latest(verdicts: Counter[str]) -> dict[str, Any]:
    units = verdicts.total()
    percent = 100 * verdicts["pass"] / units if units else None
    return {"units": units, "yield_percent": percent, "verdicts": _by_verdict(verdicts)}


class Population:
    """The real units, or the simulated ones."""

    def __init__(self) -> None:
        self._all = _Group()
        self._lots: dict[str, _Group] = defaultdict(_Group)
        self._firmware: dict[str, _Group] = defaultdict(_Group)
        self._latest: dict[str, Counter[str]] = defaultdict(Counter)
        self.tested = Counter[str]()  # units, by the period of their first attempt
        self.passed = Counter[str]()
        self.margins: dict[str, Counter[float]] = defaultdict(Counter)  # by rule; to 0.01 dB, rounded down

    def add(self, kind: Attempts | Units, count: int) -> None:
        for group in (self._all, self._lots[kind.lot], self._firmware[kind.firmware]):
            group.add(kind, count)
        if isinstance(kind, Units):
            self._latest[kind.latest_firmware][kind.latest_verdict] += count
            self.tested[kind.period] += count
            self.passed[kind.period] += count * kind.passed_first
        else:
            for rule, _, margin_db in kind.checks:
                if margin_db is not None:
                    self.margins[rule][round(max(-999, min(margin_db, 999)) * 100, 6) // 1 / 100] += count

    def figures(self) -> dict[str, Any]:
        return self._all.figures() | {
            "by_lot": {name: group.figures() for name, group in sorted(self._lots.items())},
            "by_firmware": {name: group.figures() for name, group in sorted(self._firmware.items())},
            "latest": _latest(sum(self._latest.values(), Counter())),
            "by_latest_firmware": {name: _latest(self._latest[name]) for name in sorted(self._latest)},
        }


class Summary:
    def __init__(self, counts: Iterable[Counted]) -> None:
        self.real, self.simulated = Population(), Population()
        for kind, number in counts:
            (self.simulated if kind.simulated else self.real).add(kind, number)

    def figures(self) -> dict[str, Any]:
        """Those of real units, with those of simulated ones apart under "simulated"."""
        return self.real.figures() | {"simulated": self.simulated.figures()}


def percent(value: float | None) -> str:
    return "-" if value is None else f"{round(value * 10, 6) // 1 / 10:g} %"  # 99.99 % is not shown as 100
