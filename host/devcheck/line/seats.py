"""What the fixtures of one station must know of each other: which unit is where, and the scanned labels."""

import threading
import time
from collections.abc import Iterable
from dataclasses import dataclass

LABEL_WAIT_S = 30.0
_MAX_LABELS = 1000


@dataclass
class _Seat:
    serial: str | None
    first_answered: float
    last_asked: float  # when the latest read that it answered began


class Seats:
    def __init__(self, fixtures: Iterable[str]) -> None:
        self._seats: dict[str, _Seat | None] = dict.fromkeys(fixtures)
        self._labels: dict[str, float] = {}  # with the time of scanning, oldest first
        self._lock = threading.Lock()
        self.scans = 0

    def sit(self, fixture: str, serial: str | None, asked: float) -> None:
        with self._lock:
            if (seat := self._seats[fixture]) and seat.serial == serial:
                seat.last_asked = asked
            else:
                self._seats[fixture] = _Seat(serial, time.monotonic(), asked)

    def leave(self, fixture: str) -> None:
        with self._lock:
            self._seats[fixture] = None

    def twins(self, fixture: str) -> dict[str, bool]:
        """Other fixtures that hold this one's serial number, and whether that is proved.

        A unit that was just moved still seems to be where it was. Two units are proved only when each has
        answered again since the other first did.
        """
        with self._lock:
            mine = self._seats[fixture]
            if mine is None or mine.serial is None:
                return {}
            return {
                name: seat.first_answered < mine.last_asked and mine.first_answered < seat.last_asked
                for name, seat in self._seats.items()
                if seat and seat is not mine and seat.serial == mine.serial
            }

    def scanned(self, label: str) -> None:
        with self._lock:
            self.scans += 1
            if len(self._labels) < _MAX_LABELS:
                self._labels[label] = time.monotonic()

    def labels(self) -> list[str]:
        with self._lock:
            return list(self._labels)

    def take_label(self, serial: str | None, *, needs_one: bool, may_be_late: bool) -> str | None:
        """The unit's own label if it was scanned; else the oldest that can only have been meant for it."""
        with self._lock:
            if serial is not None and self._labels.pop(serial, None) is not None:
                return serial
            if not (needs_one or (may_be_late and all(self._seats.values()))):
                return None
            present = {seat.serial for seat in self._seats.values() if seat}
            label = next((label for label in self._labels if label not in present), None)
            if label is not None:
                del self._labels[label]
            return label

    def unanswered_labels(self, wait_s: float = LABEL_WAIT_S) -> list[str]:
        """Removes and gives the labels for which no unit came."""
        with self._lock:
            old = [label for label, at in self._labels.items() if time.monotonic() - at >= wait_s]
            for label in old:
                del self._labels[label]
            return old
