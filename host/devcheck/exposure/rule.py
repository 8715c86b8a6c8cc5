"""The shape that every rule has, and the search for its worst frequency in a band."""

import functools
import math
import re
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

from devcheck.evidence import Band
from devcheck.exposure.units import DIPOLE_GAIN_DBI, linear
from devcheck.profile.model import Exposure, RadioProfile

UNVERIFIED = "not been compared with the published text."
_NOT_BLE = r"(?i)wi.?fi|wlan|802|15.?4|zigbee|thread|classic|edr|lora|esb|gazell|proprietary"


class Quantity(NamedTuple):
    """The power that a rule compares, as a multiple of time-averaged conducted power."""

    name: str
    factor: float


CONDUCTED = Quantity("conducted", 1.0)


def eirp(gain_dbi: float) -> Quantity:
    return Quantity("EIRP", linear(gain_dbi))


def erp(gain_dbi: float) -> Quantity:
    return Quantity("ERP", linear(gain_dbi - DIPOLE_GAIN_DBI))


def or_conducted(radiated: Quantity) -> Quantity:
    """The greater of a radiated power and the conducted power."""
    return radiated if radiated.factor > 1 else CONDUCTED


class Score(NamedTuple):
    """For a rule that states its result in other terms than mW."""

    fields: Mapping[str, float]  # of the Check
    working: str
    notes: tuple[str, ...] = ()


class Limit(NamedTuple):
    frequency_mhz: float
    limit_mw: float
    quantity: Quantity
    clause: str
    working: str
    notes: tuple[str, ...] = ()
    rounded_mw: float | None = None  # the most that passes, where the rule's rounding moves it
    score: Callable[[float], Score] | None = None  # from the compared power, mW
    unassessed: str | None = None  # what else the rule asks for here; the limit can then only fail a radio

    @property
    def allowed_mw(self) -> float:
        """The highest time-averaged conducted power that passes."""
        return (self.limit_mw if self.rounded_mw is None else self.rounded_mw) / self.quantity.factor


class Route(NamedTuple):
    """One way to be exempt. Between its turning points the limit only rises or only falls with frequency."""

    limit_at: Callable[[float, Exposure, float], Limit | None]  # MHz, exposure, dBi; None if not covered
    turning_points: Callable[[Exposure], Iterable[float]]


class Sum(NamedTuple):
    """One way for several radios to be exempt together: each adds its best ratio among `routes`."""

    clause: str
    routes: tuple[Route, ...]
    limit: float = 1.0


class Rule(NamedTuple):
    id: str
    regulator: str
    summary: str  # how to recognise it in a lab report
    title: str
    edition: str
    formula: str
    quantity: str
    coverage: str
    sourcing: str
    routes: tuple[Route, ...]
    sums: tuple[Sum, ...] = ()  # none: the plain sum of ratios
    burst: bool = False  # a limit on a transmitter, not on exposure: no duty credit, and no sum over radios
    hopping_routes: tuple[Route, ...] = ()  # in place of `routes`, for a radio assessed as frequency hopping

    def routes_for(self, radio: RadioProfile) -> tuple[Route, ...]:
        """None at all where the rule is for Bluetooth LE and the radio's name says that it is not."""
        if self.burst and re.search(_NOT_BLE, radio.name):
            return ()
        return (radio.frequency_hopping and self.hopping_routes) or self.routes


class BandLimit(NamedTuple):
    limit: Limit | None  # the strictest in the covered part of the band
    covered: bool  # all of the band


@functools.lru_cache(256)
def band_limit(routes: tuple[Route, ...], band_mhz: Band, exposure: Exposure, gain_dbi: float) -> BandLimit:
    """The limit at the worst frequency, by the most generous route that covers the whole band."""
    found = [_strictest(route, band_mhz, exposure, gain_dbi) for route in routes]
    return max(
        found, key=lambda b: (b.covered, b.limit.allowed_mw if b.limit else 0), default=BandLimit(None, False)
    )


def _strictest(route: Route, band_mhz: Band, exposure: Exposure, gain_dbi: float) -> BandLimit:
    low, high = band_mhz
    frequencies = [high, low]
    for point in route.turning_points(exposure):
        if low <= point <= high:  # a limit may jump or end here, so look at both sides too
            frequencies += [point, max(low, math.nextafter(point, 0)), min(high, math.nextafter(point, 1e9))]
    limits = [route.limit_at(f, exposure, gain_dbi) for f in frequencies]
    strictest = min(filter(None, limits), key=lambda x: (x.allowed_mw, x.limit_mw), default=None)
    return BandLimit(strictest, all(limit and not limit.unassessed for limit in limits))
