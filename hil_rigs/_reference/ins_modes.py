"""How the inertial model finds, and loses, which way is down and which is north."""

import math

import numpy as np

from ckernels._support import Floats
from hil_rigs._reference.fixes import Observation
from hil_rigs._reference.ins_motion import Strapdown
from hil_rigs._reference.ins_state import (
    ACCEL_BIAS,
    ATTITUDE,
    GRAVITY,
    GYRO_BIAS,
    MANOEUVRE_S,
    TILT,
    VECTOR,
    VELOCITY,
    WIND,
    YAW,
)
from hil_rigs._reference.navigation import PLACE
from hil_rigs._reference.rotations import angle_of, crossing, direction, from_euler

LOST_ABOVE, DOUBTED_TILT = 0.5, 0.1

_ALIGN_BELOW, _LEAST_LENGTH = 0.15, 0.5
_UNSEEN_M_S2, _EXPLAINED_VARIANCES, _TURN_DOUBT = 0.3, 4, 0.3
_LEAST_LEVELLING_SIGMA, _MISLED_SIGMA = 0.1, 0.03


class Aligning(Strapdown):
    def _forget_biases(self) -> None:
        self.forget_each(GYRO_BIAS, self.model.gyro_bias_sigma**2)
        self.forget_each(ACCEL_BIAS, self.model.accel_bias_sigma**2)

    def _forget_heading(self) -> None:
        self.aligned = self.steered = self.dragged = False
        self._support, self.unchecked_s = GRAVITY, 0.0
        self.forget(YAW, 0)
        self.set_states(VECTOR, 0, 0.5)

    def _upward_force(self) -> tuple[Floats, Floats, float]:
        """The force less a turn's, the velocity that this assumes, and the turn's variance."""
        rate, force = self._read()
        velocity = np.array([math.hypot(*self.x[VELOCITY]), 0, 0])
        turning = crossing(rate) @ velocity
        return force - turning, velocity, _TURN_DOUBT**2 * float(turning @ turning)

    def _find_level(self, shaken: float = 0.0) -> None:
        upward, _, turn_variance = self._upward_force()
        ahead, right, down = upward
        roll, pitch = angle_of(-down, -right), angle_of(math.hypot(right, down), ahead)
        self.attitude, self.level = from_euler((roll, pitch, 0)), True
        excess = (abs(float(upward @ upward) - GRAVITY**2) + turn_variance) / GRAVITY**2 + shaken
        self.forget_each(TILT, min(_LEAST_LEVELLING_SIGMA**2 + excess, LOST_ABOVE**2 / 2))
        self._forget_heading()

    def _keep_level(self) -> None:
        """Measures the level part of the upward force as zero."""
        upward, velocity, turn_variance = self._upward_force()
        level_axes, rows = self.attitude[:2], self.new_rows(2)
        rows[:, ATTITUDE] = crossing(np.array([0, 0, GRAVITY]))[:2]
        rows[:, ACCEL_BIAS] = -level_axes @ self.mounting
        rows[:, GYRO_BIAS] = -level_axes @ crossing(velocity) @ self.mounting
        miss = -level_axes @ upward
        seen = self.reading_inertial(Observation.of(miss, rows, 0))
        unexplained = miss @ miss - _EXPLAINED_VARIANCES * self.innovation_covariance(seen).trace()
        density = MANOEUVRE_S * (_UNSEEN_M_S2**2 + turn_variance + max(unexplained, 0))
        self._fuse(seen._replace(noise=np.eye(2) * (density * 1e6 / self.step_us)))

    def _align(self, angle: float, from_motion: bool) -> None:
        to_north, jacobian = from_euler((0, 0, angle)), self.identity.copy()
        self.attitude, jacobian[ATTITUDE, ATTITUDE] = to_north @ self.attitude, to_north
        if from_motion:
            jacobian[YAW, VECTOR] = direction(angle + math.pi / 2) / math.hypot(*self.x[VECTOR])
        self.transform(jacobian)
        if from_motion:
            self.widen_each(ATTITUDE, _MISLED_SIGMA**2)
        else:
            self.forget(YAW, LOST_ABOVE**2 / 2)
        antenna = self._antennas[self.placed_by]
        self.widen_each(PLACE, antenna @ antenna)
        self.set_states(WIND, 0, self.model.wind_sigma**2)
        self.aligned, self.steered = True, self.steered or from_motion

    def _revise_attitude(self) -> None:
        unsupported = not self.aligned and self._support < GRAVITY / 2
        if not self.level:
            if self._hears_both:
                self._find_level()
        elif self.P[TILT, TILT].diagonal().max() > LOST_ABOVE**2 or unsupported:
            self.level = False
            self._forget_heading()
            self.forget_each(TILT, 1)
        elif not self.aligned:
            if self._hears_both:
                self._keep_level()
            length, each = math.hypot(*self.x[VECTOR]), self.P[VECTOR, VECTOR].trace() / 2
            if length > _LEAST_LENGTH and each < (_ALIGN_BELOW * min(length, 1)) ** 2:
                self._align(angle_of(*self.x[VECTOR]), from_motion=True)
        elif self.P[YAW, YAW] > LOST_ABOVE**2:
            self._forget_heading()
            self.x[VECTOR] = 0.5, 0
