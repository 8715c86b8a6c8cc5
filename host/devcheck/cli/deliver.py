"""Handing a Result to the user."""

from devcheck.cli import console
from devcheck.outputs import terminal, words
from devcheck.result import Result
from devcheck.text import printable


def deliver(result: Result, *, as_json: bool = False, quiet: bool = False) -> int:
    """Show the result, and give the exit code."""
    if result.error is not None:
        # Not wrapped, so that paths and commands in the message can be copied and searched for.
        headline = console.paint(words.headline(result), result.verdict)
        console.err(f"{headline}: {printable(result.error.message)}")
    if as_json:
        console.out_json(result.to_dict())
    elif result.error is None and quiet:
        console.out(
            console.paint(words.headline(result), result.verdict) + ": " + printable(words.summary(result))
        )
    elif result.error is None:
        console.out(terminal.render(result, console.paint))
    return result.exit_code
