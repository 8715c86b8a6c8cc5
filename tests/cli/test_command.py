"""The main job, through real processes."""

import json
import os
import select
import signal
import subprocess
from pathlib import Path

import pytest
from pytest import approx

import devcheck
import reference
from support import COMMAND, PIAVITA, PtyDevice, checks, each_request, process, run, run_json, simulator


def test_the_demo_reproduces_the_lab_report():
    document = run_json("--demo")
    [radio], found = document["radios"], checks(document)
    assert (document["exit"], document["verdict"], document["simulated"]) == (0, "pass", True)
    assert [round(radio[key], 3) for key in ("average_mw", "eirp_dbm", "eirp_mw", "erp_mw")] == [
        0.966,
        4.849,
        3.054,
        1.862,
    ]
    fcc, ised = found["fcc-kdb447498-v06"], found["ised-rss102-5"]
    assert (fcc["value"], round(fcc["value_unrounded"], 3), round(fcc["limit_mw"], 3)) == (0.3, 0.304, 9.525)
    assert fcc["headroom"]["max_conducted_dbm"] == approx(9.777, abs=1e-3)
    assert (ised["frequency_mhz"], round(ised["limit_mw"], 3)) == (2480, 3.943)
    assert (found["fcc-1.1307"]["verdict"], found["ised-rss102-6"]["verdict"]) == ("pass", "fail")


def test_the_demo_s_screen():
    screen = " ".join(run("--demo").stdout.split())
    for text in ("0.966 mW", "4.849 dBm", "0.3 ≤ 3.0", "3.054 ≤ 3.943 mW", "2450 MHz row alone gives 4 mW",
                 "1.862 ≤ 2.717 mW", "3.054 > 2.971 mW", "not exempt", "by 0.12 dB", "≤ 97.2 % duty",
                 "not been compared with the published text"):  # fmt: skip
        assert text in screen


@pytest.mark.parametrize(
    ("flags", "code", "verdicts"),
    [
        ("", 0, "pass pass pass"),
        ("--tcp", 0, "pass pass pass"),
        ("--power -4", 0, "pass pass pass"),
        ("--power 4", 1, "pass fail fail"),
        ("--power 4 --duty 25", 1, "pass pass fail"),
        ("--power 4 --live-power -8", 1, "pass fail fail"),
        ("--live-power 4", 1, "inconclusive fail fail"),
        ("--power -8 --live-power -4", 4, "inconclusive inconclusive inconclusive"),
        ("--hardware V05", 4, ""),
        ("--model Other --power 20", 4, ""),
    ],
)
def test_simulated_units(flags, code, verdicts):
    with simulator(*flags.split()) as port:
        document, screen, result = run_json("--port", port), run("--port", port), devcheck.check_port(port)
    assert document.pop("exit") == screen.returncode == result.exit_code == code
    assert [check["verdict"] for check in document["checks"] if check["required"]] == verdicts.split()
    assert result.to_dict() | {"requests": 1} == document | {"requests": 1}
    assert bool(result) == (code == 0)
    lines = screen.stdout.splitlines()
    assert lines[-1].startswith(f"{document['verdict'].upper()} (simulated unit)")
    assert len(lines) <= 24
    assert max(map(len, lines)) <= 80


def test_another_unit_is_an_error():
    document = run_json("--demo", "--unit", "PV-9")
    assert (document["exit"], document["error_code"], document["checks"]) == (3, "wrong-unit", [])
    assert run("--demo", "--unit", "PV-000123", "-q").stdout.count("\n") == 1


@pytest.mark.parametrize(
    "arguments",
    [
        [],
        ["--demo", "--port", "x"],
        ["--port", "a", "--port", "b"],
        ["--port", ""],
        ["--port", "nope://x"],
        ["--port", "socket://127.0.0.1"],
        ["--port", "usb:colour=red"],
        ["--demo", "--timeout", "nan"],
        ["--demo", "--timeout", "0"],
        ["--demo", "--baud", "-1"],
        ["--demo", "--unit", ""],
        ["--demo", "--profile", "missing.toml"],
        ["--demo", "--profile", "."],
        ["--demo", "rules"],
        ["--nope"],
    ],
)
def test_bad_flags_are_exit_2_and_still_json(arguments):
    document = run_json(*arguments)
    assert (document["exit"], document["verdict"], document["checks"]) == (2, "error", [])
    assert document["error"]


