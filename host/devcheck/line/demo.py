"""Simulated fixtures in which units come, pass or fail, and go."""

import contextlib
import time
from collections.abc import Iterator

from devcheck.simulator import SimulatedUnit, serving

_FIXTURES = 4
_CYCLE_S, _SEATED_S = 9.0, 6.5
_STAGGER_S = 0.5
# Two units in each thirteen are bad. That number shares no factor with the fixtures', so the place varies.
_ROUND, _LOUD, _BLANK = 13, 2, 9


class _Fixture:
    def __init__(self, index: int) -> None:
        self._index, self._started = index, time.monotonic()
        self._unit: tuple[int, SimulatedUnit] | None = None

    def answer(self, data: bytes) -> bytes:
        cycle, into_s = divmod(time.monotonic() - self._started, _CYCLE_S)
        if into_s >= _SEATED_S or (cycle and into_s < self._index * _STAGGER_S):
            return b""
        number = int(cycle) * _FIXTURES + self._index
        if self._unit is None or self._unit[0] != number:
            fate = number % _ROUND
            serial = "FFFFFFFF" if fate == _BLANK else f"SIM-{number + 1:04d}"
            self._unit = number, SimulatedUnit(serial=serial, power_dbm=8 if fate == _LOUD else 0)
        return self._unit[1].answer(data)


@contextlib.contextmanager
def fixtures() -> Iterator[dict[str, str]]:
    """The port of each fixture, by name."""
    with contextlib.ExitStack() as stack:
        yield {f"simulated-{n + 1}": stack.enter_context(serving(_Fixture(n))) for n in range(_FIXTURES)}
