"""A validation as a page, and as JUnit."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import Any
from xml.etree import ElementTree

from hil_rigs._validation.checks import facts_of

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; max-width: 60rem; margin: 2rem auto; padding: 0 1rem }
table { border-collapse: collapse; width: 100% }
td { border-top: 1px solid #ddd; padding: .3rem .8rem .3rem 0; vertical-align: top }
td:first-child, td:nth-child(2):not(:last-child) { white-space: nowrap }
td:last-child { overflow-wrap: anywhere }
.passed { color: #17692f } .failed { color: #b3261e } .skipped { color: #666 }
"""


def _table(rows: Iterable[Sequence[str]]) -> str:
    def cell(text: str) -> str:
        style = f' class="{text}"' if text in ("passed", "failed", "skipped") else ""
        return f"<td{style}>{escape(text)}</td>"

    return "<table>" + "".join(f"<tr>{''.join(map(cell, row))}</tr>\n" for row in rows) + "</table>"


def _spans(numbers: Sequence[int]) -> str:
    runs = (
        [number for _, number in run]
        for _, run in itertools.groupby(enumerate(numbers), lambda pair: pair[1] - pair[0])
    )
    return ", ".join(f"{run[0]}-{run[-1]}" if run[1:] else str(run[0]) for run in runs)


def page(found: Mapping[str, Any], title: str) -> str:
    verdict = "passed" if found["passed"] else "failed"
    files = found["coverage"].get("files", {})
    missed = [
        (name, f"{each['lines'] - len(each['missed'])} of {each['lines']}", _spans(each["missed"]))
        for name, each in files.items()
    ]
    sections = {
        "Checks": ((c["outcome"], c["name"], c["detail"]) for c in found["checks"]),
        "The target": facts_of(found),
        "SHA-256": ((name, text) for name, text in found["hashes"].items() if text),
        "Kernel lines exercised, and those that were not": missed,
    }
    about = f"{title}: {found['model']} model, {found['real']}, on {found['target']}."
    where = "The target was emulated. " if found["emulator"] else ""
    return (
        '<!doctype html>\n<html lang="en"><meta charset="utf-8">'
        f"<title>Validation {verdict}</title><style>{_STYLE}</style>\n"
        f'<h1 class="{verdict}">Validation {verdict}</h1><p>{escape(about)}</p>\n'
        + "".join(f"<h2>{name}</h2>{_table(rows)}\n" for name, rows in sections.items())
        + f"<p>{where}This is evidence about one input, by hilgate {found['hilgate']}, and no "
        "certification.</p></html>\n"
    )


def junit(name: str, checks: Sequence[Mapping[str, str]]) -> str:
    outcomes = [check["outcome"] for check in checks]
    counts = {
        "tests": len(checks),
        "failures": outcomes.count("failed"),
        "skipped": outcomes.count("skipped"),
    }
    suite = ElementTree.Element("testsuite", {key: str(n) for key, n in counts.items()}, name=name)
    for check in checks:
        case = ElementTree.SubElement(suite, "testcase", classname=name, name=check["name"])
        detail = "".join(c if c.isprintable() else " " for c in check["detail"])
        if tag := {"failed": "failure", "skipped": "skipped"}.get(check["outcome"]):
            ElementTree.SubElement(case, tag, message=detail)
        ElementTree.SubElement(case, "system-out").text = detail
    return ElementTree.tostring(suite, encoding="unicode", xml_declaration=True) + "\n"
