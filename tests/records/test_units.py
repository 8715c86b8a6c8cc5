"""records units, the filters, the summary by latest firmware, plain CSV and the lot report."""

import csv
import hashlib
import io
import re
from pathlib import Path

import pytest

from histories import production, record, save
from support import run, run_json

DAY = 24 * 60


@pytest.fixture(autouse=True)
def history(clean_surroundings):
    save(
        [
            record("good"),
            record("reflashed", 1, 4),
            record("reflashed", DAY, 0, "3", station="S2", lot="L2"),
            record("worse", 2),
            record("worse", 2 * DAY, 4, lot="L2"),
            record("dead", 3),
            record("dead", 4, error="silent"),
            record("never read", 5, error="silent"),
            record("twin", 6),
            record("twin", 6.02, station="S2"),
            record("to and fro", 7),
            record("to and fro", 8, station="S2"),
            record("to and fro", 9),
            record("good", 10, 4, simulated=True),
        ]
    )


def ask(*arguments):
    return run_json("records", *arguments, "--records", "records")


def test_one_row_per_unit():
    keys = ["serial", "verdict", "may_ship", "firmware", "lot", "station", "attempts"]
    keys += ["passed_then_failed", "duplicate_serial", "simulated"]
    assert [tuple(unit[key] for key in keys) for unit in ask("units")["units"]] == [
        ("dead", "error", False, "2", "L1", "S1", 2, False, False, False),
        ("good", "pass", True, "2", "L1", "S1", 1, False, False, False),
        ("good", "fail", False, "2", "L1", "S1", 1, False, False, True),
        ("reflashed", "pass", True, "3", "L2", "S2", 2, False, False, False),
        ("to and fro", "pass", False, "2", "L1", "S1", 3, False, True, False),
        ("twin", "pass", False, "2", "L1", "S2", 2, False, True, False),
        ("worse", "fail", False, "2", "L2", "S1", 2, True, False, False),
    ]
    table = run("records", "units", "--records", "records").stdout
    assert re.search(r"worse +FAIL +no .* passed, then failed", table)
    assert "7 units: 2 may ship, 5 may not." in table
    text = run("records", "units", "--records", "records", "--plain").stdout
    assert [row["may_ship"] for row in csv.DictReader(io.StringIO(text))][:2] == ["no", "yes"]


@pytest.mark.parametrize(
    ("flags", "units"),
    [
        ("--lot L2", "reflashed pass, worse fail"),
        ("--lot L1 --verdict fail", "good fail, worse fail"),
        ("--until 2026-03-02T06:02", "good pass, reflashed pass, worse fail"),
        ("--firmware 3", "reflashed pass"),
        ("--station S2 --since 2026-03-03", "reflashed pass"),
        ("--lot L9", ""),
    ],
)
def test_no_selection_of_units_hides_a_later_fail(flags, units):
    assert ", ".join(f"{u['serial']} {u['verdict']}" for u in ask("units", *flags.split())["units"]) == units


@pytest.mark.parametrize(
    ("flags", "attempts"),
    [
        ("--lot L2", 2),
        ("--lot L1 --lot L2", 14),
        ("--firmware=", 2),
        ("--station S2 --firmware 2", 2),
        ("--verdict FAIL --verdict error", 5),
        ("--until 2026-03-03", 13),
        ("--since 2026-03-03 --until 2026-03-03", 1),
        ("--since 2026-03-03T08:00+02:00", 2),
        ("--since 2026-03-03T06:00:00.000001Z", 1),
    ],
)
def test_summary_and_export_select_attempts(flags, attempts):
    summary = ask("summary", *flags.split())
    assert summary["attempts"] + summary["simulated"]["attempts"] == attempts
    assert len(ask("export", *flags.split())["records"]) == attempts


def test_the_station_s_variables_select_nothing():
    env = {"DEVCHECK_LOT": "L2", "DEVCHECK_STATION": "S9", "DEVCHECK_RECORDS": "records"}
    assert run_json("records", "summary", env=env)["attempts"] == 13


