"""A position from the ranges and angles of several stations."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ckernels._arrays import Floats, floats, matrix
from ckernels._errors import KernelError
from ckernels._native import Precision, load


@dataclass(frozen=True, eq=False)
class Station:
    """At metres east, north and up. `sigma` is of its range, azimuth and elevation.

    `axes` has its own east, north and up as rows, where they are not the frame's.
    """

    position: ArrayLike
    sigma: ArrayLike
    axes: ArrayLike | None = field(default=None, kw_only=True)


@dataclass(frozen=True, kw_only=True, eq=False)
class RadarFix:
    """Bit 3 s + c of `rejected` is coordinate c of station s."""

    position: Floats
    covariance: Floats
    rejected: int


class Radar:
    """Solves one epoch after another, each from the last position. `hg_radar.h` has the options.

    `start` is needed where no station gives every coordinate; with `fixed_height` it gives that.
    """

    def __init__(
        self,
        stations: Sequence[Station],
        *,
        start: ArrayLike = (0.0, 0.0, 0.0),
        tolerance: float = 0.1,
        gate: float = 9.0,
        significance: float = 0.05,
        as_printed: bool = False,
        fixed_height: bool = False,
        precision: Precision = "float64",
    ) -> None:
        self._native = native = load(precision)
        if not 0 < len(stations) <= native.lib.HG_MAX_STATIONS:
            raise KernelError(
                "stations", f"are {len(stations)}; give 1 to {native.lib.HG_MAX_STATIONS}"
            )
        self._stations = native.ffi.new("hg_station[]", len(stations))
        for target, station in zip(self._stations, stations, strict=True):
            target.position = matrix("position", station.position, 1, 3)[0].tolist()
            target.sigma = matrix("sigma", station.sigma, 1, 3)[0].tolist()
            if min(target.sigma) <= 0:
                raise KernelError("sigma", "must be above 0 for each coordinate")
            if station.axes is not None:
                target.axes = matrix("axes", station.axes, 3, 3).tolist()
        numbers = {"tolerance": tolerance, "gate": gate, "significance": significance}
        for name, value in numbers.items():
            if not 1e-30 < value < (1 if name == "significance" else 1e30):
                raise KernelError(name, f"is {value:g}; make it above 0, and a probability below 1")
        self._config = config = native.ffi.new("hg_radar *", numbers)
        config.stations, config.station_count = self._stations, len(stations)
        config.as_printed, config.fixed_height = as_printed, fixed_height
        self._last, self._afresh = matrix("start", start, 1, 3)[0], True

    def locate(self, measurements: ArrayLike) -> RadarFix | None:
        """From a row of range, azimuth and elevation for each station, with NaN where missing.

        None if they fix no position.
        """
        native, values = self._native, floats("measurements", measurements)
        if values.shape != (len(self._stations), 3):
            raise KernelError("measurements", f"must be {len(self._stations)} rows of 3")
        present = sum(1 << int(index) for index in np.flatnonzero(~np.isnan(values)))
        found = native.ffi.new("hg_radar_fix *")
        if native.lib.hg_radar_locate(
            self._config,
            native.reals(values),
            present,
            native.reals(self._last),
            self._afresh,
            found,
        ):
            return None
        self._last, self._afresh = np.array(list(found.position)), False
        covariance = np.array([list(row) for row in found.covariance])
        return RadarFix(position=self._last.copy(), covariance=covariance, rejected=found.rejected)
