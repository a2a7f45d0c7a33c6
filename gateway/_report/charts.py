"""Says which charts a run has, and what is on each. The page's scripts draw them."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from itertools import cycle
from typing import Any

import numpy as np

from ckernels import Status
from ckernels._support import Floats
from gateway._outputs.reader import SensorInfo
from gateway._report.comparison import CELLS_IN_A_DECADE, Comparison
from gateway._report.episodes import Weight
from gateway._report.run import Run
from gateway._report.series import Series, Spans
from gateway._report.verdict import state_label
from gateway._report.vibration import VIBRATION_ABOVE_HZ, Vibration

Chart = dict[str, Any]
Charts = Iterator[Chart]
Trace = dict[str, Any]

# Okabe and Ito's colours, which most colour-blind readers can tell apart.
_BLUE, _ORANGE, _GREEN, _PURPLE, _RED = "#0072b2", "#e69f00", "#009e73", "#cc79a7", "#d55e00"
_GREY, _DARK_RED = "#8a949e", "#b3261e"
_PALETTE = (_BLUE, _ORANGE, _GREEN, _PURPLE, "#56b4e9", "#444444")
_SOURCE_COLOURS = (_GREY, _ORANGE, "#56b4e9", "#444444")
_ROLE_COLOURS = {"reference": _GREEN, "onboard": _PURPLE}
_STATUS_COLOURS = {Status.INIT: _GREY, Status.COASTING: _ORANGE, Status.INVALID: _DARK_RED}
_FAMILIES = {
    **dict.fromkeys(("lat", "lon", "alt"), "position"),
    **dict.fromkeys(("vn", "ve", "vd"), "velocity"),
    **dict.fromkeys(("roll", "pitch", "heading"), "attitude"),
}
_MOTION = (*_FAMILIES, "speed")
_LEAST_ANGLES = {"roll": -180, "heading": 0}
_MOST_FREQUENCIES = 128


def _trace(name: str, series: Series, colour: str, style: str = "line") -> Trace:
    return {"name": name, "series": series, "colour": colour, "style": style}


def _coloured(named: Iterable[tuple[str, Series]], style: str = "line") -> list[Trace]:
    pairs = zip(named, cycle(_PALETTE))
    return [_trace(name, series, colour, style) for (name, series), colour in pairs]


def _shade(name: str, spans: Spans, colour: str) -> Trace:
    return {"name": name, "spans": spans, "colour": colour}


def _status_shades(run: Run) -> list[Trace]:
    return [
        _shade(status.name.lower(), run.status_spans[status], _STATUS_COLOURS[status])
        for status in (Status.COASTING, Status.INVALID)
        if run.status_spans[status]
    ]


def _over_time(title: str, traces: list[Trace], shades: list[Trace], **more: Any) -> Charts:
    """`more` can hold `scale`, `range`, `wrapsAt`, `band` and `height`."""
    if traces := [trace for trace in traces if trace["series"]]:
        chart = {"kind": "time", "title": title, "traces": traces, "shades": shades, "height": 190}
        yield chart | more


def _titled(name: str, unit: str) -> str:
    return f"{name} ({unit.replace('^2', '²')})" if unit else name


def unit_of(run: Run, name: str) -> str:
    """That of a state as it is drawn, and of its errors."""
    return "m" if run.navigates and name in ("lat", "lon", "position") else run.units[name]


def _state_title(run: Run, name: str) -> str:
    return _titled(state_label(run, name), unit_of(run, name))


def _estimated(run: Run) -> list[str]:
    """A navigation model keeps some states at 0 when nothing observes them."""

    def changes(name: str) -> bool:
        values = run.series("estimate", name).rows()[:, 1]
        return len(np.unique(values[np.isfinite(values)])) > 1

    return [name for name in run.units if not run.navigates or name in _MOTION or changes(name)]


def _families(run: Run, names: Iterable[str]) -> dict[str, list[str]]:
    """By title, the states that share a chart."""
    found = defaultdict(list)
    for name in names:
        family = _FAMILIES.get(name, re.sub("_[xyzne]$", "", name)) if run.navigates else name
        found[family, unit_of(run, name)].append(name)
    return {
        _titled(family if members[1:] else state_label(run, members[0]), unit): members
        for (family, unit), members in found.items()
    }


def _injected(run: Run) -> Iterator[tuple[str, str, Spans, str]]:
    for fault in run.summary.get("injected", {}).get("faults", ()):
        start, end = max(fault["start"], run.span[0]), min(fault["end"] or np.inf, run.span[1])
        if fault["fired"] and start <= end:
            (spans := Spans()).add(start, end)
            yield "injected", f"{fault['kind']} in {fault['in']}", spans, _PURPLE


def timeline(run: Run) -> Charts:
    colours = {Status.OK: _GREEN, **_STATUS_COLOURS}
    bars = [("status", s.name.lower(), run.status_spans[s], c) for s, c in colours.items()]
    bars += _injected(run)
    episodes = sorted(run.episodes.spans.items(), key=lambda each: (each[0][0], each[1].start))
    for (source, name, weight), spans in episodes:
        bars.append((f"{source}: {name}", "", spans, _RED if weight is Weight.TROUBLE else _GREY))
    if reference := run.comparisons.get("reference"):
        bars.append(("error over protection level", "", reference.misleading, _DARK_RED))
    shades = [_shade(name, spans, c) | {"row": row} for row, name, spans, c in bars if spans]
    rows = list(dict.fromkeys(shade["row"] for shade in shades))
    height = 72 + 34 * len(rows)
    yield {"kind": "timeline", "title": "", "rows": rows, "shades": shades, "height": height}


def _role_name(comparison: Comparison) -> str:
    if comparison.role == "reference" and not comparison.counterpart.is_independent:
        return "reference (not independent)"
    return comparison.role


def _fix_traces(run: Run, sources: Mapping[str, str]) -> list[Trace]:
    """`sources` has the name of the value to draw of each."""
    colours = dict(zip(run.summary["sources"], cycle(_SOURCE_COLOURS)))
    return [
        trace
        for source, value in sources.items()
        for trace in (
            _trace(source, run.series("fix", source, value), colours[source], "dots"),
            _trace(f"{source}, excluded", run.series("excluded", source, value), _RED, "crosses"),
        )
    ]


def _measured_states(run: Run, source: str) -> dict[str, str]:
    """By state, the value of this source's fixes that measures it directly."""
    if run.summary["model"] == "linear" and "measured_states" in run.summary:
        return {state: value for value, state in run.summary["measured_states"][source].items()}
    return {name: name for name in run.fix_values[source] if name in (*run.units, "track")}


