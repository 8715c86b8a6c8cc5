"""The copy of the profile in a record: its text, and the hash of the file that the text was read from."""

import functools
import hashlib
import itertools
import re
from collections.abc import Iterator

from devcheck.errors import SettingsError
from devcheck.files import decode_text

_ENCODINGS = ("utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be")
_MAX_MIXED_LINES = 200


def _text(data: bytes) -> str:
    """A code page's no-break space may stand between a key and its value, so it must stay a space."""
    return decode_text(data, "the profile").replace("\udca0", "\xa0").encode("utf-8", "replace").decode()


def _as_saved(text: str) -> Iterator[bytes]:
    """The usual files that read as this text."""
    for encoding, mark, line_end in itertools.product(_ENCODINGS, ("", "\ufeff"), ("\n", "\r\n", "\r")):
        yield (mark + text.replace("\n", line_end)).encode(encoding, "replace")


def _with_mixed_line_ends(text: str) -> Iterator[bytes]:
    """Those in which one run of lines was added by another editor."""
    if len(lines := re.findall(r".*\n|.+", text)) <= _MAX_MIXED_LINES:
        unix = [line.encode("utf-8", "replace") for line in lines]
        dos = [line.replace(b"\n", b"\r\n") for line in unix]
        for start, end in itertools.combinations(range(len(lines) + 1), 2):
            for outer, inner in ((unix, dos), (dos, unix)):
                yield b"".join(outer[:start] + inner[start:end] + outer[end:])


@functools.lru_cache(8)
def copy_of(data: bytes) -> dict[str, str]:
    """With the file itself only where it cannot be worked out from the text."""
    text = _text(data)
    copy = {"sha256": hashlib.sha256(data).hexdigest(), "text": text}
    return copy if data in _as_saved(text) else copy | {"file_hex": data.hex()}


@functools.lru_cache(256)
def is_intact(text: str, sha256: str, file_hex: str | None, *, first_release: bool) -> bool | None:
    """None if that cannot be told: the first release stored "?" for each byte of a legacy code page."""
    files = _as_saved(text)
    if file_hex is not None:
        try:
            files = iter([data] if _text(data := bytes.fromhex(file_hex)) == text else [])
        except (ValueError, SettingsError):
            return False
    elif first_release:
        files = itertools.chain(files, _as_saved(text + "\x1a"), _with_mixed_line_ends(text))
    if any(hashlib.sha256(file).hexdigest() == sha256 for file in files):
        return True
    return None if first_release and re.search(r"(?m)^[^#\n]*#.*\?", text) else False
