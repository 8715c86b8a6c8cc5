"""Regular expressions that users write. A match can backtrack without end, so each has a time limit."""

import re

from devcheck.errors import SettingsError
from devcheck.profile.toml import Table

MATCH_S = 1.0


def checked(table: Table, key: str, source: str) -> str:
    try:
        re.compile(source)
    except (re.error, OverflowError, RecursionError) as error:
        table.fail(key, f"is not a valid regular expression: {error}. Correct it.")
    return source


def matches_whole(source: str, text: str) -> bool:
    import regex

    try:
        return regex.fullmatch(source, text, timeout=MATCH_S) is not None
    except TimeoutError as error:
        raise SettingsError(
            "profile",
            f"The pattern '{source}' took over {MATCH_S:g} s to match. Remove repeats inside repeats, "
            "such as (a+)+.",
        ) from error