def _state_traces(run: Run, name: str) -> list[Trace]:
    measured = {source: _measured_states(run, source) for source in run.decisions}
    traces = _fix_traces(run, {s: each[name] for s, each in measured.items() if name in each})
    traces += [
        _trace(_role_name(each), run.series(role, name), _ROLE_COLOURS[role])
        for role, each in run.comparisons.items()
    ]
    return [*traces, _trace("estimate", run.series("estimate", name), _BLUE)]


def track(run: Run) -> Charts:
    traces = [each for each in _state_traces(run, "track") if each["series"]]
    if run.navigates and traces and (place := run.canvas.first_place):
        title = f"Metres east and north of {place[0]:.6f}°, {place[1]:.6f}°"
        yield {"kind": "track", "key": "track", "title": title, "traces": traces, "height": 520}


def states(run: Run) -> Charts:
    names, shades = _estimated(run), _status_shades(run)
    families = _families(run, (name for name in names if not run.navigates or name not in _MOTION))
    vectors = {title: members for title, members in families.items() if members[1:]}
    alone = [name for name in names if not any(name in each for each in vectors.values())]
    for name in alone:
        band = {"centre": run.series("estimate", name), "sigma": run.series("sigma", name)}
        more = {"band": band, "wrapsAt": _LEAST_ANGLES.get(name) if run.navigates else None}
        yield from _over_time(_state_title(run, name), _state_traces(run, name), shades, **more)
    for title, members in vectors.items():
        traces = _coloured((name, run.series("estimate", name)) for name in members)
        yield from _over_time(title, traces, shades)
    for source, values in list(run.fix_values.items()):
        for value in values:
            if value not in _measured_states(run, source).values():
                yield from _over_time(f"{source}: {value}", _fix_traces(run, {source: value}), [])


