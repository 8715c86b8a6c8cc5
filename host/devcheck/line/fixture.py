"""One serial fixture, all shift: wait for a unit, check it, wait for it to go."""

import operator
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from devcheck.checker import Checker, identified
from devcheck.errors import DevcheckError, DeviceError, SettingsError, internal_error
from devcheck.evidence import Evidence
from devcheck.line.recorder import Recorder, Update
from devcheck.line.seats import Seats
from devcheck.profile.model import Link
from devcheck.result import Result
from devcheck.sources.unit.ask import over_serial
from devcheck.transports.channel import Attempt, Trace
from devcheck.transports.serial_port import DEFAULT_TIMEOUT_S, SerialPort

WAITING, NO_PORT, SCAN, CHECKING, LABEL_MATCHES = (
    "waiting",
    "no port",
    "scan label",
    "checking",
    "label matches",
)

_POLL_S = 0.2
_GONE_AFTER_S = 1.0
_ABSENT = ("silent", "port-missing", "disconnected")


@dataclass(frozen=True)
class Station:
    """What all fixtures share."""

    checker: Checker
    link: Link
    seats: Seats
    recorder: Recorder
    show: Callable[[Update], None]
    stop: threading.Event
    require_label: bool
    trace: Trace | None

    def attempt(self, fixture: str, timeout_s: float) -> Attempt:
        trace = self.trace
        return Attempt(fixture, timeout_s, trace and (lambda line: trace(f"{fixture} {line}")))

    def finish(self, fixture: str, result: Result, label: str | None = None) -> None:
        """Nothing is shown before it is on disk."""
        self.show(self.recorder.finish(fixture, identified(result, label) if label else result, label))


class _Judged(NamedTuple):
    evidence: Evidence  # the worst that the seated unit has shown
    twins: list[str]  # the fixtures on which its serial number was seen too


def _is_news(now: Evidence, before: Evidence) -> bool:
    """A new configuration, or more power or duty. A level that merely falls must not turn a FAIL into a PASS."""

    def levels(evidence: Evidence) -> list[float]:
        pairs = ((r.configured_dbm or 0, r.duty_cap.percent if r.duty_cap else 100) for r in evidence.radios)
        return [value for pair in pairs for value in pair]

    return now.block != before.block or any(map(operator.gt, levels(now), levels(before)))


def as_twin(result: Result, others: list[str]) -> Result:
    message = (
        f"Serial number {result.unit.serial} is on {result.source} and on {', '.join(others)} at once. "
        "Set both units aside and check how they were programmed."
    )
    return result.spoilt(DeviceError("duplicate-serial", message))


def as_unlabelled(result: Result) -> Result:
    return result.spoilt(
        DeviceError("no-label", f"No label was scanned for {result.source}. Scan it, and retest.")
    )


