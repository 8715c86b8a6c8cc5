"""Reading a folder of records, one at a time."""

import contextlib
import os
import time
from collections.abc import Iterator

from devcheck.errors import SettingsError
from devcheck.files import read_bytes
from devcheck.records import summary, units
from devcheck.records.disk import without_password
from devcheck.records.record import Record, age, content_key, is_attempt, parse, settled
from devcheck.records.selection import Selection
from devcheck.records.store import Entry, Progress, Store
from devcheck.records.write import record_files

_MAX_RECORD_MIB = 8
_WRITING_S = 60  # a younger unfinished file may belong to a check that is still running


class Folder(Store):
    def __init__(self, folder: str, progress: Progress) -> None:
        if not os.path.isdir(folder):
            raise SettingsError(
                "file",
                f"There is no folder '{without_password(folder)}'. Give the one that --records wrote to.",
            )
        super().__init__(folder, progress)

    def entries(self) -> Iterator[Entry]:
        files = record_files(self.name, self._unlisted, self._unfinished)
        for count, (parent, name) in enumerate(files):
            if count % 500 == 0:
                self.progress(f"{count:,} records read")
            if entry := self._read(os.path.join(parent, name)):
                yield entry

    def records(self, selection: Selection, *, in_order: bool = False) -> Iterator[Record]:
        return (
            settled(self._oldest_first(selection)) if in_order else (r for _, r in self._distinct(selection))
        )

    def _oldest_first(self, selection: Selection) -> Iterator[Record]:
        """Reading twice keeps only the names in memory."""
        order = sorted((*age(record), path) for path, record in self._distinct(selection))
        for count, (*_, path) in enumerate(order):
            if count % 500 == 0:
                self.progress(f"{count:,} of {len(order):,} records written")
            if (entry := self._read(path)) and entry.record:
                yield entry.record

    def history(self, serial: str) -> list[Record]:
        found = (r for r in self.records(Selection()) if serial in (r["unit"]["serial"], r["label"]))
        return list(settled(sorted(found, key=age)))

    def counts(self, selection: Selection, *, over_time: bool) -> Iterator[summary.Counted]:
        return summary.count(filter(is_attempt, self.records(selection)), over_time=over_time)

    def visits(self, selection: Selection) -> Iterator[units.Visit]:
        return units.visits(filter(is_attempt, self.records(Selection())), selection)

    def _distinct(self, selection: Selection) -> Iterator[tuple[str, Record]]:
        seen: set[int] = set()
        for _, path, _, record, _ in self.entries():
            if record and selection.holds(record) and (key := content_key(record)) not in seen:
                seen.add(key)
                yield path, record

    def _read(self, path: str) -> Entry | None:
        try:
            data = read_bytes(path, "record", _MAX_RECORD_MIB)
        except SettingsError as error:
            self.damaged[path] = str(error)
            return None
        name = path[len(self.name) :].lstrip(os.sep).replace(os.sep, "/")
        try:
            return Entry(name, path, data, parse(data))
        except ValueError as error:
            self.damaged[path] = str(error)
            return Entry(name, path, data, None)

    def _unlisted(self, error: OSError) -> None:
        self.damaged[error.filename] = str(error.strerror)

    def _unfinished(self, path: str) -> None:
        with contextlib.suppress(OSError):
            if time.time() - os.path.getmtime(path) > _WRITING_S:
                self.damaged[path] = "its saving was never finished; retest that unit, and delete it"
