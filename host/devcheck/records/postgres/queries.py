"""The table as a Store. The server selects, groups and counts, by the same rules as the folder's code."""

import contextlib
import hashlib
import itertools
import json
from collections.abc import Iterator
from typing import Any

from devcheck.errors import SettingsError, StationError
from devcheck.records.disk import without_password
from devcheck.records.postgres import table
from devcheck.records.postgres.connection import Connection, connected, waiting
from devcheck.records.record import VERDICTS, Record, escaped, parse, settled, unescaped
from devcheck.records.selection import Selection
from devcheck.records.store import Entry, Progress, Store
from devcheck.records.summary import PERIOD_CHARS, Attempts, Counted, Units
from devcheck.records.units import Visit

_FETCH = 500
_RANK = "CASE verdict " + " ".join(f"WHEN '{name}' THEN '{n}'" for n, name in enumerate(VERDICTS)) + " END"
_NAME = "coalesce(serial, label)"
_OLDEST_FIRST = 'ORDER BY time, id COLLATE "C"'

_ATTEMPTS = """
    SELECT simulated, lot, firmware, verdict, serial IS NOT NULL, error_code, checks, count(*)
    FROM {attempts} WHERE is_attempt AND {selected} GROUP BY 1, 2, 3, 4, 5, 6, 7"""
# A time has 27 characters. What is written behind it rides along with the earliest or the latest.
_UNITS = f"""
    SELECT simulated, left(first, {{period}}), substr(first, 28), twin, substr(answered, 29),
        substr(greatest(answered, silent), 28, 1), count(*)
    FROM (
        SELECT simulated,
            min(concat(time, verdict = 'pass', lot, chr(1), firmware)) FILTER (WHERE serial IS NOT NULL) AS first,
            max(concat(time, {_RANK}, firmware)) FILTER (WHERE serial IS NOT NULL) AS answered,
            max(concat(time, {_RANK})) FILTER (WHERE serial IS NULL) AS silent,
            bool_or(serial IS NOT NULL AND error_code = 'duplicate-serial') AS twin
        FROM {{attempts}} WHERE is_attempt AND {{selected}} GROUP BY {_NAME}, simulated
    ) AS units WHERE first IS NOT NULL GROUP BY 1, 2, 3, 4, 5, 6"""
_VISITS = f"""
    SELECT {_NAME}, simulated, station, serial IS NOT NULL, count(*), min(time),
        max(concat(time, {_RANK}, firmware, chr(1), lot)),
        min(time) FILTER (WHERE verdict = 'pass'), max(time) FILTER (WHERE verdict = 'fail'),
        bool_or(error_code = 'duplicate-serial')
    FROM {{attempts}} WHERE is_attempt AND {_NAME} IS NOT NULL AND {{selected}}
    GROUP BY 1, 2, 3, 4 ORDER BY 1, 2"""
_ENTRIES = """
    SELECT sha256, id, to_char(time AT TIME ZONE 'UTC', 'YYYY-MM-DD"T"HH24:MI:SS.US"Z"'), verdict, simulated,
        serial, firmware, station, operator, lot, record::text FROM devcheck_records"""


@contextlib.contextmanager
def database(url: str, progress: Progress) -> Iterator[Store]:
    def failed(cause: str) -> StationError:
        return StationError("database", f"The database was not read: {cause}. Check the URL and the server.")

    with connected(url, failed) as connection:
        name = without_password(url)
        if not table.exists(connection):
            raise SettingsError(
                "usage", f"{name} has no table devcheck_records. Fill it with 'devcheck records push'."
            )
        obstacle = table.upgrade(connection, progress)
        with connection.transaction():  # every answer is of one moment, while stations go on pushing
            connection.execute(
                "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY; SET LOCAL work_mem = '256MB';"
                "SET LOCAL cursor_tuple_fraction = 1; SET LOCAL jit = off"
            )
            yield _Database(name, progress, connection, obstacle)


def _where(selection: Selection) -> tuple[str, list[Any]]:
    given = {f"{key} = ANY(%s)": list(map(escaped, getattr(selection, key))) for key in selection._fields[:4]}
    terms = {
        term: wanted
        for term, wanted in (*given.items(), ("time >= %s", selection.since), ("time <= %s", selection.until))
        if wanted
    }
    return " AND ".join(terms) or "true", list(terms.values())