def sigmas(run: Run) -> Charts:
    for title, members in _families(run, _estimated(run)).items():
        traces = _coloured((state_label(run, name), run.series("sigma", name)) for name in members)
        yield from _over_time(f"σ of {title}", traces, _status_shades(run), scale="log")


def _differences(run: Run, role: str) -> Charts:
    if not (comparison := run.comparisons.get(role)):
        return
    is_error = role == "reference" and comparison.counterpart.is_independent
    for name in _estimated(run):
        # A dependent reference has every state, and the lesser ones would crowd the page.
        if is_error or not run.navigates or name in _MOTION:
            series = run.series(f"{role} error", name)
            trace = _trace("error" if is_error else "difference", series, _RED)
            band = {"sigma": run.series("sigma", name)} if role == "reference" else None
            yield from _over_time(_state_title(run, name), [trace], _status_shades(run), band=band)


def reference_errors(run: Run) -> Charts:
    return _differences(run, "reference")


def onboard_differences(run: Run) -> Charts:
    return _differences(run, "onboard")


def innovations(run: Run) -> Charts:
    groups = defaultdict(list)
    for kind, owner, name in run.innovations:
        groups[kind, owner].append((name, run.series("innovation", kind, owner, name)))
    for (kind, owner), named in sorted(groups.items(), key=lambda each: each[0][0] == "aid"):
        title = f"{owner} {'aid' if kind == 'aid' else 'fixes'}"
        yield from _over_time(title, _coloured(named, "strokes"), [], scale="sigmas", height=230)


def _stanford(title: str, cells: set[tuple[float, ...]]) -> Chart:
    table = np.array(sorted(cells))
    sizes, beyond = 10 ** (table[:, :2] / CELLS_IN_A_DECADE), table[:, 2] > 0
    ends = np.array([sizes.min(), sizes.max()])
    points = (
        ("error = protection level", np.array([ends, ends]), _GREY, "line"),
        ("bounded", sizes[~beyond].T, _BLUE, "dots"),
        ("misleading", sizes[beyond].T, _RED, "dots"),
    )
    return {
        "kind": "plain",
        "title": f"Stanford diagram of {title}",
        "traces": [
            {"name": name, "x": x, "y": y, "colour": colour, "style": style}
            for name, (x, y), colour, style in points
            if len(x)
        ],
        "x": {"title": "error", "scale": "log"},
        "y": {"title": "protection level", "scale": "log"},
        "height": 360,
    }


def integrity(run: Run) -> Charts:
    reference = run.comparisons.get("reference")
    for name, state in run.bounded.items():
        title = f"{name.upper()} (m)" if run.navigates else _state_title(run, state)
        traces = [_trace("protection level", run.series("level", name), _BLUE)]
        if reference:
            label = "error" if reference.counterpart.is_independent else "difference"
            traces.insert(0, _trace(label, run.series("reference error", state), _RED, "size"))
        yield from _over_time(title, traces, _status_shades(run), scale="log", height=230)
        if reference and reference.cells[name]:
            yield _stanford(title, reference.cells[name])
    for source in run.decisions:
        trace = _trace("probability", run.series("probability", source), _BLUE, "steps")
        declared = run.episodes.spans.get((source, "persistent fault", Weight.TROUBLE))
        shades = [_shade("declared", declared, _RED)] if declared else []
        title = f"{source}: probability of a persistent fault"
        yield from _over_time(title, [trace], shades, range=[-0.05, 1.05], height=160)


