"""devcheck generate"""

import os

import click

from devcheck.cli import console
from devcheck.errors import SettingsError
from devcheck.files import decode_text, read_bytes, write_whole
from devcheck.firmware.c_source import BANNER, c_files
from devcheck.firmware.config import load_config
from devcheck.firmware.handouts import MODULE_MARK, module_files
from devcheck.text import printable


@click.command(epilog="\b\nExample:\n  devcheck generate radio.toml --out generated --module")
@click.argument("config", metavar="CONFIG.toml")
@click.option("--out", required=True, metavar="DIR", help="Where devcheck_config.c and .h go.")
@click.option("--module", is_flag=True, help="Also write the C module, devcheck.c and devcheck.h.")
@click.option("--check", is_flag=True, help="Write nothing; exit 1 if the files are missing or stale.")
def generate(config: str, out: str, module: bool, check: bool) -> int:
    """Turn a radio configuration into C.

    'devcheck init --firmware' writes a radio configuration to start from.
    """
    files = c_files(load_config(config)) | (module_files() if module else {})
    wanted = {os.path.join(out, name): text for name, text in files.items()}
    present = {
        path: decode_text(read_bytes(path, "generated file", 1), path)
        for path in wanted
        if os.path.exists(path)
    }
    stale = [path for path in wanted if present.get(path) != wanted[path]]
    if stale and check:
        console.err(printable(f"Stale or missing: {', '.join(stale)}. Run this command without --check."))
        return 1
    for path, text in present.items():
        if text and BANNER not in text and MODULE_MARK not in text:
            raise SettingsError(
                "file", f"{path} was not written by devcheck. Move it, or choose another --out."
            )
    for path in stale:
        write_whole(path, [wanted[path]], "generated file")
    console.out(printable(f"Wrote {', '.join(stale)}" if stale else f"Up to date: {', '.join(wanted)}"))
    return 0
