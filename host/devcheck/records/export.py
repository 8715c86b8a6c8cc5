"""Records and units as CSV that a spreadsheet opens without changing or running anything."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence

from devcheck.records.record import IDENTITY, Record, least_margin_db
from devcheck.records.units import UnitRow
from devcheck.text import printable

_TEXTS = ("verdict", "station", "operator", "lot", "label", "source", "error_code", "tool_version")
_LEVELS = ("conducted_dbm", "duty_percent", "eirp_mw")
_COLUMNS = ("time", *IDENTITY, *_TEXTS, "simulated", "retest", *_LEVELS, "least_margin_db", "reasons", "id")

_FORMULA = re.compile(r"\s*[-=+@\uff0b\uff0d\uff1d\uff20]")
# What would lose its quote, or turn into a number or a date: 007, 1E5, 1.10, 3-4, a 16-digit serial number.
_WOULD_CHANGE = re.compile(r"\s*'|(?!(0|[1-9]\d{0,10})$)[\d\s.,:/%]*\d[-+\d\s.,:/%eE]*$")

Cell = str | float | None


def _cell(value: Cell, plain: bool) -> Cell:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, str):
        return None if value is None else round(value, 6)
    text = printable(value)
    return f"'{text}" if _FORMULA.match(text) or (not plain and _WOULD_CHANGE.match(text[:300])) else text


def _lines(columns: Sequence[str], rows: Iterable[Sequence[Cell]], plain: bool) -> Iterator[str]:
    """Unless `plain`, with the byte-order mark by which Excel recognises UTF-8."""
    yield "\ufeff" * (not plain) + ",".join(columns) + "\r\n"
    for row in rows:
        line = io.StringIO()
        csv.writer(line, quoting=csv.QUOTE_NONNUMERIC).writerow([_cell(value, plain) for value in row])
        yield line.getvalue()


def _row(record: Record) -> list[Cell]:
    return [
        record["time"],
        *(record["unit"][key] for key in IDENTITY),
        *(record[key] for key in (*_TEXTS, "simulated", "retest")),
        *(max((r[key] for r in record["radios"] if r[key] is not None), default=None) for key in _LEVELS),
        least_margin_db(record),
        " ".join(record["reasons"]),
        record["id"],
    ]


def records_csv(records: Iterable[Record], *, plain: bool) -> Iterator[str]:
    return _lines(_COLUMNS, map(_row, records), plain)


def units_csv(units: Iterable[UnitRow], *, plain: bool) -> Iterator[str]:
    return _lines(UnitRow._fields, units, plain)
