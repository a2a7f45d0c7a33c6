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
    """What to watch one channel for. `hg_sensor` in `hilgate.h` explains each field.

    Giving `noise`, the deviation of a sample that the model assumes, makes it learn the real one.
    `adapt` feeds that to the filter, between these two multiples of `noise`.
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
    target.compare, target.gate = sensor.compare, _limit("gate", sensor.gate)
    target.clips_above = _limit("clips_above", sensor.clips_above)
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
