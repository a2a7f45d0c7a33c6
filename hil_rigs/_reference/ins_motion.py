"""How the inertial model's states, and their errors, move."""

import numpy as np

from ckernels._support import Floats
from hil_rigs._reference.earth import SPIN_RAD_S
from hil_rigs._reference.ins_smoothing import ACCELEROMETER, GYRO
from hil_rigs._reference.ins_state import (
    ACCEL_BIAS,
    ATTITUDE,
    GRAVITY,
    GYRO_BIAS,
    LATELY_S,
    LEVEL_VELOCITY,
    MANOEUVRE_S,
    POSITION,
    TILT,
    VECTOR,
    VELOCITY,
    WIND,
    YAW,
    InsState,
    indices,
)
from hil_rigs._reference.navigation import PLACE
from hil_rigs._reference.rotations import crossing, times, turn

_BLIND_VELOCITY_WALK, _BLIND_ATTITUDE_WALK = 6.0, 0.4
_CLIPPED_DENSITIES = np.repeat([1.0, 0.1], 3) ** 2
_RECTIFIED_WALK = 0.025
_HEADING_FADES_S, _SUPPORT_FADES_S = 120.0, 5.0
_LOWEST_M = -1e5


class Strapdown(InsState):
    def _move(self, seconds: float, transition: Floats, noise: Floats) -> None:
        origin, (north, _, down, vn, ve, _) = self._origin, self.x[: VELOCITY.stop].tolist()
        height, tangent = max(-down, _LOWEST_M), origin.sine / origin.cosine
        meridian, transverse = origin.meridian_radius, origin.transverse_radius
        spin = np.array([SPIN_RAD_S * origin.cosine, 0, -SPIN_RAD_S * origin.sine])
        eastward = ve / (transverse + height)
        frame_rate = spin + np.array([eastward, -vn / (meridian + height), -eastward * tangent])
        # A step's errors are I + F dt, and its noises are independent.
        F, densities = np.zeros(transition.shape), np.zeros(len(noise))
        acceleration = np.zeros(3)
        densities[VELOCITY] = _BLIND_VELOCITY_WALK**2
        if self.level:
            rate, force = self._read()
            half = turn((rate - frame_rate @ self.attitude) * (seconds / 2))
            midway = self.attitude @ half
            self.attitude, force = midway @ half, midway @ force
            self._errors(midway, rate, force, F, densities)
            if self._hears_both:
                if not self.aligned:
                    self._support -= (force[2] + self._support) * min(seconds / _SUPPORT_FADES_S, 1)
                    force[:2] = times(*self.x[VECTOR]) @ force[:2]
                acceleration = force - crossing(frame_rate + spin) @ self.x[VELOCITY]
                acceleration[2] += origin.gravity(height)

        # A metre flown aloft, or nearer the pole, is not a metre at the origin.
        narrowing = 1 + north / meridian * tangent
        stretch = meridian / (meridian + height), narrowing * transverse / (transverse + height), 1
        gain = acceleration * seconds
        self.x[POSITION] += (self.x[VELOCITY] + gain / 2) * seconds * stretch
        self.x[VELOCITY] += gain
        self._gained = (self._gained + gain[:2]) * (LATELY_S / (LATELY_S + seconds))
        self._fix_age_s = min(self._fix_age_s + seconds, LATELY_S)
        self._origin, _ = origin.following(self.x[PLACE])
        F[POSITION] = self.identity[VELOCITY]
        transition += F * seconds
        np.fill_diagonal(noise, densities * seconds)

    def _errors(
        self, axes: Floats, rate: Floats, force: Floats, F: Floats, densities: Floats
    ) -> None:
        """Of the attitude and the velocity."""
        model, sensor_axes = self.model, axes @ self.mounting
        # What was clipped off may have been anything.
        own = self.noise_densities() + self.clipped * _CLIPPED_DENSITIES
        calibration = self.identity[self._biases]
        if self._scaled:
            calibration[self._scaled, indices(self._scales)] = self.smoothed.smooth[self._scaled]

        densities[ATTITUDE] = _BLIND_ATTITUDE_WALK**2
        if self._hears_gyro:
            F[ATTITUDE] = -sensor_axes @ calibration[GYRO]
            manoeuvre = model.gyro_scale_sigma**2 * (rate @ rate) * MANOEUVRE_S
            densities[ATTITUDE] = sensor_axes**2 @ own[GYRO] + manoeuvre
        if not self.aligned:
            F[YAW] = densities[YAW] = 0
        if not self._hears_both:
            return

        ahead, aside, down = force.tolist()
        felt = sensor_axes @ self.smoothed.smooth[ACCELEROMETER] + [0, 0, GRAVITY]
        manoeuvre = felt @ felt * MANOEUVRE_S
        white = sensor_axes**2 @ own[ACCELEROMETER] * (axes[:, 2] ** 2 if self.dragged else 1)
        densities[VELOCITY] = white + model.accel_scale_sigma**2 * manoeuvre
        F[VELOCITY] = -sensor_axes @ calibration[ACCELEROMETER]
        F[VELOCITY, ATTITUDE] = -crossing(force)
        if not self.aligned:
            # Which way a tilt pushes is unknown, so it counts as noise.
            F[LEVEL_VELOCITY] = 0
            F[LEVEL_VELOCITY, VECTOR] = times(ahead, aside)
            densities[LEVEL_VELOCITY] += down**2 * MANOEUVRE_S * self.P[TILT, TILT].trace()

    def _rectified_walk(self, axis: int) -> float:
        """On the axis that bears the weight, vibration turns into a bias that changes with it."""
        load = min((float(self.smoothed.steady[axis]) / GRAVITY) ** 2, 1)
        scatter = max(self.signals[axis].noise_scale - 1, 0) * (self.sensors[axis].noise or 0) ** 2
        return _RECTIFIED_WALK * load * scatter

    def _feels_wind(self) -> bool:
        """Of the usual aids, only one that is heard does."""
        felt = (kind for kind in self.aids if kind.feels_wind)
        listed = self.model.aids is not None
        return any(listed or self.signals[kind.channels[0]].seen for kind in felt)

    def _wander(self) -> None:
        """The slow states take turns, one to a tick."""
        model, slow = self.model, range(GYRO_BIAS.start, WIND.stop)
        state = slow[self.elapsed_us // self.step_us % len(slow)]
        seconds = len(slow) * self.step_us / 1e6
        if state < GYRO_BIAS.stop:
            self.widen(state, model.gyro_bias_walk**2 * seconds)
        elif state < ACCEL_BIAS.stop:
            rectified = self._rectified_walk(state - ACCEL_BIAS.start)
            self.widen(state, (model.accel_bias_walk**2 + rectified**2) * seconds)
        elif not self.aligned:
            lost = seconds / (seconds + _HEADING_FADES_S)
            self._fade(slice(state, state + 1), np.array([1 - lost]), np.array([lost]))
        elif self._feels_wind():
            self.widen(state, model.wind_walk**2 * seconds)
