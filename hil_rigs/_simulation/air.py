"""A flight on the ellipsoid, and what perfect sensors would read on it.

The inertial readings are differences in earth-centred and inertial axes, so they share no formula
with the kernel's north-east-down ones.
"""

import math
from collections.abc import Callable, Sequence
from typing import Annotated

import numpy as np
import pymap3d
from pydantic import Field
from scipy.integrate import cumulative_trapezoid
from scipy.spatial.transform import Rotation

from ckernels._support import Floats
from gateway._config import NotNegative, Number, Positive, Table, Triple

_WGS84 = pymap3d.Ellipsoid.from_name("wgs84")
_SPIN = np.array([0, 0, 7.292115e-5])
_GRID_S = 0.01
_TAKE_OFF_M_S2, _CLIMB_SHARE = 3.0, 0.1
_ATTACK_RAD = 0.05
_DRAG_PER_S = 0.25  # A multirotor's drag, over its speed through the air.


class FlightTable(Table):
    """It rests, takes off, climbs, and then turns, weaves and bobs."""

    start: Triple = Field(default=[47.0, 8.0, 420.0])
    """The latitude, longitude and altitude of the start."""
    heading: Number = 60
    """The initial heading, in degrees."""
    rest: NotNegative = 15
    """The seconds before it takes off."""
    speed: Annotated[Positive, Field(le=1000)] = 30
    """The cruising speed, in m/s."""
    climb: Annotated[NotNegative, Field(le=15_000)] = 200
    """The cruising height above the start, in metres."""
    turn: Annotated[Number, Field(ge=-30, le=30)] = 3
    """The mean rate of turn, in deg/s."""
    weave: Annotated[NotNegative, Field(le=180)] = 30
    """The heading swings by so many degrees about that turn."""
    weave_period: Annotated[Number, Field(ge=5)] = 40
    """The period of that swing, in seconds."""


def _smoothstep(x: Floats) -> Floats:
    """From 0 to 1, with no jump in its first two derivatives."""
    x = np.clip(x, 0, 1)
    return np.array(x**3 * (10 - 15 * x + 6 * x**2))


def _rate(function: Callable[[Floats], Floats], time: Floats) -> Floats:
    return (function(time + 1e-2) - function(time - 1e-2)) / 2e-2


def _gravity(lat: Floats, alt: Floats) -> Floats:
    """WGS 84's normal gravity."""
    square, a, f = np.sin(lat) ** 2, _WGS84.semimajor_axis, _WGS84.flattening
    below = 9.7803253359 * (1 + 0.00193185265241 * square)
    below /= np.sqrt(1 - _WGS84.eccentricity**2 * square)
    lessening = 2 / a * (1 + f + 0.00344978650684 - 2 * f * square) * alt - 3 * (alt / a) ** 2
    return np.array(below * (1 - lessening))


