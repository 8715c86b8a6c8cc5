"""devcheck line"""

import contextlib
import itertools
import json
import os
import queue
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import click

from devcheck.checker import Checker, link_settings
from devcheck.cli import console, options
from devcheck.cli.board import ENTER, LEAVE, Board, detail
from devcheck.cli.labels import no_flow_control, scanned_labels
from devcheck.errors import Interrupted, SettingsError
from devcheck.line import loop
from devcheck.line.fixture import Station
from devcheck.line.recorder import Recorder, Update
from devcheck.line.seats import Seats
from devcheck.profile.model import Link
from devcheck.records.write import Context
from devcheck.result import EXIT_CODES, worst
from devcheck.text import printable

_EPILOG = """\b
Examples:
  devcheck line -p /dev/ttyUSB0 -p /dev/ttyUSB1 --records records --lot L42
  devcheck line --ble Piavita --records records --expect release.hex"""


@click.command(epilog=_EPILOG)
@click.option("-p", "--port", "ports", metavar="PORT", multiple=True, help="A fixture's port; repeatable.")
@options.single("--ble", metavar="NAME", help="Check the unit of this name whose label is scanned.")
@options.records(required=True)
@options.station
@click.option("--once", is_flag=True, help="Check each port once, and exit with the worst verdict.")
@click.option("--require-label", is_flag=True, help="Give no verdict until the unit's label is scanned.")
@click.option("--allow-simulated", is_flag=True, help="Let a simulated unit pass.")
@options.profile
@options.expect
@options.link
@click.option("--json", "as_json", is_flag=True, help="Print a line of JSON per unit.")
@options.trace
def line(*, ports: tuple[str, ...], ble: str | None, once: bool, as_json: bool, **given: Any) -> int:
    """Check and record unit after unit on a production line."""
    ports = ports or (() if ble else tuple(filter(None, [os.environ.get("DEVCHECK_PORT")])))
    if bool(ports) == bool(ble):
        raise click.UsageError("Give one or more --port, or else --ble.")
    if len({os.path.realpath(port) for port in ports}) < len(ports):
        raise click.UsageError("The same port is given twice.")
    updates: queue.Queue[Update | None] = queue.Queue(1000)
    station = _station(ports, given, updates.put)
    title = [f"{key} {given[key]}" for key in ("station", "operator", "lot") if given[key]]
    board = Board(ports or [f"BLE {ble}"], ", ".join([station.checker.profile.name, *title]))
    live = not (once or as_json or given["trace"]) and console.stdout_is_screen()
    with contextlib.ExitStack() as stack:
        if not once:  # Ctrl-C is how a shift ends, and needs no message
            stack.enter_context(contextlib.suppress(KeyboardInterrupt))
        jobs = _jobs(ports, ble, once, station, stack)
        stack.callback(lambda: console.err(board.totals()))
        if live:
            stack.enter_context(no_flow_control())
            console.out(ENTER, nl=False, controls=True)
            stack.callback(console.out, LEAVE, nl=False, controls=True)
        elif not once:
            console.err("Waiting for units. Ctrl-C stops.")
        for update in stack.enter_context(contextlib.closing(loop.run(jobs, station, updates))):
            if update:
                board.take(update)
            if update and update.result is not None and update.fixture != loop.SCANNER:
                board.forget(loop.SCANNER)
            if live:
                board.draw(station.seats.labels(), station.seats.scans)
            elif update:
                _print(update, as_json)
        return EXIT_CODES[worst(board.counts)]
    return Interrupted.exit_code


def _station(ports: Sequence[str], given: dict[str, Any], show: Callable[[Update], None]) -> Station:
    checker = Checker(given["profile"], expect=given["expect"])
    if checker.expected and checker.expected[0].block is None:
        raise SettingsError("file", checker.expected[0].gaps[0])
    context = Context(given["station"], given["operator"], given["lot"])
    return Station(
        checker,
        link_settings(Link(*(given[key] for key in Link._fields)), checker.profile),
        Seats(ports),
        Recorder(given["records"], context, allow_simulated=given["allow_simulated"]),
        show,
        threading.Event(),
        given["require_label"],
        console.trace if given["trace"] else None,
    )


def _jobs(
    ports: Sequence[str], ble: str | None, once: bool, station: Station, stack: contextlib.ExitStack
) -> list[Callable[[], None]]:
    def take(labels: Iterator[str]) -> None:
        for label in labels:
            station.seats.scanned(label)

    labels = scanned_labels()
    if ble:
        from devcheck.transports.ble.connection import disconnect_all

        stack.callback(disconnect_all)
        return [loop.by_label(ble, itertools.islice(labels, 1 if once else None), station)]
    if once:
        if station.require_label:
            console.err(f"Scan {len(ports)} label(s).")
            take(itertools.islice(labels, len(ports)))
        single = loop.Once(ports, station)
        stack.callback(single.record_interruption)
        return single.jobs
    threading.Thread(target=take, args=(labels,), daemon=True).start()
    if sys.stdin and not sys.stdin.isatty():
        time.sleep(0.05)  # labels that were piped in come before the units that are already there
    stack.callback(loop.record_waiting_labels, station)
    return loop.all_shift(ports, station)


def _print(update: Update, as_json: bool) -> None:
    if (result := update.result) is None:
        console.err(printable(f"{update.fixture}: {update.state}"))
    elif as_json:
        console.out(json.dumps(result.to_dict() | {"retest": update.retest, "label": update.label}))
    else:
        verdict = console.paint(f"{result.verdict.upper():<12}", result.verdict)
        console.out(f"{time.strftime('%H:%M:%S')}  {verdict} {printable(update.fixture)}  {detail(update)}")
