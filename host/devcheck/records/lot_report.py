"""The summary as one self-contained page."""

import datetime
import itertools
from typing import Any

import jinja2

from devcheck.records import lot_plots, manifest, units
from devcheck.records.selection import Selection
from devcheck.records.store import Store
from devcheck.records.summary import Summary, percent
from devcheck.text import printable
from devcheck.version import __version__

_MAX_ROWS = 50


def _as_text(value: Any) -> str:
    """Applied to everything that the template prints, before it is escaped."""
    if isinstance(value, float):
        return f"{value:.2f}".rstrip("0").rstrip(".")
    return f"{value:,}" if isinstance(value, int) else printable("–" if value is None else str(value))


def render(summary: Summary, store: Store, selection: Selection, manifest_path: str | None) -> str:
    sealed = None if manifest_path is None else manifest.read(manifest_path)
    now = manifest.of(store.entries())
    simulated = not summary.real.figures()["attempts"] and bool(summary.simulated.tested)
    population = summary.simulated if simulated else summary.real
    rows = units.rows(store.visits(selection.of_any_attempt()), selection)
    held = (
        row
        for row in rows
        if row.simulated == simulated and (row.verdict != "pass" or row.duplicate_serial or row.blank_serial)
    )
    listed = list(itertools.islice(held, _MAX_ROWS))
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("devcheck.records", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=_as_text,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template("lot_report.html").render(
        selection=selection.words(),
        source=store.name,
        simulated=simulated,
        left_out=0 if simulated else summary.simulated.figures()["attempts"],
        figures=population.figures(),
        percent=percent,
        area=lot_plots,
        over_time=lot_plots.yield_plot(population),
        margins={rule: lot_plots.margin_plot(counts) for rule, counts in population.margins.items()},
        held=listed,
        held_count=len(listed) + sum(1 for _ in held),
        max_rows=_MAX_ROWS,
        manifest_path=manifest_path,
        manifest_sha256=sealed[1] if sealed else manifest.sha256(now),
        manifest_count=len(sealed[0] if sealed else now),
        changes=manifest.changes(sealed[0], now) if sealed else {},
        damaged=list(store.damaged),
        version=__version__,
        time=datetime.datetime.now(datetime.UTC).strftime("%Y-%m-%d %H:%M UTC"),
    )
