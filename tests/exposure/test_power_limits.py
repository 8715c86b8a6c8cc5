"""The limits on a burst: 30 dBm less gain above 6 dBi; 30 dBm and 4 W EIRP; 10 or 20 dBm EIRP."""

import pytest
from pytest import approx
from test_assessment import ble, judge, second

from devcheck.evidence import DutyCap
from support import checks, run, run_json

TYPED = ("assess", "--freq", "2402-2480", "--distance", "1m")


@pytest.mark.parametrize(
    ("rule", "gain", "most_dbm", "flags"),
    [
        ("fcc-15.247", -3, 30, []),
        ("fcc-15.247", 6, 30, []),
        ("fcc-15.247", 9, 27, []),
        ("ised-rss247", 2, 30, []),
        ("ised-rss247", 10, 26.02, []),
        ("en300328", 3, 7, []),
        ("en300328", -2, 12, []),
        ("en300328", 3, 17, ["--frequency-hopping"]),
    ],
)
def test_the_limit_holds_whatever_the_duty_cycle(rule, gain, most_dbm, flags):
    case = (*TYPED, "--gain", gain, "--rule", rule, "--duty", 1, "--tune-up", 1, *flags)
    at, above = (run_json(*case, "--power", most_dbm - 1 + more) for more in (0, 0.02))
    assert (at["exit"], above["exit"]) == (0, 1)
    room = above["radios"][0]["headroom"]
    assert room["max_conducted_dbm"] == approx(most_dbm - 1, abs=0.001)
    assert (room["max_duty_percent"], room["min_distance_mm"]) == (None, None)
    assert "not exempt" not in above["reasons"][0]


def test_the_reference_device_s_margins():
    result = judge(ble(-0.151), rules='"fcc-15.247", "ised-rss247", "en300328"')
    assert [check.margin_db for check in result.checks] == approx([30.151, 30.151, 5.151])
    assert "only the limits on power" in " ".join(result.notes)


def test_hopping_is_a_fact_of_the_profile():
    assert [
        judge(ble(8), rules='"en300328"', radio=line).exit_code for line in ("", "frequency_hopping = true")
    ] == [1, 0]


def test_they_are_opt_in_and_headroom_says_what_it_covers():
    case = (*TYPED, "--gain", 0, "--power", 0)
    assert list(checks(run_json(*case))) == ["fcc-1.1307", "ised-rss102-6"]
    assert "Covers only the rules checked" in " ".join(run(*case).stdout.split())
    assert (
        "≤ 30 dBm conducted (fcc-15.247)" in run(*case, "--rule", "fcc-1.1307", "--rule", "fcc-15.247").stdout
    )


def test_radios_are_not_added_up():
    result = judge(ble(4, duty_cap=DutyCap(25, 1000)), rules='"en300328"', tail=second(9))
    assert [(check.radio, check.verdict) for check in result.checks] == [("ble", "pass"), ("aux", "pass")]


@pytest.mark.parametrize("other", [second(0, 915), second(0, 2490), second(0).replace("aux", "Wi-Fi")])
def test_another_band_or_kind_of_radio_is_not_covered(other):
    assert judge(ble(0), rules='"fcc-15.247"', tail=other).exit_code == 4


def test_an_exposure_rule_that_does_not_cover_never_suggests_one():
    assert "15.247" not in " ".join(judge(ble(0), rules='"fcc-1.1310"').reasons)
