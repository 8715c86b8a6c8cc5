import csv
import datetime
import hashlib
import io
import json
import resource
import shutil
import subprocess
from pathlib import Path

import pytest
from pytest import approx

import devcheck
import reference
from support import COMMAND, PIAVITA, ROOT, PtyDevice, each_request, records, run, run_json


def attempt(serial, dbm=0, folder="records", **station):
    with PtyDevice(each_request(lambda number: reference.reply(number, dbm, serial.encode()))) as device:
        return devcheck.save_record(devcheck.check_port(device.port), folder, **station)


def test_a_record_is_the_json_document_and_more():
    with PtyDevice() as device:
        document = run_json(
            "--port", device.port, "--records", "records", "--lot", "L1", env={"TZ": "Asia/Tokyo"}
        )
    [record] = records()
    assert all(record[key] == document[key] for key in document.keys() - {"exit", "profile"})
    assert bytes.fromhex(record["raw_hex"]).startswith(reference.block())
    assert (record["profile"]["text"], record["profile"]["sha256"]) == (
        PIAVITA,
        hashlib.sha256(PIAVITA.encode()).hexdigest(),
    )
    assert (record["lot"], record["tool_version"]) == ("L1", devcheck.__version__)
    age = datetime.datetime.now(datetime.UTC) - datetime.datetime.fromisoformat(record["time"])
    assert abs(age) < datetime.timedelta(hours=1)


def test_an_unidentified_attempt_keeps_what_was_heard():
    with PtyDevice(lambda _: b"boot loop") as device:
        run("--port", device.port, "--timeout", 0.3, "--records", "records")
    [record] = records()
    assert (record["verdict"], bytes.fromhex(record["raw_hex"])[:9]) == ("error", b"boot loop")


def test_a_record_that_cannot_be_saved_is_never_a_pass():
    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (3000, 3000))

    done = run(
        "--demo", "--records", "records", "--junit", "junit.xml", preexec_fn=small_disk, env={"HOME": "home"}
    )
    assert (done.returncode, done.stdout, list(Path("records").iterdir())) == (3, "", [])
    assert 'errors="1"' in Path("junit.xml").read_text()
    assert not attempt("A", folder="junit.xml")


def test_many_processes_share_a_folder():
    children = [subprocess.Popen([*COMMAND, "--demo", "-q", "--records", "new/records"]) for _ in range(8)]
    assert [child.wait() for child in children] == [0] * 8
    assert len({record["id"] for record in records("new/records")}) == 8


def test_a_serial_number_is_no_path():
    assert Path(attempt("../../x\n:é").record_path).parent == Path("records")


def test_a_record_stays_readable_and_is_never_exported_over():
    path = attempt("A", lot=42).record_path
    assert run("records", "export", "--records", "records", "--out", path).returncode == 2
    assert list(run_json("records", "summary", "--records", "records")["by_lot"]) == ["42"]


def test_summary_of_two_stations_copied_together():
    attempt("A", lot="L1")
    attempt("B", 4, "other", lot="L1")
    attempt("B", lot="L2")
    attempt("C", -4, "other", lot="L2")
    run("--port", "/dev/absent", "--records", "records")
    run("--demo", "--records", "records")
    shutil.copytree("other", "records", dirs_exist_ok=True)
    shutil.copytree("other", "records/backup")
    summary = run_json("records", "summary", "--records", "records")
    assert [summary[key] for key in ("exit", "attempts", "units", "retests", "unidentified")] == [
        0,
        5,
        3,
        1,
        1,
    ]
    assert summary["first_pass_yield_percent"] == approx(200 / 3)
    assert summary["causes"] == {"ised-rss102-5": 1, "certified": 1, "port-missing": 1}
    assert summary["margins_db"]["ised-rss102-5"]["min"] == approx(-3.04, abs=0.005)
    assert [summary["by_lot"][lot]["first_pass_yield_percent"] for lot in ("L1", "L2")] == [50, 100]
    assert (summary["by_firmware"]["2"]["attempts"], summary["simulated"]["attempts"]) == (4, 1)
    assert "66.6 %" in run("records", "summary", "--records", "records").stdout
    assert [r["verdict"] for r in run_json("records", "show", "B", "--records", "records")["records"]] == [
        "fail",
        "pass",
    ]
    assert "not exempt" in run("records", "show", "B", "--records", "records").stdout
    assert run("records", "show", "Z", "--records", "records").returncode == 2


@pytest.mark.parametrize("action", [["summary"], ["show", "A"], ["export"]])
def test_damaged_files_are_named(action):
    text = Path(attempt("A", 4).record_path).read_text()
    record = json.loads(text)
    damaged = {
        "cut": text[:500],
        "empty": "",
        "list": "[]",
        "edited": json.dumps(record | {"verdict": "pass"}),
        "mistyped": json.dumps(record | {"lot": [1]}),
        "later": json.dumps(record | {"record_format": 2}),
    }
    for name, content in damaged.items():
        Path(f"records/{name}.json").write_text(content)
    done = run("records", *action, "--records", "records")
    assert (done.returncode, "fail" in done.stdout.lower()) == (3, True)
    assert all(f"{name}.json" in done.stderr for name in damaged)


def test_export_keeps_text_as_text():
    cells = {
        "=1+1": "'=1+1",
        "@x": "'@x",
        "-2": "'-2",
        "007": "'007",
        "1E5": "'1E5",
        "3-4": "'3-4",
        "1" * 16: "'" + "1" * 16,
    }
    cells |= {"42": "42", 'PV,"é"': 'PV,"é"', "\t=1": r"\t=1"}
    for serial in cells:
        attempt(serial)
    assert run("records", "export", "--records", "records", "--out", "out.csv").returncode == 0
    data = Path("out.csv").read_bytes()
    assert data == subprocess.check_output([*COMMAND, "records", "export", "--records", "records"])
    assert data.startswith(b"\xef\xbb\xbf")
    rows = list(csv.DictReader(io.StringIO(data.decode("utf-8-sig"), newline="")))
    assert [row["serial"] for row in rows] == list(cells.values())
    assert rows[0]["conducted_dbm"] == "-0.151"
    assert run_json("records", "export", "--records", "records")["records"] == records()


def test_what_format_1_stored_still_opens():
    stored = ROOT / "tests/data/format-1"
    summary = run_json("records", "summary", "--records", stored)
    assert (summary["exit"], summary["verdicts"]) == (
        0,
        {"pass": 1, "fail": 1, "error": 1, "inconclusive": 0},
    )
    assert devcheck.load_profile(stored / "profile.toml").radios[0].measured == ((0, -0.151),)
