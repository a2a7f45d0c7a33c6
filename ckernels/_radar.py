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
    """One radar station.

    Attributes:
        position: Its place in metres east, north and up.
        sigma: The standard deviations of its range in metres, and its azimuth and elevation in
            radians.
        axes: Its own east, north and up as rows, where they are not those of the common frame.
    """

    position: ArrayLike
    sigma: ArrayLike
    axes: ArrayLike | None = field(default=None, kw_only=True)


@dataclass(frozen=True, kw_only=True, eq=False)
class RadarFix:
    """A position that `Radar.locate` has found.

    Attributes:
        position: Metres east, north and up.
        covariance: Its 3 by 3 covariance.
        rejected: A mask of the outliers. Bit 3 s + c stands for coordinate c (range, azimuth,
            elevation) of station s.
    """

    position: Floats
    covariance: Floats
    rejected: int


class Radar:
    """Finds a target's position from redundant ranges and angles, and leaves out the outliers.

    Each solution starts from the last one.

    Args:
        stations: From 1 to 10 stations.
        start: Where to look first, if no station gives all three coordinates.
        tolerance: The iterations end at a step below this, in metres.
        gate: An outlier's squared residual is over this many variances.
        significance: It also fails an F test at this level against the other residuals.
        as_printed: Tests against all residuals, as the source paper does. That misses more.
        fixed_height: Holds the target at the height of `start`.
        precision: The arithmetic, "float32" or "float64".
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
        """Solves one sweep. Returns None if the measurements determine no position.

        Args:
            measurements: For each station, a row of range, azimuth (clockwise from north) and
                elevation, in metres and radians. NaN marks a missing one.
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
