"""From a lab report's figures to a gate: by flags, and by questions on a real pty."""

import os
import select
import signal
import tomllib
from pathlib import Path

import pytest

import reference
from support import COMMAND, ROOT, checks, process, run, run_json, write_profile

REPORT = ["--gain", "2", "--distance", "15", "--tune-up", "1", "--target", "4", "--setting", "4"]


def gate(dbm, *flags):
    Path("image").write_bytes(reference.block(reference.radio(dbm)))
    return run("--image", "image", *flags)


def written(name="devcheck.toml"):
    return tomllib.loads(Path(name).read_text("utf-8"))


@pytest.mark.parametrize("measured", ["3.2", "4", "4.7", "-0,5 dBm", "2.5mW"])
def test_the_certified_build_passes_and_one_db_more_fails(measured):
    done = run("init", *REPORT, "--conducted", measured)
    assert (done.returncode, "\nPASS" in done.stdout, "devcheck --image" in done.stdout) == (0, True, True)
    assert [gate(dbm).returncode for dbm in (0, 4, 4.1, 5)] == [0, 0, 1, 1]


def test_the_reference_report_s_figures_come_back():
    figures = "--gain 5 --distance 5 --tune-up 0 --conducted -0.151 --setting 0"
    done = run("init", *figures.split(), "--rule", "fcc-kdb447498-v06", "--rule", "ISED-RSS102-5")
    for text in ("0.966 mW", "4.849 dBm", "0.3 ≤ 3.0", "3.054 ≤ 3.943 mW"):
        assert text in done.stdout
    assert written()["rules"]["advisory"] == ["fcc-1.1307", "ised-rss102-6"]


def test_a_setting_far_from_its_measurement_is_queried():
    assert "level code" in " ".join(run("init", *REPORT, "--conducted", -6).stdout.split())


def test_figures_that_fail_are_written_and_shown_to_fail():
    done = run("init", *REPORT, "--conducted", 4, "--distance", 5)
    assert (done.returncode, "\nFAIL" in done.stdout, "would not pass" in done.stdout) == (0, True, True)


def test_a_duty_cycle_that_the_filing_relies_on_must_be_enforced():
    assert "\nPASS" in run("init", *REPORT, "--conducted", 4, "--distance", 5, "--duty", "25%").stdout
    assert gate(4).returncode == 1


@pytest.mark.parametrize("name", ['A "B" \\ #1', "Gerät 心率", 'x"] # = ""'])
def test_a_name_stays_text(name):
    run("init", *REPORT, "--conducted", 4, "--name", name, "--firmware")
    assert written()["product"]["name"] == written("radio.toml")["product"]["model"] == name


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--gain", 2], "--distance, --tune-up"),
        (REPORT, "--conducted"),
        ([*REPORT[:6], "--conducted", 4], "--setting"),
        ([*REPORT, "--conducted", "high"], "--conducted 'high'"),
        ([*REPORT, "--conducted", "nan"], "--conducted 'nan'"),
        ([*REPORT, "--conducted", 4, "--rule", "rss102-6"], "Did you mean ised-rss102-6"),
        ([*REPORT, "--conducted", 4, "--rule", ""], "--rule"),
        ([*REPORT, "--conducted", 4, "--condition", "desk"], "body, limb, implant"),
        ([*REPORT, "--conducted", 4, "--name", "a\x1b"], "--name"),
    ],
)
def test_a_missing_or_wrong_figure_writes_nothing(flags, message):
    done = run("init", *flags, "--firmware")
    assert (done.returncode, message in done.stderr, os.listdir()) == (2, True, [])


def test_a_pass_with_nothing_certified_says_that_a_rise_would_go_unnoticed():
    assert "unnoticed" in run("init", *REPORT[:6]).stdout
    done = gate(5)
    assert (done.returncode, "unnoticed" in done.stdout) == (0, True)
    assert "unnoticed" in gate(5, "-q").stdout
    assert "unnoticed" in " ".join(run_json("--image", "image")["notes"])
    assert "unnoticed" not in run("--demo", "--profile", "piavita").stdout


