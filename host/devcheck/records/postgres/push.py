"""Copying records into the table. Safe to repeat, to interrupt and to run from many stations."""

import itertools
from collections.abc import Iterable

from devcheck.errors import StationError
from devcheck.records.postgres import table
from devcheck.records.postgres.connection import connected, value
from devcheck.records.record import Record
from devcheck.records.store import Progress

_BATCH = 500
_INSERT = (
    f"INSERT INTO devcheck_records ({table.COLUMNS}) VALUES ({', '.join(['%s'] * 11)}) ON CONFLICT DO NOTHING"
)
_PRESENT = "SELECT sha256 FROM devcheck_records WHERE sha256 = ANY(%s)"


def push(records: Iterable[Record], url: str, progress: Progress) -> tuple[int, int]:
    """How many records were added, and how many were there already."""
    added = total = 0

    def failed(cause: str) -> StationError:
        return StationError(
            "push-failed",
            f"The push stopped after adding {added} records: {cause}. Nothing is lost; check the server and "
            "push again.",
        )

    with connected(url, failed) as connection:
        connection.execute("SET statement_timeout = '60s'")
        table.create(connection)
        table.upgrade(connection, progress)
        may_look = value(connection, "SELECT has_column_privilege('devcheck_records', 'sha256', 'SELECT')")
        encoding = connection.info.encoding
        rows = (table.row(record, encoding) for record in records)
        while batch := list(itertools.islice(rows, _BATCH)):
            new = {row[0]: row for row in batch}
            for (key,) in connection.execute(_PRESENT, (list(new),)).fetchall() if may_look else ():
                del new[key]
            if new:
                with connection.transaction(), connection.cursor() as cursor:
                    # Every station takes its row locks in the same order, so none can deadlock with another.
                    cursor.executemany(_INSERT, [new[key] for key in sorted(new)])
                    count = cursor.rowcount
                added += count
            total += len(batch)
    return added, total - added
