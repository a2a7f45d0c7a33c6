"""Tests candidates for the speed and the yaw rate against the fixes' own motion."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ckernels._support import Floats
from gateway._config.schema import ReadingTable
from gateway._config.sensors import bind_reading
from gateway._config.setup import Setup
from gateway._inputs.feed import log_feed
from gateway._inputs.logs import CanLog
from gateway._loop.core import Core
from gateway._loop.intake import Intake

_LONGEST_US = 1_800_000_000
_WINDOW_S, _LONGEST_PAUSE_S = 2.0, 2.5
_LAGS_S = np.arange(-1, 6.1, 0.25)
_SLOWEST_M_S, _FEWEST_WINDOWS = 1.5, 8
# Less than this shows nothing of a sensor.
_LEAST_SPREAD = {"speed": 0.3, "yaw_rate": math.radians(0.5)}
_METRES_PER_DEGREE = 111_195.0
SI_UNITS = {"speed": "m/s", "yaw_rate": "rad/s"}


class Match(NamedTuple):
    share: float  # Of the motion's variation, which the signal explains.
    gain: float  # By which the signal must be multiplied.


class _Seen(NamedTuple):
    starts: Floats
    ends: Floats
    means: Floats


def _windows(times: Floats, metres: Floats) -> dict[str, _Seen]:
    """The mean speed over each window, and the mean turn from each to the next."""
    marks = np.unique(np.searchsorted(times, np.arange(times[0], times[-1], _WINDOW_S / 2)))
    times, metres = times[marks], metres[marks]
    seconds, steps = times[2:] - times[:-2], metres[2:] - metres[:-2]
    is_whole = seconds < _WINDOW_S + _LONGEST_PAUSE_S
    speeds, middles = np.abs(steps) / seconds, (times[2:] + times[:-2]) / 2
    moving = is_whole & (speeds > _SLOWEST_M_S)
    turns = np.angle(steps[2:] * steps[:-2].conj()) / (middles[2:] - middles[:-2])
    both = moving[2:] & moving[:-2]
    return {
        "speed": _Seen(times[:-2][is_whole], times[2:][is_whole], speeds[is_whole]),
        "yaw_rate": _Seen(middles[:-2][both], middles[2:][both], turns[both]),
    }


def _match(seen: _Seen, times: Floats, values: Floats) -> Match:
    """Receivers are late, a boat's by seconds. The worst few are left out, for their jumps."""
    if len(times) < 2:
        return Match(0, 0)
    sums = np.append(0, np.cumsum((values[1:] + values[:-1]) / 2 * np.diff(times)))
    best = Match(0, 0)
    for lag in _LAGS_S:
        before, after = (np.interp(each - lag, times, sums, np.nan, np.nan) for each in seen[:2])
        felt = (after - before) / (seen.ends - seen.starts)
        x, y = felt[np.isfinite(felt)], seen.means[np.isfinite(felt)]
        for is_last in (False, True):
            if len(x) < _FEWEST_WINDOWS or not (x.std() > 0 and y.std() > 0):
                break
            gain = float(np.mean((x - x.mean()) * (y - y.mean())) / x.var())
            left = np.abs(y - y.mean() - gain * (x - x.mean()))
            if is_last:
                best = max(best, Match(float(1 - np.mean(left**2) / y.var()), gain))
            x, y = (each[left <= np.quantile(left, 0.97)] for each in (x, y))
    return best


class Motion:
    """`setup` is a draft, of which only the source has to be right."""

    def __init__(self, setup: Setup, log: Path, fixes: Mapping[str, Path]) -> None:
        self._setup, self._log = setup, log
        feed, rows = log_feed(setup, [log], fixes, None), []
        core = Core(setup, feed.start_us)
        for batch in feed.batches(core):
            rows += [((f.epoch_us or 0) / 1e6, *np.ravel(f.values)[:2]) for f, _ in batch.fixes]
            if rows and core.time_us > rows[0][0] * 1e6 + _LONGEST_US:
                break
        self._end_us, self._seen = core.time_us, {}
        times, lat, lon = np.reshape(sorted(rows), (-1, 3)).T
        if len(times) > _FEWEST_WINDOWS and np.ptp(times) > _FEWEST_WINDOWS * _WINDOW_S / 2:
            east = np.unwrap(lon, period=360) * np.cos(np.radians(lat.mean()))
            self._seen = _windows(times, (lat + 1j * east) * _METRES_PER_DEGREE)

    def shows(self, role: str) -> bool:
        means = self._seen[role].means if self._seen else np.empty(0)
        return len(means) >= _FEWEST_WINDOWS and float(np.std(means)) > _LEAST_SPREAD[role]

    def matches(self, readings: Sequence[tuple[str, Mapping[str, Any]]]) -> list[Match]:
        """Each reading is a role, and the keys of its table."""
        setup, sensors = self._setup, []
        for channel, (role, keys) in enumerate(readings):
            table, place = ReadingTable.model_validate(keys), ("sensors", role)
            bound = bind_reading(
                setup.document, setup.config, setup.dbcs, place, table, 0, SI_UNITS[role]
            )
            sensors += [replace(bound, channel=channel)] if bound else []
        trial = replace(setup, plan=replace(setup.plan, sensors=sensors), bus_sources={})
        intake = Intake(trial, [])
        for block in CanLog(self._log, trial).blocks():
            intake.take_block(block)
            if len(block) and block.times_us[-1] > self._end_us:
                break
        times_us, channels, values = vars(intake.sensors.take(self._end_us)).values()
        found = []
        for channel, (role, _) in enumerate(readings):
            rows = (channels == channel) & (np.abs(values) < 1e9)
            felt = np.abs(values[rows]) if role == "speed" else values[rows]
            found.append(_match(self._seen[role], times_us[rows] / 1e6, felt))
        return found
