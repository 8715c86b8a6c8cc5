"""Yield, causes of failure and margins over many records, keeping only a few values per unit."""

import math
import sys
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from devcheck.records.folder import Record


class _First(NamedTuple):
    """A unit's earliest attempt, which also decides its lot and firmware."""

    time: str
    passed: bool
    lot: str
    firmware: str


@dataclass
class _Margin:
    count: int = 0
    total: float = 0
    least: float = math.inf


@dataclass
class _Group:
    verdicts: Counter[str] = field(default_factory=Counter)
    causes: Counter[str] = field(default_factory=Counter)
    margins: dict[str, _Margin] = field(default_factory=lambda: defaultdict(_Margin))
    unidentified: int = 0
    units: int = 0
    first_passes: int = 0

    def add(self, record: Record, causes: Iterable[str], margins: Iterable[tuple[str, float]]) -> None:
        self.verdicts[record["verdict"]] += 1
        self.unidentified += record["unit"]["serial"] is None
        for cause in causes:
            self.causes[cause] += 1
        for rule, margin_db in margins:
            margin = self.margins[rule]
            margin.count += 1
            margin.total += margin_db
            margin.least = min(margin.least, margin_db)

    def figures(self) -> dict[str, Any]:
        attempts = self.verdicts.total()
        return {
            "attempts": attempts,
            "units": self.units,
            "unidentified": self.unidentified,
            "retests": attempts - self.unidentified - self.units,
            "first_pass_yield_percent": 100 * self.first_passes / self.units if self.units else None,
            "verdicts": {
                verdict: self.verdicts[verdict] for verdict in ("pass", "fail", "error", "inconclusive")
            },
            "causes": dict(self.causes.most_common()),
            "margins_db": {
                rule: {"min": m.least, "mean": m.total / m.count} for rule, m in sorted(self.margins.items())
            },
        }


class _Population:
    def __init__(self) -> None:
        self._all = _Group()
        self._lots: dict[str, _Group] = defaultdict(_Group)
        self._firmware: dict[str, _Group] = defaultdict(_Group)
        self._first: dict[str, _First] = {}
        self._twins: set[str] = set()  # the first of two twins may have passed before the second appeared

    def _groups(self, attempt: _First) -> tuple[_Group, ...]:
        return self._all, self._lots[attempt.lot], self._firmware[attempt.firmware]

    def add(self, record: Record) -> None:
        unit, verdict = record["unit"], record["verdict"]
        lot, firmware = sys.intern(record["lot"] or ""), sys.intern(unit["firmware"] or "")
        attempt = _First(record["time"], verdict == "pass", lot, firmware)
        required = [check for check in record["checks"] if check["required"]]
        margins = [
            (check["rule"], check["margin_db"]) for check in required if check["margin_db"] is not None
        ]
        causes = {check["rule"] for check in required if check["verdict"] == verdict == "fail"}
        if verdict in ("error", "inconclusive"):
            causes = {record["error_code"] or verdict}
        for group in self._groups(attempt):
            group.add(record, causes, margins)
        if (serial := unit["serial"]) is not None:
            self._first[serial] = min(attempt, self._first.get(serial, attempt))
            if record["error_code"] == "duplicate-serial":
                self._twins.add(serial)

    def figures(self) -> dict[str, Any]:
        for serial, attempt in self._first.items():
            for group in self._groups(attempt):
                group.units += 1
                group.first_passes += attempt.passed and serial not in self._twins
        return self._all.figures() | {
            "by_lot": {name: group.figures() for name, group in sorted(self._lots.items())},
            "by_firmware": {name: group.figures() for name, group in sorted(self._firmware.items())},
        }


def summarise(records: Iterable[Record]) -> dict[str, Any]:
    """The figures of real units, with those of simulated ones apart under "simulated"."""
    real, simulated = _Population(), _Population()
    for record in records:
        (simulated if record["simulated"] else real).add(record)
    return real.figures() | {"simulated": simulated.figures()}