class AirPath:
    """Its methods take times in seconds, and give one row for each.

    The `vehicle` decides how it lies on its path, in a `wind` to the north and east.
    """

    def __init__(
        self,
        plan: FlightTable,
        seconds: float,
        vehicle: str | None = None,
        wind: Sequence[float] = (0, 0),
    ) -> None:
        self._vehicle, self._wind = vehicle, np.array([*wind, 0.0])
        self._plan, self._run_s = plan, plan.speed / _TAKE_OFF_M_S2
        self._grid = grid = (
            np.arange(round(seconds / _GRID_S) + 200, dtype=np.float64) * _GRID_S - 1
        )
        north, east, _ = self.velocity(grid).T
        start, alt = np.radians(plan.start[:2]), self.alt(grid)
        lat = np.full(len(grid), start[0])
        # The radii hardly depend on the latitude, so each round gains two digits.
        for _ in range(6):
            along = pymap3d.rcurve.meridian(lat, deg=False) + alt
            lat = start[0] + cumulative_trapezoid(north / along, grid, initial=0)
        across = (pymap3d.rcurve.transverse(lat, deg=False) + alt) * np.cos(lat)
        self._lat, self._lon = lat, start[1] + cumulative_trapezoid(east / across, grid, initial=0)

    @property
    def highest_latitude(self) -> float:
        return math.degrees(np.abs(self._lat).max())

    def _speed(self, time: Floats) -> Floats:
        return self._plan.speed * _smoothstep((time - self._plan.rest) / self._run_s)

    def _airborne_s(self, time: Floats) -> Floats:
        return time - self._plan.rest - self._run_s

    def _track(self, time: Floats) -> Floats:
        plan, since = self._plan, self._airborne_s(time)
        swing = plan.turn * since + plan.weave * np.sin(2 * np.pi * since / plan.weave_period)
        return np.array(np.radians(plan.heading + swing * _smoothstep(since / 10)))

    def alt(self, time: Floats) -> Floats:
        plan, since = self._plan, self._airborne_s(time)
        bob = min(plan.climb / 10, plan.speed / 3) * np.sin(since / 5)
        climbed = _smoothstep(since / max(plan.climb / (_CLIMB_SHARE * plan.speed), 10))
        return np.array(plan.start[2] + (plan.climb + bob) * climbed)

    def velocity(self, time: Floats) -> Floats:
        speed, track = self._speed(time), self._track(time)
        return np.column_stack(
            [speed * np.cos(track), speed * np.sin(track), -_rate(self.alt, time)]
        )

    def _through_air(self, time: Floats) -> Floats:
        """On the ground it does not yield to the wind."""
        wind: Floats = np.outer(self._speed(time) / self._plan.speed, self._wind)
        return self.velocity(time) - wind

    def _tilted(self, time: Floats) -> tuple[Floats, Floats]:
        """The roll and pitch at which a multirotor's thrust overcomes its weight and its drag."""
        thrust = _rate(self.velocity, time) - [0, 0, 9.8] + _DRAG_PER_S * self._through_air(time)
        ahead, right, down = Rotation.from_euler("Z", -self._track(time)[:, None]).apply(thrust).T
        return np.arctan2(right, np.hypot(ahead, down)), np.arctan2(-ahead, -down)

    def angles(self, time: Floats) -> Floats:
        """Roll, pitch and heading. A wing turns without slip, and wheels stay on the ground."""
        speed, heading = self._speed(time), self._track(time)
        roll = np.arctan(speed * _rate(self._track, time) / 9.8)
        pitch = np.arctan2(_rate(self.alt, time), speed + 1) + _ATTACK_RAD
        if self._vehicle == "multirotor":
            roll, pitch = self._tilted(time)
        elif self._vehicle in ("car", "boat"):
            roll, pitch = 0 * roll, np.arctan2(_rate(self.alt, time), speed + 1e-3)
        elif self._vehicle == "fixed_wing":
            ahead, right, _ = (
                Rotation.from_euler("Z", -heading[:, None]).apply(self._through_air(time)).T
            )
            heading = heading + np.arctan2(right, ahead + 1e-3) * _smoothstep(
                speed / self._plan.speed
            )
        return np.column_stack([roll, pitch, heading % (2 * np.pi)])

    def attitude(self, time: Floats) -> Rotation:
        return Rotation.from_euler("ZYX", self.angles(time)[:, ::-1])

    def _radians(self, time: Floats) -> list[Floats]:
        return [np.interp(time, self._grid, each) for each in (self._lat, self._lon)]

    def place(self, time: Floats) -> Floats:
        """Latitude, longitude and altitude."""
        lat, lon = np.degrees(self._radians(time))
        return np.column_stack([lat, (lon + 180) % 360 - 180, self.alt(time)])

    def _to_earth(self, time: Floats) -> Rotation:
        lat, lon = self._radians(time)
        return Rotation.from_euler("ZY", np.column_stack([lon, -lat - np.pi / 2]))

    def inertial(self, time: Floats, period_s: float) -> tuple[Floats, Floats]:
        """The mean specific force and rate on the body's axes, over a period around each time."""
        ends = time - period_s / 2, time + period_s / 2
        frames = [self._to_earth(each) for each in ends]
        first, last = (
            Rotation.from_rotvec(np.outer(end - time, _SPIN)) * frame * self.attitude(end)
            for frame, end in zip(frames, ends, strict=True)
        )
        before, after = (f.apply(self.velocity(end)) for f, end in zip(frames, ends, strict=True))
        acceleration = (after - before) / period_s + np.cross(_SPIN, before + after)
        force = self._to_earth(time).inv().apply(acceleration)
        force[:, 2] -= _gravity(self._radians(time)[0], self.alt(time))
        return self.attitude(time).inv().apply(force), (first.inv() * last).as_rotvec() / period_s

    def antenna(self, time: Floats, arm: Floats) -> Floats:
        """Latitude, longitude, altitude and velocity of a point on the body."""
        north, east, down = self.attitude(time).apply(arm).T
        place = pymap3d.ned2geodetic(north, east, down, *self.place(time).T)
        swing = _rate(lambda each: np.array(self.attitude(each).apply(arm)), time)
        return np.column_stack([*place, self.velocity(time) + swing])
