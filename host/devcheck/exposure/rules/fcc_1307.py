"""47 CFR 1.1307(b)(3) with KDB 447498 D04: three routes to exemption, of which one suffices."""

import math

from devcheck.exposure import tables
from devcheck.exposure.rule import CONDUCTED, UNVERIFIED, Limit, Route, Rule, Sum, erp, or_conducted
from devcheck.exposure.units import below, figure, near_field_mm
from devcheck.profile.model import Exposure


def _one_milliwatt(frequency_mhz: float, _exposure: Exposure, _gain_dbi: float) -> Limit | None:
    if not 0.1 <= frequency_mhz <= 100_000:
        return None
    return Limit(frequency_mhz, tables.FCC_BLANKET_MW, CONDUCTED, "(b)(3)(i)(A), 1 mW", "at any distance")


def _sar_based(frequency_mhz: float, exposure: Exposure, gain_dbi: float) -> Limit | None:
    erp_20cm_mw = tables.look_up(tables.FCC_ERP_20CM_MW, frequency_mhz)
    if erp_20cm_mw is None or exposure.distance_mm > 400 or exposure.condition == "implant":
        return None
    distance_cm = min(max(exposure.distance_mm, 5), 200) / 10
    exponent = -math.log10(60 / (erp_20cm_mw * math.sqrt(frequency_mhz / 1000)))
    limit_mw = erp_20cm_mw * (distance_cm / 20) ** exponent
    working = f"{figure(erp_20cm_mw)} mW × ({figure(distance_cm)} cm / 20 cm)^{figure(exponent, 4)}"
    notes: tuple[str, ...] = ()
    if exposure.condition == "limb" and exposure.distance_mm <= 200:  # beyond, the limit is not one of SAR
        limit_mw *= tables.FCC_LIMB_FACTOR
        working += f" × {tables.FCC_LIMB_FACTOR}"
        notes = (f"the limb factor has {UNVERIFIED}",)
    return Limit(
        frequency_mhz, limit_mw, or_conducted(erp(gain_dbi)), "(b)(3)(i)(B), SAR-based", working, notes
    )


def _mpe_based(frequency_mhz: float, exposure: Exposure, gain_dbi: float) -> Limit | None:
    watts_per_m2 = tables.look_up(tables.FCC_ERP_THRESHOLD_W, frequency_mhz)
    if (
        watts_per_m2 is None
        or exposure.distance_mm < near_field_mm(frequency_mhz)
        or exposure.condition == "implant"
    ):
        return None
    distance_m = exposure.distance_mm / 1000
    working = f"{figure(watts_per_m2)} W × ({figure(distance_m, 5)} m)²"
    limit_mw = 1000 * watts_per_m2 * distance_m**2
    return Limit(frequency_mhz, limit_mw, erp(gain_dbi), "(b)(3)(i)(C), MPE-based", working)


_A = Route(_one_milliwatt, lambda _: (0.1, 100_000))
_B = Route(_sar_based, lambda _: tables.edges(tables.FCC_ERP_20CM_MW))
_C = Route(_mpe_based, lambda _: tables.edges(tables.FCC_ERP_THRESHOLD_W))

RULE = Rule(
    id="fcc-1.1307",
    regulator="FCC",
    summary="US: 47 CFR 1.1307(b)(3) or KDB 447498 D04, since 2021",
    title="FCC exemption, 47 CFR 1.1307(b)(3) with KDB 447498 D04",
    edition="In force since 2021-05-03; D04 Interim v01, 2021-11-29",
    formula="(A) P ≤ 1 mW. (B) P ≤ E × (d / 20 cm)^x, with x = -log10(60 / (E √f GHz)), E = 3060 mW "
    "(2040 f below 1.5 GHz) and d held within 0.5 to 20 cm; limb × 2.5 to 20 cm. (C) ERP ≤ 19.2 R² W from 1.5 GHz, "
    "by table elsewhere. The route with most margin is reported. Several radios: under 1 mW in all, or the "
    "(B) and (C) ratios sum to at most 1.",
    quantity="Time-averaged, with tune-up: (A) conducted; (B) the greater of conducted and ERP; (C) ERP.",
    coverage="(A) 0.1 MHz to 100 GHz, and the only route for implants. (B) 300 to 6000 MHz, to 400 mm. "
    "(C) 0.3 MHz to 100 GHz, from a wavelength / 2π. No occupational factor.",
    sourcing=f"Two transcriptions of the CFR and filed reports agree. The limb factor has {UNVERIFIED}",
    routes=(_A, _B, _C),
    # (ii)(A) also exempts 1 mW sources 2 cm apart, but a profile does not state antenna spacing.
    sums=(Sum("(b)(3)(ii)(A), under 1 mW in all", (_A,), below(1)), Sum("(b)(3)(ii)(B)", (_B, _C))),
)
