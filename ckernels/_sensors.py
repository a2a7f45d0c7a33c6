"""How a sensor's health is watched."""

import math
from dataclasses import dataclass
from typing import Any

from ckernels._arrays import microseconds
from ckernels._errors import KernelError
from ckernels._native import Native
from ckernels._noise import check_window


@dataclass(frozen=True, kw_only=True)
class Sensor:
    """The health checks of one sensor channel.

    Durations are seconds, with `math.inf` for never. Values are in the channel's unit.

    Attributes:
        timeout: It is flagged stale after this long without a sample.
        range: Samples outside these two limits are flagged and not used.
        compare: Whether to flag it inconsistent while its innovations are far too large.
        gate: A sample whose innovation is over this many standard deviations is not fused.
        stuck_after: It is flagged stuck, and not used, once it has not changed for this long
            although its noise or the filter says that it should have.
        resolution: The step between two of its values. A coarse sensor may rightly repeat.
        rest: The value that it may rightly hold at rest, such as a parked car's speed.
        noise: The standard deviation of one sample that the model assumes. Giving it turns on the
            estimation of the real noise.
        window: The number of samples in the polynomial fit from which the noise is estimated.
        degree: The degree of that polynomial, from 0 to 2.
        memory: About how many samples the noise is averaged over.
        noisy_above: It is flagged noisy when the estimate is this many times `noise`.
        adapt: Gives the filter the estimated noise, limited to these two multiples of `noise`.
        period: An input's usual interval. Samples that arrive in a burst count as their mean.
        lead: An input's sample applies from this long before its time stamp.
        clips_above: The smallest full scale that the sensor may have. A sample beyond it that is as
            large as any before is treated as possibly clipped.
        fit_interval: The noise is estimated at most this often, which saves time on a fast sensor.
        max_slew: With integrity, for a `PlanarModel`'s yaw rate or speed: no motion changes it
            faster, in its unit a second. A leap beyond this, after which the reading stays, is
            nearly proof of a fault.
    """

    timeout: float = math.inf
    range: tuple[float, float] | None = None
    compare: bool = True
    gate: float = math.inf
    stuck_after: float = math.inf
    resolution: float = 0.0
    rest: float = 0.0
    noise: float | None = None
    window: int = 10
    degree: int = 2
    memory: float = 200.0
    noisy_above: float = 3.0
    adapt: tuple[float, float] | None = None
    period: float = math.inf
    lead: float = 0.0
    clips_above: float = math.inf
    fit_interval: float = 0.0
    max_slew: float = math.inf


def _rising(argument: str, pair: tuple[float, float], least: float) -> tuple[float, float]:
    if len(pair) != 2 or not least < pair[0] < pair[1]:
        raise KernelError(argument, f"is {list(pair)}; give two rising numbers above {least:g}")
    return pair


def _limit(argument: str, value: float) -> float:
    """For the kernel, where 0 means none."""
    if not value > 0:
        raise KernelError(argument, f"is {value:g}; it must be above 0, or inf")
    return 0.0 if value == math.inf else value


def fill_sensor(native: Native, target: Any, sensor: Sensor) -> None:
    target.timeout_us = microseconds("timeout", sensor.timeout)
    target.stuck_after_us = microseconds("stuck_after", sensor.stuck_after)
    target.period_us = microseconds("period", sensor.period)
    target.lead_us = microseconds("lead", sensor.lead or math.inf)
    target.fit_interval_us = microseconds("fit_interval", sensor.fit_interval or math.inf)
    target.compare, target.gate = sensor.compare, _limit("gate", sensor.gate)
    target.clips_above = _limit("clips_above", sensor.clips_above)
    target.max_slew = _limit("max_slew", sensor.max_slew)
    target.resolution, target.rest = sensor.resolution, sensor.rest
    if sensor.range:
        target.low, target.high = _rising("range", sensor.range, -math.inf)
    if sensor.noise is None:
        if sensor.adapt:
            raise KernelError("adapt", "needs noise, which it scales; give that too")
        return
    if not 1e-15 < sensor.noise < 1e15:
        raise KernelError("noise", f"is {sensor.noise:g}; it must be from 1e-15 to 1e15")
    check_window(native, sensor.window, sensor.degree, sensor.memory)
    target.noise, target.noisy_above = sensor.noise, _limit("noisy_above", sensor.noisy_above)
    target.window, target.degree, target.memory = sensor.window, sensor.degree, sensor.memory
    if sensor.adapt:
        target.adapt_least, target.adapt_most = _rising("adapt", sensor.adapt, 0)
