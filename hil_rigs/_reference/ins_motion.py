"""The inertial model's states, and how they move."""

from collections.abc import Sequence

import numpy as np

from ckernels import InsModel
from ckernels._support import Floats
from hil_rigs._reference.channels import Signal
from hil_rigs._reference.earth import SPIN_RAD_S, Origin
from hil_rigs._reference.estimate import Estimate, Surroundings
from hil_rigs._reference.rotations import crossing, from_euler, times, turn

# States, north, east and down. The attitude's are a small turn about those axes, kept at zero.
POSITION, VELOCITY, ATTITUDE, GYRO_BIAS, ACCEL_BIAS = (slice(i, i + 3) for i in range(0, 15, 3))
PLACE, LEVEL_VELOCITY, TILT = slice(0, 2), slice(3, 5), slice(6, 8)
DOWN, YAW, BARO_OFFSET = 2, 8, 15
# Until it is aligned, the attitude is against a level frame that points anywhere, and the free
# vector (cos, sin) from there to north has the wind's place.
WIND = VECTOR = slice(16, 18)

ACCELEROMETER, GYRO = slice(0, 3), slice(3, 6)

GRAVITY, MANOEUVRE_S = 9.80665, 2.0
_BLIND_VELOCITY_WALK, _BLIND_ATTITUDE_WALK = 6.0, 0.4
_HEADING_FADES_S, _SUPPORT_FADES_S = 120.0, 5.0
_LOWEST_M = -1e5


def indices(part: slice) -> range:
    return range(part.start, part.stop)


