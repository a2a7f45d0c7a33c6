"""The health of one sensor."""

import math
import sys

from ckernels import Sensor
from hil_rigs._reference.noise import NoiseLearner
from hil_rigs._reference.settings import in_us

_RECENT_SAMPLES = 20
_OUT_OF_RANGE_FOR_US = 1_000_000
_NOISY_REVERSALS, _WHITE_REVERSALS = 0.33, 0.6
_FROZEN_SAMPLES, _FEWEST_REPEATS, _HELD_CHANGES = 8, 3, 64
_CLIPPED_SHARE, _LONGEST_US = 0.99, 2**31 - 1
_JITTER_SAMPLES, _SLOWEST_JITTER_US, _RENEWAL_CHANGES = 6, 1_000_000, 32


class Health:
    def __init__(self, sensor: Sensor, time_us: int) -> None:
        self.stuck = self.noisy = self.inconsistent = False
        self.misled = False  # It has just turned out to be why the fixes are refused.
        self.in_range_from_us = self._changed_us = self._agreeing_us = time_us
        self._sensor, self._stuck_after_us = sensor, in_us(sensor.stuck_after)
        self._low, self._high = sensor.range or (-sys.float_info.max, sys.float_info.max)
        self._last = self._reversals = self._surprise = self._peak = 0.0
        self.step = self._jitter = 0.0
        self._repeats = 0
        self._held_us = 0  # The longest that it has lately held a value, away from rest.
        self.renewal_us = 0  # The shortest, since a gateway may send each measurement many times.
        # Between slower samples, a steady stretch passes for a freeze.
        self.period_us = period_us = 0 if sensor.period == math.inf else int(in_us(sensor.period))
        self._fast = period_us * _FROZEN_SAMPLES <= self._stuck_after_us
        self._rising = self._lively = False
        self._assumed = assumed = (sensor.noise or 0) ** 2
        self._learner = NoiseLearner(
            assumed,
            sensor.window,
            sensor.degree,
            sensor.memory,
            confidence=sensor.memory / 2,
            bounds=(assumed / 1e6, assumed * 1e6),
            fit_interval_us=round(sensor.fit_interval * 1e6),
        )

    def noise_scale(self, heeds_flag: bool) -> float:
        """On the variance of its samples."""
        if not self._sensor.adapt:
            return self._learner.variance / self._assumed if heeds_flag and self.noisy else 1.0
        least, most = self._sensor.adapt
        return min(max(self._learner.variance / self._assumed, least**2), most**2)

    def jitter_scale(self) -> float:
        """The same, by its last few samples alone."""
        sensor = self._sensor
        heeded = self._assumed and not sensor.adapt and self.period_us <= _SLOWEST_JITTER_US
        jitters = heeded and self._jitter > sensor.noisy_above**2 * self._assumed
        return min(self._jitter / self._assumed, 1e6) if jitters else 1.0

    def accepts(self, time_us: int, value: float) -> bool:
        if value < self._low or value > self._high:
            self.in_range_from_us = time_us + _OUT_OF_RANGE_FOR_US
            return False
        return math.isfinite(value)

    def clips(self, value: float) -> bool:
        """Whether a sample, in range or not, may have been cut off at the sensor's full scale."""
        size, peak = abs(value), self._peak
        if not size > self._sensor.clips_above:
            return False
        if not self._low <= value <= self._high:
            return True
        self._peak = max(peak, size)
        return min(size, peak) >= _CLIPPED_SHARE * max(size, peak)

    def add(self, time_us: int, value: float) -> None:
        sensor, learner = self._sensor, self._learner
        changed, rising, resting = value != self._last, value > self._last, value == sensor.rest
        reversed_ = changed and rising != self._rising
        self._reversals += (reversed_ - self._reversals) / _RECENT_SAMPLES
        step = min(max(value - self._last, -1e15), 1e15)
        self._jitter = max(self._jitter - (step * self.step + self._jitter) / _JITTER_SAMPLES, 0)
        self.step = step
        moving_on = self._lively and not self._repeats  # Brisk motion only hides the noise.
        self._repeats = 0 if changed else self._repeats + 1
        if changed:
            took_us = min(max(time_us - self._changed_us, 0), _LONGEST_US)
            held_us = 0 if self.stuck or self._last == sensor.rest else took_us
            slower_us = took_us - self.renewal_us
            self.renewal_us += min(slower_us, slower_us // _RENEWAL_CHANGES)
            longest_us = self._held_us
            faded_us = longest_us - longest_us // _HELD_CHANGES
            self._held_us = held_us if held_us > longest_us else faded_us
            self._last, self._rising, self._changed_us, self.stuck = value, rising, time_us, False
            fine = learner.variance > (2 * sensor.resolution) ** 2
            jittering = (self._reversals > _NOISY_REVERSALS or moving_on) and fine
            self._lively = jittering and self._fast and not resting
        if self._assumed and (changed or not (self.stuck or resting)):
            learner.add(time_us, value)
            limit = sensor.noisy_above * (0.8 if self.noisy else 1)
            white = self.noisy or self._reversals > _WHITE_REVERSALS
            self.noisy = white and learner.variance > limit**2 * self._assumed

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
        still_us = time_us - self._changed_us
        if self._repeats >= _FEWEST_REPEATS and still_us > self._stuck_after_us:
            # A coarse sensor may only be doing what it often does, while the fixes are wrong.
            unusual = still_us > 2 * self._held_us
            opposed = time_us - self._agreeing_us > self._stuck_after_us
            self.stuck |= self._lively or (unusual and opposed)
        self.misled = contradicted and self._lively and self.stuck and not was_stuck
