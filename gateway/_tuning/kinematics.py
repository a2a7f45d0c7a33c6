"""Compares sensors with the fixes' own motion. With no filter, no wrong sign can upset it."""

import math
from typing import Any, NamedTuple

import numpy as np
import pymap3d
from numpy.typing import NDArray

from ckernels._support import Floats
from gateway._config.signals import Sensor
from gateway._tuning.trip import Trip

_WINDOW_S = 2.0
_CHORDS = (5, 10)  # In windows.
_MOVING_M_S = 2.0
_FEWEST_WINDOWS = 10
_LAGS_S, _FINE_LAGS_S = np.arange(-50, 51) / 5, np.arange(-10, 11) / 50
_MOST_DOUBT = 0.2
_GRAVITY, _AIR_PRESSURE = 9.81, 95_000
_CURRENT_M_S, _WIND_M_S = 0.5, 7.0
CLEAR_MATCH = 0.9


class Gain(NamedTuple):
    """What the sensor must be multiplied by, and how far that may be off, as a share of it."""

    value: float
    doubt: float


class Match(NamedTuple):
    """How much earlier the sensor tells of the fixes' motion, and the share that it explains."""

    lag: float
    share: float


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
    return Gain(float(terms[0]), 2 * doubt), float(1 - left / max(np.var(seen[kept]), 1e-30))


def fit_adrift(felt: Floats, seen: NDArray[Any], drift_sigma: float, overlap: int) -> Gain | None:
    """`seen` are complex velocities. A current or wind adds to their size on one course and takes
    from it on the opposite one, so only a trip with both can tell it from a scale."""
    known = np.isfinite(felt + seen) & (np.abs(seen) > _MOVING_M_S)
    if known.sum() < _FEWEST_WINDOWS or not felt[known].any():
        return None
    felt, speed = felt[known], np.abs(seen[known])
    drift = drift_sigma * seen[known] / speed
    design, prior = np.column_stack([felt, drift.real, drift.imag]), np.diag([1e-9, 1, 1])
    terms = np.array([speed.sum() / felt.sum(), 0, 0])
    for _ in range(3):
        misses = np.abs(speed - design @ terms)
        kept = misses <= np.quantile(misses, 0.9)
        # Neighbours share their fixes, and so their errors.
        variance = max(overlap * np.mean(misses[kept] ** 2), 1e-6)
        covariance = np.linalg.inv(design[kept].T @ design[kept] / variance + prior)
        terms = covariance @ design[kept].T @ speed[kept] / variance
    return Gain(float(terms[0]), 2 * math.sqrt(covariance[0, 0]) / abs(terms[0]))