def test_a_reflashed_unit_counts_under_its_first_and_its_latest_firmware():
    summary = ask("summary")
    assert {name: group["units"] for name, group in summary["by_firmware"].items()} == {"": 0, "2": 6, "3": 0}
    assert {name: (g["units"], g["yield_percent"]) for name, g in summary["by_latest_firmware"].items()} == {
        "2": (5, 60),
        "3": (1, 100),
    }
    assert summary["latest"]["verdicts"] == {"pass": 4, "fail": 1, "error": 1, "inconclusive": 0}


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("units --since 03/04/2026", "not a date"),
        ("units --until 2026-02-30", "not a date"),
        ("units --since 2026-03-04 --until 2026-03-03", "later than"),
        ("units --csv", "do not go with --json"),
        ("verify --lot L1", "--lot goes with"),
        ("seal", "needs --out"),
        ("reassess", "needs --profile"),
        ("summary --report records/r.json", "taken for one"),
        ("summary --report m --manifest m", "replace the manifest"),
    ],
)
def test_a_wrong_question(arguments, words):
    document = ask(*arguments.split())
    assert (document["exit"], words in document["error"]) == (2, True)


@pytest.mark.parametrize("action", ["export", "units"])
def test_plain_csv_guards_only_formulas(action):
    cells = {
        "007": "007",
        "1.0": "1.0",
        "'a": "'a",
        "=1+1": "'=1+1",
        " @x": "' @x",
        "+1": "'+1",
        "-A1": "'-A1",
    }
    save([record(serial, lot=" " * 400 + "=1") for serial in cells], "odd")
    rows = list(csv.DictReader(io.StringIO(run("records", action, "--plain", "--records", "odd").stdout)))
    assert {row["serial"] for row in rows} == set(cells.values())
    assert rows[0]["lot"].startswith("'")
    assert '"\'007"' in run("records", action, "--csv", "--records", "odd").stdout


def test_the_lot_report():
    save([*production(104), record("<script>", 1, 4, lot="L0"), record("other", 2, 4)], "lot")
    flags = ["--records", "lot", "--lot", "L0", "--report", "lot.html"]
    assert run("records", "summary", *flags).returncode == 0
    page = Path("lot.html").read_text()
    assert run("records", "seal", "--records", "lot", "--out", "sealed").returncode == 0
    digest = hashlib.sha256(Path("sealed").read_bytes()).hexdigest()
    assert digest in page
    assert ("<script" in page, "&lt;script&gt;" in page, "http" in page.replace("http-equiv", "")) == (
        False,
        True,
        False,
    )
    assert "<b>95 %</b>passed first time" in page  # 96 of 101
    assert re.findall(r"06:\d0: (\d+ of \d+)", page) == ["29 of 31", "29 of 30", "29 of 30", "9 of 10"]
    assert page.count("<svg") == 5  # yield, causes, and three required checks
    next(Path("lot").iterdir()).unlink()
    run("records", "summary", *flags, "--manifest", "sealed")
    page = Path("lot.html").read_text()
    assert (digest in page, "no longer match the manifest" in page) == (True, True)


def test_a_report_of_nothing_or_of_simulations_says_so():
    for flags, words in (
        ("--lot L9", "No attempt was found"),
        ("--since 2026-03-02T06:10 --lot L1", "SIMULATED"),
    ):
        assert ask("summary", "--report", "r.html", *flags.split())["exit"] == 0
        assert words in Path("r.html").read_text()


def test_a_late_label_is_no_attempt_and_cannot_outdate_a_fail():
    save([record("worse", 3 * DAY, label="worse", adds_label=True)])
    [unit] = ask("units", "--verdict", "fail", "--lot", "L2")["units"]
    assert (unit["serial"], unit["attempts"]) == ("worse", 2)
    assert ask("summary")["attempts"] == 13
    assert len(ask("show", "worse")["records"]) == 3


def test_a_pass_with_an_unprogrammed_serial_number_may_not_ship():
    save([record("FFFFFFFF", lot="L3")])
    [unit] = ask("units", "--lot", "L3")["units"]
    assert (unit["verdict"], unit["may_ship"], unit["blank_serial"]) == ("pass", False, True)
    ask("summary", "--lot", "L3", "--report", "r.html")
    assert "serial never programmed" in Path("r.html").read_text()


@pytest.mark.parametrize("action", ["units", "summary", "export"])
def test_a_mistyped_lot_is_pointed_out(action):
    said = [run("records", action, "--records", "records", "--lot", lot).stderr for lot in ("l1", "L1")]
    assert ["Nothing matches lot l1" in said[0], said[1]] == [True, ""]


def test_a_missing_action_lists_them_plainly():
    assert "Choose from: summary, units, show" in run("records").stderr


def test_a_manifest_that_was_pasted_with_spaces():
    ask("seal", "--out", "m")
    Path("m").write_text("".join(f" {line} \n" for line in Path("m").read_text().splitlines()))
    assert ask("verify", "--manifest", "m")["exit"] == 0
