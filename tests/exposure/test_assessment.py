"""From settings to verdicts: the power chain, duty credit, ceilings, grants and several radios."""

from dataclasses import replace

import pytest
from pytest import approx

from devcheck import load_profile
from devcheck.evidence import DutyCap, Evidence, LinkLayer, RadioEvidence, Unit
from devcheck.exposure.airtime import airtime_percent
from devcheck.exposure.assess import assess
from devcheck.outputs.wording import remedies
from support import write_profile


def ble(known=0, ceiling="same", **facts):
    return RadioEvidence("ble", known, known if ceiling == "same" else ceiling, **facts)


def judge(*radios, **profile):
    return assess(Evidence(Unit(), radios), load_profile(write_profile(**profile)))


MEASURED = "measured = [{setting_dbm = 0, conducted_dbm = 1.5}, {setting_dbm = 4, conducted_dbm = 3}]"


@pytest.mark.parametrize(
    ("radio", "setting", "conducted"),
    [
        (MEASURED, 0, 1.5),
        (MEASURED, -4, -2.5),
        (MEASURED, 3, 3),
        (MEASURED, 8, 9.5),
        ("measured = [{setting_dbm = 0, conducted_dbm = -2}]", 4, 4),
        ("external_gain_db = 10", -4, 6),
        ("external_gain_db = 10\nmeasured = [{setting_dbm = 0, conducted_dbm = 11}]", 0, 11),
        ("external_gain_db = 10\nmeasured = [{setting_dbm = 0, conducted_dbm = 11}]", 4, 15),
    ],
)
def test_setting_to_conducted_power(radio, setting, conducted):
    assert judge(ble(setting), radio=radio).radios[0].conducted_dbm == conducted


@pytest.mark.parametrize(
    ("setting", "entry", "tune_up", "code", "judged_dbm"),
    [  # the limit is 0.958 dBm
        (0, "conducted_dbm = -0.8, target_dbm = 0", 1, 1, 1),
        (0, "conducted_dbm = -0.8, target_dbm = -0.5", 1, 0, 0.5),
        (0, "conducted_dbm = -0.2, target_dbm = -3", 1, 0, 0.8),
        (0, "conducted_dbm = -0.8", 1, 4, 0.2),
        (0, "conducted_dbm = -0.8", 0.9, 0, 0.1),
        (0, "conducted_dbm = 0.5", 1, 1, 1.5),
        (4, "conducted_dbm = -0.8", 0, 0, -0.8),
        (4, "conducted_dbm = -0.8, target_dbm = 1", 0, 1, 1),
    ],
)
def test_tune_up_is_added_to_the_target(setting, entry, tune_up, code, judged_dbm):
    result = judge(ble(setting), radio=f"measured = [{{setting_dbm = {setting}, {entry}}}]", tune_up=tune_up)
    assert (result.exit_code, result.radios[0].eirp_dbm - 5) == (code, approx(judged_dbm))
    assert ("target_dbm" in " ".join(result.reasons)) == (code == 4)


def test_a_low_sample_at_a_higher_setting_does_not_stand_in_for_a_target():
    measured = "measured = [{{setting_dbm = 4, conducted_dbm = -1{}}}]".format
    codes = [judge(ble(2), radio=measured(more), tune_up=1).exit_code for more in ("", ", target_dbm = 4")]
    assert codes == [4, 1]


def test_a_sum_asks_for_the_target_too():
    radio = "measured = [{setting_dbm = -1, conducted_dbm = -2}]"
    result = judge(ble(-1), rules='"ised-rss102-5"', radio=radio, tune_up=1, tail=second(0))
    assert [check.verdict for check in result.checks] == ["pass", "pass", "inconclusive"]  # 0.802 + 0.25


def test_a_grant_is_compared_with_the_measurement_and_not_the_target():
    radio = "measured = [{setting_dbm = 0, conducted_dbm = -2, target_dbm = -1}]"
    assert judge(ble(0), radio=radio + "\ncertified = { conducted_dbm = -2 }", tune_up=1)


def test_a_lower_setting_that_measured_higher_counts_at_the_ceiling():
    radio = "measured = [{setting_dbm = -1, conducted_dbm = 2}, {setting_dbm = 0, conducted_dbm = 0}]"
    assert judge(ble(0), radio=radio).exit_code == 4


@pytest.mark.parametrize(
    ("seen", "radio", "code", "conducted"),
    [
        (ble(-4, 0), "", 0, 0),
        (ble(0, 8), "", 4, 8),
        (ble(4, 8), "", 1, 4),
        (ble(0, None), "", 4, 0),
        (ble(4, None), "", 1, 4),
        (ble(-4, None, vouchable=True), "ceiling_dbm = 0", 0, 0),
        (ble(-4, 8, vouchable=True), "ceiling_dbm = 0", 0, 0),
        (ble(0, None, vouchable=True), "ceiling_dbm = -4", 4, 0),
        (ble(-4, None), "ceiling_dbm = 0", 4, -4),
        (ble(-4, 8), "ceiling_dbm = 0", 4, 8),
    ],
)
def test_only_a_ceiling_passes_and_only_a_known_level_fails(seen, radio, code, conducted):
    result = judge(seen, radio=radio)
    assert (result.exit_code, result.radios[0].conducted_dbm) == (code, conducted)
    assert bool(result.reasons) == (code != 0)


def link(phys=("1M",), payload=27, roles=("central",), features=(), connections=1, sets=0, interval=20):
    return LinkLayer(
        frozenset(phys), frozenset(roles), frozenset(features), payload, connections, sets, interval
    )


