"""The verdict's grounds as a line of the firmware's source, where its code was read."""

from devcheck.evidence import CodeEvidence
from devcheck.exposure.units import figure, floored
from devcheck.result import Radio, Result, Verdict


def in_code(result: Result) -> str | None:
    """None if the code is not what decided the verdict."""
    read = {(part.part, radio.name): radio for part in result.evidence for radio in part.radios}
    sentences = []
    for radio in result.radios:
        seen = read.get((radio.part, radio.name))
        if seen and seen.code:
            sentences.append(_sentence(result, radio, seen.code, seen.ceiling_dbm))
        elif seen and result:
            return None
    if result and len(set(sentences)) > 1:
        return None
    return next(filter(None, sentences), None)


def _sentence(result: Result, radio: Radio, code: CodeEvidence, own_ceiling_dbm: float | None) -> str | None:
    checks = [c for c in result.checks if c.required and c.part == radio.part and c.radio == radio.name]
    verdicts = {check.verdict for check in checks}
    if result:
        return f"{code.limited_by}." if code.limited_by and own_ceiling_dbm == radio.ceiling_dbm else None
    if result.verdict is Verdict.INCONCLUSIVE:
        at_ceiling = any(c.verdict is Verdict.INCONCLUSIVE and (c.margin_db or 0) < 0 for c in checks)
        unbounded = radio.ceiling_dbm is None and not code.limited_by
        return code.open_at if at_ceiling or unbounded else None
    limit_dbm, conducted_dbm = radio.headroom.max_conducted_dbm, radio.conducted_dbm
    if code.above_block or Verdict.FAIL not in verdicts or not code.set_by:
        return code.above_block
    if limit_dbm is None or conducted_dbm is None or limit_dbm >= conducted_dbm:
        return None
    gives = "" if conducted_dbm == radio.configured_dbm else f", which gives {figure(conducted_dbm)} dBm"
    return f"{code.set_by}{gives}; the limit is {floored(limit_dbm, 2)} dBm."
