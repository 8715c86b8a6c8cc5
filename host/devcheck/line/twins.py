"""One serial number on two fixtures."""

from devcheck.line.state import Held, Line, Mode, Seat
from devcheck.line.verdicts import identity

_GRACE_S = 0.25  # with --once: a moment for a twin to answer, so that neither is shown as a pass first


def of(line: Line, name: str) -> tuple[str, ...]:
    """The other fixtures that seem to hold this one's serial number."""
    seats = line.seated()
    serial = identity(seats.pop(name).seat.result)
    return tuple(other for other, state in seats.items() if serial and state.seat.serial == serial)


def find(line: Line) -> tuple[set[str], dict[str, tuple[str, ...]]]:
    """The fixtures that may yet prove to hold a twin, and those that newly have, with the twins' fixtures."""
    once, seated = line.settings.mode is Mode.ONCE, line.seated()
    serials = [state.seat.result.unit.serial for state in seated.values()]
    doubtful, proved = set(), {}
    for name, state in seated.items() if len(set(serials)) < len(serials) else ():
        seat = state.seat
        if seat.twins or identity(seat.result) is None or serials.count(seat.serial) == 1:
            continue
        others = of(line, name)
        if certain := tuple(other for other in others if once or _overlap(seat, seated[other].seat)):
            proved[name] = certain
        else:
            doubtful.add(name)
    if once and line.reading:
        doubtful |= {
            n for n, s in seated.items() if isinstance(s, Held) and line.now - s.seat.since < _GRACE_S
        }
    return doubtful, proved


def _overlap(one: Seat, other: Seat) -> bool:
    """A unit that was just moved still seems to be where it was. Two are proved only when each has answered
    again since the other first did."""
    return one.since < other.asked and other.since < one.asked
