"""Stamped samples, gathered into one signal for each channel and tick."""

import math
from typing import NamedTuple

from ckernels import Sensor
from hil_rigs._reference.health import Health
from hil_rigs._reference.settings import in_us

_MOST_SAMPLES_PER_TICK = 65_535


class Signal(NamedTuple):
    value: float  # A sensor's mean of its fresh samples, or its last; an input's mean over time.
    rise: float  # Over the tick, of the straight line that fits an input best.
    fresh: int
    noise_scale: float
    seen: bool
    lost: bool
    doubted: bool = False  # Flagged as inconsistent.
    clipped: bool = False

    @property
    def heard(self) -> bool:
        return self.seen and not self.lost

    def variance(self, sigma: float) -> float:
        """Of the mean of the fresh samples, each of this deviation."""
        return sigma * sigma * self.noise_scale / self.fresh


class Change(NamedTuple):
    """From one sample to the next."""

    size: float
    before: float
    took_us: int  # At most, since samples may be lost, or repeated, or come in a burst.


class Channel:
    """A sensor, whose samples are each fused once."""

    heeds_jitter = False

    def __init__(self, sensor: Sensor, is_angle: bool, step_us: int, time_us: int) -> None:
        self._health, self._is_angle, self._step_us = Health(sensor, time_us), is_angle, step_us
        self._timeout_us, self._heard_us = in_us(sensor.timeout), time_us
        self._last = self._sum = 0.0
        self._count, self._seen, self._clipped = 0, False, False

    def add(self, time_us: int, value: float, tick_us: int) -> Change | None:
        """Returns its change from the sample before, if there are both."""
        self._clipped |= self._health.clips(value)
        if self._count == _MOST_SAMPLES_PER_TICK or not self._health.accepts(time_us, value):
            return None
        if self._is_angle:
            value += math.tau * round((self._last - value) / math.tau)
        health = self._health
        took_us = max(health.renewal_us, time_us - self._heard_us, health.period_us)
        change = Change(value - self._last, health.step, took_us) if self._seen else None
        health.add(time_us, value)
        self._take(time_us, value, tick_us)
        self._count += 1
        self._heard_us, self._seen = max(self._heard_us, time_us), True
        return change

    def _take(self, time_us: int, value: float, tick_us: int) -> None:
        self._sum += value
        self._last = value

    def _mean_and_rise(self, tick_us: int) -> tuple[float, float]:
        return self._sum / self._count if self._count else self._last, 0.0

    def _stale(self, tick_us: int) -> bool:
        return tick_us - self._heard_us > self._timeout_us

    def close(self, tick_us: int, heeds_flag: bool) -> Signal:
        health, (mean, rise) = self._health, self._mean_and_rise(tick_us)
        fresh, lost = 0 if health.stuck else self._count, health.stuck or self._stale(tick_us)
        flags = self._seen, lost, health.inconsistent, self._clipped
        self._sum, self._count, self._clipped = 0.0, 0, False
        scale, jitter = health.noise_scale(heeds_flag), self._jitter_scale()
        return Signal(mean, rise, fresh, max(scale, jitter) if jitter > 1 else scale, *flags)

    def _jitter_scale(self) -> float:
        return self._health.jitter_scale() if self.heeds_jitter else 1.0

    @property
    def misled(self) -> bool:
        return self._health.misled

    def review(self, tick_us: int, surprise: float, contradicted: bool) -> tuple[bool, ...]:
        """Whether it is stale, stuck, out of range, noisy and inconsistent."""
        health, stale = self._health, self._stale(tick_us)
        surprise *= self._jitter_scale()
        health.review(tick_us, self._seen and not stale, surprise, contradicted)
        out_of_range = tick_us < health.in_range_from_us
        return stale, health.stuck, out_of_range, health.noisy, health.inconsistent


class Input(Channel):
    """A sample holds until the next."""

    def __init__(self, sensor: Sensor, is_angle: bool, step_us: int, time_us: int) -> None:
        super().__init__(sensor, is_angle, step_us, time_us)
        self._period_us, self._lead_us = in_us(sensor.period), in_us(sensor.lead)
        self._held_to_us = self._burst_us = time_us
        self._burst_count = 0
        self._moment = 0.0

    def _integrate(self, value: float, lasting_us: float, before_tick_us: float) -> None:
        area = value * (lasting_us / self._step_us)
        self._sum += area
        self._moment += area * max(0.5 - before_tick_us / self._step_us, -0.5)

    def _hold(self, until_us: int, tick_us: int) -> None:
        if (lasting_us := until_us - self._held_to_us) > 0:
            self._integrate(self._last, lasting_us, tick_us - until_us + lasting_us / 2)
            self._held_to_us = until_us

    def _take(self, time_us: int, value: float, tick_us: int) -> None:
        self._hold(time_us, tick_us)
        longest_gap_us = max(2 * (time_us - self._heard_us), time_us - self._burst_us)
        if self._seen and longest_gap_us < self._period_us < math.inf:
            self._burst_count += 1
            value = self._last + (value - self._last) / self._burst_count
        else:
            self._burst_count, self._burst_us = 1, time_us
        if self._seen and self._lead_us:
            self._integrate(value - self._last, self._lead_us, tick_us - time_us)
        self._last = value

    def _mean_and_rise(self, tick_us: int) -> tuple[float, float]:
        self._hold(tick_us, tick_us)
        moment, self._moment = self._moment, 0.0
        # The slope is the covariance with time over time's variance, which is 1/12 in a tick.
        return self._sum, 12 * moment
