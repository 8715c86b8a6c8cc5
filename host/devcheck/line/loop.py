"""Running a station's fixtures side by side, each on its own thread."""

import queue
import threading
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from functools import partial

from devcheck.errors import DeviceError, Interrupted
from devcheck.line.fixture import SCAN, WAITING, Fixture, Station, as_twin, as_unlabelled
from devcheck.line.recorder import Update
from devcheck.result import Result

SCANNER = "scanner"
_TICK_S = 0.1
_TWIN_GRACE_S = 0.25


def run(
    jobs: Sequence[Callable[[], None]], station: Station, updates: "queue.Queue[Update | None]"
) -> Generator[Update | None, None, None]:
    """Each update until all jobs end, and None at every idle tick. A job's exception is raised here."""
    failures: list[Exception] = []

    def guarded(job: Callable[[], None]) -> None:
        try:
            job()
        except Exception as error:
            failures.append(error)
        updates.put(None)

    threads = [threading.Thread(target=guarded, args=(job,), daemon=True) for job in jobs]
    for thread in threads:
        thread.start()
    running = len(threads)
    try:
        while running:
            try:
                update = updates.get(timeout=_TICK_S)
                running -= update is None
            except queue.Empty:
                update = None
            if failures:
                raise failures[0]
            yield update
    finally:
        station.stop.set()
        ends = time.monotonic() + 0.5  # time to finish a record that is being written
        for thread in threads:
            thread.join(max(0, ends - time.monotonic()))


def all_shift(ports: Sequence[str], station: Station) -> list[Callable[[], None]]:
    def expire_labels() -> None:
        while not station.stop.wait(_TICK_S):
            for label in station.seats.unanswered_labels():
                error = DeviceError("silent", f"No unit answered as {label}. Check that it is seated and on.")
                station.finish(SCANNER, station.checker.unread(SCANNER, error), label)

    return [*(Fixture(port, station).watch for port in ports), expire_labels]


def record_waiting_labels(station: Station) -> None:
    """At the end of a shift, a label that no unit has answered is an interrupted attempt."""
    for label in station.seats.unanswered_labels(0):
        station.recorder.finish(SCANNER, station.checker.unread(SCANNER, Interrupted()), label)


class Once:
    """Each port is checked once, whether or not a unit is there. The end of the process closes the ports."""

    def __init__(self, ports: Sequence[str], station: Station) -> None:
        self._station, self._unread = station, set(ports)
        self._all_read, self._lock = threading.Event(), threading.Lock()
        self._finished: dict[str, Result] = {}
        self.jobs: list[Callable[[], None]] = [partial(self._check, Fixture(port, station)) for port in ports]

    def _check(self, fixture: Fixture) -> None:
        station, name = self._station, fixture.name
        found = fixture.read()
        result = found if isinstance(found, Result) else station.checker.result(name, [found])
        station.seats.sit(name, result.unit.serial, time.monotonic())
        with self._lock:
            if name not in self._unread:
                return  # already recorded as interrupted
            self._unread.remove(name)
            if not self._unread:
                self._all_read.set()
        # A moment for a twin to answer, so that neither of the two is shown as a pass first.
        self._all_read.wait(_TWIN_GRACE_S)
        label = station.seats.take_label(result.unit.serial, needs_one=True, may_be_late=False)
        if station.require_label and label is None and result.error is None:
            result = as_unlabelled(result)
        twins = list(station.seats.twins(name))
        station.finish(name, as_twin(result, twins) if twins else result, label)
        # A twin may come late. Whichever of the two gets here last withdraws the verdict already shown.
        with self._lock:
            if not twins:
                self._finished[name] = result
            group = [name, *station.seats.twins(name)]
            withdrawn = {
                port: self._finished.pop(port) for port in group if port in self._finished and group[1:]
            }
        for port, earlier in withdrawn.items():
            station.finish(port, as_twin(earlier, [other for other in group if other != port]))

    def record_interruption(self) -> None:
        with self._lock:
            unread, self._unread = self._unread, set()
        for name in unread:
            self._station.recorder.finish(name, self._station.checker.unread(name, Interrupted()))


def by_label(name: str, labels: Iterator[str], station: Station) -> Callable[[], None]:
    """Over BLE each scanned label is one check. `{label}` in the name stands for the label."""
    from devcheck.sources.unit.ask import over_ble
    from devcheck.sources.unit.ble_search import DEFAULT_TIMEOUT_S, read_chosen

    ask, fixture = over_ble(station.checker.profile), f"BLE {name}"

    def job() -> None:
        station.show(Update(fixture, SCAN))
        for label in labels:
            station.show(Update(fixture, f"{WAITING} for {label}"))
            attempt = station.attempt(fixture, station.link.timeout_s or DEFAULT_TIMEOUT_S)
            read = partial(read_chosen, name.replace("{label}", label), label, attempt, ask)
            station.finish(fixture, station.checker.read(fixture, attempt, read), label)

    return job
