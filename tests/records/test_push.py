"""devcheck records push, against a real PostgreSQL server on loopback."""

import json
import signal
import subprocess
from pathlib import Path

import psycopg
import pytest
from test_records import attempt

from support import COMMAND, process, records, run, run_json, wait_for


def fill(count):
    attempt("A")
    [record] = records()
    for number in range(1, count):
        Path(f"records/{number}.json").write_text(json.dumps(record | {"id": f"id{number}"}))


@pytest.mark.parametrize("env", [{}, {"PGCLIENTENCODING": "UTF8"}])
def test_one_odd_record_never_blocks_a_push(server, database, env):
    database.execute("DROP DATABASE IF EXISTS legacy")
    database.execute("CREATE DATABASE legacy ENCODING 'WIN1252' TEMPLATE template0")
    url = server.removesuffix("postgres") + "legacy"
    for operator in ("Łukasz", "Zoë", "a\0\udc80"):
        attempt("A", operator=operator)
    for name, change in {"day": {"time": "2026-02-31T00:00:00.000000Z"}, "nan": {"x": float("nan")}}.items():
        Path(f"records/{name}.json").write_text(json.dumps(records()[0] | {"id": name} | change))
    done = run("records", "push", url, "--records", "records", env=env)
    assert (done.returncode, "day.json" in done.stderr, "nan.json" in done.stderr) == (3, True, True)
    with psycopg.connect(url, client_encoding="UTF8") as legacy:
        rows = legacy.execute("SELECT operator, record FROM devcheck_records ORDER BY time").fetchall()
    assert [operator for operator, _ in rows] == [r"\u0141ukasz", "Zoë", r"a\x00\udc80"]
    assert rows[0][1]["operator"] == "Łukasz"


def count(database):
    if database.execute("SELECT to_regclass('devcheck_records')").fetchone() == (None,):
        return 0
    return database.execute("SELECT count(*) FROM devcheck_records").fetchone()[0]


def test_a_record_arrives_whole_and_once(server, database):
    attempt("'); DROP TABLE devcheck_records; --", operator="a\0b")
    for added in (1, 0):
        document = run_json("records", "push", server, "--records", "records")
        assert (document["exit"], document["added"], document["present"]) == (0, added, 1 - added)
    [record] = records()
    assert database.execute("SELECT serial, record FROM devcheck_records").fetchall() == [
        (record["unit"]["serial"], record)
    ]


def test_several_stations_at_once(server, database):
    fill(1200)
    command = [*COMMAND, "records", "push", server, "--records", "records", "--json"]
    children = [subprocess.Popen(command, stdout=subprocess.PIPE) for _ in range(4)]
    assert sum(json.loads(child.communicate()[0])["added"] for child in children) == count(database) == 1200


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_push_is_finished_by_the_next(server, database, number):
    fill(4000)
    with process([*COMMAND, "records", "push", server, "--records", "records"]) as child:
        wait_for(lambda: count(database))
        child.send_signal(number)
        assert child.wait() in (130, -signal.SIGKILL)
    assert run("records", "push", server, "--records", "records").returncode == 0
    assert count(database) == 4000


def test_the_password_is_never_printed(server):
    attempt("A")
    for arguments, code in (
        ([server.replace("line:", "nobody:")], 3),
        ([server + "_absent"], 3),
        ([server.replace("-Pw", "%zz")], 2),
        ([server.replace("line:", "line:a@")], 2),
        ([server.replace("postgresql:", "mysql:")], 2),
        (["extra", server], 2),
    ):
        done = run("records", "push", *arguments, "--records", "records", "--json")
        assert (done.returncode, "s3cret" in done.stdout + done.stderr) == (code, False)
