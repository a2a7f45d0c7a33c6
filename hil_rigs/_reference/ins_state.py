"""The inertial model's states, and what its sensors read."""

from collections.abc import Sequence

import numpy as np

from ckernels import InsModel
from ckernels._support import Floats
from hil_rigs._reference.aiding import Kinds
from hil_rigs._reference.channels import Signal
from hil_rigs._reference.estimate import Surroundings
from hil_rigs._reference.fixes import Observation
from hil_rigs._reference.ins_smoothing import ACCELEROMETER, GYRO, Smoothed
from hil_rigs._reference.navigation import Navigating
from hil_rigs._reference.rotations import crossing, from_euler, turn

# States, north, east and down. The attitude's are a small turn about those axes, kept at zero.
POSITION, VELOCITY, ATTITUDE, GYRO_BIAS, ACCEL_BIAS = (slice(i, i + 3) for i in range(0, 15, 3))
LEVEL_VELOCITY, TILT = slice(3, 5), slice(6, 8)
DOWN, YAW = 2, 8
# Until it is aligned, the attitude is against a level frame that points anywhere, and the free
# vector (cos, sin) from there to north has the wind's place.
WIND = VECTOR = slice(15, 17)

GRAVITY, MANOEUVRE_S, LATELY_S = 9.80665, 2.0, 2.0
_WHITE_PER_SWAY = 0.23


def indices(part: slice) -> range:
    return range(part.start, part.stop)


class InsState(Navigating):
    """`attitude` turns the body's axes into north, east and down, and `mounting` the sensor's
    into the body's."""

    turns = ATTITUDE
    attitude: Floats
    smoothed: Smoothed
    level: bool
    aligned: bool
    steered: bool  # It has a heading that no one sample of a compass may overrule.
    dragged: bool  # The drag aid accounts for the noise across the thrust.
    felt: Floats  # Meanwhile, the integral of the force since its last turn.
    mean_wind: tuple[Floats, float]  # While dragged, and over so many seconds.
    unchecked_s: float  # Of a compass's say since the motion bore out the heading.
    _support: float  # Unaligned, the recent mean of the upward force.
    _gained: Floats  # The level velocity that the accelerometer has lately added.
    _fix_age_s: float

    def __init__(self, model: InsModel, kinds: Kinds, surroundings: Surroundings) -> None:
        priors = np.repeat([model.learnt_accel_scale_sigma, model.learnt_gyro_scale_sigma], 3) ** 2
        # The channels whose errors of scale are states, in the order of those: the gyro's first.
        self._scaled = [c for c in (*indices(GYRO), *indices(ACCELEROMETER)) if priors[c]]
        self._scales = slice(WIND.stop, WIND.stop + len(self._scaled))
        self._scale_priors = priors[self._scaled]
        super().__init__(model, WIND.stop, indices(self._scales), kinds, surroundings)
        self.model, self.mounting = model, from_euler(model.mounting)
        self.inputs = set(model.channel_names[: GYRO.stop])
        self._biases = np.array([*indices(ACCEL_BIAS), *indices(GYRO_BIAS)])
        self._assumed = np.repeat([model.velocity_walk, model.attitude_walk], 3) ** 2

    def _take_signals(self, signals: Sequence[Signal]) -> None:
        self._hears_gyro = all(signal.heard for signal in signals[GYRO])
        self._hears_both = self._hears_gyro and all(s.heard for s in signals[ACCELEROMETER])
        inertial = [(s.value, s.rise, s.noise_scale, s.clipped) for s in signals[: GYRO.stop]]
        self._means, self._rises, self._noise_scales, self.clipped = np.array(inertial).T
        super()._take_signals(signals)

    def _drive(self, transition: Floats, seconds: float) -> Floats:
        return (transition - self.identity)[:, self._biases]

    def reading_inertial(self, observation: Observation) -> Observation:
        """It depends on the inertial readings as it does on their biases."""
        return self.reading(observation, self.input_channels, observation.rows[:, self._biases])

    @property
    def reckons(self) -> bool:
        """Whether the inertial sensors move the velocity."""
        return self.level and self._hears_both

    def _correct(self, correction: Floats) -> None:
        super()._correct(correction)
        self.attitude = turn(correction[ATTITUDE]) @ self.attitude
        self.x[ATTITUDE] = 0

    def _calibrated(self, readings: Floats) -> Floats:
        values: Floats = readings - self.x[self._biases]
        if self._scaled:
            values[self._scaled] -= self.x[self._scales] * readings[self._scaled]
        return values

    def _read(self) -> tuple[Floats, Floats]:
        """The tick's rate and force on the body's axes; zero while their sensors are lost."""
        if not self._hears_gyro:
            return np.zeros(3), np.zeros(3)
        values, twelfth = self._calibrated(self._means), self.step_us / 12e6
        rate, force = values[GYRO], values[ACCELEROMETER]
        turning, rate_rise = crossing(rate), self._rises[GYRO]
        coned = self.mounting @ (rate + twelfth * (turning @ rate_rise))
        if not self._hears_both:
            return coned, np.zeros(3)
        sculling = turning @ self._rises[ACCELEROMETER] + crossing(force) @ rate_rise
        return coned, self.mounting @ (force + twelfth * sculling)

    def read_smooth(self) -> tuple[Floats, Floats]:
        """The same over the last tenth of a second, for what vibration would spoil."""
        if not self._hears_both:
            return np.zeros(3), np.zeros(3)
        values = self._calibrated(self.smoothed.smooth)
        return self.mounting @ values[GYRO], self.mounting @ values[ACCELEROMETER]

    def force_of(self, readings: Floats) -> Floats:
        """On the body's axes, from the accelerometer's."""
        return self.mounting @ self._calibrated(np.append(readings, np.zeros(3)))[ACCELEROMETER]

    def acceleration(self, force: Floats, attitude: Floats) -> Floats:
        """Over the ground. Unaligned, only its vertical part is known."""
        if not self.reckons:
            return np.zeros(3)
        north, east, down = attitude @ force
        return np.array([north * self.aligned, east * self.aligned, down + GRAVITY])

    def noise_densities(self) -> Floats:
        """Of the six channels, as learnt."""
        excess, share = self._assumed * (self._noise_scales - 1), self.model.vibration_share
        if share:
            # White noise would show in the smoothed force too, and vibration hardly does.
            white = np.append(_WHITE_PER_SWAY * self.smoothed.sway, np.zeros(3))
            counted = np.maximum(np.minimum(white, excess), share**2 * excess)
            excess = np.where(excess > 0, counted, excess)
        return np.asarray(self._assumed + excess)
