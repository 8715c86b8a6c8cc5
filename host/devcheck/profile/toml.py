"""Reading TOML files that people type. What has one meaning is taken; a complaint names the line or key."""

import re
import tomllib
from collections.abc import Collection
from typing import Any, NoReturn

from devcheck.errors import SettingsError
from devcheck.evidence import FREQUENCY_RANGE_MHZ, Band, looks_like_ghz
from devcheck.files import decode_text
from devcheck.profile import typing_slips
from devcheck.text import suggestion

_NOT_UTF_8 = re.compile("[\ud800-\udfff]")
_LEGACY = "a legacy code page, such as Windows-1252 or Shift-JIS, and the file does not say which"
_HINTS = (
    (r"[\u201c\u201d\u201e\u2018\u2019]", 'Use straight quotes (").'),
    (r"=\s*$", "Fill in the value."),
    (r"=\s*[-+]?\d+,\d", "Write decimals with a point, and a list in [brackets]."),
    (r"=.*\\", "Put text that holds a backslash in 'single quotes'."),
    (r"=\s*[a-zA-Z]", 'Put text in "quotes".'),
    (r"^\s*\w+\s*:", "Write = after the key, not a colon."),
)
_UNITS = {
    "dbm": "dBm",
    "dbi": "dBi",
    "db": "dB",
    "mhz": "MHz",
    "percent": "%",
    "mm": "mm",
    "ms": "ms",
    "s": "s",
}
_FLAGS = {**dict.fromkeys(("true", "yes", "on"), True), **dict.fromkeys(("false", "no", "off"), False)}


def parse(data: bytes, name: str) -> "Table":
    text = decode_text(data, name)
    try:
        try:
            values = tomllib.loads(text)
        except ValueError:
            values = tomllib.loads(typing_slips.mended(text))
    except (ValueError, RecursionError) as error:
        raise SettingsError("profile", _complaint(error, text, name)) from error
    return Table(values, name, "", text)


def _complaint(error: Exception, text: str, name: str) -> str:
    message = f"{name} is not valid TOML: {error}."
    if not (place := re.search(r"at line (\d+)", str(error))):
        return message
    line = text.split("\n")[int(place[1]) - 1][:200].split("#")[0]
    if _NOT_UTF_8.search(line):
        return f"{name} is not UTF-8: line {place[1]} is in {_LEGACY}. Save the file as UTF-8."
    hint = next((hint for pattern, hint in _HINTS if re.search(pattern, line)), "Correct that line.")
    return f"{message} The line reads: {line.strip(' ')} - {hint}"


