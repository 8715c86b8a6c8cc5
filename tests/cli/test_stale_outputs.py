"""No run that ends otherwise leaves a JUnit file or a report that says PASS."""

import os
import select
import signal
import subprocess
from pathlib import Path

import pytest

from support import COMMAND, process, records, run

FILES = ["--junit", "j.xml", "--report=r.html"]


@pytest.fixture(scope="module")
def passed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("passed")
    assert run("--demo", *FILES, cwd=folder).returncode == 0
    return {path.name: path.read_text() for path in folder.iterdir()}


@pytest.fixture(autouse=True)
def earlier_pass(clean_surroundings, passed):
    for name, text in passed.items():
        Path(name).write_text(text)


def both_give_an_error():
    return 'errors="1"' in Path("j.xml").read_text() and "<title>ERROR" in Path("r.html").read_text()


@pytest.mark.parametrize(
    ("arguments", "code"),
    [
        (["--nope", *FILES], 2),
        ([*FILES, "--demo", "--baud", "fast"], 2),
        ([*FILES, "--image"], 2),
        ([*FILES, "rules"], 2),
        (["assess", "--power", "1", *FILES], 2),
        (["--demo", *FILES, "--records", "/dev/null/records"], 3),
    ],
)
def test_an_error_replaces_them(arguments, code):
    assert run(*arguments).returncode == code
    assert both_give_an_error()


def test_output_that_cannot_be_shown_replaces_them():
    reader, writer = os.pipe()
    os.close(reader)
    assert subprocess.run([*COMMAND, "--demo", *FILES], stdout=writer, check=False).returncode == 3
    os.close(writer)
    assert both_give_an_error()


def test_a_kill_leaves_none():
    master, slave = os.openpty()
    with process([*COMMAND, "--port", os.ttyname(slave), "--timeout", 60, *FILES]) as child:
        assert select.select([master], [], [], 30)[0]
        child.send_signal(signal.SIGKILL)
    os.close(master)
    os.close(slave)
    assert os.listdir() == []


@pytest.mark.parametrize(
    "arguments",
    [["--nope", "--report", "fw.hex"], ["--image", "./fw.xml", "--report", "fw.xml"], ["--report", "--demo"]],
)
def test_a_wrong_command_line_harms_no_other_file(arguments):
    for name in ("fw.hex", "fw.xml"):
        Path(name).write_text("mine")
    assert run("--junit", "j.xml", *arguments).returncode == 2
    assert Path("fw.hex").read_text() == Path("fw.xml").read_text() == "mine"
    assert 'errors="1"' in Path("j.xml").read_text()


@pytest.mark.parametrize("report", [".", "/dev/full", "/dev/null/r.html"])
def test_a_file_that_cannot_be_written_is_in_the_record_and_the_other_file(report):
    done = run("--demo", "--junit", "j.xml", "--report", report, "--records", "records")
    assert (done.returncode, done.stderr.count("was not saved")) == (3, 1)
    assert [record["verdict"] for record in records()] == ["error"]
    assert 'errors="1"' in Path("j.xml").read_text()
