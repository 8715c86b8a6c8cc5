"""The operator's screen: a row per fixture, running counts, and the worst verdict in large letters."""

import shutil
from collections import Counter
from collections.abc import Sequence

import click

from devcheck.cli import console
from devcheck.line.fixture import LABEL_MATCHES, WAITING
from devcheck.line.recorder import Update
from devcheck.outputs import wording
from devcheck.result import Verdict, worst
from devcheck.text import printable

ENTER, LEAVE = "\x1b[?1049h", "\x1b[?1049l"  # the terminal's alternate screen

# Five rows of three dots; an octal digit per row.
_FONT = {"A": "25755", "C": "74447", "E": "74647", "F": "74644", "I": "72227", "L": "44447", "N": "75555",
         "O": "75557", "P": "75744", "R": "65655", "S": "74717", "U": "55557", "V": "55552"}  # fmt: skip


def detail(update: Update) -> str:
    """What follows the verdict's word."""
    if (result := update.result) is None:
        return ""
    marks = [
        mark
        for mark, applies in (
            ("SIMULATED", result.simulated),
            ("RETEST", update.retest),
            ("label matches", update.label is not None and update.label == result.unit.serial),
        )
        if applies
    ]
    serial = result.unit.serial or update.label or "unidentified"
    return printable("  ".join([serial, *marks, *([] if result else [wording.summary(result)])]))


class Board:
    def __init__(self, fixtures: Sequence[str], title: str) -> None:
        self.counts: Counter[Verdict] = Counter()
        self._rows = {name: Update(name, WAITING) for name in fixtures}
        self._title, self._retests, self._drawn = title, 0, ("", 0)

    def take(self, update: Update) -> None:
        if update.result is not None:
            self.counts[update.result.verdict] += 1
            self._retests += update.retest
        elif update.state == LABEL_MATCHES:
            shown = self._rows[update.fixture]
            update = shown._replace(label=shown.result.unit.serial if shown.result is not None else None)
        self._rows[update.fixture] = update

    def forget(self, fixture: str) -> None:
        self._rows.pop(fixture, None)

    def totals(self) -> str:
        order = (Verdict.PASS, Verdict.FAIL, Verdict.ERROR, Verdict.INCONCLUSIVE)
        return "  ".join(
            [*(f"{verdict.upper()} {self.counts[verdict]}" for verdict in order), f"retests {self._retests}"]
        )

    def draw(self, labels: Sequence[str], scans: int) -> None:
        """Only when something changed, which leaves a half-typed label alone; each scan's echo is wiped."""
        width, height = shutil.get_terminal_size()
        width, room = width - 1, max(height - 4, 1)
        rows = list(self._rows.values())
        verdicts = [row.result.verdict for row in rows if row.result is not None]
        if labels and worst(verdicts) is Verdict.PASS:
            verdicts = []  # a large PASS would be taken for that of the unit just scanned
        banner = [*_banner(worst(verdicts) if verdicts else None, width), ""] if len(rows) + 6 <= room else []
        columns = -(-len(rows) // room)
        per_column = -(-len(rows) // columns)
        name_width = min(max(len(row.fixture) for row in rows), width // columns // 3)
        cells = [_cell(row, name_width, width // columns) for row in rows]
        table = ["".join(cells[start::per_column]) for start in range(per_column)]
        # A reason is often longer than its row, so what room is left goes to the reasons in full.
        reasons = [
            printable(f"{r.fixture}: {wording.summary(r.result)}")
            for r in rows
            if r.result is not None and not r.result
        ]
        spare = room - len(banner) - len(table) - 1
        notes = [
            line
            for reason in reasons
            for line in click.wrap_text(reason, width, subsequent_indent="  ").split("\n")
        ]
        prompt = f"Expecting {', '.join(labels)}. " if labels else ""
        lines = [
            printable(self._title)[:width],
            self.totals()[:width],
            "",
            *banner,
            *table,
            *(["", *notes[:spare]] if notes and spare > 0 else []),
            printable(f"{prompt}Ctrl-C stops. Label: ")[-width:],
        ]
        frame = "\x1b[H" + "\x1b[K\n".join(lines) + "\x1b[J"
        if (frame, scans) != self._drawn:
            console.out(frame, nl=False, controls=True)
        self._drawn = (frame, scans)


def _coloured(text: str, verdict: Verdict | None, *, reverse: bool) -> str:
    if verdict is None or not console.stdout_has_colour():
        return text
    return click.style(text, fg=console.COLOURS[verdict], bold=True, reverse=reverse)


def _cell(update: Update, name_width: int, width: int) -> str:
    verdict = None if update.result is None else update.result.verdict
    word = verdict.upper() if verdict else printable(update.state)
    text = f" {printable(update.fixture)[-name_width:]:<{name_width}}  {word:<12} {detail(update)}"
    return _coloured(f"{text:<{width - 1}.{width - 1}}", verdict, reverse=True) + " "


def _banner(verdict: Verdict | None, width: int) -> list[str]:
    word = verdict.upper() if verdict else ""
    scale = min(3, (width - 1) // (4 * len(word))) if word else 0
    dots = {ord("1"): "█" * scale, ord("0"): " " * scale}
    rows = ("".join(f"{int(_FONT[letter][row]):03b}0" for letter in word).translate(dots) for row in range(5))
    return [_coloured(" " + row, verdict, reverse=False) for row in rows]