class Strapdown(Estimate):
    """`_attitude` turns the body's axes into north, east and down."""

    _origin: Origin
    _attitude: Floats
    _level: bool
    _aligned: bool
    _support: float  # Unaligned, the recent mean of the upward force.
    _baro_age_s: float | None  # None while the barometer's offset is unknown.

    def __init__(self, model: InsModel, surroundings: Surroundings) -> None:
        super().__init__(model, WIND.stop, surroundings)
        self._model, self._antennas = model, np.array(model.antennas, dtype=float)
        self._mounting = from_euler(model.mounting)
        self._airspeed_channel = model.channel_names.index("airspeed")

    def begin_tick(self, signals: Sequence[Signal], elapsed_us: int) -> None:
        super().begin_tick(signals, elapsed_us)
        self._tick = elapsed_us // self._step_us
        self._hears_gyro = all(signal.heard for signal in signals[GYRO])
        self._hears_both = self._hears_gyro and all(s.heard for s in signals[ACCELEROMETER])
        self._means, self._rises = np.array([(s.value, s.rise) for s in signals[: GYRO.stop]]).T

    def _read(self) -> tuple[Floats, Floats]:
        """The tick's rate and force on the body's axes; zero while their sensors are lost."""
        if not self._hears_gyro:
            return np.zeros(3), np.zeros(3)
        rate, twelfth = self._means[GYRO] - self.x[GYRO_BIAS], self._step_us / 12e6
        turning, rate_rise = crossing(rate), self._rises[GYRO]
        coned = self._mounting @ (rate + twelfth * (turning @ rate_rise))
        if not self._hears_both:
            return coned, np.zeros(3)
        force = self._means[ACCELEROMETER] - self.x[ACCEL_BIAS]
        sculling = turning @ self._rises[ACCELEROMETER] + crossing(force) @ rate_rise
        return coned, self._mounting @ (force + twelfth * sculling)

    def _correct(self, correction: Floats) -> None:
        super()._correct(correction)
        self._attitude = turn(correction[ATTITUDE]) @ self._attitude
        self.x[ATTITUDE] = 0

    def _noise_scale(self, sensor: slice) -> float:
        return max(signal.noise_scale for signal in self._signals[sensor])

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
        if self._level:
            rate, force = self._read()
            half = turn((rate - frame_rate @ self._attitude) * (seconds / 2))
            midway = self._attitude @ half
            self._attitude = midway @ half
            sensor_axes = midway @ self._mounting
            self._attitude_errors(rate, sensor_axes, F, densities)
            if self._hears_both:
                force = midway @ force
                self._velocity_errors(force, sensor_axes, F, densities)
                if not self._aligned:
                    self._support -= (force[2] + self._support) * min(seconds / _SUPPORT_FADES_S, 1)
                    force[:2] = times(*self.x[VECTOR]) @ force[:2]
                acceleration = force - crossing(frame_rate + spin) @ self.x[VELOCITY]
                acceleration[2] += origin.gravity(height)

        # A metre flown aloft, or nearer the pole, is not a metre at the origin.
        narrowing = 1 + north / meridian * tangent
        stretch = meridian / (meridian + height), narrowing * transverse / (transverse + height), 1
        self.x[POSITION] += (self.x[VELOCITY] + acceleration * (seconds / 2)) * seconds * stretch
        self.x[VELOCITY] += acceleration * seconds
        self._origin, _ = origin.following(self.x[PLACE])
        F[POSITION] = self._identity[VELOCITY]
        if self._baro_age_s is not None:
            self._baro_age_s += seconds
        transition += F * seconds
        np.fill_diagonal(noise, densities * seconds)

    def _attitude_errors(
        self, rate: Floats, sensor_axes: Floats, F: Floats, densities: Floats
    ) -> None:
        model, known = self._model, ATTITUDE if self._aligned else TILT
        if self._hears_gyro:
            F[known, GYRO_BIAS] = -sensor_axes[: len(indices(known))]
            manoeuvre = model.gyro_scale_sigma**2 * (rate @ rate) * MANOEUVRE_S
            densities[known] = model.attitude_walk**2 * self._noise_scale(GYRO) + manoeuvre
        else:
            densities[known] = _BLIND_ATTITUDE_WALK**2

    def _velocity_errors(
        self, force: Floats, sensor_axes: Floats, F: Floats, densities: Floats
    ) -> None:
        model, (ahead, aside, down) = self._model, force.tolist()
        manoeuvre = (ahead**2 + aside**2 + (down + GRAVITY) ** 2) * MANOEUVRE_S
        white = model.velocity_walk**2 * self._noise_scale(ACCELEROMETER)
        densities[VELOCITY] = white + model.accel_scale_sigma**2 * manoeuvre
        F[VELOCITY, ATTITUDE], F[VELOCITY, ACCEL_BIAS] = -crossing(force), -sensor_axes
        if not self._aligned:
            # Which way a tilt pushes is unknown, so it counts as noise.
            F[LEVEL_VELOCITY] = 0
            F[LEVEL_VELOCITY, VECTOR] = times(ahead, aside)
            densities[LEVEL_VELOCITY] += down**2 * MANOEUVRE_S * self.P[TILT, TILT].trace()

    def _wander(self) -> None:
        """The slow states take turns, one to a tick."""
        model, slow = self._model, range(GYRO_BIAS.start, WIND.stop)
        state, seconds = slow[self._tick % len(slow)], len(slow) * self._step_us / 1e6
        walks = np.zeros(WIND.stop)
        walks[GYRO_BIAS], walks[ACCEL_BIAS] = model.gyro_bias_walk, model.accel_bias_walk
        walks[BARO_OFFSET] = model.baro_walk * (self._baro_age_s is not None)
        walks[WIND] = model.wind_walk * self._signals[self._airspeed_channel].seen
        if self._aligned or state not in indices(VECTOR):
            self._widen(state, walks[state] ** 2 * seconds)
        else:
            lost, jacobian = seconds / (seconds + _HEADING_FADES_S), self._identity.copy()
            jacobian[state, state] = 1 - lost
            self.x[state] *= 1 - lost
            self._transform(jacobian)
            self._widen(state, lost)
