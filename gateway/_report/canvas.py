"""Turns the rows of a run, or of what it is compared with, into series to draw."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np
import pymap3d

from ckernels._support import Floats
from gateway._report.series import Series
from gateway._report.truth import Columns


class Canvas:
    """All of one run's series, by whose they are and what they show.

    Times become seconds since `origin`. Where the model navigates, `lat` and `lon` become metres
    north and east of the first position, and together the series `track`.
    """

    def __init__(self, origin: float, navigates: bool, most_rows: int) -> None:
        self.origin, self._navigates = origin, navigates
        self.series: dict[tuple[str, ...], Series] = defaultdict(lambda: Series(most_rows))
        self.first_place: tuple[float, float] | None = None

    def local(self, columns: Columns) -> Columns:
        if not (self._navigates and "lat" in columns and "lon" in columns):
            return columns
        lat, lon = columns["lat"], columns["lon"]
        east, north = np.full((2, len(lat)), np.nan)
        if (known := np.isfinite(lon) & (np.abs(lat) <= 90)).any():
            lat, lon = lat[known], lon[known]
            self.first_place = self.first_place or (float(lat[0]), float(lon[0]))
            east[known], north[known], _ = pymap3d.geodetic2enu(lat, lon, 0, *self.first_place, 0)
        return {**columns, "lat": north, "lon": east}

    def add_lines(
        self, owner: str, columns: Columns, names: Iterable[str], only_known: bool = False
    ) -> None:
        """With `only_known`, empty cells break no line: a table's columns may differ in rate."""
        time, columns = columns["time"] - self.origin, self.local(columns)
        lines: dict[str, list[Floats]] = {name: [columns[name]] for name in names}
        if self._navigates and "lat" in lines and "lon" in lines:
            lines["track"] = [columns["lon"], columns["lat"]]
        for name, values in lines.items():
            rows = np.isfinite(values[0]) if only_known else slice(None)
            self.series[owner, name].add_line(time[rows], *(each[rows] for each in values))