PERIPHERAL = link(roles=["peripheral"], sets=1)


@pytest.mark.parametrize(
    ("facts", "credit", "percent"),
    [
        ({"duty_cap": DutyCap(25, 1000)}, "enforced", 25),
        ({"duty_cap": DutyCap(25, 360_000)}, "enforced", 25),
        ({"duty_cap": DutyCap(25, 360_001)}, "enforced", 100),
        ({"duty_cap": DutyCap(25, 300_000)}, "enforced", 37.5),  # 75 s, then 60 s of the next window
        ({"duty_cap": DutyCap(25, 1000)}, "none", 100),
        ({"link": PERIPHERAL}, "enforced", 100),
        ({"link": PERIPHERAL}, "airtime", 55.09 + 12.48),
        ({"link": PERIPHERAL, "duty_cap": DutyCap(25, 1000)}, "airtime", 25),
    ],
)
def test_duty_credit(facts, credit, percent):
    result = judge(ble(**facts), exposure=f'duty_credit = "{credit}"')
    assert result.radios[0].duty_percent == approx(percent, abs=0.005)


def test_credit_is_noted_when_it_decides():
    assert "filing must describe" in " ".join(judge(ble(4, duty_cap=DutyCap(25, 1000))).notes)
    assert "filing must describe" not in " ".join(judge(ble(0, duty_cap=DutyCap(25, 1000))).notes)


@pytest.mark.parametrize(
    ("facts", "percent"),
    [
        (link(roles=["peripheral"]), 55.09),
        (link(["1M", "2M"], 251, ["peripheral"]), 87.80),
        (link(["1M", "coded"], 27, ["peripheral"]), 90.14),
        (link(["1M", "coded"], 251, ["peripheral"]), 98.27),
        (link(roles=["broadcaster"], connections=0, sets=1), 12.48),
        (link(roles=["broadcaster"], connections=0, sets=2, interval=100), 4.99),
        (link(payload=251, roles=["peripheral"], connections=3), 95.24),  # 2160 / 2268
        (link(roles=["broadcaster"], connections=0, sets=1, features=["extended-advertising"]), 95.24),
        (link(features=["channel-sounding"]), 100),
    ],
)
def test_airtime_bound(facts, percent):
    assert airtime_percent(facts) == approx(percent, abs=0.005)


@pytest.mark.parametrize(
    ("grant", "seen", "code"),
    [
        ("conducted_dbm = -1", ble(-1), 0),
        ("conducted_dbm = -1", ble(-0.99), 1),
        ("duty_percent = 25", ble(duty_cap=DutyCap(25, 1000)), 0),
        ("duty_percent = 25", ble(), 1),
        ("band_mhz = [2402, 2480]", ble(band_mhz=(2402, 2483)), 1),
    ],
)
def test_certified(grant, seen, code):
    result = judge(seen, radio=f"certified = {{ {grant} }}")
    assert result.exit_code == code
    assert [check.verdict for check in result.checks[:2]] == ["pass", "pass"]


def second(dbm, mhz=2450):
    return (
        f'[[radio]]\nname = "aux"\nband_mhz = [{mhz}, {mhz}]\nantenna_gain_dbi = 0\ntune_up_db = 0\n'
        f"declared = {{ conducted_dbm = {dbm} }}"
    )


def test_radios_that_pass_alone_can_fail_together():
    result = judge(ble(0), rules='"ised-rss102-5"', tail=second(0))
    assert [(c.radio, c.verdict) for c in result.checks] == [("ble", "pass"), ("aux", "pass"), (None, "fail")]
    assert result.checks[2].ratio == approx(3.16228 / 3.94286 + 1 / 4, rel=1e-5)
    # ble may take 3/4 of 3.943 mW EIRP; aux may take 0.198 of 4 mW.
    assert [radio.headroom.max_conducted_dbm for radio in result.radios] == approx([-0.291, -1.013], abs=1e-3)
    assert remedies(result)[0] == "Would pass at ≤ -0.3 dBm conducted, or ≤ 93.5 % duty, or ≥ 10 mm for ble."
    assert judge(ble(-0.3), rules='"ised-rss102-5"', tail=second(0))


@pytest.mark.parametrize(
    ("ble_dbm", "aux", "verdict"),
    [
        (-4, second(-4, 13.56), "pass"),  # 0.8 mW in all
        (-4, second(-1, 13.56), "fail"),  # only the 1 mW route covers aux, and it cannot drop out of the sum
        (-4, second(0), "pass"),  # 0.28 + 0.36
        (0, second(0), "fail"),  # 0.71 + 0.36
    ],
)
def test_the_fcc_sum(ble_dbm, aux, verdict):
    result = judge(ble(ble_dbm), rules='"fcc-1.1307"', tail=aux)
    assert [check.verdict for check in result.checks] == ["pass", "pass", verdict]


def test_a_radio_that_only_one_side_knows():
    wifi = replace(ble(-20), name="wifi")
    assert judge(ble(), wifi).exit_code == judge(wifi).exit_code == judge().exit_code == 4
    assert judge(ble(4), wifi).exit_code == 1
    assert judge(tail=second(-20)).exit_code == 4


def test_the_built_in_profile_serves_unasked_only_a_unit_that_names_itself():
    evidence = Evidence(Unit(), (ble(),))
    assert assess(evidence, load_profile()).exit_code == 4
    assert assess(evidence, load_profile("piavita"))
