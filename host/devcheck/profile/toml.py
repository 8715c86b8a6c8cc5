"""Strict reading of TOML files that people type: every complaint names the line or the key."""

import re
import tomllib
from collections.abc import Collection
from typing import Any, NoReturn

from devcheck.errors import SettingsError
from devcheck.evidence import FREQUENCY_RANGE_MHZ, Band, looks_like_ghz
from devcheck.files import decode_text
from devcheck.text import suggestion

_HINTS = (
    ("[\ud800-\udfff]", "Save the file as UTF-8."),
    (r"[\u201c\u201d\u201e\u2018\u2019]", 'Use straight quotes (").'),
    (r"[\u2212\u2013\u2014]", "Use a plain minus sign (-)."),
    (r"[\u00a0\u202f\u200b\u3000]", "Replace the invisible character with a plain space."),
    (r"=\s*$", "Fill in the value."),
    (r"=\s*[-+]?\d+,\d", "Write decimals with a point."),
    (r"=\s*[-+]?[\d.]+\s*[a-zA-Z%]", "Write the number alone: the key names its unit."),
    (r'".*\\', "Put text that holds a backslash in 'single quotes'."),
    (r"=\s*[a-zA-Z]", 'Put text in "quotes", and write true and false in lower case.'),
)


def parse(data: bytes, name: str) -> "Table":
    text = decode_text(data, name)
    try:
        return Table(tomllib.loads(text), name)
    except (ValueError, RecursionError) as error:
        message = f"{name} is not valid TOML: {error}."
        if place := re.search(r"at line (\d+)", str(error)):
            line = text.split("\n")[int(place[1]) - 1][:200].split("#")[0]
            hint = next((hint for pattern, hint in _HINTS if re.search(pattern, line)), "Correct that line.")
            message += f" The line reads: {line.strip(' ')} - {hint}"
        raise SettingsError("profile", message) from error


class Table:
    """One TOML table. Getters raise for a missing key; test with `in` for optional ones."""

    def __init__(self, values: dict[str, Any], file: str, path: str = "") -> None:
        self.values, self._file, self._path = values, file, path

    def __contains__(self, key: str) -> bool:
        return key in self.values

    def fail(self, key: str, problem: str) -> NoReturn:
        raise SettingsError("profile", f"{self._file}: {self._path}{key} {problem}")

    def allow(self, *keys: str) -> "Table":
        for key in self.values:
            if key not in keys:
                self.fail(key, f"is not a known key. {suggestion(key, keys)}")
        return self

    def _get(self, key: str, kinds: tuple[type, ...], expected: str) -> Any:
        if key not in self.values:
            self.fail(key, f"is missing. Add it: {expected}.")
        value = self.values[key]
        if isinstance(value, str) and not value:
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
        value = self._get(key, kinds, expected)
        if not limits[0] <= value <= limits[1]:  # false for NaN too
            self.fail(key, f"is out of range. It must be {expected}.")
        return value

    def flag(self, key: str) -> bool:
        return bool(self._get(key, (bool,), "true or false"))

    def verbatim(self, key: str) -> str:
        """Text in which white space counts."""
        value: str = self._get(key, (str,), "text in quotes")
        if re.search("[\ud800-\udfff]", value):
            self.fail(key, "holds a character from a legacy code page. Save the file as UTF-8.")
        return value

    def text(self, key: str) -> str:
        return self.verbatim(key).strip() or self.fail(key, "is blank. Fill it in.")

    def optional_text(self, key: str) -> str | None:
        return self.text(key) if key in self else None

    def choice(self, key: str, choices: Collection[str], default: str | None = None) -> str:
        if default is not None and key not in self:
            return default
        value: str = self._get(key, (str,), "one of " + ", ".join(f'"{c}"' for c in choices))
        if value not in choices:
            self.fail(key, f'cannot be "{value}". {suggestion(value, choices)}')
        return value

    def _items(self, key: str, expected: str) -> "Table":
        """A list as a table, so that its items get the same getters and messages."""
        items = self._get(key, (list,), expected)
        return Table({f"{key}[{n}]": item for n, item in enumerate(items, 1)}, self._file, self._path)

    def texts(self, key: str, choices: Collection[str] | None = None) -> tuple[str, ...]:
        items = self._items(key, 'a list such as ["a", "b"]')
        found = (items.choice(k, choices) if choices else items.text(k) for k in items.values)
        return tuple(dict.fromkeys(found))

    def band(self, key: str) -> Band:
        expected = "[lowest, highest] in MHz, such as [2402, 2480]"
        items = self._items(key, expected)
        edges = [items.number(k, FREQUENCY_RANGE_MHZ) for k in items.values]
        if len(edges) != 2 or edges[0] > edges[1]:
            self.fail(key, f"must be {expected}.")
        if all(map(looks_like_ghz, edges)):
            self.fail(key, f"looks like GHz. Write it in MHz: [{edges[0] * 1000:g}, {edges[1] * 1000:g}].")
        return edges[0], edges[1]

    def table(self, key: str) -> "Table":
        values = self._get(key, (dict,), f"a [{self._path}{key}] table")
        return Table(values, self._file, f"{self._path}{key}.")

    def tables(self, key: str) -> list["Table"]:
        items = self._items(key, f"one or more [[{self._path}{key}]] tables")
        if not items.values:
            self.fail(key, "is empty. Add an entry.")
        return [items.table(k) for k in items.values]
