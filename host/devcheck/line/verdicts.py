"""What a line holds against a unit besides its radio. None of it hides a FAIL."""

import operator
from collections.abc import Sequence
from dataclasses import replace

from devcheck.checker import identified
from devcheck.errors import DevcheckError, DeviceError
from devcheck.evidence import Evidence
from devcheck.result import Result, Verdict, worst
from devcheck.serial_number import is_blank


def identity(result: Result) -> str | None:
    """The serial number, if it can tell this unit from another."""
    return None if is_blank(result.unit.serial) else result.unit.serial


def marred(result: Result, error: DevcheckError) -> Result:
    """An error, unless it failed: then it stays a FAIL, with one more reason."""
    if result.verdict is Verdict.FAIL:
        return replace(result, gaps=(*result.gaps, error.message))
    return result.spoilt(error)


def as_twin(result: Result, others: Sequence[str]) -> Result:
    message = (
        f"Serial number {result.unit.serial} is on {result.source} and on {', '.join(others)} at once. "
        "Set both units aside and check how they were programmed."
    )
    return marred(result, DeviceError("duplicate-serial", message))


def as_unlabelled(result: Result) -> Result:
    message = f"No label was scanned for {result.source}. Scan it, and retest."
    return result if result.error else marred(result, DeviceError("no-label", message))


def as_labelled(result: Result, label: str) -> Result:
    compared = identified(result, label)
    return marred(result, compared.error) if compared.error and result.verdict is Verdict.FAIL else compared


def is_better(now: Result, before: Result) -> bool:
    return worst((now.verdict, before.verdict)) is not now.verdict


def is_news(now: Result, before: Result) -> bool:
    """A new configuration, a worse verdict, or more power or duty. A level that falls never lifts a verdict."""

    def levels(evidence: Evidence) -> list[float]:
        pairs = ((r.configured_dbm or 0, r.duty_cap.percent if r.duty_cap else 100) for r in evidence.radios)
        return [value for pair in pairs for value in pair]

    new, old = now.evidence[0], before.evidence[0]
    if new.block != old.block or is_better(before, now):
        return True
    return not is_better(now, before) and any(map(operator.gt, levels(new), levels(old)))
