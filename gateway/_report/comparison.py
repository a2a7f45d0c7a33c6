"""Compares an estimate, chunk by chunk, with a reference or with an autopilot's own estimate."""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ckernels._support import Floats
from gateway._report.canvas import Canvas
from gateway._report.reference import key_states
from gateway._report.series import Spans, Spread
from gateway._report.truth import Columns, errors, levels, misleading, navigates, sigma_name

CELLS_IN_A_DECADE = 40
_SMALLEST_DRAWN = 1e-3  # Of an error, as a share of its protection level.
_LEAST_EXPLAINED, _LEAST_LAG_S = 0.8, 0.02
_TIME_UNITS = {"ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_GPS_EPOCH, _LEAP_S = 315_964_800, 18


@dataclass(frozen=True)
class Counterpart:
    """`around` gives its rows in a range of time, with some on each side."""

    path: Path
    states: Sequence[str]
    span: tuple[float, float]
    around: Callable[[float, float], Columns]
    is_independent: bool = True
    passed_over: Sequence[str] = ()


class Comparison:
    """`role` is `reference` or `onboard`, and names its series on the canvas."""

    def __init__(self, role: str, counterpart: Counterpart, canvas: Canvas) -> None:
        self.role, self.counterpart, self._canvas = role, counterpart, canvas
        self.spreads: dict[str, Spread] = defaultdict(Spread)
        self.beyond_3_sigma: dict[str, Spans] = defaultdict(Spans)
        self.misleading, self.misleading_rows = Spans(), 0
        # By protection level: the Stanford diagram's cells, as error, level and whether beyond.
        self.cells: dict[str, set[tuple[float, ...]]] = defaultdict(set)
        self.estimated_rows = 0
        self._estimated: set[str] = set()
        self._keys: list[str] = []
        self._drawn_until = -math.inf
        self._along_track = self._speed_squares = self._error_squares = 0.0

    def add(self, states: Columns, names: Sequence[str], angles: Collection[str]) -> None:
        first, last = states["time"][[0, -1]].tolist()
        since = self._drawn_until if self._drawn_until > -math.inf else first - 1e-6
        theirs = self.counterpart.around(since, last)
        self._keys = key_states(names)
        self._estimated |= {name for name in names if np.isfinite(states[name]).any()}
        self.estimated_rows += int(np.isfinite(states[names[0]]).sum())
        if not theirs:
            return
        fresh = (theirs["time"] > since) & (theirs["time"] <= last)
        self._drawn_until = last
        shown = {name: column[fresh] for name, column in theirs.items()}
        self._canvas.add_lines(self.role, shown, self.counterpart.states, only_known=True)
        time, found = states["time"] - self._canvas.origin, errors(states, theirs, angles)
        for name, error in found.items():
            sigma = states.get(sigma_name(name, states))
            self._canvas.series[f"{self.role} error", name].add_line(time, error)
            self.spreads[name].add(time, error, sigma)
            if sigma is not None:
                self.beyond_3_sigma[name].add_where(time, (np.abs(error) > 3 * sigma) & (sigma > 0))
        if (beyond := misleading(states, found)) is not None:
            self.misleading.add_where(time, beyond)
            self.misleading_rows += int(beyond.sum())
        for name, (state, level) in levels(states).items():
            if state in found:
                self._add_cells(name, np.abs(found[state]), level)
        if navigates(states) and "position" in found:
            self._add_lag(states, found)

    def _add_cells(self, name: str, error: Floats, level: Floats) -> None:
        known = np.isfinite(error + level) & (level > 0)
        error, level = np.maximum(error[known], _SMALLEST_DRAWN * level[known]), level[known]
        cells = np.vstack([np.round(np.log10([error, level]) * CELLS_IN_A_DECADE), error > level])
        changed = np.diff(cells, axis=1, prepend=np.nan).any(axis=0)
        self.cells[name].update(map(tuple, cells[:, changed].T.tolist()))

    def _add_lag(self, states: Columns, found: Columns) -> None:
        error = np.array([found["lat"], found["lon"]])
        velocity = np.array([states["vn"], states["ve"]])
        known = np.isfinite(error + velocity)
        self._along_track += float((error[known] * velocity[known]).sum())
        self._speed_squares += float(np.square(velocity[known]).sum())
        self._error_squares += float(np.square(error[known]).sum())

    @property
    def lag_s(self) -> float | None:
        """How late its stamps are, by least squares, if that explains most of the error."""
        if self._along_track**2 <= _LEAST_EXPLAINED * self._speed_squares * self._error_squares:
            return None
        lag_s = self._along_track / self._speed_squares
        return lag_s if abs(lag_s) >= _LEAST_LAG_S else None

    @property
    def compared(self) -> list[str]:
        return [name for name, spread in self.spreads.items() if spread.count]

    @property
    def empty(self) -> list[str]:
        """The states that it names and that are estimated, but that could not be compared."""
        named = (name for name in self.counterpart.states if name in self._estimated)
        return [name for name in named if not self.spreads[name].count]

    @property
    def coverage(self) -> float:
        """The share of the estimate that was compared: of its position, if that was."""
        names = [n for n in ("position", *self._keys) if n in self.compared][:1] or self.compared
        return max((self.spreads[name].count / self.estimated_rows for name in names), default=0)

    def _other_clock(self, start: float, end: float) -> str:
        first, last = self.counterpart.span
        for unit, seconds in _TIME_UNITS.items():
            if first > end and first * seconds <= end and last * seconds >= start:
                return f"if its times are in {unit}, head them 'time ({unit})'"
        if first + _GPS_EPOCH <= end + _LEAP_S and last + _GPS_EPOCH >= start:
            return f"if they are GPS time, add {_GPS_EPOCH} s and take off the leap seconds"
        return "put it on the input's clock, as state.csv is"

    def why_not_compared(self, start: float, end: float) -> str | None:
        """With the cure. `start` and `end` are the estimate's."""
        first, last = self.counterpart.span
        if not self.estimated_rows:
            return "there is no estimate to compare it with; leave it out to see why"
        if last <= start or first >= end:
            return (
                f"has no time in common with the estimate: it runs from {first:.1f} to {last:.1f}, "
                f"and the estimate from {start:.1f} to {end:.1f}; {self._other_clock(start, end)}"
            )
        lacking = [name for name in self._keys if name in self.empty]
        if lacking or not self.compared:
            names = ", ".join(lacking or self.counterpart.states)
            return (
                f"has no values of {names} at the times of the estimate, so it was not compared; "
                "fill those columns, or remove them"
            )
        return None
