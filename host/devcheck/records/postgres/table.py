"""The table, and bringing one of the first release up to date.

Counting a million JSON documents is slow, so the server keeps what the questions need of each in a generated
column, `facts`. It is therefore right for every row, whichever release pushed it, and needs no further grant.
"""

import hashlib
import json
from typing import Any

from devcheck.records.postgres.connection import Connection, value, waiting
from devcheck.records.record import Record
from devcheck.records.store import Progress
from devcheck.text import printable

COLUMNS = "sha256, id, time, verdict, simulated, serial, firmware, station, operator, lot, record"
INDEXED_CHARS = 100  # an index refuses long text, and must never block a push

_LOCK = 0x64657663  # any number that all stations share
# json, not jsonb, which refuses some text that a device can send.
_CREATE = """CREATE TABLE IF NOT EXISTS devcheck_records (
    sha256 text PRIMARY KEY, id text NOT NULL, time timestamptz NOT NULL, verdict text NOT NULL,
    simulated boolean NOT NULL, serial text, firmware text, station text, operator text, lot text,
    record json NOT NULL)"""
# Escapes are doubled before parsing, so that text stays as `record.escaped` gives it: no encoding refuses that.
# A push sends only sound records. One that was spoilt later, or is of a later format, has no facts.
_FACTS = r"""SELECT ARRAY[
        r #>> '{unit,serial}', r ->> 'label', coalesce(r ->> 'lot', ''), coalesce(r #>> '{unit,firmware}', ''),
        coalesce(r ->> 'station', ''), r ->> 'time', r ->> 'error_code', r ->> 'verdict',
        (SELECT coalesce(jsonb_agg(jsonb_build_array(c -> 'rule', c -> 'verdict', c -> 'margin_db')), '[]')::text
         FROM jsonb_path_query(r, '$.checks[*] ? (@.required == true)') AS c),
        r ->> 'simulated', coalesce((r -> 'adds_label')::text, '')]
    FROM (SELECT replace(replace(replace(record::text, E'\\\\', E'\\u005c'), E'\\"', E'\\u0022'), E'\\', E'\\\\')::jsonb
          AS r OFFSET 0) AS parsed
    WHERE r @@ '$.record_format <= 1 && $.simulated.type() == "boolean" && $.time like_regex "^[-0-9T:.]{26}Z$"
        && !exists($.checks[*].margin_db ? (@.type() != "number" && @ != null))
        && ($.verdict == "fail" || $.verdict == "error" || $.verdict == "inconclusive" || $.verdict == "pass"
            && $.error == null && !exists($.checks[*] ? (@.required == true && @.verdict != "pass")))'"""
_NAMES = ("serial", "label", "lot", "firmware", "station", "time", "error_code", "verdict", "checks")
_UPGRADE = (
    f"""CREATE OR REPLACE FUNCTION devcheck_facts(record json) RETURNS text[]
        LANGUAGE sql IMMUTABLE PARALLEL SAFE AS $facts$ {_FACTS} $facts$""",
    """ALTER TABLE devcheck_records
        ADD COLUMN facts text[] COLLATE "C" GENERATED ALWAYS AS (devcheck_facts(record)) STORED""",
    f"CREATE INDEX ON devcheck_records (left(facts[1], {INDEXED_CHARS}))",
    f"CREATE INDEX ON devcheck_records (left(facts[2], {INDEXED_CHARS}))",
    "CREATE INDEX ON devcheck_records (sha256) WHERE facts IS NULL",
    "ANALYZE devcheck_records",
)


def exists(connection: Connection) -> bool:
    return value(connection, "SELECT to_regclass('devcheck_records')") is not None


def create(connection: Connection) -> None:
    """Looks first, so that a role that may only insert can push."""
    if not exists(connection):
        with connection.transaction():
            connection.execute("SELECT pg_advisory_xact_lock(%s)", (_LOCK,))
            connection.execute(_CREATE)


def _has_facts(connection: Connection) -> bool:
    query = "SELECT count(*) FROM pg_attribute WHERE attrelid = 'devcheck_records'::regclass AND attname = 'facts'"
    return bool(value(connection, query))


def upgrade(connection: Connection, progress: Progress) -> str | None:
    """All or nothing. Gives the reason if the table has to be used as it is."""
    import psycopg

    if _has_facts(connection):
        return None
    owner = "SELECT pg_has_role(relowner, 'USAGE') FROM pg_class WHERE oid = 'devcheck_records'::regclass"
    if not value(connection, owner):
        return "this role does not own it"
    try:
        with connection.transaction(), waiting(progress, "Indexing the table, which is done only once"):
            connection.execute("SET LOCAL statement_timeout = 0; SET LOCAL lock_timeout = '5s'")
            connection.execute("SELECT pg_advisory_xact_lock(%s)", (_LOCK,))
            for statement in () if _has_facts(connection) else _UPGRADE:
                connection.execute(statement)
    except psycopg.Error as error:
        if connection.broken:
            raise
        return error.diag.message_primary or "the server refused"
    return None


def attempts(*, upgraded: bool) -> str:
    """For a FROM clause: each row with its facts by name."""
    named = ", ".join(f'facts[{number}] COLLATE "C" AS {name}' for number, name in enumerate(_NAMES, 1))
    named += ", facts[10] = 'true' AS simulated, facts[11] <> 'true' AS is_attempt"
    source = "devcheck_records" + ("" if upgraded else f", LATERAL ({_FACTS} OFFSET 0) AS found (facts)")
    return f"(SELECT sha256, id, record, {named} FROM {source} WHERE facts IS NOT NULL) AS attempts"


def unsound(*, upgraded: bool) -> str:
    """The query for the rows that `attempts` leaves out."""
    without = "facts IS NULL" if upgraded else f"NOT EXISTS ({_FACTS})"
    return f"SELECT sha256, record::text FROM devcheck_records WHERE {without}"


def row(record: Record, encoding: str) -> tuple[Any, ...]:
    """Keyed by content, so that a record that was edited arrives as a second row instead of vanishing."""

    def column(text: str) -> str:
        return printable(text).encode(encoding, "backslashreplace").decode(encoding)

    document, unit = json.dumps(record, sort_keys=True), record["unit"]
    texts = (unit["serial"], unit["firmware"], record["station"], record["operator"], record["lot"])
    return (
        hashlib.sha256(document.encode()).hexdigest(),
        column(record["id"]),
        record["time"],
        record["verdict"],
        record["simulated"],
        *(text and column(text) for text in texts),
        document,
    )