def _vectors(run: Run) -> dict[tuple[str, str], list[SensorInfo]]:
    """By name and unit."""
    found = defaultdict(list)
    for sensor in run.results.sensors:
        found[sensor.vector, run.sensor_unit(sensor)[0]].append(sensor)
    return found


def sensors(run: Run) -> Charts:
    for (vector, unit), axes in _vectors(run).items():
        flags = [(n, s) for (whole, n), s in run.episodes.sensor_flags.items() if whole == vector]
        colours = cycle((_RED, _PURPLE, _GREY, _ORANGE))
        shades = [_shade(name, spans, next(colours)) for name, spans in flags]
        traces = _coloured((each.name, run.series("sensor", each.name)) for each in axes)
        yield from _over_time(_titled(vector, unit), traces, shades)


def _decibels(density: Floats) -> Floats:
    return np.round(10 * np.log10(np.where(density > 0, density, np.nan)), 1)


def _spectrogram(title: str, axes: list[Vibration]) -> Chart:
    """Of the axes together, which mostly come in one message and so share their windows."""
    (time, density), frequencies = axes[0].spectrogram(), axes[0].frequencies_hz[1:]
    others = (each.spectrogram() for each in axes[1:])
    alike = [d for t, d in others if d.shape == density.shape and np.allclose(t, time)]
    rows = min(len(frequencies), _MOST_FREQUENCIES)
    density = np.sum([density, *alike], axis=0)[:, 1:].reshape(len(time), rows, -1).mean(axis=2)
    return {
        "kind": "spectrogram",
        "title": title,
        "x": time,
        "y": frequencies.reshape(rows, -1).mean(axis=1),
        "z": _decibels(density.T),
        "height": 230,
    }


def vibration(run: Run) -> Charts:
    drawn_units = set()
    for (vector, unit), sensors in _vectors(run).items():
        found = ((each.name, run.vibrations.get(each.name)) for each in sensors)
        if not (axes := {name: each for name, each in found if each and each.windows}):
            continue
        title = _titled(f"{vector}: RMS above {VIBRATION_ABOVE_HZ:g} Hz", unit)
        yield from _over_time(
            title, _coloured((n, v.level) for n, v in axes.items()), [], scale="log"
        )
        first, level = next(iter(axes.values())), f"dB of ({unit.replace('^2', '²') or 1})²/Hz"
        share = first.windows / (first.windows + first.windows_left_out)
        evenly = f", evenly for {share:.0%} of the time" if share < 0.9 else ""
        yield {
            "kind": "plain",
            "key": f"spectrum of {vector}",
            "title": f"{vector}: power spectral density ({level}), "
            f"sampled at {first.rate_hz:.0f} Hz{evenly}",
            "traces": [
                {"name": name, "colour": colour, "style": "line"}
                | {"x": each.frequencies_hz[1:], "y": _decibels(each.spectrum()[1:])}
                for (name, each), colour in zip(axes.items(), cycle(_PALETTE))
            ],
            "x": {"suffix": " Hz"},
            "y": {},
            "height": 210,
        }
        # A sensor's copies shake as it does.
        if unit not in drawn_units:
            drawn_units.add(unit)
            yield _spectrogram(f"{vector}: spectrogram ({level})", list(axes.values()))


def timing(run: Run) -> Charts:
    for source in run.decisions:
        names = {"since its epoch": "latency", "since the fix before": "interval"}
        traces = _coloured(((n, run.series(kind, source)) for n, kind in names.items()), "dots")
        yield from _over_time(f"{source}: each fix's arrival (ms)", traces, [], scale="log")
