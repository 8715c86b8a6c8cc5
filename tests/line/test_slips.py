"""Dead, broken and unprogrammed units, trays, and an operator's slips: the real process on real ptys."""

import json
import signal
import time
from pathlib import Path

import pytest
from shift import line, once

import reference
from support import PIAVITA, PtyDevice, each_request, flags, records, run, run_json, silence, unit, wait_for


def outcomes():
    return [(r["unit"]["serial"], r["label"], r["error_code"] or r["verdict"]) for r in records()]


def garbled(serial):
    """Its block does not match its CRC."""
    return lambda data: unit(serial)(data).replace(b"5630", b"5631")


def crashing():
    replies = iter([reference.reply(1)[:90]])
    return lambda _: next(replies, b"")


def test_a_pass_is_withdrawn_before_its_unit_counts_as_removed():
    with PtyDevice(unit("A")) as fixture, line(*flags(fixture)) as shift:
        assert shift.next() == ("A", "pass", False)
        fixture.respond = silence
        shift.until("checking")
        shift.until("waiting")


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
@pytest.mark.parametrize(("dbm", "outcome"), [(0, "no-label"), (8, "fail")])
def test_a_unit_that_waits_for_its_label_at_the_end_is_recorded(ending, dbm, outcome):
    with PtyDevice(unit("A", dbm)) as fixture, line(*flags(fixture), "--require-label") as shift:
        shift.until("scan label")
        shift.child.send_signal(ending)
        shift.child.wait(30)
    assert outcomes() == [("A", None, outcome)]


def test_each_broken_board_in_a_row_is_recorded():
    with PtyDevice(unit("A")) as fixture, line(*flags(fixture)) as shift:
        assert shift.next() == ("A", "pass", False)
        for board in (crashing(), garbled("B"), garbled("C")):
            fixture.respond = board
            assert shift.next() == (None, "damaged", False)
        fixture.respond = silence
        wait_for(lambda: len(records()) == 4)
        time.sleep(2)
    assert len(records()) == 4


@pytest.mark.parametrize(
    ("answer", "code"), [(b"\xf8\x80\xfe" * 9, "noise"), (b"Unknown command\r\n", "chatter")]
)
def test_boards_that_answer_nonsense_and_are_lifted_before_their_verdict(answer, code):
    # Each board answers five requests. The fixture is empty for four between them, which is 1.6 s.
    answers = iter([answer] * 5 + [b""] * 4 + [answer] * 5)
    with (
        PtyDevice(each_request(lambda _: next(answers, b""))) as fixture,
        line(*flags(fixture), "--timeout", 4) as shift,
    ):
        assert [shift.next(), shift.next()] == [(None, code, False)] * 2


def test_a_unit_that_logs_and_pauses_as_it_starts_is_no_error():
    with PtyDevice(silence) as fixture, line(*flags(fixture), "--timeout", 4) as shift:
        shift.until("waiting")
        fixture.idle = b"booting\r\n"
        time.sleep(1.3)
        fixture.idle = b""
        time.sleep(1)
        fixture.respond = unit("A")
        assert shift.next() == ("A", "pass", False)
    assert len(records()) == 1


def test_a_fail_stays_a_fail_whatever_else_is_wrong():
    with PtyDevice(unit("A", 8)) as fixture, line(*flags(fixture), "--require-label") as shift:
        shift.until("scan label")
        fixture.respond = silence
        assert shift.next() == ("A", "fail", False)
    with PtyDevice(unit("B", 8)) as one, PtyDevice(unit("B", 8)) as twin, PtyDevice(unit("FF", 8)) as blank:
        assert once(*flags(one, twin, blank), "--require-label", input="X\nY\n").returncode == 1
    assert {record["verdict"] for record in records()} == {"fail"}
    reasons = " ".join(reason for record in records() for reason in record["reasons"])
    for words in ("No label was scanned", "at once", "never programmed", "Expected unit X"):
        assert words in reasons
    assert run("records", "verify", "--records", "records").returncode == 0


def test_late_dead_and_cancelled_labels():
    with PtyDevice(unit("A")) as fixture, line(*flags(fixture)) as shift:
        shift.next()
        shift.scan("A")
        shift.until("label matches")
        fixture.respond = silence
        shift.until("waiting")
        for label in ("MISTAKE", "cancel", "DEAD", "B"):
            shift.scan(label)
        assert shift.next() == (None, "cancelled", False)
        fixture.respond = unit("B")
        assert shift.next() == ("B", "pass", False)
    assert outcomes() == [
        ("A", None, "pass"),
        ("A", "A", "pass"),
        (None, "MISTAKE", "cancelled"),
        ("B", "B", "pass"),
        (None, "DEAD", "interrupted"),
    ]
    summary = run_json("records", "summary", "--records", "records")
    assert (summary["verdicts"]["pass"], summary["retests"]) == (2, 0)


def test_blank_and_misshapen_serial_numbers_do_not_pass():
    Path("devcheck.toml").write_text(
        PIAVITA.replace("[product]", "[product]\nserial_pattern = '[0F]+|PV-\\d{3}'")
    )
    for serial, code in (
        ("FFFFFFFF", 3),
        ("FFFFFFFF", 3),
        ("0000", 3),
        ("PV-1234", 3),
        ("", 3),
        ("PV-123", 0),
    ):
        with PtyDevice(unit(serial)) as fixture:
            assert once(*flags(fixture)).returncode == code
    assert [code for *_, code in outcomes()] == ["bad-serial"] * 4 + ["malformed", "pass"]
    assert not any(record["retest"] for record in records())
    assert run("records", "verify", "--records", "records").returncode == 0


def test_a_tray_with_a_dead_unit():
    def verdicts(count):
        *units, tray = (json.loads(shift.child.stdout.readline()) for _ in range(count + 1))
        return [one["error_code"] for one in units], tray["verdict"], [one["serial"] for one in tray["tray"]]

    with (
        PtyDevice(unit("A")) as first,
        PtyDevice(silence) as second,
        line(*flags(first, second), "--tray") as shift,
    ):
        assert verdicts(2) == ([None, "silent"], "error", ["A", None])
        second.respond = unit("B")
        assert verdicts(1) == ([None], "pass", ["A", "B"])


def test_one_tray_and_its_exit_code():
    with PtyDevice(unit("A")) as first, PtyDevice(silence) as second:
        done = once(*flags(first, second), "--tray", "--timeout", 1)
    assert (done.returncode, done.stdout.split()[-6:]) == (3, ["ERROR", "tray", "1", "of", "2", "passed"])


def test_a_slow_unit_is_one_attempt():
    slow = each_request(lambda number: time.sleep(0.7) or reference.reply(number))
    with PtyDevice(slow) as fixture, line(*flags(fixture), "--timeout", 5) as shift:
        assert shift.next()[1] == "pass"
        wait_for(lambda: len(reference.requests(fixture.heard)) > 6)
    assert len(records()) == 1


@pytest.mark.parametrize(
    "arguments",
    [
        ("--demo", "--port", "x"),
        ("--ble", "x", "--tray"),
        ("--demo", "--once", "--panel", 0),
        ("--panel", 65536),
    ],
)
def test_flags_that_do_not_go_together(arguments):
    assert run("line", "--records", "records", *arguments).returncode == 2
