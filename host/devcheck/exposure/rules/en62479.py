"""EN 62479:2010: the low-power exclusion of the EU and the UK."""

from devcheck.exposure.rule import UNVERIFIED, Limit, Route, Rule, eirp, or_conducted
from devcheck.exposure.tables import EN62479_MW
from devcheck.profile.model import Exposure


def _limit(frequency_mhz: float, exposure: Exposure, gain_dbi: float) -> Limit | None:
    case = (exposure.population, exposure.condition)
    if case not in EN62479_MW or not 10 <= frequency_mhz <= 300_000:
        return None
    notes = () if case == ("general", "body") else (f"this limit has {UNVERIFIED}",)
    quantity = or_conducted(eirp(gain_dbi))
    return Limit(frequency_mhz, EN62479_MW[case], quantity, "low-power exclusion", ", ".join(case), notes)


RULE = Rule(
    id="en62479",
    regulator="EU",
    summary="EU and UK: EN 62479 or EN 50663",
    title="EU and UK low-power exclusion, EN 62479",
    edition="2010, with EN 50663:2017",
    formula="P ≤ 20 mW; limb 40 mW; occupational 100 mW, limb 200 mW.",
    quantity="Time-averaged, with tune-up: the greater of conducted power and EIRP.",
    coverage="10 MHz to 300 GHz, at any distance; not implants.",
    sourcing="The 20 mW is from three informal sources. The other limits, the frequency range and the "
    f"compared quantity have {UNVERIFIED}",
    routes=(Route(_limit, lambda _: (10, 300_000)),),
)
