"""Finds the offset between two clocks from one drive's speed, as each of them saw it."""

from typing import NamedTuple

import numpy as np

from ckernels._support import Floats

# Speeds are compared as means over this long, which quiets the noise of positions.
_WINDOW_S = 2.0
_FEWEST_SECONDS = 20
_LARGEST_SCALE_ERROR = 0.15
# A match must leave this little of the speed's variation unexplained, and have no rival.
_WORST_MISFIT = 0.2
_LEAST_VARIATION_M_S = 0.5
_RIVAL_BEYOND_S, _RIVAL_RATIO = 5, 1.5
_FINE_LAGS_S = np.arange(-300, 301) / 200


class Odometer(NamedTuple):
    """Metres covered by each of these times, which rise."""

    seconds: Floats
    metres: Floats

    def speeds(self, starts: Floats, ends: Floats) -> Floats:
        """The mean over each interval; NaN outside its span."""
        before, after = (np.interp(each, *self, np.nan, np.nan) for each in (starts, ends))
        return (after - before) / (ends - starts)

    def each_second(self) -> Floats:
        starts = np.arange(self.seconds[0], self.seconds[-1] - _WINDOW_S)
        speeds = self.speeds(starts, starts + _WINDOW_S)
        # A fix that jumps spoils a few windows, by any amount.
        nearby = np.lib.stride_tricks.sliding_window_view(np.pad(speeds, 4, "edge"), 9)
        return np.asarray(np.median(nearby, axis=1))


def _whole_seconds(sensor: Floats, fixes: Floats) -> int | None:
    """By how many places `fixes` must move to lie on `sensor`."""

    def sums(first: Floats, second: Floats) -> Floats:
        return np.correlate(first, second, "full")

    every_sensor, every_fix = np.ones_like(sensor), np.ones_like(fixes)
    count = sums(every_sensor, every_fix)
    across, own = sums(sensor, fixes), np.maximum(sums(sensor**2, every_fix), 1e-9)
    squares = sums(every_sensor, fixes**2)
    variation = squares - sums(every_sensor, fixes) ** 2 / count
    scale = np.clip(across / own, 1 - _LARGEST_SCALE_ERROR, 1 + _LARGEST_SCALE_ERROR)
    left = np.maximum(squares - 2 * scale * across + scale**2 * own, 0)
    telling = count >= max(_FEWEST_SECONDS, min(len(sensor), len(fixes)) / 2)
    telling &= variation >= count * _LEAST_VARIATION_M_S**2
    misfit = np.where(telling, np.sqrt(left / np.maximum(variation, 1e-9)), np.inf)
    best = int(misfit.argmin())
    rivals = misfit[np.abs(np.arange(len(misfit)) - best) > _RIVAL_BEYOND_S]
    # With a floor, so that two perfect matches are rivals.
    if misfit[best] > _WORST_MISFIT or rivals.min() < _RIVAL_RATIO * max(misfit[best], 0.01):
        return None
    return best - (len(fixes) - 1)


def _refined(sensor: Odometer, fixes: Odometer, lag: float) -> float:
    later = np.searchsorted(fixes.seconds, fixes.seconds + _WINDOW_S - 1e-3)
    starts, ends = fixes.seconds[later < len(later)], fixes.seconds[later[later < len(later)]]
    inside = starts + lag + _FINE_LAGS_S[0] >= sensor.seconds[0]
    inside &= ends + lag + _FINE_LAGS_S[-1] <= sensor.seconds[-1]
    starts, ends = starts[inside], ends[inside]
    seen = fixes.speeds(starts, ends)

    def misfit(shift: float) -> float:
        felt = sensor.speeds(starts + shift, ends + shift)
        moving = felt > felt.mean() / 2
        scale = np.median(seen[moving] / felt[moving]) if moving.any() else 1
        return float(np.abs(seen - scale * felt).sum())

    return float(min(lag + _FINE_LAGS_S, key=misfit)) if len(starts) else lag


def matching_lag(sensor: Odometer, fixes: Odometer) -> float | None:
    """The seconds to add to the fixes' times; None unless the two clearly tell of one drive."""
    if any(
        len(each.seconds) < 2 or np.ptp(each.seconds) < _FEWEST_SECONDS for each in (sensor, fixes)
    ):
        return None
    places = _whole_seconds(sensor.each_second(), fixes.each_second())
    if places is None:
        return None
    return _refined(sensor, fixes, sensor.seconds[0] - fixes.seconds[0] + places)
