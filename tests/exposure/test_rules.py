"""Each rule against lab reports, published tables and worked arithmetic."""

import csv
import json
import math
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from devcheck.evidence import DutyCap, Evidence, RadioEvidence, Unit
from devcheck.exposure.assess import assess
from devcheck.exposure.rules import RULES
from devcheck.profile.model import Exposure, Profile, RadioProfile
from support import ROOT

DATA = ROOT / "tests/data"
KDB, FCC, MPE = "fcc-kdb447498-v06", "fcc-1.1307", "fcc-1.1310"
ISED5, ISED6, EU = "ised-rss102-5", "ised-rss102-6", "en62479"


LAB_CASES = [json.loads(line) for line in (DATA / "lab-cases.jsonl").read_text().splitlines()]
# These labs print one digit above the rounded value: 4.75 dBm is 2.9854 mW, -0.25 dBm is 0.9441 mW,
# and 44.98 mW over 5026.5 cm2 is 0.008948 mW/cm2.
PRINTED_HIGH = {("ms300-bdr", "eirp_mw"), ("ms300-edr", "eirp_mw"), ("mbp50bu", "power_density_mw_cm2")}


def judge(rule, mhz=2480, mm=5, dbm=0, gain=0, duty=100, tune_up=0, **exposure):
    band = mhz if isinstance(mhz, tuple) else (mhz, mhz)
    evidence = Evidence(Unit(), (RadioEvidence("r", dbm, dbm, band, DutyCap(duty)),))
    return assess(
        evidence, Profile("", "", Exposure(mm, **exposure), (rule,), (RadioProfile("r", gain, tune_up),))
    )


def check(*arguments, **options):
    return judge(*arguments, **options).checks[0]


def dbm(mw):
    return 10 * math.log10(mw)


@pytest.mark.parametrize("case", LAB_CASES, ids=lambda case: case["id"])
def test_lab_report(case):
    keys = ("rule", "frequency_mhz", "distance_mm", "conducted_dbm", "gain_dbi", "duty_percent", "tune_up_db")
    document = judge(*(case[key] for key in keys)).to_dict()
    figures = document["radios"][0] | document["checks"][0]
    assert document["verdict"] == case["verdict"]
    for key, printed in case["printed"].items():
        step = 10.0 ** Decimal(printed).as_tuple().exponent
        expected = float(printed) - step * ((case["id"], key) in PRINTED_HIGH)
        assert figures[key] == approx(expected, abs=step / 2), key


@pytest.mark.parametrize(
    ("table", "rule", "within_mw"),
    [
        ("kdb447498-appendix-a", KDB, 0.5),
        ("kdb447498-appendix-b", KDB, 1),  # it rounds twice
        ("rss102-5-table-1", ISED5, 0),
        ("rss102-6-table-11", ISED6, 0),
    ],
)
def test_published_table(table, rule, within_mw):
    for mhz, mm, mw in cells(table):
        assert check(rule, mhz, mm).limit_mw == approx(mw, abs=within_mw), (mhz, mm)


def cells(table):
    header, *rows = csv.reader((DATA / f"{table}.csv").read_text().splitlines())
    assert rows
    return [
        (int(row[0]), int(mm[:-2]), int(mw))
        for row in rows
        for mm, mw in zip(header[1:], row[1:], strict=True)
    ]


def test_d04_table_b2():
    for mhz, mm, mw in cells("d04-table-b2"):
        assert RULES[FCC].routes[1].limit_at(mhz, Exposure(mm), 0).limit_mw == approx(mw, abs=0.5)


