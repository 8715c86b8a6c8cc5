"""Conversions, and the rounding used for comparison and display."""

import math

DIPOLE_GAIN_DBI = 2.15
# Going from mW to dBm and back loses the last digits; exactly 4 mW must still equal a 4 mW limit.
TOLERANCE = 1e-9


def linear(db: float) -> float:
    """dB to a factor, or dBm to mW."""
    return math.pow(10, db / 10)


def decibels(factor: float) -> float:
    """A factor to dB, or mW to dBm."""
    return 10 * math.log10(factor)


def at_most(value: float, limit: float) -> bool:
    return value <= limit * (1 + TOLERANCE)


def below(limit: float) -> float:
    """A limit that `at_most` treats as "less than `limit`"."""
    return limit * (1 - 10 * TOLERANCE)


def figure(value: float, places: int = 3) -> str:
    """A number without trailing zeros; a very small one keeps its leading digits."""
    if 1e-9 < abs(value) < 10 ** (1 - places):
        places = 1 - math.floor(math.log10(abs(value)))
    text = f"{value:.{places}f}".rstrip("0").rstrip(".")
    return "0" if text == "-0" else text


def floored(value: float, places: int) -> str:
    """A maximum for display: rounded down, so that the printed figure itself passes."""
    return figure(math.floor(value * 10**places + 1e-10) / 10**places, places)


def band_text(band_mhz: tuple[float, float]) -> str:
    return "-".join(dict.fromkeys(figure(edge) for edge in band_mhz)) + " MHz"


def near_field_mm(frequency_mhz: float) -> float:
    """A wavelength / 2π. Nearer than this, the fields cannot be told from the radiated power."""
    return 299_792.458 / frequency_mhz / math.tau
