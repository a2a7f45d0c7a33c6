"""What the inertial model's aids share."""

import math
from typing import NamedTuple

import numpy as np

from ckernels import Aid
from ckernels._support import Floats
from hil_rigs._reference.aiding import Cause
from hil_rigs._reference.fixes import Observation
from hil_rigs._reference.ins_modes import Aligning
from hil_rigs._reference.ins_state import ATTITUDE, VELOCITY, WIND
from hil_rigs._reference.rotations import angle_of, crossing, direction, turn, wrapped

FORWARD = np.array([1.0, 0, 0])
SUSPECT_AFTER_S = 10.0

_LEAST_LEVEL_SHARE, _RESTING_BELOW_M_S = 0.1, 3.0


class Point(NamedTuple):
    """The end of an aid's lever arm, as it was the aid's latency ago."""

    axes: Floats
    rate: Floats  # On the body's axes.
    offset: Floats  # From where the model's own point is now.
    velocity: Floats  # Over the ground.


class Bearing(NamedTuple):
    """This vector on the body's axes has a known azimuth. Either its entries or that are noisy."""

    body: Floats
    azimuth: float
    entry_variance: float = 0.0
    azimuth_variance: float = 0.0


class InsAided(Aligning):
    def point_of(self, aid: Aid) -> Point:
        rate, force = self.read_smooth()
        axes, velocity = self.attitude, self.x[VELOCITY].copy()
        if aid.latency:
            velocity -= aid.latency * self.acceleration(force, self.attitude)
            axes = axes @ turn(-aid.latency * rate)
        offset = -aid.latency * velocity
        if any(aid.lever_arm):
            arm = np.array(aid.lever_arm, dtype=float)
            offset += axes @ arm
            velocity += axes @ crossing(rate) @ arm
        return Point(axes, rate, offset, velocity)

    def air_velocity(self, point: Point) -> Floats:
        air = point.velocity.copy()
        air[:2] -= self.x[WIND]
        return air

    def speeds_along(
        self, point: Point, body: Floats, *, through_air: bool = False
    ) -> tuple[Floats, Floats]:
        """Along each row of `body`, a vector on the body's axes; with their gradients."""
        velocity = self.air_velocity(point) if through_air else point.velocity
        axes, rows = body @ point.axes.T, self.new_rows(len(body))
        rows[:, VELOCITY], rows[:, ATTITUDE] = axes, axes @ crossing(velocity)
        if through_air:
            rows[:, WIND] = -axes[:, :2]
        return axes @ velocity, rows

    def doubt_wind(self, cause: Cause) -> None:
        """When an aid that feels it starts again, the wind may have been what was wrong."""
        if cause is not Cause.FIRST and self.aligned:
            self.forget_each(WIND, self.model.wind_sigma**2)

    @property
    def may_rest(self) -> bool:
        quiet = self.reckons and self.smoothed.unrest < 1 and not self.smoothed.cruising
        return quiet and math.hypot(*self.x[VELOCITY]) < _RESTING_BELOW_M_S

    def heed_compass(self, seconds: float) -> None:
        self.unchecked_s = min(self.unchecked_s + seconds, SUSPECT_AFTER_S)

    def _sight(self, aid: Aid, body: Floats) -> Floats | None:
        """The vector on the level axes, if it has an azimuth."""
        seen = (self.point_of(aid).axes if aid.latency else self.attitude) @ body
        slanted = math.hypot(*seen[:2]) > _LEAST_LEVEL_SHARE * math.hypot(*body)
        return seen if self.level and slanted else None

    def _align_to(self, aid: Aid, bearing: Bearing) -> bool:
        seen = self._sight(aid, bearing.body)
        if seen is not None:
            self._align(wrapped(bearing.azimuth - angle_of(*seen[:2])), from_motion=False)
            self.unchecked_s = SUSPECT_AFTER_S
        return seen is not None

    def start_bearing(self, aid: Aid, bearing: Bearing, cause: Cause) -> bool:
        """Takes the heading from it, unless the motion has shown that."""
        if not self.aligned or (cause is Cause.UNDO and not self.steered):
            return self._align_to(aid, bearing)
        self.steered |= cause is Cause.AGAIN
        return cause is Cause.FIRST

    def predict_bearing(self, aid: Aid, bearing: Bearing) -> Observation | None:
        aligned = self.aligned or self._align_to(aid, bearing)
        if not aligned or (seen := self._sight(aid, bearing.body)) is None:
            return None
        north, east, down = seen.tolist()
        level, found, rows = math.hypot(north, east), angle_of(north, east), self.new_rows(1)
        # The gradient is taken at the side without noise.
        clean = bearing.azimuth if bearing.entry_variance else found
        rows[0, ATTITUDE] = *-down / level * direction(clean), 1
        variance = bearing.azimuth_variance + bearing.entry_variance / level**2
        return Observation.of(wrapped(bearing.azimuth - found), rows, variance)
