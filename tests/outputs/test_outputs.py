"""JUnit, the HTML report in a real browser, and the examples."""

import hashlib
import os
import re
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest
from test_assessment import second

import reference
from support import PIAVITA, ROOT, PtyDevice, each_request, need, records, run, simulator, write_profile

HOSTILE = '<script>document.title="x"</script><img src=x>&\x1b"'


@pytest.mark.parametrize(
    ("flags", "failures", "errors"),
    [
        ([], 0, 0),
        (["--power", 4], 2, 0),
        (["--live-power", 4], 2, 0),
        (["--hardware", "V05"], 0, 1),
        (["--unit", "B"], 0, 1),
    ],
)
def test_junit_keeps_failure_and_error_apart(flags, failures, errors):
    with simulator("--unit", HOSTILE, *flags) as port:
        run("--port", port, "--unit", HOSTILE, "--junit", "out/junit.xml")
    suite = ElementTree.parse("out/junit.xml").find("testsuite")
    assert (len(suite.findall("*/failure")), len(suite.findall("*/error"))) == (failures, errors)
    assert (suite.get("failures"), suite.get("errors")) == (str(failures), str(errors))
    assert "simulated" in suite.get("name")


def test_no_file_is_left_saying_pass():
    outputs = ("--junit", "junit.xml", "--report", "report.html")
    assert run("--demo", *outputs).returncode == 0
    assert run("--demo", "--profile", "absent", *outputs).returncode == 2
    assert "PASS" not in Path("report.html").read_text()
    assert (
        run("--demo", "--junit", "junit.xml", "--report", "junit.xml/x", "--records", "records").returncode
        == 3
    )
    assert 'errors="1"' in Path("junit.xml").read_text()
    assert records()[0]["verdict"] == "error"


def test_an_output_never_replaces_an_input():
    Path("image").write_bytes(reference.block())
    assert run("--image", "image", "--report", "./image").returncode == 2
    assert Path("image").read_bytes() == reference.block()


def browse(*flags):
    quiet = "--headless --disable-gpu --no-first-run --disable-background-networking --disable-component-update --disable-sync --disable-quic"
    command = [need("chromium", "chromium"), *quiet.split(), "--user-data-dir=browser", *flags]
    command += ["--no-sandbox"] * (os.geteuid() == 0)
    return subprocess.run(
        [*command, Path("report.html").resolve().as_uri()], capture_output=True, text=True, check=True
    ).stdout


def printed(paper):
    """The text of the printed pages, after checking that every word lies within the margins."""
    page = Path("report.html")
    page.write_text(page.read_text().replace("@page {", f"@page {{ size: {paper};"))
    browse("--print-to-pdf=report.pdf", "--no-pdf-header-footer")
    boxes = subprocess.check_output(
        [need("pdftotext", "poppler-utils"), "-bbox", "report.pdf", "-"], text=True
    )
    width = float(re.search(r'<page width="([\d.]+)', boxes)[1])
    assert width == pytest.approx({"A4": 595, "letter": 612}[paper], abs=1)
    assert max(map(float, re.findall(r'xMax="([\d.]+)', boxes))) < width - 40
    return " ".join(subprocess.check_output(["pdftotext", "-layout", "report.pdf", "-"], text=True).split())


def test_the_report_of_a_pass():
    assert run("--demo", "--report", "report.html").returncode == 0
    assert not re.search(r"<script|src=|href=|url\(|https?:", Path("report.html").read_text())
    text = printed("A4")
    for words in (
        *(
            "Equipment",
            "Radiation sources",
            "Result summary",
            "Classification",
            "Sum over radios",
            "This unit",
        ),
        *("PASS (simulated unit)", "SIMULATED INPUT", "not an accredited test", "2ASL2-PD9", "Portable"),
        *("(1 mW / 5 mm) × √2.48 = 0.3", "3.054 ≤ 3.943 mW", "5 dBi piavita (built in), line 20"),
        hashlib.sha256(PIAVITA.encode()).hexdigest(),
    ):
        assert words in text


def test_the_report_of_two_radios_that_fail_together():
    run("--demo", "--profile", write_profile(tail=second(0)), "--report", "report.html")
    text = printed("letter")
    assert "0.802 (ble) + 0.25 (aux) = 1.052 against 1" in text
    assert "Would pass at" in text


def test_device_text_stays_text_in_the_browser():
    with PtyDevice(each_request(lambda number: reference.reply(number, 4, HOSTILE.encode()))) as device:
        assert run("--port", device.port, "--report", "report.html").returncode == 1
    page = browse("--dump-dom")
    assert "<title>FAIL" in page
    assert "&lt;script&gt;" in page
    assert not re.search("<script|<img|\x1b|SIMULATED", page)


def test_the_unit_is_plotted_on_the_line_when_it_is_at_the_limit():
    run(
        "assess",
        "--power",
        "4mW",
        "--gain",
        0,
        "--freq",
        2450,
        "--distance",
        5,
        "--rule",
        "ised-rss102-5",
        "--report",
        "report.html",
    )
    page = Path("report.html").read_text()
    x, y = (float(value) for value in re.search(r'<circle cx="([\d.]+)" cy="([\d.]+)"', page).groups())
    assert f"L{x} {y}" in page


@pytest.mark.parametrize(
    "source",
    [
        ["--image", "image"],
        ["--image", "profile.toml"],
        ["--build", "prj.conf"],
        ["--port", "/dev/absent"],
        ["--demo", "--expect", "image"],
    ],
)
def test_every_kind_of_result_has_a_report(source):
    Path("image").write_bytes(reference.block() + reference.block(reference.radio(4, b"other")))
    Path("prj.conf").write_text("CONFIG_BT=y")
    verdict = run(*source, "--profile", write_profile(), "--report", "report.html", "--json").stdout.split(
        '"'
    )[5]
    assert f"<title>{verdict.upper()}" in Path("report.html").read_text()


@pytest.mark.parametrize(("dbm", "code"), [(0, 0), (4, 1)])
def test_the_examples(dbm, code):
    with simulator("--power", dbm) as port:
        for command in (
            ["-m", "pytest", "-p", "no:cacheprovider", ROOT / "examples/pytest_check.py"],
            [ROOT / "examples/openhtf_phase.py", port, "PV-000123"],
        ):
            assert (
                subprocess.run(
                    [sys.executable, *command], env=os.environ | {"PORT": port}, check=False
                ).returncode
                == code
            )
    assert [record["verdict"] for record in records()] == ["fail" if code else "pass"]
