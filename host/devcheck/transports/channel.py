"""What every live source shares: a byte channel, one deadline, and a transcript."""

import math
import time
from collections.abc import Callable
from typing import Protocol

from devcheck.text import excerpt

POLL_S = 0.05
_TAIL_BYTES = 4096

Trace = Callable[[str], None]


class Channel(Protocol):
    """A byte stream to one unit. Both methods raise DevcheckError once the unit is gone."""

    def send(self, data: bytes) -> None: ...

    def receive(self) -> bytes:
        """Whatever has arrived; empty after waiting about POLL_S in vain."""


class Attempt:
    """One try at reading one unit: its deadline, and what was heard."""

    def __init__(self, where: str, timeout_s: float, trace: Trace | None = None) -> None:
        self.where, self.timeout_s, self._trace = where, timeout_s, trace
        self._started = self._timed_from = time.monotonic()
        self.tail = b""  # the last bytes received

    @property
    def left_s(self) -> float:
        return self._timed_from + self.timeout_s - time.monotonic()

    def restart_clock(self) -> None:
        self._timed_from = time.monotonic()

    def give_up(self) -> None:
        """End the attempt as if its time had run out."""
        self._timed_from = -math.inf

    def note(self, event: str) -> None:
        if self._trace:
            self._trace(f"{time.monotonic() - self._started:8.3f} {event}")

    def sent(self, data: bytes) -> None:
        self.note(f"> {excerpt(data, len(data))}")

    def received(self, data: bytes) -> bytes:
        if data:
            self.tail = (self.tail + data)[-_TAIL_BYTES:]
            if self._trace:
                self.note(f"< {excerpt(data, len(data))}")
        return data
