"""The planar model's start, measurements and reported values."""

import math
from collections.abc import Set

import numpy as np

from ckernels import PlanarModel
from ckernels._support import Floats
from hil_rigs._reference.aids import PLANAR_AIDS
from hil_rigs._reference.earth import Origin
from hil_rigs._reference.estimate import Surroundings
from hil_rigs._reference.fixes import HeldFix, Observation
from hil_rigs._reference.navigation import PLACE
from hil_rigs._reference.planar_modes import PlanarModes
from hil_rigs._reference.planar_motion import (
    BIAS,
    GEAR,
    HEADING,
    SCALE,
    SPEED,
    SPEEDOMETER,
    VECTOR,
    YAW_RATE,
)
from hil_rigs._reference.rotations import free_angle, times

_WIDE = 1e4
_ARM_SIGMA_M, _LATENCY_SIGMA_S = 0.5, 0.1


class PlanarEstimate(PlanarModes):
    inputs, witnesses = frozenset({"yaw_rate"}), frozenset({"vn", "ve"})

    def __init__(self, model: PlanarModel, surroundings: Surroundings) -> None:
        super().__init__(model, PLANAR_AIDS, surroundings)

    def _start(self, fix: HeldFix | None) -> bool:
        model, speed, gyro = self.model, self.signals[SPEEDOMETER], self.signals[YAW_RATE]
        if not (fix and fix.has(*self.anchors) and speed.heard and gyro.heard):
            return False
        self.widen_each(self._optional, self._priors)
        self.x[self.options.leeway], self._course_rate = model.leeway_sigma, 0.0
        self._move_to(fix)
        self._forget_motion()
        self.set_state(SPEED, speed.value, model.speed_sigma**2 + (model.speed_walk / 2) ** 2)
        return True

    def _move_to(self, fix: HeldFix) -> None:
        antenna, self._origin = self._antennas[fix.source], Origin(fix.place)
        self.set_states(PLACE, 0, _WIDE * (fix.covariance.diagonal()[PLACE] + antenna @ antenna))

    def _forget_motion(self) -> None:
        self.forget_heading()
        self.forget(BIAS, self.model.gyro_bias_sigma**2)

    def _give_way(self, fix: HeldFix, components: Set[str]) -> None:
        if components & self.anchors and fix.has(*self.anchors):
            self._move_to(fix)
        if components & self.witnesses or self.witnesses.isdisjoint(fix.names):
            self._forget_motion()
        if not self.aligned and self.signals[SPEEDOMETER].lost and fix.has(*self.witnesses):
            self.set_state(SPEED, math.hypot(*fix.values[2:]), fix.covariance[2, 2])

    def _measure(self, fix: HeldFix) -> Observation:
        (forward, turning), (velocity, rows) = self._forward(), self._velocity()
        rate, arm = self.yaw_rate(), times(*self._antennas[fix.source])
        swing = times(0, rate) @ arm
        predicted = [*self.x[PLACE] + arm @ forward, *velocity + swing @ forward]
        measured = [*self._origin.offset_of(fix.place), *fix.values[2:]]
        doubt = rate**2 * (_ARM_SIGMA_M**2 + (_LATENCY_SIGMA_S * self.x[SPEED]) ** 2)
        return Observation(
            np.subtract(measured, predicted),
            np.vstack([self.identity[PLACE] + arm @ turning, rows + swing @ turning]),
            np.diag([0, 0, 1, 1]) * (doubt + self._unexplained_variance()),
        )

    def _trend(self) -> Floats:
        velocity, rows = self._velocity()
        speeding = self._option(self.options.acceleration) * rows[:, SPEED]
        return np.append(velocity, times(0, self._course_rate) @ velocity + speeding)

    def sense(self) -> None:
        self._sense_aids()
        self._revise_heading()
        self._revise_gear()
        if self.aligned:
            self.surprises[YAW_RATE] = self._doubt(BIAS, 0, self.model.gyro_bias_sigma)
            if SPEEDOMETER in self.surprises:
                scale = self._doubt(SCALE, 1, self.model.speed_scale_sigma)
                self.surprises[SPEEDOMETER] = max(self.surprises[SPEEDOMETER], scale)

    def report(self) -> tuple[Floats, Floats]:
        heading, _, speed, bias, gear = self.x[HEADING : GEAR + 1].tolist()
        rows = self.identity[[0, 1, 0, 0, HEADING, SPEED, BIAS, SCALE, *self._appended]]
        scale, (velocity, rows[2:4]) = self._scale(), self._velocity()
        rows[5, SPEED], rows[5, GEAR] = scale * gear, scale * speed
        if self.aligned:
            rows[5, SCALE] = speed * gear
        else:
            heading, rows[4, VECTOR] = free_angle(self.x[VECTOR], self.P[VECTOR, VECTOR])
            rows[2:4, SPEED][velocity == 0] = 1
        place = self._degrees(velocity)
        values = [*place, *velocity, heading % math.tau, scale * speed * gear, bias, scale]
        return np.array([*values, *self.x[self._appended]]), rows
