"""The patterns and fields of a console [reader]."""

import re
from typing import NamedTuple

from devcheck.profile.layout import NUMBERS
from devcheck.profile.pattern import Pattern, checked
from devcheck.profile.toml import Table

_CONVERSIONS = ("map", "scale", "offset", "base", "signed_bits")
_ANY = (-1e9, 1e9)
_WHOLE_NUMBER = re.compile(r"[-+]?[0-9]+")


class Field(NamedTuple):
    """Where a value is in a reply, and for a number, what it means."""

    pattern: Pattern
    codes: dict[int | str, float] | None = None
    scale: float | None = None
    offset: float | None = None
    base: int | None = None
    signed_bits: int | None = None


def parse_pattern(table: Table, key: str) -> Pattern:
    """Replies are matched with every line end turned into LF, so patterns get the same."""
    source = re.sub(r"(\\\\)|(?:\r|\\r)(?:\n|\\n)?", lambda m: m[1] or "\n", table.verbatim(key))
    pattern = Pattern(checked(table, key, source))
    if pattern.matches(""):
        table.fail(key, "matches even an empty reply. Add the text that the device prints.")
    return pattern


def _capturing(table: Table, key: str) -> Pattern:
    pattern = parse_pattern(table, key)
    if re.compile(pattern.source).groups != 1:
        table.fail(key, r"needs exactly one (group), around the value, as in 'power: (\S+) dBm'.")
    return pattern


def parse_field(fields: Table, name: str) -> Field:
    if not isinstance(fields.values.get(name), dict):
        return Field(_capturing(fields, name))
    table = fields.table(name).allow("pattern", *_CONVERSIONS)
    conversions = [key for key in _CONVERSIONS if key in table]
    if conversions and name not in NUMBERS:
        table.fail(conversions[0], f"applies only to {' and '.join(NUMBERS)}. Remove it.")
    if "map" in table and ("scale" in table or "offset" in table):
        table.fail("map", "cannot be combined with scale or offset. Put the final values into the map.")
    if (scale := table.optional_number("scale", _ANY)) == 0:
        table.fail("scale", "is 0, which would hide the device's value. Correct it.")
    base = table.integer("base", (2, 16)) if "base" in table else None
    return Field(
        _capturing(table, "pattern"),
        _codes(table, base or 10) if "map" in table else None,
        scale,
        table.optional_number("offset", _ANY),
        base,
        table.integer("signed_bits", (2, 32)) if "signed_bits" in table else None,
    )


def _codes(field: Table, base: int) -> dict[int | str, float]:
    table, codes = field.table("map"), dict[int | str, float]()
    for key in table.values:
        code: int | str
        try:
            code = int(key, 16 if "x" in key.lower() else base)
        except ValueError:
            code = key  # a word, such as HIGH
        if base != 10 and _WHOLE_NUMBER.fullmatch(key[:40]) and code != int(key[:40]):
            table.fail(
                key, f"could be decimal or in base {base}. Write it in hexadecimal with 0x, as in 0x10."
            )
        if code in codes:
            table.fail(key, "repeats an earlier code. Keep one.")
        codes[code] = table.number(key, (-100, 100))
    return codes or field.fail("map", "is empty. List the codes, as in { 0 = -20, 1 = 0 }.")
