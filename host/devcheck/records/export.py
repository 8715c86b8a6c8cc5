"""Records as CSV that a spreadsheet opens without changing or running anything."""

import csv
import io
import re
from collections.abc import Iterable, Iterator

from devcheck.records.folder import Record, least_margin_db
from devcheck.text import printable

_IDENTITY = ("serial", "model", "hardware", "firmware")
_TEXTS = ("verdict", "station", "operator", "lot", "label", "source", "error_code", "tool_version")
_LEVELS = ("conducted_dbm", "duty_percent", "eirp_mw")
_COLUMNS = ("time", *_IDENTITY, *_TEXTS, "simulated", "retest", *_LEVELS, "least_margin_db", "reasons", "id")

# Formulas, and what would turn into a number or a date: 007, 1E5, 1.10, 3-4, a 16-digit serial number.
_WOULD_CHANGE = re.compile(
    r"\s*[-=+@'\uff0b\uff0d\uff1d\uff20]|(?!(0|[1-9]\d{0,10})$)[\d\s.,:/%]*\d[-+\d\s.,:/%eE]*$"
)


def _text(value: str | None) -> str:
    text = printable(value or "")
    return f"'{text}" if _WOULD_CHANGE.match(text[:300]) else text


def _row(record: Record) -> list[str | float | None]:
    levels = (max((r[key] for r in record["radios"] if r[key] is not None), default=None) for key in _LEVELS)
    return [
        record["time"],
        *(_text(record["unit"][key]) for key in _IDENTITY),
        *(_text(record[key]) for key in _TEXTS),
        *({None: "", True: "yes", False: "no"}[record[key]] for key in ("simulated", "retest")),
        *(None if number is None else round(number, 6) for number in (*levels, least_margin_db(record))),
        _text(" ".join(record["reasons"])),
        _text(record["id"]),
    ]


def csv_lines(records: Iterable[Record]) -> Iterator[str]:
    """With the byte-order mark by which Excel recognises UTF-8."""
    yield "\ufeff" + ",".join(_COLUMNS) + "\r\n"
    for record in records:
        line = io.StringIO()
        csv.writer(line, quoting=csv.QUOTE_NONNUMERIC).writerow(_row(record))
        yield line.getvalue()
