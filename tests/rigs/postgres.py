"""A real PostgreSQL server on loopback, and the table as the first release made and filled it."""

import contextlib
import hashlib
import json
import os
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path

import pytest

from support import process, wait_for

PASSWORD = "s3cret-Pw"
FIRST_TABLE = """CREATE TABLE devcheck_records (
    sha256 text PRIMARY KEY, id text NOT NULL, time timestamptz NOT NULL, verdict text NOT NULL,
    simulated boolean NOT NULL, serial text, firmware text, station text, operator text, lot text,
    record json NOT NULL)"""
FIRST_INSERT = f"INSERT INTO devcheck_records VALUES ({', '.join(['%s'] * 11)}) ON CONFLICT DO NOTHING"


def first_row(record):
    document, unit = json.dumps(record, sort_keys=True), record["unit"]
    texts = (unit["serial"], unit["firmware"], record["station"], record["operator"], record["lot"])
    spelt = (t and "".join(c if c.isprintable() else ascii(c)[1:-1] for c in t) for t in texts)
    key = hashlib.sha256(document.encode()).hexdigest()
    return key, record["id"], record["time"], record["verdict"], record["simulated"], *spelt, document


@contextlib.contextmanager
def postgres():
    """Gives the URL. The server has its default settings."""
    initdb = max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
    if initdb is None:
        pytest.skip("needs the Debian package postgresql")
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    with tempfile.TemporaryDirectory() as folder:
        user = {"user": "postgres"} if os.geteuid() == 0 else {}  # the server refuses to run as root
        Path(folder, "password").write_text(PASSWORD)
        if user:
            shutil.chown(folder, "postgres")
        quiet = {"cwd": folder, "stdout": subprocess.DEVNULL, **user}
        setup = "-D data -U line -A scram-sha-256 --pwfile=password -E UTF8 --locale=C -N"
        subprocess.run([initdb, *setup.split()], check=True, **quiet)
        serve = [initdb.with_name("postgres"), "-D", "data", "-h", "127.0.0.1", "-p", port, "-k", ""]
        with process([*serve, "-c", "log_min_messages=panic"], **quiet):
            ready = [initdb.with_name("pg_isready"), "-q", "-h", "127.0.0.1", "-p", str(port)]
            wait_for(lambda: subprocess.run(ready, check=False).returncode == 0)
            yield f"postgresql://line:{PASSWORD}@127.0.0.1:{port}/postgres"
