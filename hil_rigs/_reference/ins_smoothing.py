"""The inertial channels without their vibration, and what that shows of noise and rest."""

from typing import NamedTuple

import numpy as np

from ckernels._support import Floats

ACCELEROMETER, GYRO = slice(0, 3), slice(3, 6)
SMOOTH_S = 0.1

_STEADY_S, _SWAY_S, _UNREST_S = 1.0, 4.0, 0.3
_QUIET_M_S2, _QUIET_RAD_S, _RESTLESS = 0.1, 0.005, 10.0


class Smoothed(NamedTuple):
    smooth: Floats
    steady: Floats  # Without the manoeuvres too.
    sway: Floats  # For each axis of the force, the mean square between those two.
    unrest: float  # Below 1 at rest.
    cruising: bool = False  # It was seen to move, and has felt nothing since.

    @classmethod
    def starting_at(cls, readings: Floats) -> "Smoothed":
        return cls(readings, readings, np.zeros(3), _RESTLESS)

    def after(self, readings: Floats, seconds: float) -> "Smoothed":
        smooth = self.smooth + (readings - self.smooth) * (seconds / (seconds + SMOOTH_S))
        steady = self.steady + (smooth - self.steady) * (seconds / (seconds + _STEADY_S))
        apart = (smooth - steady) ** 2
        sway = self.sway + (apart[ACCELEROMETER] - self.sway) * (seconds / (seconds + _SWAY_S))
        force, rate = apart.reshape(2, 3).sum(axis=1).tolist()
        unrest = min(max(force / _QUIET_M_S2**2, rate / _QUIET_RAD_S**2), _RESTLESS)
        unrest = self.unrest + (unrest - self.unrest) * (seconds / (seconds + _UNREST_S))
        return Smoothed(smooth, steady, sway, unrest, self.cruising)
