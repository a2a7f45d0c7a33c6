"""Reads a results folder once, and gathers what the report shows of it."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from ckernels import Status
from ckernels._support import Floats
from gateway._errors import RunError
from gateway._outputs.progress import counting
from gateway._outputs.reader import ResultsFolder, SensorInfo, Table
from gateway._report.canvas import Canvas
from gateway._report.comparison import Comparison, Counterpart
from gateway._report.episodes import Episodes
from gateway._report.series import Median, Series, Spans, Spread
from gateway._report.truth import levels, navigates, sigma_name, state_names
from gateway._report.vibration import Vibration

# Shared among a run's series, this bounds both the memory and the size of the page.
_MOST_ROWS_IN_ALL = 4_000_000
_COMPONENT_OF = {"lat": "north", "lon": "east"}
_NOT_USED = ("rejected", "late", "unusable")


class Run:
    """One range of a run. `span` and all gathered times are seconds since the run's start."""

    def __init__(self, results: ResultsFolder, span: tuple[float, float] | None) -> None:
        self.results, self.summary, self.is_whole = results, results.summary, span is None
        self.span = span or (0.0, results.end - results.start)
        self.navigates = navigates(results.columns)
        self.units = {name: results.units.get(name, "") for name in state_names(results.columns)}
        self.aids = self._aids()
        series = len(results.columns) + len(results.sensors) + 3 * len(self.units)
        self.canvas = Canvas(results.start, self.navigates, _MOST_ROWS_IN_ALL // series)
        vectors = {sensor.name: sensor.vector for sensor in results.sensors}
        self.vectors = {name: name for name in self.summary["sensors"]} | vectors
        self.comparisons: dict[str, Comparison] = {}
        self.uncompared: str | None = None  # The reference that it was not compared with, and why.
        self.statuses: Counter[Status] = Counter()
        self.status_spans: dict[Status, Spans] = defaultdict(Spans)
        self.bounded: dict[str, str] = {}  # By protection level, the error that it bounds.
        self.median_hpl = Median()
        self.decisions: dict[str, Counter[str]] = defaultdict(Counter)
        self.fix_values: dict[str, dict[str, None]] = defaultdict(dict)  # By source, their names.
        # By source or aid, and component: all innovations, and those of fixes used whole.
        self.innovations: dict[tuple[str, str, str], Spread] = defaultdict(Spread)
        self.used_innovations: dict[tuple[str, str], Spread] = defaultdict(Spread)
        self.vibrations: dict[str, Vibration] = {}
        self._last_innovations: dict[str, Floats] = {}
        self._last_arrivals: dict[str, float] = {}

    def _aids(self) -> dict[str, dict[str, str]]:
        """By aid, its rows' units. Where the summary does not say, each row stands alone."""
        prefix = "innovation_sigma_"
        rows = [name.removeprefix(prefix) for name in self.results.columns if prefix in name]
        return dict(self.summary.get("aids") or {row: {row: ""} for row in rows})

    def series(self, *key: str) -> Series:
        return self.canvas.series[key]

    def sensor_unit(self, sensor: SensorInfo) -> tuple[str, float]:
        """That in which it is drawn, and the factor to it: navigation's angles are in degrees."""
        if self.navigates and sensor.unit.startswith("rad"):
            return sensor.unit.replace("rad", "deg"), math.degrees(1)
        return sensor.unit, 1.0

    def read(self, counterparts: Mapping[str, Counterpart]) -> None:
        results, origin = self.results, self.results.start
        self.comparisons = {r: Comparison(r, each, self.canvas) for r, each in counterparts.items()}
        # Half a microsecond keeps the row at each end, however the sum rounds.
        start, end = origin + self.span[0] - 5e-7, origin + self.span[1] + 5e-7
        start, end = (-math.inf, math.inf) if self.is_whole else (start, end)
        with counting("rows", self.summary["ticks"] if self.is_whole else None) as count:
            for states in results.states(start, end):
                if not self.statuses and not results.has_first_part:
                    self.span = max(self.span[0], states["time"][0] - origin), self.span[1]
                self._add_states(states)
                count(len(states["time"]))
        if not self.statuses:
            cure = "let the run last longer" if self.is_whole else "widen --from and --to"
            raise RunError(f"{results.path}: holds no tick{' there' * (not self.is_whole)}; {cure}")
        if self.is_whole:
            counts = self.summary["status"]
            self.statuses = Counter({each: counts.get(each.name.lower(), 0) for each in Status})
        for fixes in results.fixes(start, end):
            for source in self.summary["sources"]:
                if (rows := fixes["source"] == source).any():
                    self._add_fixes(source, {name: each[rows] for name, each in fixes.items()})
        for samples in results.samples(start, end):
            self._add_samples(samples)
        for vibration in self.vibrations.values():
            vibration.flush()
        self.episodes = Episodes(origin, self.span, self.vectors)
        self.episodes.read(results.events(end=end), results.has_first_part)

    def _angles(self, states: Table) -> list[str]:
        """Besides a custom model's, whatever is in radians and stays within half a turn."""
        named = self.summary.get("configuration", {}).get("angles", ())
        radians = (name for name, unit in self.units.items() if unit == "rad")
        return [*named, *(name for name in radians if not (np.abs(states[name]) > 3.1416).any())]

    def _add_states(self, states: Table) -> None:
        time, names = states["time"] - self.results.start, list(self.units)
        self.canvas.add_lines("estimate", states, names)
        for name in names:
            self.series("sigma", name).add_line(time, states[sigma_name(name, states)])
        for status in Status:
            holds = states["status"] == status
            self.statuses[status] += int(holds.sum())
            self.status_spans[status].add_where(time, holds)
        for name, (state, level) in levels(states).items():
            self.bounded[name] = state
            self.series("level", name).add_line(time, np.where(level > 0, level, np.nan))
            if name == "hpl":
                self.median_hpl.add(level)
        for aid, rows in self.aids.items():
            for row in rows:
                self._add_aid_row(aid, row, time, states)
        for comparison in self.comparisons.values():
            comparison.add(states, names, self._angles(states))

    def _add_aid_row(self, aid: str, row: str, time: Floats, states: Table) -> None:
        """state.csv repeats an innovation until the aid's next test, so only changes count."""
        pairs = np.array([states[f"innovation_{row}"], states[f"innovation_sigma_{row}"]])
        before = self._last_innovations.get(row, np.zeros((2, 1)))
        fresh = np.diff(pairs, prepend=before).any(axis=0) & (pairs[1] > 0)
        self._last_innovations[row] = pairs[:, -1:].copy()
        self._add_innovations(("aid", aid, row), time[fresh], *pairs[:, fresh])

    def _add_innovations(
        self, key: tuple[str, str, str], time: Floats, innovation: Floats, sigma: Floats
    ) -> None:
        if np.isfinite(innovation).any():
            self.innovations[key].add(time, innovation, sigma)
            self.series("innovation", *key).add_points(time, innovation / sigma)

    def _add_fixes(self, source: str, fixes: Table) -> None:
        time, arrival = (fixes[name] - self.results.start for name in ("time", "arrival"))
        self.decisions[source].update(fixes["decision"].tolist())
        used = fixes["decision"] == "used"
        for name in (key.removeprefix("anomaly_") for key in fixes if key.startswith("anomaly_")):
            innovation, sigma = fixes[f"innovation_{name}"], fixes[f"innovation_sigma_{name}"]
            self._add_innovations(("source", source, name), time, innovation, sigma)
            self.used_innovations[source, name].add(time[used], innovation[used], sigma[used])
        self._add_fix_values(source, time, fixes)
        self.series("probability", source).add_points(arrival, fixes["fault_probability"])
        self.series("latency", source).add_points(arrival, 1e3 * (arrival - time))
        intervals = np.diff(arrival, prepend=self._last_arrivals.get(source, math.nan))
        self.series("interval", source).add_points(arrival, 1e3 * intervals)
        self._last_arrivals[source] = arrival[-1]

    def _add_fix_values(self, source: str, time: Floats, fixes: Table) -> None:
        components = [key.removeprefix("anomaly_") for key in fixes if key.startswith("anomaly_")]
        names = [*_COMPONENT_OF, *components] if self.navigates else components
        values = self.canvas.local({n: fixes[f"fix_{n}"] for n in names if f"fix_{n}" in fixes})
        lines = {name: ([name], [column]) for name, column in values.items()}
        if self.navigates:
            lines |= {name: ([way], [values[name]]) for name, way in _COMPONENT_OF.items()}
            lines["track"] = ["north", "east"], [values["lon"], values["lat"]]
        for name, (parts, columns) in lines.items():
            if np.isfinite(columns[0]).any():
                self.fix_values[source][name] = None
                excluded = _excluded(fixes, parts)
                for kind, rows in (("fix", ~excluded), ("excluded", excluded)):
                    self.series(kind, source, name).add_points(
                        time[rows], *(each[rows] for each in columns)
                    )

    def _add_samples(self, samples: Mapping[str, tuple[Floats, Floats]]) -> None:
        for sensor in (each for each in self.results.sensors if each.name in samples):
            time, values = samples[sensor.name]
            time, values = time - self.results.start, values * self.sensor_unit(sensor)[1]
            self.series("sensor", sensor.name).add_line(time, values)
            # What is left of a thinned run's samples would show aliases, not vibration.
            if not self.summary.get("results", {}).get("thin"):
                if sensor.name not in self.vibrations:
                    self.vibrations[sensor.name] = Vibration(self.series("vibration", sensor.name))
                self.vibrations[sensor.name].add(time, values)


def _excluded(fixes: Table, components: list[str]) -> NDArray[np.bool_]:
    """For each fix, whether any of these components was left out or weighted down."""
    texts, places = np.unique(fixes["excluded"], return_inverse=True)
    named = np.array([not text or bool({*text.split()} & {*components}) for text in texts])
    partly: NDArray[np.bool_] = (fixes["decision"] == "partial") & named[places]
    return partly | np.isin(fixes["decision"], _NOT_USED)
