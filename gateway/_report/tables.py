"""The report's text and tables, as HTML."""

import math
from collections.abc import Iterable, Iterator, Sequence
from html import escape

from gateway._cli.summary import summary_lines
from gateway._report.charts import unit_of
from gateway._report.episodes import Weight
from gateway._report.run import Run
from gateway._report.series import Spread
from gateway._report.times import date_text, when_text
from gateway._report.verdict import Verdict, state_label

_LEAST_MARGIN_S = 2.0
_FOLDED_ABOVE = 12
_SPREAD_HEADINGS = ("RMS", "Worst", "At", "RMS in σ", "Beyond 3σ")


def _table(headings: Sequence[str], rows: Iterable[Sequence[str]], style: str = "") -> str:
    """The cells are HTML."""
    body = "".join(f"<tr><td>{'<td>'.join(cells)}" for cells in rows)
    head = f"<tr><th>{'<th>'.join(headings)}" if headings else ""
    return f'<div class="scrolls"><table class="{style}">{head}{body}</table></div>' if body else ""


def _folded(summary: str, content: str) -> str:
    return f"<details><summary>{escape(summary)}</summary>{content}</details>"


def _link(text: str, start: float, end: float) -> str:
    """It zooms every chart to that time, with a margin."""
    margin = max((end - start) / 2, _LEAST_MARGIN_S)
    return f'<a href="#t={start - margin:.2f},{end + margin:.2f}">{text}</a>'


def verdict_box(run: Run, found: Verdict) -> str:
    figures = "".join(f"<div><b>{escape(v)}</b>{escape(name)}</div>" for name, v in found.figures)
    reasons = "".join(
        f"<li>{escape(text)}{', ' + _link(when_text(when), when.start, when.end) if when else ''}."
        for text, when in found.reasons
    )
    place = f"{run.results.path} · {date_text(run.results.start)}"
    return (
        f'<div class="verdict {found.level}"><small>{escape(place)}</small>'
        f'<h1>{found.headline}</h1><ul>{reasons}</ul><div class="figures">{figures}</div>'
        f"<p>{escape(' '.join(found.notes))}</p></div>"
    )


def _facts(run: Run) -> Iterator[tuple[str, str]]:
    summary, configuration = run.summary, run.summary.get("configuration", {})
    yield "Started", date_text(run.results.start)
    yield "Lasted", f"{run.results.end - run.results.start:,.1f} s, in {summary['ticks']:,} ticks"
    vehicle = (configuration.get("vehicle") or "").replace("_", " ")
    yield "Model", ", ".join(filter(None, (summary["model"], vehicle, summary["precision"])))
    if configuration:
        files = ", ".join(configuration["files"])
        yield "Configuration", configuration["name"] + (f", with {files}" if files else "")
    else:
        yield "Configuration", "not stored with these results; replay the run to have it"
    for file in summary.get("files", ()):
        yield "Input", file["path"] + (f" ({file['bytes']:,} bytes)" if "bytes" in file else "")
    for name, link in summary.get("live", {}).get("links", {}).items():
        yield "Live input", f"{name} on {link.get('address', 'an unknown port')}"
    if thin := summary.get("results", {}).get("thin"):
        yield (
            "Thinned",
            f"to one row in {thin:g} s; replay its recording for all, and for vibration",
        )
    if summary["sensors"] and not run.results.sensors:
        yield "Sensor samples", "not stored with these results; replay the run to have them"
    yield "Written by", f"hilgate {summary.get('hilgate', '')}, digest {summary['digest'][:16]}"


def provenance(run: Run) -> str:
    rows = ((name, escape(text)) for name, text in _facts(run))
    text = run.summary.get("configuration", {}).get("text")
    shown = _folded("The configuration's text", f"<pre>{escape(text)}</pre>") if text else ""
    return _table((), rows, "facts") + shown


def episodes(run: Run) -> str:
    def table(weight: Weight) -> tuple[int, str]:
        rows = [
            (
                _link(f"{each.start:,.2f} s", each.start, each.end),
                (f"{each.end - each.start:,.2f}&nbsp;s" if each.end > each.start else "")
                + ("" if each.has_ended else " or more"),
                *map(escape, (each.source, each.name, "; ".join(each.details))),
            )
            for each in run.episodes.listed
            if each.weight is weight
        ]
        return len(rows), _table(("From", "For", "Where", "What", "Details"), rows)

    (count, troubles), (lesser, notes) = table(Weight.TROUBLE), table(Weight.NOTE)
    html = _folded(f"{count} faults, one by one", troubles) if count > _FOLDED_ABOVE else troubles
    html += _folded(f"Outliers and other lesser events ({lesser})", notes) if lesser else ""
    if more := run.episodes.unlisted:
        html += f"<p>{more:,} more are in events.jsonl, and in a report of a shorter range.</p>"
    return html


def _spread_cells(spread: Spread, unit: str) -> list[str]:
    when, is_normalised = spread.worst_time, math.isfinite(spread.rms_in_sigmas)
    return [
        *(escape(f"{size:.3g} {unit.replace('^2', '²')}") for size in (spread.rms, spread.worst)),
        _link(f"{when:,.1f} s", when, when),
        f"{spread.rms_in_sigmas:.2f}" if is_normalised else "",
        f"{spread.share_beyond_3_sigma:.1%}" if is_normalised else "",
    ]


def _differences(run: Run, role: str, columns: int) -> str:
    if not (comparison := run.comparisons.get(role)):
        return ""
    labels = {name: state_label(run, name) for name in comparison.compared}
    if run.navigates and "position" in labels:
        labels = {"position": ""} | labels | {"position": "horizontal position"}
    rows = (
        [escape(label), *_spread_cells(comparison.spreads[name], unit_of(run, name))[:columns]]
        for name, label in labels.items()
    )
    caveat = "" if comparison.counterpart.is_independent else " (not independent)"
    heading = f"Against {escape(comparison.counterpart.path.name)}{caveat}"
    return _table((heading, *_SPREAD_HEADINGS[:columns]), rows)


def reference_errors(run: Run) -> str:
    return _differences(run, "reference", len(_SPREAD_HEADINGS))


def onboard_differences(run: Run) -> str:
    """Both are estimates, so the filter's own σ is no measure of their difference."""
    return _differences(run, "onboard", _SPREAD_HEADINGS.index("RMS in σ"))


def innovations(run: Run) -> str:
    def unit(kind: str, owner: str, name: str) -> str:
        if kind == "aid":
            return run.aids[owner][name]
        state = run.summary.get("measured_states", {}).get(owner, {}).get(name, name)
        return "m" if run.navigates and name in ("north", "east") else run.units.get(state, "")

    rows = [
        [escape(f"{key[1]}: {key[2]}"), f"{spread.count:,}", *_spread_cells(spread, unit(*key))]
        for key, spread in sorted(run.innovations.items(), key=lambda each: each[0][0] == "aid")
    ]
    table = _table(("Measurement", "Tests", *_SPREAD_HEADINGS), rows)
    return _folded("Their sizes, as a table", table) if len(rows) > _FOLDED_ABOVE else table


def counters(run: Run) -> str:
    lines = [*summary_lines(run.summary), f"digest {run.summary['digest']}"]
    return "<pre>" + escape("\n".join(lines)) + "</pre>"