def test_a_flag_beats_a_variable_which_beats_the_folder_s_profile():
    Path("devcheck.toml").write_text(PIAVITA.replace("gain_dbi = 5", "gain_dbi = 9"))
    Path("other.toml").write_text(PIAVITA.replace('"V04"', '"V09"'))
    variables = {"DEVCHECK_PROFILE": "other.toml", "DEVCHECK_PORT": "/dev/none"}
    assert run("--demo").returncode == 1
    assert run("--demo", env=variables).returncode == 4
    assert run("--demo", "--profile", "piavita", env=variables).returncode == 0
    assert "/dev/none" in run(env=variables).stderr


@pytest.mark.parametrize(("env", "coloured"), [({}, True), ({"NO_COLOR": "1"}, False)])
def test_colour_on_a_terminal_only(env, coloured):
    master, slave = os.openpty()
    subprocess.run(
        [*COMMAND, "--demo", "-q"], stdout=slave, env=os.environ | {"TERM": "xterm"} | env, check=True
    )
    assert (b"\x1b[32m" in os.read(master, 4096)) == coloured
    os.close(master)
    os.close(slave)
    assert "\x1b" not in run("--demo", env=env).stdout


def test_a_legacy_console_gets_ascii():
    assert "3.054 <= 3.943" in run("--demo", env={"PYTHONIOENCODING": "cp1252"}).stdout


def test_device_text_cannot_steer_the_terminal():
    serial = "A\x1b[2J\nPASS\u202e".encode()
    with PtyDevice(each_request(lambda n: reference.reply(n, 4, serial))) as device:
        for done in (run("--port", device.port), run("--port", device.port, "--unit", "B", "--trace")):
            assert r"A\x1b[2J\nPASS\u202e" in done.stdout + done.stderr


def test_output_that_cannot_be_written_is_no_pass():
    reader, writer = os.pipe()
    os.close(reader)
    assert subprocess.run([*COMMAND, "--demo"], stdout=writer, check=False).returncode == 3
    os.close(writer)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_interruption_is_exit_130(number):
    master, slave = os.openpty()
    command = [*COMMAND, "--port", os.ttyname(slave), "--timeout", "60", "--json"]
    with process(command, stdout=subprocess.PIPE) as child:
        select.select([master], [], [], 30)
        child.send_signal(number)
        assert json.loads(child.stdout.read())["error_code"] == "interrupted"
        assert child.wait() == 130
    os.close(master)
    os.close(slave)


def test_ports_lists_without_opening():
    assert isinstance(run_json("ports")["ports"], list)
    assert run("ports").stdout


def test_the_result_leads_with_what_decided_it_and_what_to_do():
    with simulator("--power", 4) as port:
        head = run("--port", port).stdout.split("\n\n")[0]
    assert head.startswith("FAIL (simulated unit): ble is not exempt under ised-rss102-5, by 3.04 dB.")
    assert "Go back to the tested setting of 0 dBm" in head


def test_an_advisory_miss_is_on_the_verdict_s_line():
    screen = run("--demo").stdout
    first, *_, last = screen.splitlines()
    assert first == last == run("--demo", "-q").stdout.strip()
    assert "advisory ised-rss102-6 not met" in first
    assert "≥ 0 mm" not in screen


def test_a_ceiling_from_the_profile_is_not_also_called_missing():
    settings = 'SOC="nrf99" ARCH="arm" BT=y BT_CTLR=y BT_LL_SOFTDEVICE=y BT_CTLR_TX_PWR_0=y'
    settings += ' BT_CTLR_TX_PWR_DYNAMIC_CONTROL=y KERNEL_BIN_NAME="zephyr"'
    Path("config").write_text("".join(f"CONFIG_{setting}\n" for setting in settings.split()))
    Path("devcheck.toml").write_text(PIAVITA + "ceiling_dbm = 0\n")
    done = run("--build", "config")
    assert (done.returncode, "ceiling 0 dBm" in done.stdout, "No ceiling" in done.stdout) == (0, True, False)
