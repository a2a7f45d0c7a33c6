"""Lays out one offline HTML page about a run, or about two side by side."""

from collections.abc import Callable, Iterable, Sequence
from html import escape
from pathlib import Path
from typing import NamedTuple

from plotly.offline import get_plotlyjs

from gateway._report import charts, tables
from gateway._report.packing import Packer
from gateway._report.run import Run
from gateway._report.times import has_date
from gateway._report.verdict import Verdict

HEAD = '<!doctype html>\n<html lang="en"><meta name="generator" content="hilgate">'
_SCRIPTS = ("page.series.js", "page.charts.js", "page.track.js", "page.js")


class _Section(NamedTuple):
    link: str
    heading: str
    guide: str
    draw: Callable[[Run], Iterable[charts.Chart]] = lambda _: ()
    table: Callable[[Run], str] = lambda _: ""
    is_table_last: bool = False


_SECTIONS = (
    _Section(
        "Timeline",
        "What happened, and when",
        "Times are seconds since the run's start. Drag across any chart, or follow a time's link, "
        "to zoom them all. Double-click to see everything again.",
        charts.timeline,
        tables.episodes,
        is_table_last=True,
    ),
    _Section(
        "Track",
        "Track",
        "Arrows give the time and the direction of travel. Drag a box to zoom the map, or click "
        "the track to zoom the other charts to that time.",
        charts.track,
    ),
    _Section("Inputs", "Configuration and inputs", "", table=tables.provenance),
    _Section("States", "States and fixes", "The band is ±3σ about the estimate.", charts.states),
    _Section(
        "σ",
        "Standard deviations",
        "The filter's own uncertainty (1σ), on logarithmic axes.",
        charts.sigmas,
    ),
    _Section(
        "Reference",
        "Against the reference",
        "The estimate less the reference. A consistent filter stays within its ±3σ band.",
        charts.reference_errors,
        tables.reference_errors,
    ),
    _Section(
        "Onboard",
        "Against the onboard estimate",
        "The estimate less the autopilot's own. Either can be the one that is wrong.",
        charts.onboard_differences,
        tables.onboard_differences,
    ),
    _Section(
        "Innovations",
        "Innovations",
        "Each measurement less its prediction, in standard deviations. Those of a consistent "
        "filter scatter about zero within the ±3σ band.",
        charts.innovations,
        tables.innovations,
    ),
    _Section(
        "Integrity",
        "Protection levels and fault detection",
        "A protection level is the filter's bound on its own error.",
        charts.integrity,
    ),
    _Section(
        "Sensors",
        "Sensors",
        "The decoded samples, before any correction by the filter. A sensor's flags are shaded.",
        charts.sensors,
    ),
    _Section(
        "Vibration",
        "Vibration",
        "A spectrum is the mean over the whole report; a spectrogram shows it over time. "
        "Vibration above half a sensor's sampling rate shows as an alias at a lower frequency.",
        charts.vibration,
    ),
    _Section("Timing", "Timing of the fixes", "", charts.timing),
    _Section("Counters", "Counters of the whole run", "", table=tables.counters),
)


def _own(name: str) -> str:
    return Path(__file__).with_name(name).read_text(encoding="utf-8")


def _row(cells: Sequence[str]) -> str:
    return f'<div class="row">{"".join(f"<div>{cell}</div>" for cell in cells)}</div>\n'


def page_text(runs: Sequence[Run], verdicts: Sequence[Verdict]) -> str:
    placed: list[charts.Chart] = []

    def place(chart: charts.Chart | None) -> str:
        if chart is None:
            return ""
        placed.append(chart)
        return f'<div id="chart{len(placed) - 1}" style="height:{chart["height"]}px"></div>'

    body, links = "", ""
    for number, section in enumerate(_SECTIONS):
        drawn = [{c.get("key", c["title"]): c for c in section.draw(run)} for run in runs]
        keys = dict.fromkeys(key for each in drawn for key in each)
        content = "".join(_row([place(each.get(key)) for each in drawn]) for key in keys)
        if any(cells := [section.table(run) for run in runs]):
            content = content + _row(cells) if section.is_table_last else _row(cells) + content
        if content:
            links += f'<a href="#part{number}">{section.link}</a>'
            guide = f'<p class="guide">{section.guide}</p>' if section.guide else ""
            body += f'<h2 id="part{number}">{section.heading}</h2>{guide}{content}'
    start = runs[0].results.start
    data = {
        "charts": placed,
        "span": [min(run.span[0] for run in runs), max(run.span[1] for run in runs)],
        "unixStart": start if has_date(start) else None,
    }
    title = escape(" beside ".join(run.results.path.resolve().name for run in runs))
    boxes = _row(list(map(tables.verdict_box, runs, verdicts)))
    return (
        f'{HEAD}<meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width"><link rel="icon" href="data:,">'
        f"<title>hilgate: {title}</title><style>{_own('page.css')}</style>\n"
        f'<body class="runs{len(runs)}">{boxes}<nav>{links}<div id="window"></div></nav>{body}'
        f"{Packer().scripts(data)}<script>{get_plotlyjs()}</script>\n"
        f"<script>{''.join(map(_own, _SCRIPTS))}</script></body></html>\n"
    )