class _Database(Store):
    def __init__(self, name: str, progress: Progress, connection: Connection, obstacle: str | None) -> None:
        super().__init__(name, progress)
        self._connection, self._numbers = connection, itertools.count()
        self._attempts = table.attempts(upgraded=obstacle is None)
        for key, text in self._rows(table.unsound(upgraded=obstacle is None), []):
            if self._parsed(key, text.encode()):
                self.damaged[f"row {key}"] = "its fields are wrong"
        if obstacle:
            self.notes.append(
                f"The table could not be indexed ({obstacle}), so a large one answers slowly. Run any "
                "'devcheck records' command once as its owner."
            )

    def entries(self) -> Iterator[Entry]:
        encoding, names = self._connection.info.encoding, table.COLUMNS.split(", ")
        for stored in self._rows(_ENTRIES, []):
            key, data = stored[0], stored[-1].encode()
            problems = []
            if record := self._parsed(key, data):
                columns = zip(names[1:-1], stored[1:], table.row(record, encoding)[1:], strict=False)
                problems += [f"the column {name} differs from the record" for name, a, b in columns if a != b]
            if hashlib.sha256(data).hexdigest() != key:
                problems.append("the record does not match the row's sha256")
            yield Entry(f"{key}.json", f"row {key}", data, record, tuple(problems))

    def records(self, selection: Selection, *, in_order: bool = False) -> Iterator[Record]:
        found = self._records(*_where(selection), _OLDEST_FIRST if in_order else "")
        return settled(found) if in_order else found

    def history(self, serial: str) -> list[Record]:
        chars, wanted = table.INDEXED_CHARS, escaped(serial)
        either = " OR ".join(f"(left({key}, {chars}) = %s AND {key} = %s)" for key in ("serial", "label"))
        return list(settled(self._records(either, [wanted[:chars], wanted] * 2, _OLDEST_FIRST)))

    def counts(self, selection: Selection, *, over_time: bool) -> Iterator[Counted]:
        selected, values = _where(selection)
        parts = {"attempts": self._attempts, "selected": selected, "period": PERIOD_CHARS * over_time}
        for simulated, lot, firmware, verdict, identified, code, checks, count in self._rows(
            _ATTEMPTS.format(**parts), values
        ):
            judged = tuple((unescaped(rule), outcome, db) for rule, outcome, db in json.loads(checks))
            lot, firmware, code = unescaped(lot), unescaped(firmware), code and unescaped(code)
            yield Attempts(simulated, lot, firmware, verdict, identified, code, judged), count
        for simulated, period, first, twin, latest, rank, count in self._rows(_UNITS.format(**parts), values):
            lot, firmware = map(unescaped, first[1:].split("\1"))
            passed = first[0] == "t" and not twin
            yield (
                Units(simulated, period, lot, firmware, passed, unescaped(latest), VERDICTS[int(rank)]),
                count,
            )

    def visits(self, selection: Selection) -> Iterator[Visit]:
        selected, values = _where(selection)
        if values:
            chosen = f"SELECT {_NAME}, simulated FROM {self._attempts} WHERE is_attempt AND {selected}"
            selected = f"({_NAME}, simulated) IN ({chosen})"
        query = _VISITS.format(attempts=self._attempts, selected=selected)
        for *visit, last, passed, failed, twin in self._rows(query, values):
            latest = last[:27], int(last[27]), *last[28:].split("\1")
            yield Visit._make([*visit, latest, passed, failed, bool(twin)])

    def _records(self, selected: str, values: list[Any], order: str) -> Iterator[Record]:
        # The text is asked for last, so that the server sorts only references to the documents.
        inner = f"SELECT sha256, record FROM {self._attempts} WHERE {selected} {order} OFFSET 0"
        for key, text in self._rows(f"SELECT sha256, record::text FROM ({inner}) AS chosen", values):
            if record := self._parsed(key, text.encode()):
                yield record

    def _parsed(self, key: str, data: bytes) -> Record | None:
        try:
            return parse(data)
        except ValueError as error:
            self.damaged[f"row {key}"] = str(error)
            return None

    def _rows(self, query: str, values: list[Any]) -> Iterator[Any]:
        """A few at a time, so that memory stays flat."""
        cursor = self._connection.cursor(f"devcheck_{next(self._numbers)}")
        with cursor:
            with waiting(self.progress, "The database is working"):
                rows = cursor.execute(query, values).fetchmany(_FETCH)
            count = 0
            while rows:
                yield from rows
                count += len(rows)
                self.progress(f"{count:,} rows read")
                rows = cursor.fetchmany(_FETCH) if len(rows) == _FETCH else []
