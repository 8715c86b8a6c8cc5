"""devcheck init"""

import contextlib
import os

import click

from devcheck.cli import console
from devcheck.errors import SettingsError, StationError
from devcheck.profile.load import DEFAULT_FILE, MODULES, packaged


@click.command()
@click.option(
    "--reader",
    type=click.Choice(MODULES, case_sensitive=False),
    help="Add the [reader] for an AT-command module. None was tried on hardware.",
)
def init(reader: str | None) -> None:
    """Write a commented devcheck.toml for a new product."""
    template, created = packaged("template.toml"), False
    if reader is not None:
        template += b"\n" + packaged(f"modules/{reader}.toml")
    try:
        with open(DEFAULT_FILE, "xb") as file:
            created = True
            file.write(template)
    except FileExistsError as error:
        raise SettingsError(
            "file", f"{DEFAULT_FILE} already exists and was left as it is. Edit it, or move it away first."
        ) from error
    except OSError as error:
        if created:
            with contextlib.suppress(OSError):
                os.unlink(DEFAULT_FILE)
        raise StationError(
            "not-saved", f"{DEFAULT_FILE} was not written: {error.strerror}. Use a folder you can write to."
        ) from error
    console.out(
        f"Wrote {DEFAULT_FILE}. Fill in its blanks from your lab report; checks run here will use it."
    )
