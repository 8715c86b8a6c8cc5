"""Regular expressions that users write. A match can backtrack without end, so each has a time limit."""

import math
import re
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple, TypeVar

from devcheck.errors import SettingsError
from devcheck.profile.toml import Table

if TYPE_CHECKING:
    import regex

MATCH_S = 1.0
_MAX_REPEATS = 100_000  # counted repeats are written out when a pattern is compiled

T = TypeVar("T")


class Pattern(NamedTuple):
    """`^` and `$` match at every line."""

    source: str

    def matches(self, text: str) -> "list[regex.Match[str]]":
        import regex

        return _in_time(
            self.source, lambda: list(regex.finditer(self.source, text, regex.M, timeout=MATCH_S))
        )


def checked(table: Table, key: str, source: str) -> str:
    """`source`, once it is known to be a regular expression of Python's that can be run."""
    import regex

    counts = [(bool(group), int(count) or 1) for group, count in re.findall(r"(\)?)\{(\d{1,12})", source)]
    inner = max((count for group, count in counts if not group), default=1)
    if inner * math.prod(count for group, count in counts if group) > _MAX_REPEATS:
        table.fail(key, f"asks for over {_MAX_REPEATS:,} repeats. Use + or * instead of the counts.")
    try:
        re.compile(source)
        regex.compile(source)
    except (re.error, regex.error, OverflowError, RecursionError) as error:
        table.fail(key, f"is not a valid regular expression: {error}. Correct it.")
    return source


def matches_whole(source: str, text: str) -> bool:
    import regex

    return _in_time(source, lambda: regex.fullmatch(source, text, timeout=MATCH_S) is not None)


def _in_time(source: str, match: Callable[[], T]) -> T:
    try:
        return match()
    except (TimeoutError, MemoryError) as error:
        raise SettingsError(
            "profile",
            f"The pattern '{source}' took over {MATCH_S:g} s to match. Remove repeats inside repeats, "
            "such as (a+)+.",
        ) from error
