"""devcheck ports"""

import click

from devcheck.cli import console, options
from devcheck.transports.ports import PortInfo, list_ports


@click.command(
    epilog="\b\nExample, choosing a port by where it is plugged in:\n  devcheck --port usb:location=1-2.3"
)
@options.as_json
def ports(as_json: bool) -> None:
    """List the serial ports, without opening any."""
    found = list_ports()
    if as_json:
        console.out_json({"schema": 1, "ports": [port._asdict() for port in found]})
    elif found:
        console.out_table([list(PortInfo._fields), *([value or "-" for value in port] for port in found)])
    else:
        console.out("No serial ports found. Check the cable, or try 'devcheck --demo'.")
