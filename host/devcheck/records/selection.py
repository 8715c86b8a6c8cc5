"""Which attempts a question is about."""

import datetime
import re
from typing import NamedTuple

from devcheck.errors import SettingsError
from devcheck.records.record import Record


class Selection(NamedTuple):
    """An empty tuple allows any value, and "" stands for none. Times are written as in a record, and included."""

    lot: tuple[str, ...] = ()
    firmware: tuple[str, ...] = ()
    station: tuple[str, ...] = ()
    verdict: tuple[str, ...] = ()
    since: str | None = None
    until: str | None = None

    def holds(self, record: Record) -> bool:
        return (
            (not self.lot or (record["lot"] or "") in self.lot)
            and (not self.firmware or (record["unit"]["firmware"] or "") in self.firmware)
            and (not self.station or (record["station"] or "") in self.station)
            and (not self.verdict or record["verdict"] in self.verdict)
            and (self.since is None or record["time"] >= self.since)
            and (self.until is None or record["time"] <= self.until)
        )

    def of_any_attempt(self) -> "Selection":
        """For whole units: the part that one of a unit's attempts must meet."""
        return self._replace(firmware=(), verdict=())

    def holds_now(self, firmware: str | None, verdict: str) -> bool:
        """For whole units: the part that the unit must meet as it is now."""
        return (not self.firmware or (firmware or "") in self.firmware) and (
            not self.verdict or verdict in self.verdict
        )

    def words(self) -> str:
        named = [
            f"{key} {' or '.join(value or '(none)' for value in getattr(self, key))}"
            for key in ("lot", "firmware", "station", "verdict")
            if getattr(self, key)
        ]
        times = (("from", self.since), ("to", self.until))
        return ", ".join(named + [f"{word} {time[:10]} {time[11:19]} UTC" for word, time in times if time])


def moment(text: str, flag: str) -> str:
    """A typed date or time as a record would give it. For --until, it is the end of that day, minute or second."""
    form = re.fullmatch(r"\d{4}-\d\d-\d\d(?:[T ]\d\d(:\d\d)(:\d\d)?(\.\d+)?(Z|[-+][\d:]+)?)?", text.strip())
    try:
        if form is None:
            raise ValueError(text)
        time = datetime.datetime.fromisoformat(form[0])
        time = time.astimezone(datetime.UTC).replace(tzinfo=None) if time.tzinfo else time
        if flag == "--until" and not form[3]:
            time += datetime.timedelta(seconds=1 if form[2] else 60 if form[1] else 86_400, microseconds=-1)
    except (ValueError, OverflowError) as error:
        raise SettingsError(
            "usage",
            f"{flag} '{text}' is not a date. Write 2026-03-31, 2026-03-31T14:00 (UTC) or 2026-03-31T14:00+02:00.",
        ) from error
    return time.isoformat(timespec="microseconds") + "Z"
