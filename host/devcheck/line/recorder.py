"""The last step of every attempt on a line: refuse a simulation, spot a retest, save the record."""

import sqlite3
import tempfile
import threading
from dataclasses import replace
from typing import NamedTuple

from devcheck.records.write import Context, not_saved, prepare, record_files, saved, serial_key
from devcheck.result import Result

_SIMULATED = "A simulated unit cannot pass on a line. Give --allow-simulated for a trial run."


class Update(NamedTuple):
    """What a fixture shows now: a recorded result, or else only a state."""

    fixture: str
    state: str = ""
    result: Result | None = None
    retest: bool = False
    label: str | None = None


class Recorder:
    def __init__(self, folder: str, context: Context, *, allow_simulated: bool) -> None:
        """Raises at once if the folder cannot take records."""
        self._folder, self._context, self._allow_simulated = folder, context, allow_simulated
        try:
            prepare(folder)
            tempfile.TemporaryFile(dir=folder).close()
        except (OSError, ValueError) as error:
            raise not_saved(folder, error) from error
        # A temporary database spills to disk, so memory stays flat however many units go by.
        self._seen = sqlite3.connect("", check_same_thread=False)
        self._seen.executescript(
            "PRAGMA cache_size = -256; CREATE TABLE seen (key TEXT PRIMARY KEY) WITHOUT ROWID"
        )
        parts = (name.split("_") for _, name in record_files(folder, lambda _: None) if name.isascii())
        self._seen.executemany(
            "INSERT OR IGNORE INTO seen VALUES (?)", ((p[1],) for p in parts if len(p) == 3)
        )
        self._lock = threading.Lock()

    def finish(self, fixture: str, result: Result, label: str | None = None) -> Update:
        if result.simulated and not self._allow_simulated:
            result = replace(result, gaps=(*result.gaps, _SIMULATED))
        with self._lock:
            new = self._seen.execute("INSERT OR IGNORE INTO seen VALUES (?)", (serial_key(result),)).rowcount
        retest = result.unit.serial is not None and not new
        result = saved(result, self._folder, self._context._replace(label=label, retest=retest))
        return Update(fixture, result=result, retest=retest, label=label)