def test_certified_without_measured_names_the_missing_line():
    document = run_json("--demo", "--profile", write_profile(radio="certified = { conducted_dbm = -0.4 }"))
    assert "Add measured = [{ setting_dbm" in checks(document)["certified"]["reason"]


def converse(answers, *flags, then=None):
    """Gives each answer when a prompt is waiting. Returns the exit code and the screen."""
    master, slave = os.openpty()
    screen, since, waiting = b"", 0, list(answers)
    with process([*COMMAND, "init", *flags], stdin=slave, stdout=slave, stderr=slave) as child:
        while child.poll() is None or select.select([master], [], [], 0)[0]:
            if select.select([master], [], [], 0.05)[0]:
                screen += os.read(master, 4096)
            elif len(screen) > since and screen.endswith(b": "):
                since = len(screen)
                os.write(master, waiting.pop(0).encode() + b"\n") if waiting else then(child, master)
    os.close(master)
    os.close(slave)
    assert not waiting
    return child.returncode, screen.decode()


def test_the_questions_give_the_same_profile_as_the_flags():
    answers = ["Band", "", "two", "2 dBi", "1,5 cm", "Wrist", "3.2", "4", "±1", "+4", "9", "2, 5", "3"]
    code, screen = converse(answers)
    assert (code, "no default" in screen, "The answer 'two'" in screen) == (0, True, True)
    assert max(map(len, screen.splitlines())) <= 100
    asked = Path("devcheck.toml").read_text()
    Path("devcheck.toml").unlink()
    rules = ("--rule", "fcc-1.1307", "--rule", "ised-rss102-6", "--rule", "en300328")
    run("init", *REPORT, "--conducted", 3.2, "--name", "Band", "--condition", "limb", *rules)
    assert Path("devcheck.toml").read_text() == asked


def test_only_what_the_flags_leave_out_is_asked():
    assert converse(["3.2"], *REPORT, "--name", "A", "--condition", "body", "--rule", "en62479")[0] == 0
    Path("devcheck.toml").unlink()
    assert converse([], *REPORT, "--conducted", "3.2")[0] == 0
    assert converse([])[0] == 2  # the file exists, which is said before any question


def test_with_no_measurement_neither_target_nor_setting_is_asked():
    code, screen = converse(["A", "0", "5", "", "none", "0", "", ""])
    assert (code, "unnoticed" in screen, "certified" in written()["radio"][0]) == (0, True, False)


@pytest.mark.parametrize(
    ("leave", "code"),
    [(lambda child, _: child.send_signal(signal.SIGINT), 130), (lambda _, pty: os.write(pty, b"\x04"), 2)],
)
def test_leaving_the_questions_writes_nothing(leave, code):
    assert (converse(["A", "2"], then=leave)[0], os.listdir()) == (code, [])


def test_a_radio_configuration_starts_from_the_profile():
    run("init", *REPORT, "--conducted", 3.2)
    assert run("init", "--firmware").returncode == 0
    assert written("radio.toml")["radio"][0]["max_dbm"] == {"adv": 4, "conn": 4}
    assert run("init", "--firmware").returncode == 2


def test_neither_file_is_written_if_one_exists():
    Path("radio.toml").write_text("mine")
    assert run("init", *REPORT, "--conducted", 3.2, "--firmware").returncode == 2
    assert (os.listdir(), Path("radio.toml").read_text()) == (["radio.toml"], "mine")


def test_the_module_is_handed_out_and_kept_up_to_date():
    run("init", "--firmware")
    generate = ("generate", "radio.toml", "--out", "out", "--module")
    assert run(*generate).returncode == run(*generate, "--check").returncode == 0
    module = Path("out/devcheck.c")
    assert module.read_text() == (ROOT / "firmware_config/devcheck.c").read_text()
    module.write_text(module.read_text() + "/* older */")
    assert [run(*generate, *more).returncode for more in (["--check"], [], ["--check"])] == [1, 0, 0]
    module.write_text("int mine;")
    assert (run(*generate).returncode, module.read_text()) == (2, "int mine;")
