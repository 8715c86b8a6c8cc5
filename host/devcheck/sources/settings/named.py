"""Anything in a build that has a name: a setting, a macro, a devicetree node or a function."""

import re
from typing import NamedTuple


class Named(NamedTuple):
    name: str  # as the file spells it
    value: str
    place: str  # file and line

    def __str__(self) -> str:
        return f"{self.place} {self.name[:120]}" + (f"={self.value[:40]}" if self.value else "")

    @property
    def words(self) -> str:
        """The name in one spelling for all kinds, such as SEMTECH_SX1262."""
        name = re.sub(r"^(SB_)?CONFIG_|^MYNEWT_VAL_", "", self.name)
        name = re.sub(r"^DT_HAS_(\w+)_ENABLED$", r"\1", name)
        return re.sub(
            r"[^A-Z0-9]+",
            "_",
            re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z0-9])(?=[A-Z][a-z]{2})", "_", name).upper(),
        ).strip("_")

    @property
    def is_zero(self) -> bool:
        return re.fullmatch(r"[(<\s]*[-+]?(0[xX])?0+[uUlL]*[)>\s]*", self.value) is not None
