"""Limits on the power of a Bluetooth LE burst at 2.4 GHz. They hold at any distance and any duty cycle."""

from collections.abc import Callable
from functools import partial

from devcheck.exposure import tables
from devcheck.exposure.rule import CONDUCTED, UNVERIFIED, Limit, Route, Rule, eirp
from devcheck.exposure.units import figure, linear
from devcheck.profile.model import Exposure

_NOT_ALL = ("power density and band edges are not checked, and can set a lower limit.",)


def _in_band(limit: Callable[[float, float], Limit]) -> tuple[Route, ...]:
    low, high = tables.ISM_BAND_MHZ

    def limit_at(frequency_mhz: float, _exposure: Exposure, gain_dbi: float) -> Limit | None:
        return limit(frequency_mhz, gain_dbi) if low <= frequency_mhz <= high else None

    return (Route(limit_at, lambda _: tables.ISM_BAND_MHZ),)


def _fcc(frequency_mhz: float, gain_dbi: float) -> Limit:
    excess_db = gain_dbi - tables.FCC_15247_GAIN_DBI
    if excess_db <= 0:
        return Limit(frequency_mhz, tables.FCC_15247_MW, CONDUCTED, "(b)(3)", "1 W", _NOT_ALL)
    working = f"1 W less {figure(excess_db)} dB for gain above 6 dBi"
    return Limit(
        frequency_mhz, tables.FCC_15247_MW / linear(excess_db), CONDUCTED, "(b)(4)", working, _NOT_ALL
    )


def _ised(frequency_mhz: float, gain_dbi: float) -> Limit:
    notes = (*_NOT_ALL, f"the limit has {UNVERIFIED}")
    both = (
        Limit(frequency_mhz, tables.RSS247_MW, CONDUCTED, "digital systems", "1 W", notes),
        Limit(frequency_mhz, tables.RSS247_EIRP_MW, eirp(gain_dbi), "digital systems", "4 W", notes),
    )
    return min(both, key=lambda limit: limit.allowed_mw)


def _etsi(frequency_mhz: float, gain_dbi: float, *, hopping: bool) -> Limit:
    if hopping:
        note = "20 dBm applies because the profile says that the radio was assessed as frequency hopping."
        return Limit(frequency_mhz, tables.EN300328_MW, eirp(gain_dbi), "output power", "20 dBm", (note,))
    note = "a radio that the lab assessed as frequency hopping may have 20 dBm: set frequency_hopping."
    working = "10 dBm per MHz, all of the power being in 1 MHz"
    return Limit(frequency_mhz, tables.EN300328_MW_PER_MHZ, eirp(gain_dbi), "power density", working, (note,))


_COVERAGE = "Bluetooth LE within 2400 to 2483.5 MHz, at any distance. Each radio is checked alone."
_DIGITAL = " It must be filed as a digital system (DTS), as is usual; a hopping system may have only 125 mW."

FCC = Rule(
    id="fcc-15.247",
    regulator="FCC",
    summary="US: 47 CFR 15.247, 30 dBm",
    title="FCC output power, 47 CFR 15.247(b)(3) and (b)(4)",
    edition="Text of 2020",
    formula="P ≤ 30 dBm (1 W), less 1 dB for each dB of antenna gain above 6 dBi.",
    quantity="Conducted power during a burst, with tune-up. The duty cycle earns no credit.",
    coverage=_COVERAGE + _DIGITAL,
    sourcing="Read in the CFR's own text of 2020.",
    routes=_in_band(_fcc),
    burst=True,
)

ISED = Rule(
    id="ised-rss247",
    regulator="ISED",
    summary="Canada: RSS-247, 30 dBm and 36 dBm EIRP",
    title="ISED output power, RSS-247, digital transmission systems",
    edition="Issue 4, 2025-07-24",
    formula="P ≤ 30 dBm (1 W) conducted, and EIRP ≤ 4 W (36.02 dBm).",
    quantity="Conducted power and EIRP during a burst, with tune-up. The duty cycle earns no credit.",
    coverage=_COVERAGE + _DIGITAL,
    sourcing="One informal source quotes both figures for the 902 MHz band, and another gives 36 dBm. For "
    f"2.4 GHz and Issue 4 they were recalled by a model and have {UNVERIFIED}",
    routes=_in_band(_ised),
    burst=True,
)

ETSI = Rule(
    id="en300328",
    regulator="EU",
    summary="EU and UK: EN 300 328, 10 dBm EIRP",
    title="EU and UK output power and power density, EN 300 328",
    edition="V2.2.2",
    formula="EIRP ≤ 10 dBm, since the limit is 10 dBm per MHz and a channel is about 1 MHz wide. If the lab "
    "assessed the radio as adaptive frequency hopping, EIRP ≤ 20 dBm.",
    quantity="EIRP during a burst, with tune-up. The duty cycle earns no credit.",
    coverage=_COVERAGE,
    sourcing="Both figures are in Silicon Labs' guidance and in a radio maker's manual, and the 20 dBm is "
    "quoted from the standard in a third text. The standard itself was not read.",
    routes=_in_band(partial(_etsi, hopping=False)),
    hopping_routes=_in_band(partial(_etsi, hopping=True)),
    burst=True,
)
