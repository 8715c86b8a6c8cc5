"""Copying records into one PostgreSQL table. Safe to repeat, to interrupt and to run from many stations."""

import hashlib
import itertools
import json
import re
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from devcheck.errors import SettingsError, StationError
from devcheck.records.folder import Record
from devcheck.text import printable

if TYPE_CHECKING:
    import psycopg

_BATCH = 500
_LOCK = 0x64657663  # any number that all stations share
# json, not jsonb, which refuses some text that a device can send.
_CREATE = """CREATE TABLE IF NOT EXISTS devcheck_records (
    sha256 text PRIMARY KEY, id text NOT NULL, time timestamptz NOT NULL, verdict text NOT NULL,
    simulated boolean NOT NULL, serial text, firmware text, station text, operator text, lot text,
    record json NOT NULL)"""
_INSERT = (
    "INSERT INTO devcheck_records VALUES (%s, %s, %s, %s, %s, %s, %s, %s, %s, %s, %s) ON CONFLICT DO NOTHING"
)
_BAD_URL = (
    "The database URL is not valid. Write postgresql://USER@HOST/DATABASE, and put the password into "
    "PGPASSWORD or percent-encode it."
)


def push(records: Iterable[Record], url: str) -> tuple[int, int]:
    """How many records were added, and how many were there already."""
    try:
        import psycopg
    except ImportError as error:
        raise SettingsError(
            "usage", "Pushing needs psycopg. In a clone of devcheck, run: pip install '.[postgres]'"
        ) from error
    # With a bare @ or / in a password, libpq would take part of it for the host and name that in its errors.
    if not re.fullmatch(r"postgres(ql)?://([^@/]*@)?[^@]*", url):
        raise SettingsError("usage", _BAD_URL)
    try:
        given = psycopg.conninfo.conninfo_to_dict(url)
    except (psycopg.Error, UnicodeError):
        raise SettingsError("usage", _BAD_URL) from None  # the cause quotes the URL
    settings: dict[str, Any] = {
        "connect_timeout": 10,
        "keepalives_idle": 10,
        "tcp_user_timeout": 60_000,
    } | given
    added = total = 0
    try:
        # Prepared statements would break behind an older PgBouncer.
        with psycopg.connect(autocommit=True, prepare_threshold=None, **settings) as connection:
            connection.execute("SET statement_timeout = '60s'")
            _ensure_table(connection)
            encoding = _use_server_encoding(connection)
            rows = (_row(record, encoding) for record in records)
            # Every station takes its row locks in the same order, so none can deadlock with another.
            while batch := sorted(itertools.islice(rows, _BATCH), key=lambda row: row[0]):
                with connection.transaction(), connection.cursor() as cursor:
                    cursor.executemany(_INSERT, batch)
                    count = cursor.rowcount
                added, total = added + count, total + len(batch)
    except psycopg.Error as error:
        cause = " ".join(str(error).split())
        if password := given.get("password"):
            cause = cause.replace(str(password), "***")
        raise StationError(
            "push-failed",
            f"The push stopped after adding {added} records: {cause}. Nothing is lost; check the server and "
            "push again.",
        ) from None
    return added, total - added


def _use_server_encoding(connection: "psycopg.Connection[Any]") -> str:
    """Python's name for the encoding that text must fit into."""
    if connection.info.parameter_status("server_encoding") == "SQL_ASCII":  # it stores any bytes
        connection.execute("SET client_encoding = 'UTF8'")
    else:
        connection.execute("SELECT set_config('client_encoding', current_setting('server_encoding'), false)")
    return connection.info.encoding


def _ensure_table(connection: "psycopg.Connection[Any]") -> None:
    """Looks first, so that a role that may only insert can push."""
    if connection.execute("SELECT to_regclass('devcheck_records')").fetchone() == (None,):
        with connection.transaction():
            connection.execute("SELECT pg_advisory_xact_lock(%s)", (_LOCK,))
            connection.execute(_CREATE)


def _row(record: Record, encoding: str) -> tuple[Any, ...]:
    """Keyed by content, so that a record that was edited arrives as a second row instead of vanishing."""

    def column(text: str) -> str:
        return printable(text).encode(encoding, "backslashreplace").decode(encoding)

    document = json.dumps(record, sort_keys=True)
    texts = (
        record["unit"]["serial"],
        record["unit"]["firmware"],
        record["station"],
        record["operator"],
        record["lot"],
    )
    return (
        hashlib.sha256(document.encode()).hexdigest(),
        column(record["id"]),
        record["time"],
        record["verdict"],
        record["simulated"],
        *(text and column(text) for text in texts),
        document,
    )
