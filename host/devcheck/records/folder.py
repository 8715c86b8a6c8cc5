"""Reading a folder of records, one at a time."""

import contextlib
import datetime
import json
import math
import os
import re
import time
from collections.abc import Callable, Iterator
from typing import Any

import orjson

from devcheck.errors import SettingsError
from devcheck.files import read_bytes
from devcheck.records.write import RECORD_FORMAT, record_files
from devcheck.result import Verdict

Record = dict[str, Any]

_TIME = re.compile(
    r"[1-9]\d{3}-(0[1-9]|1[0-2])-(0[1-9]|[12]\d|3[01])T([01]\d|2[0-3]):[0-5]\d:[0-5]\d\.\d{6}Z", re.ASCII
)
_VERDICTS = tuple(verdict.value for verdict in Verdict)
_TEXT = (str, type(None))
_MAX_RECORD_MIB = 8
_WRITING_S = 60  # a younger unfinished file may belong to a check that is still running


class Archive:
    """Yields each record once, however often it was copied. Files that are no record end up in `damaged`."""

    def __init__(self, folder: str, progress: Callable[[str], None]) -> None:
        if not os.path.isdir(folder):
            raise SettingsError(
                "file", f"There is no folder '{folder}'. Give the one that --records wrote to."
            )
        self._folder, self._progress = folder, progress
        self.damaged: list[tuple[str, str]] = []  # path and cause

    def __iter__(self) -> Iterator[Record]:
        seen: set[int] = set()
        files = record_files(
            self._folder,
            lambda error: self.damaged.append((error.filename, str(error.strerror))),
            self._unfinished,
        )
        for count, (parent, name) in enumerate(files):
            if count % 500 == 0:
                self._progress(f"{count:,} records read")
            path = os.path.join(parent, name)
            try:
                record = _parse(read_bytes(path, "record", _MAX_RECORD_MIB))
            except (SettingsError, ValueError, RecursionError) as error:
                self.damaged.append((path, str(error)))
                continue
            key = hash((record["id"], record["time"], record["verdict"], record["unit"]["serial"]))
            if key not in seen:
                seen.add(key)
                yield record

    def _unfinished(self, path: str) -> None:
        with contextlib.suppress(OSError):
            if time.time() - os.path.getmtime(path) > _WRITING_S:
                self.damaged.append((path, "its saving was never finished; retest that unit, and delete it"))


def _load(data: bytes) -> Any:
    """orjson is several times faster; json also takes a byte-order mark and lone surrogates."""
    try:
        return orjson.loads(data)
    except ValueError:
        return json.loads(data, parse_float=_finite, parse_constant=_finite)


def _finite(text: str) -> float:
    if not math.isfinite(number := float(text)):
        raise ValueError(text)
    return number


def _is_time(text: str) -> bool:
    try:
        return bool(_TIME.fullmatch(text) and datetime.date.fromisoformat(text[:10]))
    except ValueError:  # such as 31 February
        return False


def _parse(data: bytes) -> Record:
    try:
        record: Record = _load(data)
    except ValueError as error:
        raise ValueError("not JSON, or cut short") from error
    try:
        if record["record_format"] > RECORD_FORMAT:
            raise ValueError("written by a later devcheck; upgrade")
        sound = _is_sound(record)
    except (KeyError, TypeError, OverflowError) as error:
        raise ValueError("not a devcheck record, or parts are missing") from error
    if not sound:
        raise ValueError("its fields are wrong or contradict each other")
    return record


def _is_sound(record: Record) -> bool:
    """Everything that a command goes on to use."""
    unit, checks, radios = record["unit"], record["checks"], record["radios"]
    texts = [record[key] for key in ("station", "operator", "lot", "label", "source", "error", "error_code")]
    texts += [unit[key] for key in ("serial", "model", "hardware", "firmware")]
    words = [record["id"], record["tool_version"], *record["reasons"], *(check["rule"] for check in checks)]
    numbers = [check["margin_db"] for check in checks]
    numbers += [radio[key] for radio in radios for key in ("conducted_dbm", "duty_percent", "eirp_mw")]
    required = {check["verdict"] for check in checks if check["required"]}
    return (
        all(isinstance(text, _TEXT) for text in texts)
        and all(isinstance(word, str) for word in words)
        and all(number is None or math.isfinite(number) for number in numbers)
        and isinstance(record["simulated"], bool)
        and record["retest"] in (None, True, False)
        and _is_time(record["time"])
        and record["verdict"] in _VERDICTS
        and (record["verdict"] != "pass" or (required == {"pass"} and record["error"] is None))
    )


def least_margin_db(record: Record) -> float | None:
    """Over the required exposure rules; `certified` is left out, as a unit at its grant has none by design."""
    margins = (c["margin_db"] for c in record["checks"] if c["required"] and c["rule"] != "certified")
    return min((margin for margin in margins if margin is not None), default=None)
