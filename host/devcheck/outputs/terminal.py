"""The result as one screen of 80 columns, with the verdict last."""

import textwrap
from collections.abc import Callable

from devcheck.exposure.rules import RULES
from devcheck.exposure.units import band_text, figure
from devcheck.outputs import wording
from devcheck.result import DISCLAIMER, Check, Radio, Result, Verdict
from devcheck.text import printable

WIDTH = 78  # leaves room for the ASCII forms of signs
_INDENT = " " * 9

Paint = Callable[[str, Verdict], str]


def wrap(text: str, first: str = "", later: str = "  ") -> list[str]:
    # A no-break space keeps a sign with its number; it is put in after the text has been made safe.
    safe = printable(text).replace("≤ ", "≤\xa0").replace("≥ ", "≥\xa0")
    lines = textwrap.wrap(safe, WIDTH, initial_indent=first, subsequent_indent=later, break_on_hyphens=False)
    return [line.replace("\xa0", " ") for line in lines]


def _field(label: str, text: str) -> list[str]:
    return wrap(text, label.ljust(len(_INDENT)), _INDENT)


def render(result: Result, paint: Paint) -> str:
    lines = _heading(result)
    for radio in result.radios:
        lines += _radio(radio)
    if result.checks:
        lines += ["", *_table(result.checks, paint)]
    advice = filter(None, map(wording.advice, result.checks)) if result else ()
    for note in dict.fromkeys([*result.remarks, *advice, *_check_notes(result)]):
        lines += wrap(note, "- ")
    lines.append(DISCLAIMER)
    # A failed rule's row says it all; every other reason is spelled out.
    in_table = {c.reason for c in result.checks if c.verdict is Verdict.FAIL and c.rule in RULES}
    for reason in result.reasons:
        lines += [] if reason in in_table else wrap(reason, "! ")
    for remedy in wording.remedies(result):
        lines += wrap(remedy)
    return "\n".join([*lines, f"{paint(wording.headline(result), result.verdict)}: {wording.tally(result)}"])


def _check_notes(result: Result) -> list[str]:
    """A note that several rules share is said once."""
    rules: dict[str, dict[str, None]] = {}
    for check in result.checks:
        for note in check.notes:
            if check.required or not note.startswith("interpolated"):
                rules.setdefault(note, {})[check.rule] = None
    return [f"{', '.join(ids)}: {note}" for note, ids in rules.items()]


def _heading(result: Result) -> list[str]:
    lines = _field("Unit", wording.identity(result.unit))
    if profile := result.profile:
        exposure = profile.exposure
        case = f"{exposure.condition} at {figure(exposure.distance_mm)} mm, {exposure.population}"
        using = "" if profile.origin == result.source else f"profile {profile.origin}: "
        lines += _field("Source", f"{result.source}; {using}{case}")
    return lines


def _radio(radio: Radio) -> list[str]:
    name = wording.radio_name(radio) + (f", {band_text(radio.band_mhz)}" if radio.band_mhz else "")
    levels = f"set to {wording.dbm(radio.configured_dbm)}, ceiling {wording.dbm(radio.ceiling_dbm)}"
    airtime = "" if radio.airtime_percent is None else f"; {wording.airtime(radio)}"
    lines = _field("Radio", f"{name}: {levels}{airtime}")
    for origin in radio.origin:
        lines += _field("", origin)
    if radio.average_mw is None or radio.eirp_mw is None:
        return lines
    start = "" if radio.configured_dbm == radio.ceiling_dbm else f"At the {radio.level} level: "
    duty = f"{figure(radio.duty_percent or 100)} % duty ({radio.duty_basis})"
    return [
        *lines,
        *_field(
            "Power",
            f"{start}{wording.dbm(radio.conducted_dbm)} conducted ({radio.conducted_basis}) "
            f"+ {figure(radio.tune_up_db or 0)} dB tune-up",
        ),
        *_field("", f"× {duty} = {figure(radio.average_mw)} mW"),
        *_field(
            "",
            f"with {figure(radio.antenna_gain_dbi or 0)} dBi = {wording.dbm(radio.eirp_dbm)} = "
            f"{figure(radio.eirp_mw)} mW EIRP",
        ),
    ]


def _table(checks: tuple[Check, ...], paint: Paint) -> list[str]:
    def cells(check: Check) -> tuple[str, ...]:
        mhz = "" if check.frequency_mhz is None else figure(check.frequency_mhz, 1)
        return (
            check.rule,
            printable(wording.subject(check)),
            mhz,
            wording.comparison(check),
            wording.margin(check),
        )

    titles = ("Check", "Radio", "MHz", "Value, limit", "Margin")
    widths = [max(map(len, column)) for column in zip(titles, *map(cells, checks), strict=True)]
    gap = "  " if sum(widths) <= 56 else " "

    def row(texts: tuple[str, ...]) -> str:
        return "".join(
            f"{t:{side}{width}}{gap}" for t, side, width in zip(texts, "<<><>", widths, strict=True)
        )

    lines, part, required = [row(titles) + "Result"], None, True
    for check in checks:
        if check.part and check.part != part:
            lines += wrap(f"Required of the {check.part}:")
        if required and not check.required:
            lines.append("Advisory, never deciding the verdict:")
        part, required = check.part, check.required
        outcome = wording.outcome(check)
        lines.append(row(cells(check)) + (paint(outcome, check.verdict) if required else outcome))
    return lines
