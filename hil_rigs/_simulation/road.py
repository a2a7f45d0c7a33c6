"""How the planar model's vehicle really moves, and what its sensors and fixes read."""

import math
from dataclasses import replace
from typing import Annotated

import numpy as np
from pydantic import Field

from ckernels import PlanarModel
from ckernels._support import Floats
from gateway._config import Number, Pair, Sensor, Setup, Table
from hil_rigs._simulation.drive import STEP_S, Knots, Stamps, drive, moved

_Knots = Annotated[list[Pair], Field(min_length=1)]
_LAP_S = 40
_LAP_SPEEDS = [(5, 10), (12, 14), (19, 6), (26, 16), (33, 8)]
_LAP_YAW_RATES = [(3, 0), (6, 12), (9, 0), (15, 0), (19, -20), (23, 0), (29, 0), (33, 15), (37, 0)]


class DriveTable(Table):
    start: Pair = Field(default_factory=lambda: [47.0, 8.0])
    """The latitude and longitude of the start."""
    heading: Number = 60
    """The initial heading, in degrees."""
    speeds: _Knots | None = None
    """A list of `[time, m/s]`, joined by straight lines.

    Default: a lap of 40 s, repeated
    """
    yaw_rates: _Knots | None = None
    """A list of `[time, deg/s]`, joined by straight lines.

    Default: the same lap
    """


def _laps(lap: Knots, seconds: float) -> list[tuple[float, float]]:
    begins = range(0, math.ceil(seconds) + _LAP_S, _LAP_S)
    return [(0, 0), (1, 0), *((begin + time, value) for begin in begins for time, value in lap)]


class RoadMotion:
    """The gyro's bias, the speed's scale and the slip start and wander as the model says."""

    def __init__(self, setup: Setup, plan: DriveTable, last: int, rng: np.random.Generator) -> None:
        model = setup.plan.model
        assert isinstance(model, PlanarModel)
        ticks = np.arange(last + 1) * setup.step_us / 1e6
        end = ticks[-1] + STEP_S
        speeds = [(time, speed) for time, speed in plan.speeds or _laps(_LAP_SPEEDS, end)]
        rates = plan.yaw_rates or _laps(_LAP_YAW_RATES, end)
        path = drive(
            [*(k for k in speeds if k[0] < end), (end, np.interp(end, *np.transpose(speeds)))],
            [(time, math.radians(rate)) for time, rate in rates],
            lat=plan.start[0],
            lon=plan.start[1],
            heading=math.radians(plan.heading),
        )
        walks = [model.gyro_bias_walk, model.speed_scale_walk, *[model.position_walk] * 2]
        steps = rng.standard_normal((len(path.time), 4)) * walks * math.sqrt(STEP_S)
        steps[0] = rng.standard_normal(4) * [model.gyro_bias_sigma, model.speed_scale_sigma, 0, 0]
        steps[1:, 2:] *= path.speed[1:, None] != 0
        self._bias, scale, north, east = steps.cumsum(axis=0).T
        lat, lon = moved(path.lat, path.lon, north, east)
        self._path = path = replace(path, lat=lat, lon=lon)
        self._scale, self._antennas = 1 + scale, model.antennas
        rest = self._at(ticks, path.heading, path.speed, self._bias, self._scale)
        rest[:, 0] %= math.tau
        self.truth = np.hstack([self._point(ticks, 0, 0), rest])

    def _at(self, time: Floats, *series: Floats) -> Floats:
        return np.column_stack([np.interp(time, self._path.time, each) for each in series])

    def _point(self, time: Floats, forward: float, right: float) -> Floats:
        lat, lon, vn, ve = self._path.antenna(forward, right).T
        rows = self._at(time, lat, np.unwrap(lon, period=360), vn, ve)
        rows[:, 1] = (rows[:, 1] + 180) % 360 - 180
        return rows

    def sensor(self, sensor: Sensor, time_us: Stamps) -> Floats:
        path = self._path
        exact = {"speed": path.speed / self._scale, "yaw_rate": path.yaw_rate + self._bias}
        values = self._at(time_us / 1e6, exact.get(sensor.name, path.heading))[:, 0]
        return values % math.tau if sensor.name == "heading" else values

    def fix(self, source: int, time_us: Stamps) -> Floats:
        return self._point(time_us / 1e6, *self._antennas[source])