class Fixture:
    """The port stays open between units, since opening it can reset a board."""

    def __init__(self, name: str, station: Station) -> None:
        self.name, self._station = name, station
        self._ask = over_serial(station.checker.profile)
        self._timeout_s = station.link.timeout_s or DEFAULT_TIMEOUT_S
        self._port: SerialPort | None = None
        self._state = ""
        self._judged: _Judged | None = None  # the unit whose verdict is on show...
        self._fault: str | None = None  # ...or the code of the error that is
        self._label: str | None = None  # the scanned label of the unit that is there
        self._unlabelled: Evidence | None = None  # a unit that waits for its label
        self._presence_s = min(self._timeout_s, _GONE_AFTER_S)

    def read(self, timeout_s: float | None = None) -> Evidence | Result:
        """What the unit says, or the error."""
        station = self._station
        attempt = station.attempt(self.name, timeout_s or self._timeout_s)
        try:
            self._port = self._port or SerialPort(self.name, station.link, attempt)
            return self._ask(self._port, attempt)
        except Exception as problem:  # a thread that died would leave its last verdict on show
            error = problem if isinstance(problem, DevcheckError) else internal_error(problem)
            if error.code in ("disconnected", "write-stalled", "internal"):
                self.close()  # at once, or the port comes back under another name
            return station.checker.unread(self.name, error, attempt.tail)

    def close(self) -> None:
        if self._port:
            self._port.close()
        self._port = None

    def watch(self) -> None:
        self._enter(WAITING)
        try:
            while not self._station.stop.is_set():
                if not self._look():
                    self._station.stop.wait(_POLL_S)
        finally:
            self.close()

    def _enter(self, state: str) -> None:
        if state != self._state:
            self._station.show(Update(self.name, state))
        self._state = state

    def _look(self) -> bool:
        """One read. True if it led to a verdict."""
        asked = time.monotonic()
        seated = self._judged or self._unlabelled or self._fault not in (None, "silent")
        found = self.read(self._presence_s if seated else None)
        # A [reader] may just have needed longer, so only the protocol's fault is known to be the same.
        known = (*_ABSENT, self._fault if self._station.checker.profile.reader is None else None)
        if isinstance(found, Result) and _code(found) not in known:
            # A unit may have arrived, or rebooted, just before the deadline. Give it the whole time.
            if self._judged:
                self._enter(CHECKING)
            again = self.read()
            lifted = isinstance(again, Result) and _code(again) in _ABSENT
            # If it was taken out meanwhile, its attempt still counts; a burst of noise is no unit.
            found = found if lifted and not seated and _code(found) != "noise" else again
        if (waited := self._unlabelled) and (isinstance(found, Result) or found.unit != waited.unit):
            self._unlabelled, self._state = None, ""
            self._station.finish(self.name, as_unlabelled(self._station.checker.result(self.name, [waited])))
        if isinstance(found, Result):
            self._on_error(found)
            return False
        self._presence_s = min(self._timeout_s, max(_GONE_AFTER_S, 3 * (time.monotonic() - asked)))
        return self._on_unit(found, asked)

    def _on_error(self, result: Result) -> None:
        station, code = self._station, _code(result)
        if isinstance(result.error, SettingsError):
            raise result.error
        if code == "silent":
            # An empty fixture is silent too. But a port that has just appeared has a unit behind it.
            faulty = self._state == NO_PORT or self._fault == code
        elif code == "disconnected":
            faulty = bool(result.raw) and not (self._judged or self._fault)
        else:
            faulty = code != "port-missing"
        station.seats.leave(self.name)
        self._judged = self._label = None
        if not faulty:
            self._fault = None
            self._enter(WAITING if code == "silent" else NO_PORT)
        elif self._fault is None:
            self._fault, self._state = code, ""
            station.finish(self.name, result)

    def _on_unit(self, evidence: Evidence, asked: float) -> bool:
        station, serial, before = self._station, evidence.unit.serial, self._judged
        station.seats.sit(self.name, serial, asked)
        twins = station.seats.twins(self.name)
        proved = [name for name, certain in twins.items() if certain]
        if before and before.evidence.unit != evidence.unit:
            before = self._judged = self._label = None
        earlier = before.evidence if before else self._unlabelled
        if earlier and not _is_news(evidence, earlier):
            evidence = earlier
        self._fault = None
        if before is None and twins and not proved:
            self._enter(CHECKING)
            return False
        unmatched = self._label is None or self._label != serial
        label = station.seats.take_label(serial, needs_one=before is None, may_be_late=unmatched)
        if station.require_label and not (label or self._label):
            self._unlabelled = evidence
            self._enter(SCAN)
            return False
        self._unlabelled = None
        # A late label that matches changes no verdict, unless it corrects one that did not.
        relabelled = label is not None and (label != serial or self._label not in (None, serial))
        self._label = label or self._label
        proved = (before and before.twins) or proved
        unchanged = before and before.evidence is evidence and before.twins == proved
        if unchanged and not relabelled and not self._state:
            if label:
                station.show(Update(self.name, LABEL_MATCHES))
            return False
        self._judged, self._state = _Judged(evidence, proved), ""
        result = station.checker.result(self.name, [evidence])
        station.finish(self.name, as_twin(result, proved) if proved else result, self._label)
        return True


def _code(result: Result) -> str:
    return result.error.code if result.error else ""
