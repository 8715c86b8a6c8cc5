"""The `layout` of a binary [reader]."""

from typing import NamedTuple

from devcheck.profile.toml import Table

NUMBERS = ("power_dbm", "duty_percent")
NAMES = (*NUMBERS, "serial", "model", "hardware", "firmware")

_SIZES = {"u8": 1, "i8": 1, "u16": 2, "i16": 2, "u32": 4, "i32": 4, "f32": 4, "f64": 8}
_MEANING = ("name", "scale", "offset", "map", "expect")
_ANY = (-1e9, 1e9)
_MAX_BYTES = 512


class Value(NamedTuple):
    """What a number, some of its bits or a text means."""

    name: str | None
    expect: int | str | None = None
    scale: float = 1
    offset: float = 0
    codes: dict[int, float] | None = None
    bits: tuple[int, int] | None = None  # lowest and highest
    signed: bool = False
    allow_ff: bool = False


class Entry(NamedTuple):
    type: str
    size: int
    values: tuple[Value, ...]


def parse_layout(reader: Table) -> tuple[Entry, ...]:
    layout = tuple(map(_entry, reader.tables("layout")))
    if not any(value.name == "power_dbm" for entry in layout for value in entry.values):
        reader.fail("layout", 'has no entry with name = "power_dbm". Add one.')
    if sum(entry.size for entry in layout) > _MAX_BYTES:
        reader.fail("layout", f"is longer than {_MAX_BYTES} bytes. Check the sizes.")
    return layout


def _entry(table: Table) -> Entry:
    kind = table.choice("type", [*_SIZES, "text", "skip"])
    if kind == "skip":
        return Entry(kind, table.allow("type", "size").integer("size", (1, _MAX_BYTES)), ())
    if kind == "text":
        table.allow("type", "size", "name", "expect")
        name = (
            table.choice("name", NAMES[len(NUMBERS) :]) if "name" in table or "expect" not in table else None
        )
        return Entry(
            kind, table.integer("size", (1, _MAX_BYTES)), (Value(name, table.optional_text("expect")),)
        )
    size = _SIZES[kind]
    if kind.startswith("f"):
        return Entry(kind, size, (_value(table.allow("type", "name", "scale", "offset")),))
    if "fields" not in table:
        return Entry(kind, size, (_value(table.allow("type", "fields", "allow_ff", *_MEANING)),))
    allow_ff = "allow_ff" in table.allow("type", "fields", "allow_ff") and table.flag("allow_ff")
    return Entry(
        kind, size, tuple(_bits(part, size)._replace(allow_ff=allow_ff) for part in table.tables("fields"))
    )


def _bits(table: Table, size: int) -> Value:
    table.allow("first_bit", "bits", "signed", *_MEANING)
    first = table.integer("first_bit", (0, 8 * size - 1))
    last = first + table.integer("bits", (1, 8 * size - first)) - 1
    return _value(table)._replace(bits=(first, last), signed="signed" in table and table.flag("signed"))


def _value(table: Table) -> Value:
    name = table.choice("name", NAMES) if "name" in table or "expect" not in table else None
    conversions = [key for key in ("map", "scale", "offset") if key in table]
    if conversions and name not in NUMBERS:
        table.fail(conversions[0], f"applies only to {' and '.join(NUMBERS)}. Remove it.")
    if "map" in table and len(conversions) > 1:
        table.fail("map", "cannot be combined with scale or offset. Put the final values into the map.")
    if (scale := table.optional_number("scale", _ANY)) == 0:
        table.fail("scale", "is 0, which would hide the device's value. Correct it.")
    return Value(
        name,
        table.integer("expect", (-(2**31), 2**32 - 1)) if "expect" in table else None,
        scale or 1,
        table.optional_number("offset", _ANY) or 0,
        _codes(table) if "map" in table else None,
        allow_ff="allow_ff" in table and table.flag("allow_ff"),
    )


def _codes(entry: Table) -> dict[int, float]:
    table, codes = entry.table("map"), {}
    for key in table.values:
        try:
            code = int(key, 16 if "x" in key.lower() else 10)
        except ValueError:
            table.fail(key, "is not a code. Write whole numbers, as in { 0 = -20, 0x1F = 4 }.")
        if code in codes:
            table.fail(key, "repeats an earlier code. Keep one.")
        codes[code] = table.number(key, (-100, 100))
    return codes or entry.fail("map", "is empty. List the codes, as in { 0 = -20, 1 = 0 }.")
