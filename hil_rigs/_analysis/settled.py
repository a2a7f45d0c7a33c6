"""The configured kernel in steady running, on input that is exactly as expected."""

import math
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from ckernels import Filter, Fix, LinearModel, PlanarModel, Samples
from ckernels._support import Floats, bookmark
from gateway._config import Sensor, Setup
from gateway._loop import declination
from hil_rigs._simulation.air import FlightTable
from hil_rigs._simulation.drive import START_US, Stamps
from hil_rigs._simulation.motions import motion_of

_SPARE_S = 20.0  # For the runs that follow.
_SETTLING_FIXES = 60
_SETTLING_S = 120.0
_METRES_PER_DEGREE = 110_574.276  # Northwards from the equator.


def settling_s(setup: Setup) -> float:
    return max(
        _SETTLING_S, _SETTLING_FIXES / min(each.rate for each in setup.config.fixes.values())
    )


class SettledFilter:
    """A linear model rests at zero, and a custom one moves from its start. A planar one drives
    north at `speed`, and an inertial one weaves at that speed."""

    def __init__(self, setup: Setup, speed: float) -> None:
        self._setup, self._speed, model = setup, speed, setup.plan.model
        self._tables = list(setup.config.fixes.values())
        slowest_s = max(1 / table.rate for table in self._tables)
        self._motion = None
        if isinstance(model, LinearModel):
            model = replace(model, x0=None)
        elif not isinstance(model, PlanarModel):
            ticks = round((settling_s(setup) + 2 * slowest_s + _SPARE_S) * 1e6 / setup.step_us) + 3
            self._motion = motion_of(setup, FlightTable(speed=speed), ticks, None)
        believing = [replace(source, hypotheses=(), biases=()) for source in setup.sources]
        self._kernel = Filter(model, believing, step_us=setup.step_us, max_delay=0)
        self.run(settling_s(setup))
        self.go_back = bookmark(self._kernel)

    def noise(self, source: int) -> Floats:
        radar = self._setup.radars.get(list(self._setup.config.fixes)[source])
        return radar.usual_noise() if radar else self._setup.plan.fix_noises[source]

    def _fixes(self, source: int, times_us: Stamps, without: Collection[str] = ()) -> list[Fix]:
        names, table = self._setup.plan.model.component_names[source], self._tables[source]
        values, noise = np.zeros((len(times_us), len(names))), self.noise(source)
        if self._motion and len(times_us):
            values = self._motion.fix(source, times_us)
        elif isinstance(self._setup.plan.model, PlanarModel):
            forward, right = table.antenna[:2]
            values[:, 0] = (self._speed * times_us / 1e6 + forward) / _METRES_PER_DEGREE
            values[:, 1:3] = right / _METRES_PER_DEGREE, self._speed
        if self._setup.config.navigates and table.radar:
            without = [*without, "vn", "ve", "vd"]
        values[:, [name in without for name in names]] = math.nan
        return [
            Fix(row, noise, arrival_us=time_us, source=source)
            for time_us, row in zip(times_us.tolist(), values, strict=True)
        ]

    def _samples(self, sensor: Sensor, end_us: int) -> Floats:
        times_us = self._times(sensor.period_s, end_us)
        driving = isinstance(self._setup.plan.model, PlanarModel) and sensor.name == "speed"
        values = np.full(len(times_us), self._speed if driving else 0.0)
        if self._motion and len(times_us):
            values = self._motion.sensor(sensor, times_us)
        return np.array([times_us, np.full(len(times_us), sensor.channel), values])

    def _times(self, period_s: float, end_us: int) -> Stamps:
        period_us = period_s * 1e6
        first = math.floor(self._kernel.time_us / period_us + 1e-9) + 1
        times = np.rint(np.arange(first, math.floor(end_us / period_us + 1e-9) + 1) * period_us)
        return np.array(np.minimum(times, end_us), dtype=np.int64)

    def run(self, seconds: float, source: int = -1, without: Collection[str] = ()) -> Floats:
        """Runs on with these components of one source missing. Returns each state's last σ."""
        ticks = max(1, round(seconds * 1e6 / self._kernel.step_us))
        end_us = self._kernel.time_us + ticks * self._kernel.step_us
        parts = [
            self._samples(sensor, end_us)
            for sensor in self._setup.plan.sensors
            if not sensor.original
        ]
        for channel in self._setup.declination_channels:
            lat, lon, *_ = FlightTable().start
            north = declination(lat, lon, START_US)
            parts.append(np.array([[self._kernel.time_us + 1], [channel], [north]]))
        fixes = [
            fix
            for index, table in enumerate(self._tables)
            for fix in self._fixes(
                index, self._times(1 / table.rate, end_us), without if index == source else ()
            )
        ]
        samples = Samples(*np.hstack(parts)) if parts else None
        return np.array(self._kernel.advance(ticks, samples, fixes).sigma[-1])

    def next_innovation(self, source: int) -> tuple[list[int], Floats]:
        """The components that the source's next fix has in use, and their covariance."""
        names = self._setup.plan.model.component_names[source]
        self.go_back()
        self.run(1 / self._tables[source].rate, source, names)
        (fix,) = self._fixes(
            source, np.array([self._kernel.time_us]), self._setup.sources[source].ignore
        )
        used = np.flatnonzero(~np.isnan(fix.values)).tolist()
        return used, self._kernel.innovation_covariance(fix)[np.ix_(used, used)]
