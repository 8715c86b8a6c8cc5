"""Showing untrusted text and bytes without letting them act as anything but text."""

from collections.abc import Iterable


def printable(text: str) -> str:
    """Spell out control, bidirectional and other invisible characters, line ends included."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def excerpt(data: bytes, limit: int = 120) -> str:
    """The end of `data` as a quoted, escaped string."""
    return ("..." if len(data) > limit else "") + repr(bytes(data[-limit:]))[1:]


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that names the nearest of `known`, or lists them all."""
    import difflib

    choices = list(known)
    near = difflib.get_close_matches(word.lower(), choices, n=1, cutoff=0.55)
    return f"Did you mean {near[0]}?" if near else f"Choose from: {', '.join(choices)}."
