"""47 CFR 1.1310: maximum permissible exposure, for mobile and fixed use."""

import math

from devcheck.exposure import tables
from devcheck.exposure.rule import CONDUCTED, Limit, Route, Rule, Score
from devcheck.exposure.units import figure, linear, near_field_mm
from devcheck.profile.model import Exposure


def _limit(frequency_mhz: float, exposure: Exposure, gain_dbi: float) -> Limit | None:
    """As in filed reports, the power is that into the antenna; the gain enters through the density."""
    limit_mw_cm2 = tables.look_up(tables.FCC_MPE_MW_CM2[exposure.population], frequency_mhz)
    least_mm = max(200, near_field_mm(frequency_mhz))
    if limit_mw_cm2 is None or exposure.distance_mm < least_mm or exposure.condition == "implant":
        return None
    radius_cm, gain = exposure.distance_mm / 10, linear(gain_dbi)
    sphere_cm2 = 4 * math.pi * radius_cm**2

    def score(power_mw: float) -> Score:
        density = power_mw * gain / sphere_cm2
        return Score(
            {"power_density_mw_cm2": density, "limit_mw_cm2": limit_mw_cm2},
            f"{figure(power_mw * gain)} mW EIRP / (4π × ({figure(radius_cm)} cm)²) = {figure(density, 4)} "
            f"against {figure(limit_mw_cm2, 4)} mW/cm²",
        )

    working = f"{figure(limit_mw_cm2, 4)} mW/cm² × 4π × ({figure(radius_cm)} cm)² / {figure(gain)}"
    return Limit(frequency_mhz, limit_mw_cm2 * sphere_cm2 / gain, CONDUCTED, "Table 1", working, score=score)


RULE = Rule(
    id="fcc-1.1310",
    regulator="FCC",
    summary="US: 47 CFR 1.1310 (MPE), at 20 cm or more",
    title="FCC maximum permissible exposure, 47 CFR 1.1310, Table 1",
    edition="Text of 2020",
    formula="S = EIRP / (4π R²) ≤ 1 mW/cm² from 1500 MHz, f / 1500 from 300 MHz, by table elsewhere; "
    "occupational limits are five times these.",
    quantity="Far-field power density from time-averaged EIRP with tune-up.",
    coverage="0.3 MHz to 100 GHz, at 200 mm or more and at least a wavelength / 2π, which is farther below "
    "239 MHz; not implants.",
    sourcing="Read in the CFR's own text of 2020.",
    routes=(Route(_limit, lambda exposure: tables.edges(tables.FCC_MPE_MW_CM2[exposure.population])),),
)
