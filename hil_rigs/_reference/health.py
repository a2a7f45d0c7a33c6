"""The health of one sensor."""

import math
import sys

from ckernels import Sensor
from hil_rigs._reference.noise import NoiseLearner
from hil_rigs._reference.settings import in_us

_RECENT_SAMPLES = 20
_OUT_OF_RANGE_FOR_US = 1_000_000


class Health:
    def __init__(self, sensor: Sensor, time_us: int) -> None:
        self.stuck = self.noisy = self.inconsistent = False
        self.misled = False  # It has just turned out to be why the fixes are refused.
        self.in_range_from_us = self._changed_us = self._agreeing_us = time_us
        self._sensor, self._stuck_after_us = sensor, in_us(sensor.stuck_after)
        self._low, self._high = sensor.range or (-sys.float_info.max, sys.float_info.max)
        self._last = self._reversals = self._surprise = 0.0
        self._rising = self._lively = False
        self._assumed = assumed = (sensor.noise or 0) ** 2
        self._learner = NoiseLearner(
            assumed,
            sensor.window,
            sensor.degree,
            sensor.memory,
            confidence=sensor.memory / 2,
            bounds=(assumed / 1e6, assumed * 1e6),
        )

    @property
    def noise_scale(self) -> float:
        """On the variance of its samples."""
        if not self._sensor.adapt:
            return 1.0
        least, most = self._sensor.adapt
        return min(max(self._learner.variance / self._assumed, least**2), most**2)

    def accepts(self, time_us: int, value: float) -> bool:
        if value < self._low or value > self._high:
            self.in_range_from_us = time_us + _OUT_OF_RANGE_FOR_US
            return False
        return math.isfinite(value)

    def add(self, time_us: int, value: float) -> None:
        sensor, learner = self._sensor, self._learner
        changed, rising, resting = value != self._last, value > self._last, value == sensor.rest
        reversed_ = changed and rising != self._rising
        self._reversals += (reversed_ - self._reversals) / _RECENT_SAMPLES
        if changed:
            self._last, self._rising, self._changed_us, self.stuck = value, rising, time_us, False
            jittering = self._reversals > 0.33 and learner.variance > (2 * sensor.resolution) ** 2
            self._lively = jittering and not resting
        if self._assumed and (changed or not (self.stuck or resting)):
            learner.add(time_us, value)
            limit = sensor.noisy_above * (0.8 if self.noisy else 1)
            self.noisy = learner.variance > limit**2 * self._assumed

    def review(self, time_us: int, heard: bool, surprise: float, contradicted: bool) -> None:
        """After each tick. `surprise` is its squared innovation over the variance, or NaN."""
        was_stuck = self.stuck
        if not heard:
            self._changed_us = time_us
        if self._sensor.compare and surprise >= 0:
            self._surprise += (min(surprise, 25) - self._surprise) / _RECENT_SAMPLES
            self.inconsistent = bool(self._surprise > (3 if self.inconsistent else 9))
        if not (contradicted or self.inconsistent):
            self._agreeing_us = time_us
        if time_us - self._changed_us > self._stuck_after_us:
            self.stuck |= self._lively or time_us - self._agreeing_us > self._stuck_after_us
        self.misled = contradicted and self._lively and self.stuck and not was_stuck
