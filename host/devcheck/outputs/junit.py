"""JUnit XML. A failure is a check that failed; an error is a unit that was not read or not proved."""

from collections import Counter
from xml.etree import ElementTree

from devcheck.outputs import wording
from devcheck.result import DISCLAIMER, Result, Verdict
from devcheck.text import printable


def render(result: Result) -> str:
    cases: list[tuple[str, str | None, str]] = []  # name, element, message
    failed = result.verdict is Verdict.FAIL
    unproved = "skipped" if failed else "error"
    for check in result.checks:
        if check.required:
            element = {Verdict.PASS: None, Verdict.FAIL: "failure"}.get(check.verdict, unproved)
            name = " ".join(filter(None, (check.rule, wording.subject(check), check.part)))
            cases.append(
                (
                    name,
                    element,
                    " ".join(filter(None, (check.reason, check.working))) or wording.summary(result),
                )
            )
    if result.error or result.gaps or not cases:
        cases.append(("read" if result.error else "proof", unproved, wording.summary(result)))
    counts = Counter(element for _, element, _ in cases)
    totals = {
        "tests": len(cases),
        "failures": counts["failure"],
        "errors": counts["error"],
        "skipped": counts["skipped"],
    }
    attributes = {key: str(count) for key, count in totals.items()}
    root = ElementTree.Element("testsuites", attributes)
    suite = ElementTree.SubElement(
        root, "testsuite", attributes, name="devcheck" + " (simulated unit)" * result.simulated
    )
    properties = ElementTree.SubElement(suite, "properties")
    facts = {"verdict": result.verdict, "simulated": str(result.simulated).lower(), "source": result.source}
    for name, value in (facts | vars(result.unit)).items():
        if value:
            ElementTree.SubElement(properties, "property", name=name, value=printable(value))
    for name, element, message in cases:
        case = ElementTree.SubElement(suite, "testcase", classname="devcheck", name=printable(name))
        if element:
            ElementTree.SubElement(case, element, message=printable(message), type=result.verdict.value)
    notes = [*filter(None, map(wording.advice, result.checks)), *result.notes, DISCLAIMER]
    ElementTree.SubElement(suite, "system-out").text = "\n".join(map(printable, notes))
    ElementTree.indent(root)
    return '<?xml version="1.0" encoding="UTF-8"?>\n' + ElementTree.tostring(root, "unicode") + "\n"
