"""A verification as JUnit XML, which CI systems show as tests."""

import re
from itertools import groupby
from xml.etree import ElementTree

from quietloop.display.render import number
from quietloop.reports.checks import expected_text
from quietloop.verification.loops.checks import Check
from quietloop.verification.verifier import Verification

_NOT_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


def _text(value: str) -> str:
    return _NOT_XML.sub("\ufffd", value)


def junit(result: Verification) -> bytes:
    """One suite for each loop, and one case for each check. What was left out is skipped."""
    root = ElementTree.Element("testsuites", name="quietloop")
    left_out = (
        Check("left out", "not-applicable", reason=why, loop="not available here", target=target)
        for target, why in result.unavailable.items()
    )
    for loop, group in groupby([*result.checks, *left_out], lambda check: check.loop):
        checks = list(group)
        statuses = [check.status for check in checks]
        counts = {"tests": len(checks), "failures": statuses.count("fail"), "errors": 0}
        counts["skipped"] = statuses.count("not-applicable")
        suite = ElementTree.SubElement(
            root, "testsuite", {k: str(v) for k, v in counts.items()}, name=_text(loop)
        )
        for check in checks:
            name = _text(f"{check.name} [{check.target}]")
            case = ElementTree.SubElement(suite, "testcase", classname=_text(loop), name=name)
            figures = f"expected {expected_text(check)}, measured {number(check.measured)}"
            if check.status == "fail":
                ElementTree.SubElement(case, "failure", message=_text(figures)).text = _text(
                    check.reason or figures
                )
            elif check.status == "not-applicable":
                ElementTree.SubElement(case, "skipped", message=_text(check.reason or ""))
            else:
                ElementTree.SubElement(case, "system-out").text = _text(figures)
    ElementTree.indent(root)
    return bytes(ElementTree.tostring(root, "utf-8", xml_declaration=True)) + b"\n"