@pytest.mark.parametrize(
    ("rule", "case", "limit_mw", "quantity"),
    [
        (KDB, {"condition": "limb", "gain": 9}, 23.813, "conducted"),
        (KDB, {"population": "occupational"}, 9.525, "conducted"),
        (KDB, {"mhz": 10, "mm": 110}, 1028, "conducted"),  # (474 + 60 * 2/3) * 2
        (FCC, {"gain": 5}, 2.717, "ERP"),
        (FCC, {"gain": 2, "mm": 0}, 2.717, "conducted"),
        (FCC, {"gain": 9}, 1, "conducted"),  # the 1 mW route ignores gain
        (FCC, {"condition": "limb"}, 6.793, "conducted"),
        (FCC, {"condition": "implant", "mm": 50}, 1, "conducted"),
        (FCC, {"mm": 300}, 3060, "conducted"),
        (FCC, {"mm": 200, "condition": "limb"}, 7650, "conducted"),
        (FCC, {"mm": 201, "condition": "limb"}, 3060, "conducted"),
        (MPE, {"mhz": 100, "mm": 478}, 5742.4, "conducted"),  # 0.2 mW/cm2 over a sphere of 47.8 cm
        (FCC, {"mm": 1000}, 19200, "ERP"),
        (FCC, {"mhz": 100, "mm": 400}, 1, "conducted"),  # nearer than a wavelength / 2 pi = 477 mm
        (FCC, {"mhz": 100, "mm": 500}, 957.5, "ERP"),
        (MPE, {"mm": 200, "population": "occupational"}, 25132.741, "conducted"),
        (ISED5, {"gain": -3}, 3.943, "conducted"),
        (ISED5, {"mhz": 2450, "mm": 9.9, "gain": 1}, 4, "EIRP"),
        (ISED5, {"mhz": 2450, "mm": 7.5, "interpolate_distance": True}, 5.5, "conducted"),
        (ISED5, {"mhz": 2450, "mm": 200}, 309, "conducted"),
        (ISED5, {"mhz": 2450, "population": "occupational", "condition": "limb"}, 20, "conducted"),
        (ISED5, {"mhz": 100}, 71, "conducted"),
        (ISED5, {"mhz": 24000}, 1, "conducted"),
        (ISED5, {"mhz": (2402, 2480), "mm": 201, "gain": -3}, 2676.4, "EIRP"),
        (ISED5, {"mhz": (40, 100), "mm": 201}, 600, "EIRP"),
        (ISED6, {"condition": "limb", "gain": 5}, 7.429, "EIRP"),
        (ISED6, {"condition": "implant", "mhz": 403}, 1, "conducted"),
        (EU, {"gain": 5}, 20, "EIRP"),
        (EU, {"population": "occupational", "condition": "limb"}, 200, "conducted"),
    ],
)
def test_worked_limit(rule, case, limit_mw, quantity):
    found = check(rule, **case)
    assert (found.limit_mw, found.quantity) == (approx(limit_mw, rel=2e-4), quantity)


@pytest.mark.parametrize(
    ("mw", "mm", "value", "verdict", "rounding_decides"),
    [
        (9.49, 5, 2.8, "pass", False),
        (9.5, 5, 3.1, "fail", True),
        (19.4, 10, 3.0, "pass", True),
        (20, 10.5, 3.1, "fail", True),
        (20, 10.51, 2.9, "pass", False),
    ],
)
def test_kdb_rounding(mw, mm, value, verdict, rounding_decides):
    found = check(KDB, mm=mm, dbm=dbm(mw))
    assert (found.value, found.verdict, bool(found.notes)) == (value, verdict, rounding_decides)


def test_exactly_the_limit_passes():
    assert judge(ISED5, 2450, dbm=dbm(4))
    assert not judge(ISED5, 2450, dbm=dbm(4.00001))


@pytest.mark.parametrize(("mm", "mhz"), [(5, 2480), (15, 2450), (35, 2450), (40, 2480)])
def test_the_worst_frequency_may_be_inside_the_band(mm, mhz):
    assert check(ISED5, (2402, 2480), mm).frequency_mhz == mhz


@pytest.mark.parametrize(
    ("rule", "case", "named"),
    [
        (KDB, {"mhz": 7000}, FCC),
        (KDB, {"mm": 250}, MPE),
        (KDB, {"condition": "implant"}, FCC),
        (MPE, {"mm": 199}, FCC),
        (MPE, {"mhz": 1, "mm": 200}, FCC),
        (MPE, {"mhz": 100, "mm": 477}, FCC),
        (MPE, {"mhz": (100, 2480), "mm": 300}, FCC),
        (ISED6, {"mhz": (5725, 5850), "dbm": -10}, FCC),
        (EU, {"condition": "implant"}, ISED6),
    ],
)
def test_an_uncovered_case_names_a_rule_that_covers_it(rule, case, named):
    result = judge(rule, **case)
    assert result.exit_code == 4
    assert named in result.reasons[0]


