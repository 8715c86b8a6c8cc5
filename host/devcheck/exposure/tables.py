"""Every figure taken from a standard, laid out to be read against it. docs/rules.md gives the sources."""

from collections.abc import Callable

# From MHz, to MHz, and the value as a function of f in MHz.
Ranges = tuple[tuple[float, float, Callable[[float], float]], ...]

# KDB 447498 D01 v06, 4.3.1: the numeric threshold for 1-g and for 10-g extremity SAR.
KDB_THRESHOLD = {"body": 3.0, "limb": 7.5}

# 47 CFR 1.1307(b)(3)(i)(A).
FCC_BLANKET_MW = 1.0

# 47 CFR 1.1307(b)(3)(i)(B): ERP at 20 cm, mW.
FCC_ERP_20CM_MW: Ranges = (
    (300, 1500, lambda f: 2040 * f / 1000),
    (1500, 6000, lambda f: 3060),
)

# KDB 447498 D04: extremities, to 20 cm. Not compared with the published text.
FCC_LIMB_FACTOR = 2.5

# 47 CFR 1.1307(b)(3)(i)(C), Table 1: threshold ERP in W, per square metre of R.
FCC_ERP_THRESHOLD_W: Ranges = (
    (0.3, 1.34, lambda f: 1920),
    (1.34, 30, lambda f: 3450 / f**2),
    (30, 300, lambda f: 3.83),
    (300, 1500, lambda f: 0.0128 * f),
    (1500, 100_000, lambda f: 19.2),
)

# 47 CFR 1.1310, Table 1: power density, mW/cm2.
FCC_MPE_MW_CM2: dict[str, Ranges] = {
    "occupational": (
        (0.3, 3, lambda f: 100),
        (3, 30, lambda f: 900 / f**2),
        (30, 300, lambda f: 1.0),
        (300, 1500, lambda f: f / 300),
        (1500, 100_000, lambda f: 5),
    ),
    "general": (
        (0.3, 1.34, lambda f: 100),
        (1.34, 30, lambda f: 180 / f**2),
        (30, 300, lambda f: 0.2),
        (300, 1500, lambda f: f / 1500),
        (1500, 100_000, lambda f: 1.0),
    ),
}

# fmt: off
RSS102_DISTANCES_MM = (
            5,  10,  15,  20,  25,  30,  35,  40,  45,  50)

# RSS-102 Issue 5, Table 1, mW. The first row also serves below 300 MHz.
RSS102_5_MW = {
     300: (71, 101, 132, 162, 193, 223, 254, 284, 315, 345),
     450: (52,  70,  88, 106, 123, 141, 159, 177, 195, 213),
     835: (17,  30,  42,  55,  67,  80,  92, 105, 117, 130),
    1900: ( 7,  10,  18,  34,  60,  99, 153, 225, 316, 431),
    2450: ( 4,   7,  15,  30,  52,  83, 123, 173, 235, 309),
    3500: ( 2,   6,  16,  32,  55,  86, 124, 170, 225, 290),
    5800: ( 1,   6,  15,  27,  41,  56,  71,  85,  97, 106),
}

# RSS-102 Issue 6, Table 11, mW. Not compared with the published text.
RSS102_6_MW = {
     300: (45, 116, 139, 163, 189, 216, 246, 280, 319, 362),
     450: (32,  71,  87, 104, 124, 147, 175, 208, 248, 296),
     835: (21,  32,  41,  54,  72,  96, 129, 172, 228, 298),
    1900: ( 6,  10,  18,  33,  57,  92, 138, 194, 257, 323),
    2450: ( 3,   7,  16,  32,  56,  89, 128, 170, 209, 245),
    3500: ( 2,   6,  15,  29,  50,  72,  94, 114, 134, 158),
    5800: ( 1,   5,  13,  23,  32,  41,  54,  74, 102, 128),
}
# fmt: on

RSS102_NERVE_STIMULATION_MHZ = 10.0  # below this, meeting a power limit is not enough
RSS102_LIMB_FACTOR = 2.5
RSS102_CONTROLLED_FACTOR = 5.0  # not compared with the published text
RSS102_IMPLANT_MW = 1.0  # not compared with the published text
RSS102_6_TO_30_GHZ_MW = 1.0  # ISED Notice 2021-DRS0005

# RSS-102 Issue 5, 2.5.2 and Issue 6, 6.6: EIRP in W beyond 20 cm. A range excludes its upper end.
RSS102_EIRP_W: Ranges = (
    (0, 20, lambda f: 1),
    (20, 48, lambda f: 4.49 / f**0.5),
    (48, 300, lambda f: 0.6),
    (300, 6000, lambda f: 0.0131 * f**0.6834),
    (6000, float("inf"), lambda f: 5),
)

# EN 62479:2010 low-power exclusion, mW. Only the first has been seen in a source.
EN62479_MW = {
    ("general", "body"): 20.0,
    ("general", "limb"): 40.0,
    ("occupational", "body"): 100.0,
    ("occupational", "limb"): 200.0,
}


def look_up(ranges: Ranges, frequency_mhz: float) -> float | None:
    """The value at a frequency; where two ranges meet, the lower."""
    return min(
        (value(frequency_mhz) for low, high, value in ranges if low <= frequency_mhz <= high), default=None
    )


def edges(ranges: Ranges) -> tuple[float, ...]:
    return (ranges[0][0], *(high for _, high, _ in ranges))


# Output power in the 2.4 GHz band.
ISM_BAND_MHZ = (2400.0, 2483.5)
FCC_15247_MW = 1000.0
FCC_15247_GAIN_DBI = 6.0
RSS247_MW = 1000.0
RSS247_EIRP_MW = 4000.0
EN300328_MW = 100.0
EN300328_MW_PER_MHZ = 10.0
