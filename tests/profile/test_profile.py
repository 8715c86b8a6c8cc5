from dataclasses import replace
from pathlib import Path

import pytest

from devcheck import DevcheckError, load_profile
from devcheck.firmware.config import load_config
from support import PIAVITA, ROOT, run, run_json


def load(data):
    Path("p.toml").write_bytes(data if isinstance(data, bytes) else data.encode())
    return replace(load_profile("p.toml"), data=b"")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_what_editors_save_loads_the_same(encoding, line_end):
    assert load(("# Gerät ±1 dB\n" + PIAVITA).replace("\n", line_end).encode(encoding)) == load(PIAVITA)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        *(
            ('"body"', new)
            for new in ('"BODY"', '" Body."', '"ｂｏｄｙ"', "“body”", '"body”', "‘body’", "body")
        ),
        *(
            ("distance_mm = 5", f"distance_mm = {new}")
            for new in (
                '"5"',
                '" 5.0 "',
                "5,0",
                '"5,0"',
                "5 mm",
                '"5\xa0mm"',
                "５",
                "05",
                "5. # least",
                "\xa05\u202f",
            )
        ),
        ("distance_mm = 5", "\u200bDistance-MM\xa0=\u30005"),
        ("tune_up_db = 0", "tune_up_db = ±0 dB"),
        *(("= -0.151", f"= {new}") for new in ("−0.151", "–0,151", '"−0.151 dBm"', "-.151")),
        *(
            ("[2402, 2480]", new)
            for new in ('["2402", "2480 MHz"]', '"2402 – 2480 MHz"', "[2402-2480]", "[2402,\xa02480]")
        ),
        ('["fcc-kdb447498-v06", "ised-rss102-5"]', "[FCC-KDB447498-V06, ised\u2011rss102\u20115]"),
        ('["V04"]', '"V04"'),
        ("[[radio]]", "[Radio]"),
        ("[{ setting_dbm = 0, conducted_dbm = -0.151 }]", "{ setting_dbm = 0, conducted_dbm = -0.151 }"),
        ("[rules]", "interpolate_distance = False\n[rules]"),
        (PIAVITA, f"```toml\n{PIAVITA}```\n"),
    ],
    ids=lambda text: text[:30],
)
def test_what_has_one_meaning_loads_the_same(old, new):
    assert old in PIAVITA
    assert load(PIAVITA.replace(old, new)) == load(PIAVITA)


def test_mending_leaves_text_and_comments_alone():
    name = 'name = "a\xa0= 5,5 “b” # − \\" c" # it\'s = 1,5'
    profile = load(PIAVITA.replace('name = "Piavita Measuring device"', name).replace('"body"', "body"))
    assert profile.name == 'a\xa0= 5,5 “b” # − " c'


def test_a_radio_configuration_is_read_as_kindly():
    clean = (ROOT / "firmware_config/piavita.toml").read_text()
    typed = clean.replace('"2"', "2").replace("adv = 0,", 'adv\xa0= "0 dBm",').replace('"2M"', '"2m"')
    Path("clean.toml").write_text(clean)
    Path("typed.toml").write_bytes(typed.replace("= 251", '= "251"').encode("cp1252"))
    assert load_config("typed.toml") == load_config("clean.toml")
    for old, new, message in (
        ('"2"', "1.10", "in quotes"),
        ('"2"', "0x10", "in quotes"),
        ("251", '"250.5"', "whole"),
    ):
        Path("typed.toml").write_text(clean.replace(old, new))
        with pytest.raises(DevcheckError, match=message):
            load_config("typed.toml")


def test_names_match_in_any_case_and_with_any_space():
    Path("devcheck.toml").write_text(
        PIAVITA.replace('"ble"', '"BLE"').replace("a Meas", "a\xa0Meas"), "utf-8"
    )
    assert run("--demo", "--report", "report.html").returncode == 0


@pytest.mark.parametrize(
    ("name", "encoding", "shown"),
    [("Gerät für Pferde®", "cp1252", None), ("Пульс 2", "cp1251", "\ufffd" * 5 + " 2")],
)
def test_a_product_name_in_a_code_page_decides_nothing(name, encoding, shown):
    text = PIAVITA.replace("Piavita Measuring device", name, 1).replace("mm = 5", "mm =\xa05")
    Path("devcheck.toml").write_bytes(text.encode(encoding))
    document = run_json("--demo", "--records", "records")
    assert (document["exit"], document["profile"]["product"]) == (0, shown or name)
    assert "Save the profile as UTF-8" in " ".join(document["notes"])
    assert run("records", "verify", "--records", "records").returncode == 0


@pytest.mark.parametrize(
    ("model", "encoding"), [("Gerät", "cp1252"), ("測定表", "cp932"), ("ソフト", "cp932")]
)
def test_a_code_page_is_not_guessed_where_it_matters(model, encoding):
    with pytest.raises(DevcheckError, match=r"Shift-JIS.* Save the file as UTF-8"):
        load(PIAVITA.replace('model = "Piavita Measuring device', f'model = "{model}').encode(encoding))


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
        ('"body"', '"wrist"', "body, limb, implant. A wrist.* is a limb"),
        ("distance_mm = 5", "distance_mm = 1,000", "could be 1.000 or 1000"),
        ("distance_mm = 5", "distance_mm = 5 cm", "this key is in mm"),
        ("gain_dbi = 5", 'gain_dbi = "5 dBd"', "this key is in dBi"),
        *(
            ("distance_mm = 5", f"distance_mm = {new}", "not one number")
            for new in ("10²", "5 0", "5-10", '"<5"')
        ),
        ("= -0.151", '= "\xad0.151"', "not one number"),
        ("distance_mm = 5", 'distance_mm = "nan"', "not one number"),
        ("distance_mm = 5", 'distance_mm = "1e999"', "out of range"),
        ("distance_mm = 5", "distance_mm = 5, 10", "line 10"),
        ('"body"', '"body', "line 11"),
        ("distance_mm = 5", "distance_mm: 5", "not a colon"),
        ("distance_mm = 5", "distance_mm = 5\nDistance_mm = 50", "repeats distance_mm"),
        ('"ised-rss102-5"', '"rss102-5"', "Did you mean ised-rss102-5"),
        ('["fcc-kdb447498-v06", "ised-rss102-5"]', "[]", "required is empty"),
        ('["V04"]', "[]", "hardware is empty"),
        ("band_mhz = [2402, 2480]\n", "band_mhz = [2480, 2402]\n", "lowest, highest"),
        ("band_mhz = [2402, 2480]\n", "band_mhz = [2.402, 2.48]\n", "looks like GHz"),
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
