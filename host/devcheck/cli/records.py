"""devcheck records"""

import itertools
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import click

from devcheck.cli import console, options
from devcheck.errors import SettingsError
from devcheck.files import write_whole
from devcheck.records.folder import Archive, Record, least_margin_db
from devcheck.text import printable

_EPILOG = """\b
Examples:
  devcheck records summary --records records
  devcheck records show PV-000123 --records records
  devcheck records export --records records --out records.csv
  devcheck records push postgresql://line@db.example/factory --records records"""


@click.command(epilog=_EPILOG)
@click.argument("action", type=click.Choice(["summary", "show", "export", "push"]))
@click.argument("target", required=False, metavar="[SERIAL|URL]")
@options.records(required=True)
@click.option("--out", metavar="FILE", help="For export: write this file instead of standard output.")
@options.as_json
def records(action: str, target: str | None, records: str, out: str | None, as_json: bool) -> int:
    """Summarise, show, export or push the records.

    Damaged files are named, the rest is still done, and the exit status is then 3.
    """
    needed = {"show": "a serial number", "push": "a database URL"}.get(action)
    if bool(needed) != bool(target):
        raise click.UsageError(f"'{action}' takes {needed or 'no argument'}.")
    if out is not None and action != "export":
        raise click.UsageError("--out goes with 'export' only.")
    if out and out.lower().endswith(".json") and Path(out).resolve().is_relative_to(Path(records).resolve()):
        raise click.UsageError("--out would replace a record, or be taken for one. Write it elsewhere.")
    with console.progress(after_s=1) as progress:
        archive = Archive(records, progress)
        document = _gather(action, target or "", archive, out, as_json)
    for path, cause in archive.damaged:
        console.err(printable(f"Damaged, and left out: {path} ({cause})"))
    if action == "show" and not document["records"] and not archive.damaged:
        raise SettingsError("usage", f"{records} holds no record of unit {target}. Check the serial number.")
    if action != "export" and as_json:
        console.out_json({"schema": 1, **document, "damaged": [path for path, _ in archive.damaged]})
    elif action == "summary":
        _print_summary(document)
    elif action == "show":
        _print_history(document["records"])
    elif action == "push":
        console.out(f"Added {document['added']} records; {document['present']} were there already.")
    return 3 if archive.damaged else 0


def _gather(action: str, target: str, archive: Archive, out: str | None, as_json: bool) -> dict[str, Any]:
    if action == "summary":
        from devcheck.records.summary import summarise

        return summarise(archive)
    if action == "show":
        found = (record for record in archive if target in (record["unit"]["serial"], record["label"]))
        return {"records": sorted(found, key=lambda record: record["time"])}
    if action == "push":
        from devcheck.records.postgres import push

        return dict(zip(("added", "present"), push(archive, target), strict=True))
    from devcheck.records.export import csv_lines

    lines = _json_lines(archive) if as_json else csv_lines(archive)
    if out is None:
        console.out_bytes(line.encode() for line in lines)
    else:
        write_whole(out, lines, "export")
    return {}


def _json_lines(archive: Archive) -> Iterable[str]:
    items = (("," if n else "") + "\n" + json.dumps(record) for n, record in enumerate(archive))
    return itertools.chain(['{"schema": 1, "records": ['], items, ["\n]}\n"])


def _percent(figures: dict[str, Any]) -> str:
    value = figures["first_pass_yield_percent"]
    return "-" if value is None else f"{value * 10 // 1 / 10:g} %"  # 99.99 % is not shown as 100


def _print_summary(summary: dict[str, Any]) -> None:
    for title, figures in (("Real units", summary), ("Simulated units, counted apart", summary["simulated"])):
        if figures is not summary and not figures["attempts"]:
            continue
        verdicts = ", ".join(f"{count} {verdict}" for verdict, count in figures["verdicts"].items())
        console.out(title if figures is summary else f"\n{title}")
        console.out_table(
            [
                ["Attempts", f"{figures['attempts']} ({verdicts})"],
                [
                    "Units",
                    f"{figures['units']}, and {figures['unidentified']} attempts with no serial number",
                ],
                ["First-pass yield", _percent(figures)],
                ["Retests", str(figures["retests"])],
            ]
        )
        margins = figures["margins_db"].items()
        _section(["Cause", "Attempts"], ([cause, str(count)] for cause, count in figures["causes"].items()))
        _section(
            ["Margin", "Least", "Mean"],
            ([r, f"{m['min']:+.2f} dB", f"{m['mean']:+.2f} dB"] for r, m in margins),
        )
        for key in ("lot", "firmware"):
            rows = (
                [
                    name or "(none)",
                    str(group["attempts"]),
                    str(group["units"]),
                    _percent(group),
                    str(group["retests"]),
                ]
                for name, group in figures[f"by_{key}"].items()
            )
            _section([key.title(), "Attempts", "Units", "First-pass yield", "Retests"], rows)


def _section(titles: list[str], rows: Iterable[list[str]]) -> None:
    if table := list(rows):
        console.out("")
        console.out_table([titles, *table])


def _print_history(history: list[Record]) -> None:
    for record in history:
        margin_db = least_margin_db(record)
        facts = {key: record[key] for key in ("station", "operator", "lot")} | {
            "firmware": record["unit"]["firmware"],
            "margin": None if margin_db is None else f"{margin_db:+.2f} dB",
        }
        verdict = record["verdict"].upper() + " (simulated unit)" * record["simulated"]
        console.out(f"{record['time'][:19]}Z  {verdict}")
        for text in (
            ", ".join(f"{key} {value}" for key, value in facts.items() if value),
            *record["reasons"],
        ):
            console.out(f"  {printable(text)}")
