"""Reading a radio configuration; docs/firmware.md describes each key."""

import re

from devcheck.errors import SettingsError
from devcheck.evidence import POWER_RANGE_DBM, DutyCap, LinkLayer
from devcheck.files import StrPath, read_bytes
from devcheck.profile import toml
from devcheck.profile.toml import Table
from devcheck.wire.block import FEATURES, PHYS, ROLES, Block, BlockRadio, encode_block
from devcheck.wire.fields import MalformedError

_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.-]*")


def load_config(path: StrPath) -> Block:
    top = toml.parse(read_bytes(path, "radio configuration", 1), str(path))
    if "exposure" in map(str.lower, top.values):
        raise SettingsError(
            "profile",
            f"{path} is a profile, not a radio configuration. 'devcheck init --firmware' writes one.",
        )
    top.allow("product", "radio")
    product = top.table("product").allow("model", "hardware", "firmware")
    radios = tuple(map(_radio, top.tables("radio")))
    block = Block(product.text("model"), product.text("hardware"), product.text("firmware"), radios)
    try:
        encode_block(block)
    except MalformedError as error:
        raise SettingsError("profile", f"{path}: {error.problem}. Correct it.") from error
    return block


def _name(table: Table, key: str, name: str) -> str:
    if not _NAME.fullmatch(name):
        table.fail(key, "becomes part of a C name. Use only ASCII letters, digits, '_', '-' and '.'.")
    return name


def _hundredths(table: Table, key: str, limits: tuple[float, float]) -> float:
    value = table.number(key, limits)
    if round(value, 2) != value:
        table.fail(key, "has more than two decimals, which the block cannot hold. Round it.")
    return value


def _radio(table: Table) -> BlockRadio:
    table.allow("name", "band_mhz", "max_dbm", "duty_cap", "link")
    levels = table.table("max_dbm")
    modes = tuple((_name(levels, m, m), _hundredths(levels, m, POWER_RANGE_DBM)) for m in levels.values)
    cap = None
    if "duty_cap" in table:
        duty = table.table("duty_cap").allow("percent", "window_ms")
        cap = DutyCap(_hundredths(duty, "percent", (0.01, 100)), duty.integer("window_ms", (1, 2**31 - 1)))
    link = _link(table.table("link")) if "link" in table else None
    return BlockRadio(_name(table, "name", table.text("name")), table.band("band_mhz"), modes, cap, link)


def _link(table: Table) -> LinkLayer:
    table.allow(*LinkLayer._fields)
    return LinkLayer(
        frozenset(table.texts("phys", PHYS)),
        frozenset(table.texts("roles", ROLES)),
        frozenset(table.texts("features", FEATURES)),
        table.integer("max_payload", (27, 251)),
        table.integer("connections", (0, 255)),
        table.integer("adv_sets", (0, 255)),
        table.integer("adv_interval_ms", (20, 65535)),
    )
