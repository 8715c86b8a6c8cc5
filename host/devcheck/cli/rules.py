"""devcheck rules"""

import click

from devcheck.cli import console, options
from devcheck.exposure.rules import RULES
from devcheck.outputs.terminal import wrap

_FIELDS = ("title", "edition", "formula", "quantity", "coverage", "sourcing")
_TERMS = (
    "Conducted power (P) is what goes into the antenna, and tune-up is the production tolerance on top of it. "
    "EIRP adds the antenna's gain; ERP is 2.15 dB less. SAR is the power that the body absorbs: a radio that is "
    "exempt need not have it measured."
)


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
    console.out("\n".join([*wrap(_TERMS, later=""), ""]))
    for name, fields in described.items():
        lines = [
            line for key, text in fields.items() for line in wrap(text, f"  {key.title():<10}", " " * 12)
        ]
        console.out("\n".join([name, *lines, ""]))