class Path:
    """One source's velocity and rate of turn, as means over windows that do not overlap."""

    def __init__(self, trip: Trip, source: int) -> None:
        self._trip = trip
        own = np.flatnonzero(trip.sources == source)
        names = trip.setup.plan.fix_value_names[source]
        table = np.reshape([trip.fixes[i].values for i in own], (-1, len(names))).astype(float)
        time = np.array([trip.fixes[i].epoch_us for i in own], float) / 1e6
        placed = np.flatnonzero(np.isfinite(table[:, 0]))
        rows = placed[np.unique(np.round(time[placed] / _WINDOW_S), return_index=True)[1]]
        self._time, self._values = time[rows], dict(zip(names, table[rows].T, strict=True))
        self._held_back = np.where(trip.is_fitted[own[rows]], 0, np.nan)[:-1]
        lat, lon, vn, ve = (self._values[name] for name in ("lat", "lon", "vn", "ve"))
        north, east, _ = pymap3d.geodetic2ned(lat[1:], lon[1:], 0, lat[:-1], lon[:-1], 0)
        spans = np.diff(self._time)
        spans[spans > 2.5 * _WINDOW_S] = np.nan
        self._spans, self._steps, self._turn_time = spans, north + 1j * east, self._time
        speed = np.abs(self._steps) / spans
        course = np.where(np.hypot(vn, ve) > _MOVING_M_S, np.arctan2(ve, vn), np.nan)
        if np.count_nonzero(np.isfinite(course)) < np.count_nonzero(speed > _MOVING_M_S) / 2:
            course = np.where(speed > _MOVING_M_S, np.angle(self._steps), np.nan)
            self._turn_time = (self._time[1:] + self._time[:-1]) / 2
        turns = (np.diff(course) + math.pi) % math.tau - math.pi
        self._turning = turns / np.diff(self._turn_time) + 0 * spans[: len(turns)]
        self._speed = np.where(speed > _MOVING_M_S, speed, np.nan)

    def _means(self, sensor: Sensor, edges: Floats, lags: Floats) -> Floats:
        time, value = self._trip.series(sensor)
        if len(time) < 2:
            return np.full((len(lags), max(len(edges) - 1, 0)), np.nan)
        # Importing scipy for its trapezoids would take longer than the whole sum.
        total = np.append(0, np.cumsum(np.diff(time) * (value[1:] + value[:-1]) / 2))
        means = np.diff(np.interp(edges - lags[:, None], time, total, np.nan, np.nan))
        if sensor.name.endswith("speed"):
            # Unsigned, since the fixes' speed is. The way that it mostly goes is forwards.
            means = np.abs(means) * np.sign(np.nansum(means))
        return np.array(means / np.diff(edges))

    def match(self, sensor: Sensor) -> Match:
        """Of the planar model's speed or yaw rate."""
        turns = sensor.name == "yaw_rate"
        edges, seen = (self._turn_time, self._turning) if turns else (self._time, self._speed)
        best = Match(0.0, 0.0)
        for steps in (_LAGS_S, _FINE_LAGS_S):
            lags = best.lag + steps
            for lag, felt in zip(lags.tolist(), self._means(sensor, edges, lags), strict=True):
                if (fit := _fit(felt, seen, turns)) and fit[1] > best.share:
                    best = Match(round(lag, 2), fit[1])
        return best

    def _speed_gain(self, felt: Floats, turning: Floats) -> Gain | None:
        """Noise lengthens a path of short steps, but hardly a long chord. So chords are compared,
        the sensor's bent as the gyro says; what shorter ones add shows how much noise is left."""
        if len(felt) <= max(_CHORDS):
            return None
        turns = np.nan_to_num(turning * self._spans)
        steps = felt * self._spans * np.exp(1j * (turns.cumsum() - turns / 2))
        # Each step is a chord too.
        steps *= np.sinc(turns / math.tau)
        current = 0 if self._trip.setup.config.filter.vehicle == "car" else _CURRENT_M_S
        gains = []
        for count in _CHORDS:
            mine, seen, spans = (
                np.convolve(each, np.ones(count), "same")
                for each in (steps, self._steps, self._spans)
            )
            chords = np.abs(mine) / spans * np.sign(np.nansum(felt)) + self._held_back
            with np.errstate(invalid="ignore"):
                gains.append(fit_adrift(chords, seen / spans, current, count))
        short, long = gains
        if not (short and long):
            return None
        return Gain(long.value, long.doubt + abs(short.value / long.value - 1))

    def _gain(self, sensor: Sensor, lag: float, turning: Floats) -> Gain | None:
        edges = self._turn_time if sensor.name == "yaw_rate" else self._time
        (felt,) = self._means(sensor, edges, np.array([lag]))
        if sensor.name == "speed":
            return self._speed_gain(felt, turning)
        felt += self._held_back[: len(felt)]
        if sensor.name == "yaw_rate":
            fit = _fit(felt, self._turning, True)
            return fit[0] if fit else None
        if sensor.name == "airspeed":
            with np.errstate(invalid="ignore"):
                gain = fit_adrift(felt, self._steps / self._spans, _WIND_M_S, max(_CHORDS))
        else:
            heights = self._values["alt"]
            fit = _fit(felt, (heights[1:] + heights[:-1]) / 2, True)
            gain = fit[0] if fit and fit[1] > CLEAR_MATCH else None
        # Gusts, weather and a receiver's poor height leave only a gross error to be seen.
        return gain and Gain(gain.value, max(gain.doubt, 0.1))

    def turning(self, gyro: Sensor | None = None, lag: float = 0, gain: float = 1) -> Floats:
        """In each window, by the gyro, or else by the fixes."""
        if gyro:
            return gain * self._means(gyro, self._time, np.array([lag])).ravel()
        return np.append(self._turning, [0])[: len(self._spans)]

    def gain(self, sensor: Sensor, lag: float, turning: Floats) -> Gain | None:
        """From the fitted half of the trip. None if that does not show it."""
        if sensor.name in ("speed", "yaw_rate", "baro", "airspeed"):
            gain = self._gain(sensor, lag, turning)
            return gain if gain and gain.doubt <= _MOST_DOUBT else None
        kind = sensor.name.partition("_")[0]
        if kind not in ("accel", "pressure"):
            return None
        parts = [
            each
            for each in self._trip.setup.plan.sensors
            if each.name.startswith(kind) and not each.original
        ]
        size = math.hypot(*(np.median(np.append(self._trip.series(each)[1], 0)) for each in parts))
        return Gain((_GRAVITY if kind == "accel" else _AIR_PRESSURE) / size, 0.1) if size else None
