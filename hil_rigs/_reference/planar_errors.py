"""How the planar model's errors spread. Each step is summed up, and applied when it is needed."""

from operator import add
from typing import NamedTuple

import numpy as np

from ckernels._support import Floats
from hil_rigs._reference.navigation import PLACE
from hil_rigs._reference.planar_motion import (
    BIAS,
    HEADING,
    SCALE,
    SPEED,
    SPEEDOMETER,
    VECTOR,
    YAW_RATE,
    PlanarMotion,
)
from hil_rigs._reference.rotations import direction, times

_MANOEUVRE_S, _ACCELERATION_LASTS_S, _MOST_BEHIND = 4.0, 3.0, 0.1
_BLIND_HEADING_WALK, _LOST_SPEED_WALK = 0.3, 4.0


class _SpeedBehind(NamedTuple):
    """Integrals over the time that the speed's error is behind."""

    seconds: float = 0.0
    noise: float = 0.0
    way: Floats = np.zeros(2)  # Of the velocity's gradient over the speed.


class _Behind(NamedTuple):
    """Those over the time that the rest of the covariance is."""

    us: int = 0
    heard_s: float = 0.0
    course: float = 0.0
    turn: float = 0.0
    veer: float = 0.0
    slip: float = 0.0
    way: Floats = np.zeros((2, 1))


class PlanarErrors(PlanarMotion):
    _behind, _speed_behind = _Behind(), _SpeedBehind()
    _fresh_slip = 0.0  # Variance of the position that no fix has seen.

    speed_noise_scale = np.inf  # Of its last sample,
    speed_reading = 0.0  # and that sample.

    def drop(self) -> None:
        super().drop()
        self.speed_noise_scale, self.speed_reading = np.inf, 0.0
        self._behind, self._speed_behind, self._fresh_slip = _Behind(), _SpeedBehind(), 0.0

    def _surge(self) -> float:
        return float(
            max(self.model.speed_walk, _LOST_SPEED_WALK * self.signals[SPEEDOMETER].lost) ** 2
        )

    def _veer(self) -> float:
        model, gyro = self.model, self.signals[YAW_RATE]
        if gyro.lost:
            return _BLIND_HEADING_WALK**2
        turning = (model.gyro_scale_sigma * self.yaw_rate()) ** 2 * _MANOEUVRE_S
        return float(model.heading_walk**2 * gyro.noise_scale + turning)

    def _speed_variance(self) -> float:
        return float(self.P[SPEED, SPEED]) + self._speed_behind.noise

    def quick_state(self) -> tuple[int, float]:
        return SPEED, self._speed_variance()

    def _unexplained_variance(self) -> float:
        """Of the product of the speed's error and the free vector's."""
        if self.aligned:
            return 0.0
        hidden = self.x[SPEED] - self._evident(self.x[SPEED])
        unknown = min(self.P[VECTOR, VECTOR].trace(), 1)
        return float((self._speed_variance() + hidden**2) * unknown / 2)

    def propagate(self, duration_us: int) -> None:
        if not (self.started and duration_us):
            return
        seconds = duration_us / 1e6
        rows, angle = self._move_mean(seconds)
        way, heard_s = rows * seconds, seconds * (not self.signals[YAW_RATE].lost)
        slip = self.model.position_walk**2 + self._unexplained_variance() * _MANOEUVRE_S
        of_speed = seconds, self._surge() * seconds, way[:, SPEED]
        turning = heard_s, self._course_rate * heard_s, angle, self._veer() * seconds
        self._speed_behind = _SpeedBehind(*map(add, self._speed_behind, of_speed))
        self._behind = _Behind(
            *map(add, self._behind, (duration_us, *turning, slip * seconds, way))
        )
        too_far = self._behind.slip > _MOST_BEHIND * self.P[0, 0]
        if self.renewed or self._behind.us >= self.interval_us or too_far:
            self.settle_errors()

    def settle_speed(self) -> None:
        (seconds, noise, way), self._speed_behind = self._speed_behind, _SpeedBehind()
        if not seconds:
            return
        transition, push = self.identity.copy(), self.identity[SPEED].copy()
        transition[PLACE, SPEED], push[PLACE] = way, way / 2
        if self.model.acceleration_sigma:
            transition[:, self.options.acceleration.start] += push * seconds
        self.transform(transition)
        self.P += noise * np.outer(push, push)
        if self.model.acceleration_sigma:
            kept = np.array([_ACCELERATION_LASTS_S / (seconds + _ACCELERATION_LASTS_S)])
            self._fade(
                self.options.acceleration, kept, self.model.acceleration_sigma**2 * (1 - kept**2)
            )

    def settle_errors(self) -> None:
        """The position moves for half of the time before the heading does, and for half after."""
        behind, self._behind = self._behind, _Behind()
        if not behind.us:
            return
        self.settle_speed()
        model, seconds, self.renewed = self.model, behind.us / 1e6, True
        before, turning, after = (self.identity.copy() for _ in range(3))
        before[PLACE, SPEED + 1 :] = behind.way[:, SPEED + 1 :]
        before[PLACE, VECTOR] = after[PLACE, VECTOR] = behind.way[:, VECTOR] / 2
        if self.aligned:
            turning[HEADING, BIAS] = -behind.heard_s
            turning[HEADING, self.options.gyro_scale] = -behind.course
        else:
            cosine, sine = self.x[VECTOR]
            turning[VECTOR, VECTOR] = times(*direction(behind.turn))
            turning[VECTOR, BIAS] = behind.heard_s * sine, -behind.heard_s * cosine
        noises = np.zeros(len(self.x))
        noises[PLACE], noises[HEADING] = behind.slip, behind.veer
        noises[SCALE] = model.speed_scale_walk**2 * seconds if self.aligned else behind.veer
        noises[BIAS] = model.gyro_bias_walk**2 * seconds
        noises[self.options.current] = model.current_walk**2 * seconds
        self._spread(seconds, after @ turning @ before, after * noises @ after.T)
        self._fresh_slip += behind.slip

    def _drive(self, transition: Floats, seconds: float) -> Floats:
        return (transition - self.identity)[:, [BIAS]]
