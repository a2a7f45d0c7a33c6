"""What the report gathers as it reads a run: all of it bounded, however long the run is."""

import math
from collections import Counter

import numpy as np
from numpy.typing import NDArray

from ckernels._support import Floats

_FINEST_SLICE_S = 2.0**-20
# A line is not drawn across more than so many of its usual intervals.
_LONGEST_HOLE = 10
_MOST_SPANS = 2000
_STEPS_IN_A_DECADE = 1000


def _extreme_rows(rows: Floats, slice_s: float) -> NDArray[np.intp]:
    """Those at which each column is least and greatest in each slice, or is first NaN there."""
    begins = np.diff(np.floor(rows[:, 0] / slice_s), prepend=-np.inf) != 0
    starts, slices = np.flatnonzero(begins), np.cumsum(begins) - 1
    kept = np.zeros(len(rows), bool)
    kept[[0, -1]] = True
    for values in rows.T[1:]:
        ends = (each.reduceat(values, starts)[slices] for each in (np.fmin, np.fmax))
        for chosen in (*(values == end for end in ends), np.isnan(values)):
            found = np.flatnonzero(chosen)
            kept[found[np.diff(slices[found], prepend=-1) != 0]] = True
    return np.flatnonzero(kept)


class Series:
    """Rows of a time and some values. Beyond `most` rows it keeps each time slice's extremes.

    `slice_s` is 0 while it has every row. Slices double, so that their extremes stay exact.
    """

    def __init__(self, most: int) -> None:
        self.slice_s, self._most = 0.0, most
        self._parts: list[Floats] = []
        self._held, self._last = 0, math.nan

    def add_points(self, time: Floats, *values: Floats) -> None:
        rows = np.column_stack([time, *values])
        self._add(rows[np.isfinite(rows).all(axis=1)])

    def add_line(self, time: Floats, *values: Floats) -> None:
        """A row of NaN breaks the line, and one is put into each hole."""
        if not len(time):
            return
        rows = np.column_stack([time, *values])
        rows[np.isinf(rows)] = np.nan
        steps = np.diff(time, prepend=self._last)
        if len(forward := steps[steps > 0]):
            usual = np.sort(forward[:1000])[int(0.75 * (min(len(forward), 1000) - 1))]
            holes = np.flatnonzero(steps > _LONGEST_HOLE * usual)
            breaks = np.full((len(holes), rows.shape[1]), np.nan)
            breaks[:, 0] = time[holes] - steps[holes] + usual
            rows = np.insert(rows, holes, breaks, axis=0) if len(holes) else rows
        self._last = time[-1]
        self._add(rows)

    def _add(self, rows: Floats) -> None:
        if len(rows):
            self._parts.append(rows)
            self._held += len(rows)
        if self._held > 2 * self._most:
            self.rows()

    def rows(self) -> Floats:
        """In order of time."""
        rows = np.vstack(self._parts or [np.empty((0, 2))])
        if (np.diff(rows[:, 0]) < 0).any():
            rows = rows[np.argsort(rows[:, 0], kind="stable")]
        if self.slice_s:
            rows = rows[_extreme_rows(rows, self.slice_s)]
        while len(rows) > self._most:
            usual = max(float(np.median(np.diff(rows[:, 0]))), _FINEST_SLICE_S)
            self.slice_s = 2 * self.slice_s or 2.0 ** math.ceil(math.log2(2 * usual))
            rows = rows[_extreme_rows(rows, self.slice_s)]
        self._parts, self._held = [rows] if len(rows) else [], len(rows)
        return rows

    def __bool__(self) -> bool:
        return any(np.isfinite(part[:, 1]).any() for part in self._parts)


class Spans:
    """Stretches of time. Where there are very many, those that lie closest are joined."""

    def __init__(self) -> None:
        self.count, self.start, self.end = 0, math.inf, -math.inf
        self._spans: list[tuple[float, float]] = []
        self._is_open = False

    def add(self, start: float, end: float) -> None:
        """One that overlaps the one before, as a vector's axes do, is not counted again."""
        self.count += not (self._spans and start <= self._spans[-1][1])
        self.start, self.end = min(self.start, start), max(self.end, end)
        self._spans.append((start, end))
        if len(self._spans) > 2 * _MOST_SPANS:
            self.rows()

    def add_where(self, time: Floats, holds: NDArray[np.bool_]) -> None:
        """Each lasts until the first row at which it no longer holds, in the next chunk too."""
        if self._is_open:
            time, holds = np.append(self.end, time), np.append(True, holds)
        edges = np.flatnonzero(np.diff(holds, prepend=False, append=False))
        for start, end in time[np.minimum(edges, len(time) - 1)].reshape(-1, 2).tolist():
            self.add(start, end)
        self._is_open = bool(holds[-1])

    def rows(self) -> Floats:
        """Each one's start and end."""
        if not self._spans:
            return np.empty((0, 2))
        starts, ends = np.array(sorted(self._spans)).T
        ends = np.maximum.accumulate(ends)
        gaps = starts[1:] - ends[:-1]
        widest = np.sort(np.argsort(-gaps, kind="stable")[: _MOST_SPANS - 1])
        cuts = widest[gaps[widest] > 0]
        rows = np.column_stack([starts[np.append(0, cuts + 1)], ends[np.append(cuts, -1)]])
        self._spans = [(start, end) for start, end in rows.tolist()]
        return rows

    def __bool__(self) -> bool:
        return bool(self.count)


class Spread:
    """How large some errors are, in their unit and in their standard deviations."""

    def __init__(self) -> None:
        self.count, self.worst, self.worst_time = 0, 0.0, math.nan
        self.beyond_3_sigma = 0
        self._squares = self._normalised_squares = 0.0
        self._normalised_count = 0

    def add(self, time: Floats, error: Floats, sigma: Floats | None = None) -> None:
        known = np.isfinite(error)
        if not known.any():
            return
        size = np.abs(error[known])
        if size.max() > self.worst or not self.count:
            self.worst, self.worst_time = float(size.max()), float(time[known][size.argmax()])
        self.count += len(size)
        self._squares += float(np.square(size).sum())
        if sigma is not None:
            ratio = size[sigma[known] > 0] / sigma[known & (sigma > 0)]
            self._normalised_count += len(ratio)
            self._normalised_squares += float(np.square(ratio).sum())
            self.beyond_3_sigma += int(np.count_nonzero(ratio > 3))

    @property
    def rms(self) -> float:
        return math.sqrt(self._squares / self.count)

    @property
    def rms_in_sigmas(self) -> float:
        return math.sqrt(self._normalised_squares / (self._normalised_count or math.nan))

    @property
    def share_beyond_3_sigma(self) -> float:
        return self.beyond_3_sigma / (self._normalised_count or math.nan)


class Median:
    """Of positive numbers, to about a thousandth of its size."""

    def __init__(self) -> None:
        self._counts: Counter[float] = Counter()

    def add(self, values: Floats) -> None:
        steps = np.round(np.log10(values[np.isfinite(values) & (values > 0)]) * _STEPS_IN_A_DECADE)
        found, counts = np.unique(steps, return_counts=True)
        self._counts.update(dict(zip(found.tolist(), counts.tolist(), strict=True)))

    @property
    def value(self) -> float | None:
        if not self._counts:
            return None
        steps, counts = np.array(sorted(self._counts.items())).T
        middle = np.searchsorted(np.cumsum(counts), counts.sum() / 2)
        return float(10 ** (steps[middle] / _STEPS_IN_A_DECADE))
