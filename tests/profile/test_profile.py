from dataclasses import replace
from pathlib import Path

import pytest

from devcheck import DevcheckError, load_profile
from support import PIAVITA, run


def load(data):
    Path("p.toml").write_bytes(data if isinstance(data, bytes) else data.encode())
    return replace(load_profile("p.toml"), data=b"")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_what_editors_save_loads_the_same(encoding, line_end):
    assert load(("# Gerät ±1 dB\n" + PIAVITA).replace("\n", line_end).encode(encoding)) == load(PIAVITA)


def test_a_legacy_code_page_in_a_value_is_not_guessed():
    with pytest.raises(DevcheckError, match=r"product\.name .* UTF-8"):
        load(PIAVITA.replace("Measuring", "Gerät").encode("cp1252"))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("antenna_gain_dbi", "antena_gain", r"radio\[1\].antena_gain .* Did you mean antenna_gain_dbi"),
        ("[exposure]", "[exposur]", "Did you mean exposure"),
        ("tune_up_db = 0", "", "tune_up_db is missing"),
        ("tune_up_db = 0", "tune_up_db = -1", "tune_up_db is out of range"),
        ("distance_mm = 5", "distance_mm = nan", "distance_mm is out of range"),
        ("distance_mm = 5", "distance_mm = inf", "distance_mm is out of range"),
        ("distance_mm = 5", "distance_mm = true", "must be a number"),
        ("distance_mm = 5", 'distance_mm = "5"', "must be a number"),
        ("distance_mm = 5", "distance_mm = 5,5", "line 10.*with a point"),
        ("distance_mm = 5", "distance_mm = 5 mm", "line 10.*number alone"),
        ("gain_dbi = 5", "gain_dbi = −5", "plain minus"),
        ('"body"', "“body”", "straight quotes"),
        ('"body"', '"wrist"', "body, limb, implant"),
        ('"ised-rss102-5"', '"rss102-5"', "Did you mean ised-rss102-5"),
        ('["fcc-kdb447498-v06", "ised-rss102-5"]', "[]", "required is empty"),
        ('["V04"]', "[]", "hardware is empty"),
        ("band_mhz = [2402, 2480]\n", "band_mhz = [2480, 2402]\n", "lowest, highest"),
        ("band_mhz = [2402, 2480]\n", "band_mhz = [2.402, 2.48]\n", "looks like GHz"),
        ("[[radio]]", "[radio]", r"\[\[radio\]\]"),
        ("-0.151 }]", "0 }, { setting_dbm = 0, conducted_dbm = 1 }]", "repeats"),
    ],
)
def test_a_mistake_is_named(old, new, message):
    with pytest.raises(DevcheckError, match=message) as caught:
        load(PIAVITA.replace(old, new))
    assert caught.value.exit_code == 2


def test_init_writes_blanks_that_cannot_pass_and_never_overwrites():
    assert run("init").returncode == 0
    path = Path("devcheck.toml")
    for value in ('"Widget"', "5", "0", "0"):
        done = run("--demo")
        assert (done.returncode, "is blank" in done.stderr) == (2, True)
        path.write_text(path.read_text().replace('= ""', f"= {value}", 1))
    filled = path.read_text()
    assert run("--demo").returncode == 0
    assert run("init").returncode == 2
    assert path.read_text() == filled
