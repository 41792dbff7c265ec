"""JUnit XML, which CI systems show as a list of tests."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from typing import Literal, NamedTuple
from xml.etree import ElementTree

# XML 1.0 cannot hold these even as character references.
_FORBIDDEN = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


class Case(NamedTuple):
    name: str
    group: str
    seconds: float
    verdict: Literal["passed", "failure", "error", "skipped"]
    message: str


def junit_xml(suite_name: str, cases: Sequence[Case]) -> bytes:
    verdicts = Counter(case.verdict for case in cases)
    totals = {
        "name": _legal(suite_name),
        "tests": str(len(cases)),
        "failures": str(verdicts["failure"]),
        "errors": str(verdicts["error"]),
        "skipped": str(verdicts["skipped"]),
        "time": f"{sum(case.seconds for case in cases):.3f}",
    }
    root = ElementTree.Element("testsuites", totals)
    suite = ElementTree.SubElement(root, "testsuite", totals)
    for case in cases:
        element = ElementTree.SubElement(
            suite, "testcase", name=_legal(case.name), classname=_legal(case.group), time=f"{case.seconds:.3f}"
        )
        if case.verdict == "passed":
            detail = ElementTree.SubElement(element, "system-out")
        else:
            detail = ElementTree.SubElement(element, case.verdict, message=_legal(case.message))
        detail.text = _legal(case.message)
    ElementTree.indent(root)
    return bytes(ElementTree.tostring(root, encoding="utf-8", xml_declaration=True)) + b"\n"


def _legal(text: str) -> str:
    return _FORBIDDEN.sub(lambda match: ascii(match[0])[1:-1], text)
