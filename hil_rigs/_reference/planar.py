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
from hil_rigs._reference.planar_past import Past, PlanarRetrodicting
from hil_rigs._reference.rotations import free_angle, times

_WIDE, _FASTEST_M_S = 1e4, 100
_ARM_SIGMA_M, _LATENCY_SIGMA_S = 0.5, 0.1
_OUT_CALIBRATIONS = slice(6, 8)


class PlanarEstimate(PlanarRetrodicting):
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
        wide = _WIDE * (fix.covariance.diagonal()[PLACE] + antenna @ antenna)
        self.set_states(PLACE, 0, wide + (_FASTEST_M_S * self.late_us / 1e6) ** 2)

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
        self._past = past = self._look_back()
        forward, turning = self._forward(past.then.turn)
        velocity, rows = self._velocity(past.then.motion)
        rate, arm = past.yaw_rate, times(*self._antennas[fix.source])
        swing = times(0, rate) @ arm
        predicted = [*self.x[PLACE] + arm @ forward, *velocity + swing @ forward]
        measured = [*self._origin.offset_of(fix.place), *fix.values[2:]]
        doubt = rate**2 * (_ARM_SIGMA_M**2 + (_LATENCY_SIGMA_S * past.then.speed) ** 2)
        seen = Observation(
            np.subtract(measured, predicted),
            np.vstack([self.identity[PLACE] + arm @ turning, rows + swing @ turning]),
            np.diag([0, 0, 1, 1]) * (doubt + self._unexplained_variance()),
        )
        return self._allowing_for_delay(seen, past) if self.late_us else seen

    def _allowing_for_delay(self, seen: Observation, past: Past) -> Observation:
        (innovation, rows, noise, *_), late_s = seen, self.late_us / 1e6
        by_speed, by_heading = rows[2:, SPEED], rows[2:, HEADING] * self.aligned
        noise[2:, 2:] += past.speed_variance * np.outer(by_speed, by_speed)
        noise[2:, 2:] += self._veer() * late_s * np.outer(by_heading, by_heading)
        noise[PLACE, PLACE] += (
            self.model.position_walk**2 * late_s - self._withheld_slip
        ) * np.eye(2)
        chord = past.mean.speed * (1 - past.then.turn**2 / 24)
        velocity, way = self._velocity(past.mean.motion._replace(speed=chord))
        innovation[PLACE] += late_s * velocity
        carried, whole = rows @ self._errors_at(past.then), rows[:, SPEED].copy()
        carried[PLACE] -= late_s * way @ self._errors_at(past.mean)
        whole[PLACE] -= late_s * way[:, SPEED]
        slopes = np.column_stack([carried[:, SPEED] - whole, carried[:, BIAS]])
        read = self.reading(
            Observation(innovation, carried, noise), [SPEEDOMETER, YAW_RATE], slopes
        )
        if read.reads is None:
            return read
        at_epoch = np.zeros_like(read.reads)
        at_epoch[2:, SPEEDOMETER] = slopes[2:, 0]
        return read._replace(reads_at_epoch=at_epoch)

    def _trend(self) -> Floats:
        velocity, rows = self._velocity(self._past.then.motion)
        speeding = self._option(self.options.acceleration) * rows[:, SPEED]
        return np.append(velocity, times(0, self._past.then.course_rate) @ velocity + speeding)

    def sense(self) -> None:
        self._sense_aids()
        if self.renewed:
            self._revise_heading()
            self._revise_gear()
        self._keep_past()
        if self.aligned:
            model, (bias_sigma, scale_sigma) = self.model, self.sigma[_OUT_CALIBRATIONS].tolist()
            self.surprises[YAW_RATE] = self.x[BIAS] ** 2 / (
                model.gyro_bias_sigma**2 + bias_sigma**2
            )
            if SPEEDOMETER in self.surprises:
                scale = (self.x[SCALE] - 1) ** 2 / (model.speed_scale_sigma**2 + scale_sigma**2)
                self.surprises[SPEEDOMETER] = max(self.surprises[SPEEDOMETER], scale)

    def report(self) -> tuple[Floats, Floats]:
        heading, _, speed, bias, gear = self.x[HEADING : GEAR + 1].tolist()
        rows = self.identity[[0, 1, 0, 0, HEADING, SPEED, BIAS, SCALE, *self._appended]]
        scale, (velocity, rows[2:4]) = self._scale(), self._velocity(self._motion())
        rows[5, SPEED], rows[5, GEAR] = scale * gear, scale * speed
        if self.aligned:
            rows[5, SCALE] = speed * gear
        else:
            heading, rows[4, VECTOR] = free_angle(self.x[VECTOR], self.P[VECTOR, VECTOR])
            rows[2:4, SPEED][velocity == 0] = 1
        place = self._degrees(velocity)
        values = [*place, *velocity, heading % math.tau, scale * speed * gear, bias, scale]
        return np.array([*values, *self.x[self._appended]]), rows
