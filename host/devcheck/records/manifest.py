"""A list of the records' hashes in the format of sha256sum, and what has happened to them since."""

import hashlib
import os
import re
from collections.abc import Iterable, Iterator

from devcheck.errors import SettingsError
from devcheck.files import decode_text, read_bytes, write_whole
from devcheck.records.store import Entry

Manifest = dict[str, bytes]  # name and SHA-256

_MAX_MIB = 1024
_LINE = re.compile(r"(\\?)([0-9a-fA-F]{64}) [ *](?:\./)?(.+)")
_ESCAPES = {"\\": "\\\\", "\n": "\\n", "\r": "\\r"}
_UNESCAPES = {escape: character for character, escape in _ESCAPES.items()}


def listing(entry: Entry) -> tuple[str, bytes]:
    return entry.name.encode("utf-8", "backslashreplace").decode(), hashlib.sha256(entry.data).digest()


def of(entries: Iterable[Entry]) -> Manifest:
    return dict(map(listing, entries))


def _lines(manifest: Manifest) -> Iterator[str]:
    """Sorted and with no date, so that the same records always give the same file."""
    for name in sorted(manifest):
        written = name.translate(str.maketrans(_ESCAPES))
        yield "\\" * (written != name) + f"{manifest[name].hex()}  {written}\n"


def sha256(manifest: Manifest) -> str:
    """That of the file that `write` gives."""
    digest = hashlib.sha256()
    for line in _lines(manifest):
        digest.update(line.encode())
    return digest.hexdigest()


def write(manifest: Manifest, path: str) -> None:
    """An earlier manifest is replaced only by one that holds all that it did, since it may be the only proof."""
    if os.path.isfile(path) and os.path.getsize(path):
        try:
            lost = changes(read(path)[0], manifest)
            problem = "lists records that have changed or gone since" * bool(
                lost["changed"] or lost["removed"]
            )
        except SettingsError:
            problem = "is not a manifest"
        if problem:
            raise SettingsError("file", f"{path} {problem}, and was left as it is. Choose another name.")
    write_whole(path, _lines(manifest), "manifest")


def read(path: str) -> tuple[Manifest, str]:
    """The manifest, and the SHA-256 of its file."""
    data, manifest = read_bytes(path, "manifest", _MAX_MIB), Manifest()
    step = "Give the file that 'devcheck records seal' wrote."
    for number, line in enumerate(decode_text(data, path).split("\n"), 1):
        if not line.strip() or line.startswith("#"):
            continue
        if not (match := _LINE.fullmatch(line.strip())):
            raise SettingsError("file", f"Line {number} of {path} is not a hash and a file name. {step}")
        name = re.sub(r"\\.", lambda m: _UNESCAPES.get(m[0], m[0]), match[3]) if match[1] else match[3]
        if manifest.setdefault(name, digest := bytes.fromhex(match[2])) != digest:
            raise SettingsError("file", f"Line {number} of {path} gives a file a second hash. {step}")
    if not manifest:
        raise SettingsError("file", f"{path} lists no record. {step}")
    return manifest, hashlib.sha256(data).hexdigest()


def changes(sealed: Manifest, now: Manifest) -> dict[str, list[str]]:
    return {
        "changed": sorted(name for name, digest in sealed.items() if now.get(name, digest) != digest),
        "removed": sorted(sealed.keys() - now.keys()),
        "added": sorted(now.keys() - sealed.keys()),
    }
