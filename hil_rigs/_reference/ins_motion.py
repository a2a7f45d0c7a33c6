"""How the inertial model's states, and their errors, move."""

from operator import add
from typing import NamedTuple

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

BLIND_VELOCITY_WALK, _BLIND_ATTITUDE_WALK = 6.0, 0.4
_CLIPPED_DENSITIES = np.repeat([1.0, 0.1], 3) ** 2
_RECTIFIED_WALK = 0.025
_HEADING_FADES_S, _SUPPORT_FADES_S = 120.0, 5.0
_LOWEST_M = -1e5


class _Behind(NamedTuple):
    """Integrals over the time that the covariance is behind."""

    us: int = 0
    axes: Floats = np.zeros((3, 3))
    force: Floats = np.zeros(3)
    squared_rate: float = 0.0
    clipped: Floats = np.zeros(6)

    def means(self) -> "_Behind":
        seconds = self.us / 1e6
        return _Behind(
            self.us,
            self.axes / seconds,
            self.force / seconds,
            self.squared_rate / seconds,
            self.clipped / seconds,
        )


class Strapdown(InsState):
    _behind = _Behind()

    def drop(self) -> None:
        super().drop()
        self._behind = _Behind()

    def settle(self) -> None:
        super().settle()
        if self._behind.us:
            self._move_errors(reckons=True, turns=True)

    def propagate(self, duration_us: int) -> None:
        if not (self.started and duration_us):
            return
        if self._behind.us and not self.reckons:
            self.settle()
        seconds = duration_us / 1e6
        axes, rate, force = self._move_mean(seconds)
        gains = (each * seconds for each in (axes, force, rate @ rate, self.clipped))
        self._behind = _Behind(*map(add, self._behind, (duration_us, *gains)))
        if self.renewed or not (
            self.reckons and self.aligned and self._behind.us < self.interval_us
        ):
            self._move_errors(self.reckons, self._hears_gyro)

    def _move_mean(self, seconds: float) -> tuple[Floats, Floats, Floats]:
        """Returns the axes half way through, the rate, and the force as those axes turn it."""
        origin, (north, _, down, vn, ve, _) = self._origin, self.x[: VELOCITY.stop].tolist()
        height, tangent = max(-down, _LOWEST_M), origin.sine / origin.cosine
        meridian, transverse = origin.meridian_radius, origin.transverse_radius
        spin = np.array([SPIN_RAD_S * origin.cosine, 0, -SPIN_RAD_S * origin.sine])
        eastward = ve / (transverse + height)
        frame_rate = spin + np.array([eastward, -vn / (meridian + height), -eastward * tangent])
        acceleration, midway, rate, force = np.zeros(3), self.attitude, np.zeros(3), np.zeros(3)
        if self.level:
            rate, force = self._read()
            half = turn((rate - frame_rate @ self.attitude) * (seconds / 2))
            midway = self.attitude @ half
            self.attitude, force = midway @ half, midway @ force
            if self._hears_both:
                acceleration = force.copy()
                if not self.aligned:
                    self._support -= (force[2] + self._support) * min(seconds / _SUPPORT_FADES_S, 1)
                    acceleration[:2] = times(*self.x[VECTOR]) @ force[:2]
                acceleration -= crossing(frame_rate + spin) @ self.x[VELOCITY]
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
        return midway, rate, force

    def _move_errors(self, reckons: bool, turns: bool) -> None:
        """The position moves for half of the time before the rest, and for half after."""
        behind, self._behind, self.renewed = self._behind, _Behind(), True
        seconds = behind.us / 1e6
        # The rest's errors are I + F dt, and its noises are independent.
        F, densities = np.zeros(self.P.shape), np.zeros(len(self.P))
        densities[VELOCITY] = BLIND_VELOCITY_WALK**2
        if self.level:
            self._errors(behind.means(), reckons, turns, F, densities)
        half = self.identity.copy()
        half[POSITION] += self.identity[VELOCITY] * (seconds / 2)
        self._spread(
            seconds,
            half @ (self.identity + F * seconds) @ half,
            half * (densities * seconds) @ half.T,
        )

    def _errors(
        self, mean: _Behind, reckons: bool, turns: bool, F: Floats, densities: Floats
    ) -> None:
        """Of the attitude and the velocity."""
        model, axes, force = self.model, mean.axes, mean.force
        sensor_axes = axes @ self.mounting
        # What was clipped off may have been anything.
        own = self.noise_densities() + mean.clipped * _CLIPPED_DENSITIES
        calibration = self.identity[self._biases]
        if self._scaled:
            calibration[self._scaled, indices(self._scales)] = self.smoothed.smooth[self._scaled]

        densities[ATTITUDE] = _BLIND_ATTITUDE_WALK**2
        if turns:
            F[ATTITUDE] = -sensor_axes @ calibration[GYRO]
            manoeuvre = model.gyro_scale_sigma**2 * mean.squared_rate * MANOEUVRE_S
            densities[ATTITUDE] = sensor_axes**2 @ own[GYRO] + manoeuvre
        if not self.aligned:
            F[YAW] = densities[YAW] = 0
        if not reckons:
            return

        ahead, aside, down = force.tolist()
        felt = sensor_axes @ self.smoothed.smooth[ACCELEROMETER] + [0, 0, GRAVITY]
        manoeuvre = float(felt @ felt) * MANOEUVRE_S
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
            self.stray(state, model.gyro_bias_walk**2 * seconds)
        elif state < ACCEL_BIAS.stop:
            rectified = self._rectified_walk(state - ACCEL_BIAS.start)
            self.stray(state, (model.accel_bias_walk**2 + rectified**2) * seconds)
        elif not self.aligned:
            lost = seconds / (seconds + _HEADING_FADES_S)
            self._fade(slice(state, state + 1), np.array([1 - lost]), np.array([lost]))
        elif self._feels_wind():
            self.stray(state, model.wind_walk**2 * seconds)
