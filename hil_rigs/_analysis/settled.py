"""The configured kernel in steady running, on input that is exactly as expected."""

import math
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from ckernels import Filter, Fix, LinearModel, Samples
from ckernels._arrays import Floats
from gateway._config.setup import Setup

_SETTLING_FIXES = 60
_SETTLING_S = 120.0
_METRES_PER_DEGREE = 110_574.276  # Northwards from the equator.


class SettledFilter:
    """A linear model rests at zero. A planar one drives north at `speed`."""

    def __init__(self, setup: Setup, speed: float) -> None:
        self._setup, self._speed = setup, speed
        model = setup.plan.model
        self._planar = not isinstance(model, LinearModel)
        if isinstance(model, LinearModel):
            model = replace(model, x0=None)
        believing = [replace(source, hypotheses=(), biases=()) for source in setup.sources]
        self._kernel = Filter(model, believing, step_us=setup.step_us, max_delay=0)
        self._tables = list(setup.config.fixes.values())
        slowest = min(table.rate for table in self._tables)
        self.run(max(_SETTLING_S, _SETTLING_FIXES / slowest))

    def noise(self, source: int) -> Floats:
        table, model = self._tables[source], self._setup.plan.model
        if radar := self._setup.radars.get(list(self._setup.config.fixes)[source]):
            return radar.usual_noise()
        if self._planar:
            return np.diag([table.position_sigma**2] * 2 + [table.velocity_sigma**2] * 2)
        return np.array(model._default_covariance(source))

    def _fix(self, source: int, time_us: int, without: Collection[str] = ()) -> Fix:
        names, table = self._setup.plan.model.component_names[source], self._tables[source]
        values = np.zeros(len(names))
        if self._planar:
            forward, right = table.antenna
            north = self._speed * time_us / 1e6 + forward
            values[:] = north / _METRES_PER_DEGREE, right / _METRES_PER_DEGREE, self._speed, 0
            values[2:] = math.nan if table.radar else values[2:]
        values[[name in without for name in names]] = math.nan
        return Fix(values, self.noise(source), arrival_us=time_us, source=source)

    def _times(self, period_s: float, end_us: int) -> Floats:
        period_us = period_s * 1e6
        first = math.floor(self._kernel.time_us / period_us + 1e-9) + 1
        times = np.rint(np.arange(first, math.floor(end_us / period_us + 1e-9) + 1) * period_us)
        return np.array(np.minimum(times, end_us))

    def run(self, seconds: float, source: int = -1, without: Collection[str] = ()) -> Floats:
        """Goes on, with these components of one source missing. Returns the last deviations."""
        ticks = max(1, round(seconds * 1e6 / self._kernel.step_us))
        end_us = self._kernel.time_us + ticks * self._kernel.step_us
        rows = [
            (time_us, sensor.channel, self._speed if self._planar and sensor.name == "speed" else 0)
            for sensor in self._setup.plan.sensors
            for time_us in self._times(sensor.period_s, end_us)
        ]
        fixes = [
            self._fix(index, int(time_us), without if index == source else ())
            for index, table in enumerate(self._tables)
            for time_us in self._times(1 / table.rate, end_us)
        ]
        samples = Samples(*zip(*rows, strict=True)) if rows else None
        return np.array(self._kernel.advance(ticks, samples, fixes).sigma[-1])

    def next_innovation(self, source: int) -> tuple[list[int], Floats]:
        """The components that the source's next fix has in use, and their covariance."""
        names = self._setup.plan.model.component_names[source]
        self.run(1 / self._tables[source].rate, source, names)
        fix = self._fix(source, self._kernel.time_us, self._setup.sources[source].ignore)
        used = np.flatnonzero(~np.isnan(fix.values)).tolist()
        return used, self._kernel.innovation_covariance(fix)[np.ix_(used, used)]
