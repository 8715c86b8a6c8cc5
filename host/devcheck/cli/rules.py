"""devcheck rules"""

import click

from devcheck.cli import console, options
from devcheck.exposure.rules import RULES
from devcheck.outputs.terminal import wrap

_FIELDS = ("title", "edition", "formula", "quantity", "coverage", "sourcing")


@click.command()
@options.as_json
def rules(as_json: bool) -> None:
    """Describe each rule and how well it is sourced."""
    described = {rule.id: {field: getattr(rule, field) for field in _FIELDS} for rule in RULES.values()}
    if as_json:
        console.out_json(
            {"schema": 1, "rules": [{"id": name} | fields for name, fields in described.items()]}
        )
        return
    for name, fields in described.items():
        lines = [
            line for key, text in fields.items() for line in wrap(text, f"  {key.title():<10}", " " * 12)
        ]
        console.out("\n".join([name, *lines, ""]))
