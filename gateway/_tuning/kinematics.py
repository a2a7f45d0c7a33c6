"""Compares sensors with the fixes' own motion. With no filter, no wrong sign can upset it."""

import math
from typing import NamedTuple

import numpy as np
import pymap3d
from scipy import integrate

from ckernels._support import Floats
from gateway._config.signals import Sensor
from gateway._tuning.trip import Trip

_WINDOW_S = 2.0
_MOVING_M_S = 2.0
_FEWEST_WINDOWS = 10
_LAGS_S = np.arange(-500, 501) / 50
_CLEAR_MATCH = 0.9
_GRAVITY, _AIR_PRESSURE = 9.81, 95_000


class Gain(NamedTuple):
    """What the sensor must be multiplied by, and how far that may be off, as a share of it."""

    value: float
    doubt: float


def _fit(felt: Floats, seen: Floats, with_bias: bool) -> tuple[Gain, float] | None:
    """With the share of the variation that it explains. The worst tenth is left out."""
    known = np.isfinite(felt + seen)
    if known.sum() < _FEWEST_WINDOWS or not (np.ptp(felt[known]) and np.ptp(seen[known])):
        return None
    felt, seen = felt[known], seen[known]
    design = np.column_stack([felt, np.full(len(felt), float(with_bias))])
    kept = np.full(len(felt), True)
    for _ in range(3):
        terms = np.linalg.lstsq(design[kept], seen[kept], rcond=None)[0]
        misses = np.abs(seen - design @ terms)
        kept = misses <= np.quantile(misses, 0.9)
    left = np.mean(misses[kept] ** 2)
    spread = np.var(felt[kept]) if with_bias else np.mean(felt[kept] ** 2)
    doubt = math.sqrt(left / max(spread * terms[0] ** 2, 1e-30) / kept.sum())
    return Gain(float(terms[0]), 2 * doubt), float(1 - left / np.var(seen))


class Path:
    """One source's speed and rate of turn, as means over windows that do not overlap."""

    def __init__(self, trip: Trip, source: int) -> None:
        self._trip = trip
        fixes = [fix for fix in trip.fixes if fix.source == source]
        names = trip.setup.plan.fix_value_names[source]
        table = np.reshape([fix.values for fix in fixes], (-1, len(names))).astype(float)
        time = np.array([fix.epoch_us for fix in fixes], float) / 1e6
        placed = np.flatnonzero(np.isfinite(table[:, 0]))
        rows = placed[np.unique(np.round(time[placed] / _WINDOW_S), return_index=True)[1]]
        self._time, self._values = time[rows], dict(zip(names, table[rows].T, strict=True))
        lat, lon, vn, ve = (self._values[name] for name in ("lat", "lon", "vn", "ve"))
        north, east, _ = pymap3d.geodetic2ned(lat[1:], lon[1:], 0, lat[:-1], lon[:-1], 0)
        spans = np.diff(self._time)
        spans[spans > 2.5 * _WINDOW_S] = np.nan
        chords, self._turn_time = np.arctan2(east, north), self._time
        speed = np.hypot(north, east) / spans
        course = np.where(np.hypot(vn, ve) > _MOVING_M_S, np.arctan2(ve, vn), np.nan)
        if np.isfinite(vn).sum() < len(vn) / 2:
            course = np.where(speed > _MOVING_M_S, chords, np.nan)
            self._turn_time = (self._time[1:] + self._time[:-1]) / 2
        turns = (np.diff(course) + math.pi) % math.tau - math.pi
        self._turning = turns / np.diff(self._turn_time) + 0 * spans[: len(turns)]
        self._speed = np.where(speed > _MOVING_M_S, speed, np.nan)

    def _means(self, sensor: Sensor, edges: Floats, lags: Floats) -> Floats:
        time, value = self._trip.series(sensor)
        if len(time) < 2:
            return np.full((len(lags), max(len(edges) - 1, 0)), np.nan)
        total = integrate.cumulative_trapezoid(value, time, initial=0)
        return np.array(
            np.diff(np.interp(edges - lags[:, None], time, total, np.nan, np.nan)) / np.diff(edges)
        )

    def _fits(self, sensor: Sensor, lags: Floats) -> list[tuple[Gain, float] | None]:
        if sensor.name == "yaw_rate":
            means = self._means(sensor, self._turn_time, lags)
            return [_fit(felt, self._turning, True) for felt in means]
        means = self._means(sensor, self._time, lags)
        if sensor.name == "baro":
            heights = self._values["alt"]
            return [_fit(felt, (heights[1:] + heights[:-1]) / 2, True) for felt in means]
        # Unsigned, since the fixes' speed is. The way that it mostly goes is forwards.
        return [_fit(np.abs(f) * np.sign(np.nansum(f)), self._speed, False) for f in means]

    def lag(self) -> float | None:
        """How much earlier the planar sensors tell of the same motion, if that is clear."""
        shares = [
            [fit[1] if fit else 0.0 for fit in self._fits(sensor, _LAGS_S)]
            for sensor in self._trip.setup.plan.sensors[:2]
        ]
        clear = [each for each in shares if max(each) > _CLEAR_MATCH]
        misfit = sum(np.log(1 + 1e-9 - np.array(each)) for each in clear)
        return float(_LAGS_S[np.argmin(misfit)]) if clear else None

    def gain(self, sensor: Sensor, lag: float) -> Gain | None:
        if sensor.name in ("speed", "yaw_rate", "baro", "airspeed"):
            (fit,) = self._fits(sensor, np.array([lag]))
            if not fit or fit[0].doubt > 0.1 or (sensor.name == "baro" and fit[1] < _CLEAR_MATCH):
                return None
            # Wind, weather and a receiver's poor height leave only a gross error to be seen.
            return Gain(fit[0].value, 0.1) if sensor.name in ("baro", "airspeed") else fit[0]
        kind = sensor.name.partition("_")[0]
        if kind not in ("accel", "pressure"):
            return None
        parts = [each for each in self._trip.setup.plan.sensors if each.name.startswith(kind)]
        size = math.hypot(*(np.median(np.append(self._trip.series(each)[1], 0)) for each in parts))
        return Gain((_GRAVITY if kind == "accel" else _AIR_PRESSURE) / size, 0.1) if size else None