class Table:
    """One TOML table. Getters raise for a missing key; test with `in` for optional ones."""

    def __init__(self, values: dict[str, Any], file: str, path: str, source: str) -> None:
        self.values, self._file, self._path, self._source = values, file, path, source

    def __contains__(self, key: str) -> bool:
        return key in self.values

    def fail(self, key: str, problem: str) -> NoReturn:
        raise SettingsError("profile", f"{self._file}: {self._path}{key} {problem}")

    def allow(self, *keys: str) -> "Table":
        """Refuses other keys, and gives these their own spelling."""
        known = {typing_slips.word(key): key for key in keys}
        for typed in [key for key in self.values if key not in keys]:
            if (key := known.get(typing_slips.word(typed))) is None:
                self.fail(typed, f"is not a known key. {suggestion(typed, keys)}")
            if key in self.values:
                self.fail(typed, f"repeats {key}. Keep one.")
            self.values[key] = self.values.pop(typed)
        return self

    def _get(self, key: str, kinds: tuple[type, ...], expected: str) -> Any:
        if key not in self.values:
            self.fail(key, f"is missing. Add it: {expected}.")
        value = self.values[key]
        if isinstance(value, str) and not (value if kinds == (str,) else value.strip()):
            self.fail(key, f"is blank. Fill in {expected}.")
        if type(value) not in kinds:
            shown = "this number" if isinstance(value, int) and abs(value) > 1e18 else f"{value!r:.60}"
            self.fail(key, f"must be {expected}, not {shown}.")
        return value

    def number(self, key: str, limits: tuple[float, float]) -> float:
        return float(self._within(key, (int, float), "a number", limits))

    def optional_number(self, key: str, limits: tuple[float, float]) -> float | None:
        return self.number(key, limits) if key in self else None

    def integer(self, key: str, limits: tuple[int, int]) -> int:
        return int(self._within(key, (int,), "a whole number", limits))

    def _within(self, key: str, kinds: tuple[type, ...], noun: str, limits: tuple[float, float]) -> Any:
        expected = f"{noun} from {limits[0]:.10g} to {limits[1]:.10g}"
        value = self._get(key, (int, float, str), expected)
        if isinstance(value, str):
            units = re.findall(rf"(?:\b|_)({'|'.join(_UNITS)})\b", self._path + key)
            try:
                value = typing_slips.number(value, _UNITS[units[-1]] if units else None)
            except ValueError as error:
                self.fail(key, f"must be {expected}, not {value!r:.60}: {error}.")
        if not limits[0] <= value <= limits[1]:  # false for NaN too
            self.fail(key, f"is out of range. It must be {expected}.")
        if float not in kinds and value != int(value):
            self.fail(key, f"must be {expected}, not {value}.")
        return value

    def flag(self, key: str) -> bool:
        if isinstance(value := self.values.get(key), str) and typing_slips.word(value) in _FLAGS:
            return _FLAGS[typing_slips.word(value)]
        return bool(self._get(key, (bool,), "true or false"))

    def verbatim(self, key: str) -> str:
        """Text in which white space counts."""
        value: str = self._get(key, (str,), "text in quotes")
        if _NOT_UTF_8.search(value):
            self.fail(key, f"is in {_LEGACY}. Save the file as UTF-8.")
        return value

    def text(self, key: str) -> str:
        if type(value := self.values.get(key)) in (int, float) and abs(value or 0) < 1e18:
            # Only a number that reads back as it was typed: 1.10 is another version than 1.1.
            name, digits = re.escape(key.partition("[")[0]), re.escape(str(value))
            if re.search(rf"(?im)^\s*{name}\s*=(?:\s*\[(?:[^\n#]*,)?)?\s*{digits}(?![\w.])", self._source):
                return str(value)
        return self.verbatim(key).strip() or self.fail(key, "is blank. Fill it in.")

    def label(self, key: str, notes: list[str]) -> str:
        """Text that is only shown, so that a doubt about its code page is no reason to stop."""
        if isinstance(value := self.values.get(key), str):
            self.values[key], how = typing_slips.label(value)
            if how:
                notes.append(f"{self._path}{key} is not UTF-8, and {how}. Save the profile as UTF-8.")
        return self.text(key)

    def optional_text(self, key: str) -> str | None:
        return self.text(key) if key in self else None

    def choice(self, key: str, choices: Collection[str], default: str | None = None) -> str:
        if default is not None and key not in self:
            return default
        value: str = self._get(key, (str,), "one of " + ", ".join(f'"{c}"' for c in choices))
        for choice in choices:
            if typing_slips.word(choice) == typing_slips.word(value):
                return choice
        wrist = " A wrist, a hand, an ankle or a foot is a limb." * ("limb" in choices)
        self.fail(key, f'cannot be "{value}". {suggestion(value, choices)}{wrist}')

    def _items(self, key: str, expected: str, alone: type = list) -> "Table":
        """A list as a table, so that its items get the same getters and messages. One item may stand alone."""
        items = self._get(key, (list, alone), expected)
        items = items if isinstance(items, list) else [items]
        return self._inner({f"{key}[{n}]": item for n, item in enumerate(items, 1)}, self._path)

    def _inner(self, values: dict[str, Any], path: str) -> "Table":
        return Table(values, self._file, path, self._source)

    def texts(self, key: str, choices: Collection[str] | None = None) -> tuple[str, ...]:
        items = self._items(key, 'a list such as ["a", "b"]', str)
        found = (items.choice(k, choices) if choices else items.text(k) for k in items.values)
        return tuple(dict.fromkeys(found))

    def band(self, key: str) -> Band:
        expected = "[lowest, highest] in MHz, such as [2402, 2480]"
        value = self.values.get(key)
        if isinstance(text := value[0] if isinstance(value, list) and len(value) == 1 else value, str):
            self.values[key] = re.split("-|to|~", typing_slips.plain(text))
        items = self._items(key, expected)
        edges = [items.number(k, FREQUENCY_RANGE_MHZ) for k in items.values]
        if len(edges) != 2 or edges[0] > edges[1]:
            self.fail(key, f"must be {expected}.")
        if all(map(looks_like_ghz, edges)):
            self.fail(key, f"looks like GHz. Write it in MHz: [{edges[0] * 1000:g}, {edges[1] * 1000:g}].")
        return edges[0], edges[1]

    def table(self, key: str) -> "Table":
        values = self._get(key, (dict,), f"a [{self._path}{key}] table")
        return self._inner(values, f"{self._path}{key}.")

    def tables(self, key: str) -> list["Table"]:
        items = self._items(key, f"one or more [[{self._path}{key}]] tables", dict)
        if not items.values:
            self.fail(key, "is empty. Add an entry.")
        return [items.table(k) for k in items.values]
