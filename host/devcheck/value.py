"""Equality, a hash and a repr for the dataclasses that every check imports.

`dataclass` would compile these anew for each class, which is a twentieth of a check's time.
"""


class Value:
    def __eq__(self, other: object) -> bool:
        return vars(self) == vars(other) if type(other) is type(self) else NotImplemented

    def __hash__(self) -> int:
        return hash(tuple(vars(self).values()))

    def __repr__(self) -> str:
        return (
            f"{type(self).__name__}({', '.join(f'{name}={value!r}' for name, value in vars(self).items())})"
        )