@pytest.mark.parametrize("rule", [ISED5, ISED6])
@pytest.mark.parametrize("case", [{}, {"mm": 300}, {"condition": "implant"}])
def test_ised_passes_nothing_where_nerve_stimulation_applies(rule, case):
    for mhz in (0.125, 6.78, (9.9, 20)):
        result = judge(rule, mhz, dbm=-10, **case)
        assert (result.exit_code, "nerve stimulation" in result.reasons[0]) == (4, True)
    assert judge(rule, 6.78, dbm=40, **case).exit_code == 1
    assert judge(rule, 13.56, dbm=-10, **case)


@pytest.mark.parametrize(
    ("rule", "case", "flagged"),
    [
        (ISED6, {}, True),
        (ISED6, {"mm": 300}, True),
        (ISED5, {"condition": "limb"}, False),
        (ISED5, {"condition": "implant"}, True),
        (ISED5, {"population": "occupational"}, True),
        (FCC, {}, False),
        (FCC, {"condition": "limb"}, True),
        (EU, {"condition": "limb"}, True),
    ],
)
def test_unverified_figures_say_so(rule, case, flagged):
    assert any("not been compared with the published text" in n for n in check(rule, **case).notes) == flagged


FREQUENCIES = st.floats(0.1, 7000) | st.floats(2300, 2600) | st.sampled_from([100, 300, 1500, 5800, 6000])
CASES = st.fixed_dictionaries(
    {
        "rule": st.sampled_from(list(RULES)),
        "mhz": st.tuples(FREQUENCIES, FREQUENCIES).map(lambda pair: tuple(sorted(pair))),
        "mm": st.floats(0, 60) | st.floats(0, 600),
        "dbm": st.floats(-10, 40),
        "gain": st.floats(-5, 10),
        "duty": st.floats(1, 100),
        "tune_up": st.floats(0, 3),
        "condition": st.sampled_from(["body", "body", "limb", "implant"]),
        "population": st.sampled_from(["general", "occupational"]),
        "interpolate_distance": st.booleans(),
    }
)


@settings(max_examples=400)
@given(CASES, st.floats(0, 1))
def test_a_worse_case_never_turns_into_a_pass(case, part):
    if judge(**case):
        return
    low, high = case["mhz"]
    clause_start = max((edge for edge in (50.5001, 200, 200.0001, 400.0001) if edge <= case["mm"]), default=0)
    for change in (
        {"dbm": case["dbm"] + part},
        {"gain": case["gain"] + part},
        {"tune_up": case["tune_up"] + part},
        {"duty": case["duty"] + part * (100 - case["duty"])},
        {"mhz": (low * (1 - part / 2), high * (1 + part))},
        {"mm": max(clause_start, case["mm"] - part * (case["mm"] - clause_start))},
    ):
        assert not judge(**case | change), change


@given(CASES, st.floats(0, 1))
def test_no_frequency_in_the_band_is_worse_than_the_one_reported(case, part):
    whole, (low, high) = check(**case), case["mhz"]
    inside = check(**case | {"mhz": min(high, low + part * (high - low))})
    if whole.headroom.max_conducted_dbm is not None:
        assert inside.headroom.max_conducted_dbm >= whole.headroom.max_conducted_dbm - 1e-9


def test_kdb_clause_b_has_its_least_limit_inside_the_band():
    assert check(KDB, (100, 1500), 100).limit_mw == approx(
        min(4743.416 / f**0.5 + f / 3 for f in range(100, 1500))
    )


@settings(max_examples=400)
@given(CASES)
def test_headroom_passes_and_one_step_past_it_does_not(case):
    result = judge(**case)
    room = result.checks[0].headroom
    assert result.radios[0].headroom == room
    for key, value, step, lowest, highest in (
        ("dbm", room.max_conducted_dbm, 0.001, -200, 200),
        ("duty", room.max_duty_percent, 0.001, 0, 100),
        ("mm", room.min_distance_mm, -0.01, 0, 100_000),
    ):
        if value is not None:
            assert judge(**case | {key: value}), key
            past = round(value + step, 9)
            assert not lowest <= past <= highest or not judge(**case | {key: past}), key


@given(CASES)
def test_the_kdb_verdict_is_that_of_its_printed_value(case):
    found = check(**case | {"rule": KDB, "mhz": case["mhz"][1]})
    assert found.value is None or (found.value <= found.value_limit) == (found.verdict == "pass")
