"""The planar model's states, and how they move."""

from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from ckernels import PlanarModel
from ckernels._support import Floats
from hil_rigs._reference.aiding import Kinds
from hil_rigs._reference.estimate import Surroundings
from hil_rigs._reference.navigation import PLACE, Navigating
from hil_rigs._reference.rotations import direction, times, wrapped

# Until it is aligned, the states of heading and scale are a free vector (cos, sin).
VECTOR = slice(2, 4)
HEADING, SCALE, SPEED, BIAS, GEAR = range(2, 7)
SPEEDOMETER, YAW_RATE = range(2)

_LEAST_FOLLOWING_S, _SLOW_SENSOR_S = 0.1, 1.5


class Options(NamedTuple):
    """Where the optional states are. One that the model lacks is empty, and so sums to zero."""

    acceleration: slice
    gyro_scale: slice
    pivot: slice
    leeway: slice
    current: slice


class Motion(NamedTuple):
    turn: float  # From the present heading.
    speed: float
    course_rate: float


class PlanarMotion(Navigating):
    """The gear is 1, or -1 while a speed without a sign is in reverse."""

    sluggish, turns = frozenset({SPEEDOMETER, YAW_RATE}), slice(HEADING, HEADING + 1)
    follows_heading = True
    aligned: bool
    _scale_meanwhile: float
    _course_rate: float  # The yaw rate, as the course follows it.

    def __init__(self, model: PlanarModel, kinds: Kinds, surroundings: Surroundings) -> None:
        sigmas = [
            *(model.acceleration_sigma, model.learnt_gyro_scale_sigma),
            *(model.pivot_sigma, model.leeway_sigma, model.current_sigma),
        ]
        counts = [count * (sigma > 0) for count, sigma in zip((1, 1, 1, 1, 2), sigmas, strict=True)]
        ends = list(accumulate(counts, initial=GEAR + 1))
        self.options = Options(*(slice(*each) for each in pairwise(ends)))
        self._optional, self._priors = slice(ends[0], ends[-1]), np.repeat(sigmas, counts) ** 2
        super().__init__(model, ends[0], range(ends[0], ends[-1]), kinds, surroundings)
        self.model = model

    @property
    def follows_arcs(self) -> bool:
        return self.aligned

    @property
    def speed_is_free(self) -> bool:
        """To change its sign: a car may stop and reverse unseen by a lost or a slow sensor."""
        slow = _SLOW_SENSOR_S < self.sensors[SPEEDOMETER].period < np.inf
        return slow or self.signals[SPEEDOMETER].lost

    def _option(self, state: slice) -> float:
        return float(self.x[state.start]) if state.stop > state.start else 0.0

    def _scale(self) -> float:
        return float(self.x[SCALE]) if self.aligned else self._scale_meanwhile

    def _calibrated(self, reading: float) -> float:
        return reading * (1 - self._option(self.options.gyro_scale)) - float(self.x[BIAS])

    def yaw_rate(self) -> float:
        gyro = self.signals[YAW_RATE]
        return 0.0 if gyro.lost else self._calibrated(gyro.value)

    def _evident(self, speed: float) -> float:
        noise = min(self.P[SPEED, SPEED], self.model.speed_sigma**2)
        return speed if speed**2 > 16 * noise else 0.0

    def _forward(self, turn: float = 0.0) -> tuple[Floats, Floats]:
        """North and east along the heading turned on by this angle, with their gradients."""
        if not self.aligned:
            turning = times(*direction(turn))
            return turning @ self.x[VECTOR], turning @ self.identity[VECTOR]
        forward, rows = direction(self.x[HEADING] + turn), self.new_rows(2)
        rows[0, HEADING], rows[1, HEADING] = -forward[1], forward[0]
        return forward, rows

    def _motion(self, turn: float = 0.0) -> Motion:
        return Motion(turn, float(self.x[SPEED]), self._course_rate)

    def _velocity(self, motion: Motion) -> tuple[Floats, Floats]:
        (forward, turning), options = self._forward(motion.turn), self.options
        scale, evident, gear = self._scale(), self._evident(motion.speed), float(self.x[GEAR])
        speed = scale * evident * gear
        velocity = scale * (motion.speed if self.aligned else evident) * gear * forward
        rows = speed * turning
        rows[:, SPEED], rows[:, GEAR] = scale * gear * forward, scale * evident * forward
        if self.aligned:
            rows[:, SCALE] = evident * gear * forward
        if self.aligned and (self.model.pivot_sigma or self.model.leeway_sigma):
            # It swings about its pivot, and slides out of a turn.
            lever = self._option(options.pivot) - self._option(options.leeway) * speed
            sway = motion.course_rate * turning[:, [HEADING]]
            velocity += lever * sway[:, 0]
            rows[:, HEADING] -= lever * motion.course_rate * forward
            rows[:, options.pivot], rows[:, options.leeway] = sway, -speed * sway
        if self.model.current_sigma:
            velocity += self.x[options.current]
            rows += self.identity[options.current]
        return velocity, rows

    def _move_mean(self, seconds: float) -> tuple[Floats, float]:
        """Returns the velocity's gradient, and the angle that it has turned by."""
        rate = self.yaw_rate()
        velocity, rows = self._velocity(self._motion(rate * seconds / 2))
        self.x[PLACE] += velocity * seconds
        self._origin, convergence = self._origin.following(self.x[PLACE])
        angle = rate * seconds + convergence
        if self.aligned:
            self.x[HEADING] = wrapped(self.x[HEADING] + angle)
        else:
            self.x[VECTOR] = times(*direction(angle)) @ self.x[VECTOR]
        self.x[SPEED] += self._option(self.options.acceleration) * seconds
        least_s = _LEAST_FOLLOWING_S + self.model.leeway_sigma / 2
        following_s = max(self._option(self.options.leeway), least_s)
        self._course_rate += (rate - self._course_rate) * seconds / (seconds + following_s)
        return rows, angle
