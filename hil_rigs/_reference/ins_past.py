"""Retrodiction: the present estimate, taken back to a late fix's epoch."""

from typing import NamedTuple

import numpy as np

from ckernels._support import Floats
from hil_rigs._reference.ins_check import Checking
from hil_rigs._reference.ins_smoothing import ACCELEROMETER, GYRO
from hil_rigs._reference.ins_state import (
    ACCEL_BIAS,
    ATTITUDE,
    DOWN,
    GYRO_BIAS,
    POSITION,
    VECTOR,
    VELOCITY,
)
from hil_rigs._reference.rotations import crossing, times, turn


class Past(NamedTuple):
    position: Floats
    velocity: Floats
    attitude: Floats
    rate: Floats  # These two are smoothed, and on the body's axes.
    force: Floats
    errors: Floats  # Those at that time, from the present ones.
    blind_s: float  # The earliest part of the time since, for which it has no samples.


class Retrodicting(Checking):
    # The raw and the smoothed channels of the ticks that it has reckoned through, newest first.
    _ticks: tuple[tuple[Floats, Floats], ...] = ()

    def drop(self) -> None:
        super().drop()
        self._ticks = ()

    def _keep_past(self) -> None:
        raw = np.array([signal.value for signal in self.raw[: GYRO.stop]])
        ticks = (raw, self.smoothed.smooth), *self._ticks
        self._ticks = ticks[: self.past_ticks * self.reckons]

    def _on_body(self, readings: Floats) -> tuple[Floats, Floats]:
        values = self._calibrated(readings)
        return self.mounting @ values[GYRO], self.mounting @ values[ACCELEROMETER]

    def _look_back(self) -> Past:
        position, velocity, attitude = self.x[POSITION], self.x[VELOCITY], self.attitude
        smooth, axes, forces = self.read_smooth(), np.zeros((3, 3)), np.zeros(3)
        gravity = np.array([0, 0, self._origin.gravity(max(-self.x[DOWN], -1e5))])
        lengths_us = range(self.late_us, 0, -self.step_us)
        for left_us, (raw, smoothed) in zip(lengths_us, self._ticks, strict=False):
            seconds, smooth = min(left_us, self.step_us) / 1e6, self._on_body(smoothed)
            rate, force = self._on_body(self._less_faults(raw))
            half = turn(rate * (-seconds / 2))
            midway = attitude @ half
            attitude, force = midway @ half, midway @ force
            axes, forces = axes + midway * seconds, forces + force * seconds
            if not self.aligned:
                force[:2] = times(*self.x[VECTOR]) @ force[:2]
            gain = (force + gravity) * seconds
            position, velocity = position - (velocity - gain / 2) * seconds, velocity - gain
        blind_s = max(self.late_us - len(self._ticks) * self.step_us, 0) / 1e6
        errors = self._errors_then(axes @ self.mounting, forces, blind_s)
        return Past(position - velocity * blind_s, velocity, attitude, *smooth, errors, blind_s)

    def _errors_then(self, sensor_axes: Floats, force: Floats, blind_s: float) -> Floats:
        """From the integrals of the sensor's axes and of the force since then."""
        late_s, errors, gained = self.late_us / 1e6, self.identity.copy(), self.new_rows(3)
        gained[:, ATTITUDE], gained[:, ACCEL_BIAS] = -crossing(force), -sensor_axes
        gained[:, GYRO_BIAS] = gained[:, ATTITUDE] @ sensor_axes / 2
        if not self.aligned:
            gained[:2] = 0
            gained[:2, VECTOR] = times(*force[:2])
        errors[ATTITUDE, GYRO_BIAS] = sensor_axes
        errors[VELOCITY] -= gained
        errors[POSITION] += gained * (late_s + blind_s) / 2 - late_s * self.identity[VELOCITY]
        return errors
