"""hilgate inspect"""

import json
from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import click

from gateway._cli.summary import skip_lines

Report = Mapping[str, Any]


def _time(seconds: float) -> str:
    from gateway._inputs.logs import time_text

    return time_text(round(seconds * 1e6))


def _span(report: Report) -> str:
    if report["start"] is None:
        return ""
    return f" in {report['end'] - report['start']:,.3f} s from {_time(report['start'])}"


def _pace(report: Report) -> str:
    words = f", {report['rate']:,.1f} Hz" if report["rate"] else ""
    for gap in report["gaps"][:1]:
        words += f", longest gap {gap['seconds']:,.3f} s from {_time(gap['start'])}"
    return words


def _beyond(seen: Report) -> str:
    count = seen.get("out_of_range")
    return f"; {count:,} of {seen['count']:,} are beyond the DBC's range" if count else ""


def _bus(name: str, report: Report) -> Iterator[str]:
    yield f"{name}: {report['frames']:,} CAN frames{_span(report)}{_pace(report)}"
    for kind in ("remote", "error"):
        if report[kind]:
            yield f"  {report[kind]:,} {kind} frames"
    for each in report["ids"]:
        label = " ".join(str(each[k]) for k in ("channel", "id", "name") if each[k] is not None)
        lengths = " or ".join(map(str, each["lengths"]))
        yield f"  {label}: {each['frames']:,} x {lengths} bytes{_pace(each)}"
        for signal, seen in each["signals"].items():
            if seen["count"]:
                span = f"{seen['min']:.10g} to {seen['max']:.10g} {seen['unit']}"
                yield f"    {signal}: {span.rstrip()}{_beyond(seen)}"
    senders = Counter((fix["message"], fix["address"]) for fix in report["fixes"])
    for (message, address), count in senders.items():
        yield f"  {count:,} fixes in {message} from address {address}"


def _port(name: str, report: Report) -> Iterator[str]:
    fixes = report["fixes"]
    yield f"{name}: {report['bytes']:,} serial bytes{_span(report)}"
    yield "  " + (
        ", ".join(f"{n:,} {kind}" for kind, n in report["messages"].items()) or "no message"
    )
    yield f"  {len(fixes):,} fixes, {report['no_fix']:,} epochs without one{_pace(report)}"
    for word, fix in zip(("first", "last"), fixes[:1] + fixes[1:][-1:], strict=False):
        yield f"  {word}: {fix['lat']:.7f}, {fix['lon']:.7f} at {fix['utc'] or 'no time'}"


def _recording(name: str, report: Report) -> Iterator[str]:
    yield f"{name}: a live run{_span(report)}; files: {report['parts']}, gaps: {report['restarts']}"
    for link, content in report["links"].items():
        yield from _lines(link, content)
        if content["down"]:
            yield f"  reported down {content['down']:,} x"


def _database(name: str, report: Report) -> Iterator[str]:
    yield f"{name}: a database of {len(report['messages']):,} messages"
    for each in report["messages"]:
        yield f"  {each['id']} {each['name']}: {' '.join(each['signals'])}"


def _lines(name: str, report: Report) -> Iterator[str]:
    kinds = {"can": _bus, "serial": _port, "recording": _recording, "dbc": _database}
    yield from kinds[report["kind"]](name, report)
    yield from skip_lines(name, "skipped", report.get("reasons", {}))
    yield from skip_lines(name, "repaired", report.get("repaired", {}))


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@click.option(
    "--dbc", type=click.Path(path_type=Path), metavar="FILE", help="Give its signals' ranges too."
)
@click.option("--json", "as_json", is_flag=True, help="Print JSON, with every fix.")
def inspect(file: Path, dbc: Path | None, as_json: bool) -> None:
    """Say what a log, a serial capture, a recording or a database holds."""
    from gateway._inspect import inspect_file

    report = inspect_file(file, dbc)
    click.echo(json.dumps(report, indent=2) if as_json else "\n".join(_lines(str(file), report)))
