"""The smallest step in each sensor that is named in time, found by trying steps in simulation."""

import bisect
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ckernels import FaultMode, Samples
from ckernels._support import BLAME_MASKS, bookmark
from gateway._config import Sensor, Setup
from hil_rigs._analysis.settled import settling_s
from hil_rigs._simulation.air import FlightTable
from hil_rigs._simulation.flight import fixes_of, fly, samples_of
from hil_rigs._simulation.road import DriveTable
from hil_rigs._simulation.scenario import Scenario

ONSETS = 3
LARGER = 4
_WITHIN_S, _WITHIN_FIXES = 10.0, 10
_STEP_SIZES = 2.0 ** (np.arange(-12, 9) / 2)  # In units of the fault mode's prior σ.
_PIECES = 10  # A trial ends with the piece in which its fault is named.


def within_s(setup: Setup) -> float:
    return max(_WITHIN_S, _WITHIN_FIXES / max(table.rate for table in setup.config.fixes.values()))


class _Bench:
    """One simulated run, which goes back to an onset for each trial."""

    def __init__(self, setup: Setup, speed: float) -> None:
        self._ticks = math.ceil(within_s(setup) * 1e6 / setup.step_us / _PIECES)
        piece_us = self._ticks * setup.step_us
        settling = math.ceil(settling_s(setup) * 1e6 / piece_us)
        pieces = settling + ONSETS * _PIECES
        drive = DriveTable(speeds=[[0, 0], [1, 0], [6, speed]])
        scenario = Scenario(setup, pieces * piece_us / 1e6, [], FlightTable(speed=speed), drive)
        flight, self._kernel = fly(scenario, 0), setup.new_filter(0)
        fixes = fixes_of(setup, flight)
        self._pieces = [
            (
                samples_of(setup, flight, start_us, start_us + piece_us),
                [fix for fix in fixes if 0 < (fix.arrival_us or 0) - start_us <= piece_us],
            )
            for start_us in range(0, pieces * piece_us, piece_us)
        ]
        self._onsets = []
        for index, piece in enumerate(self._pieces):
            if index >= settling and (index - settling) % _PIECES == 0:
                self._onsets.append((index, bookmark(self._kernel)))
            self._kernel.advance(self._ticks, *piece)

    def _delay(self, onset: int, channel: int, kind: str, size: float) -> float:
        first, go_back = self._onsets[onset]
        go_back()
        onset_us = self._kernel.time_us
        for samples, fixes in self._pieces[first : first + _PIECES]:
            values = np.asarray(samples.value)
            change = (
                size * (values if kind == "scale" else 1) * (np.asarray(samples.channel) == channel)
            )
            spoilt = Samples(samples.time_us, samples.channel, values + change)
            found = self._kernel.advance(self._ticks, spoilt, fixes)
            assert found.protection is not None
            masks = np.bitwise_or.reduce([found.protection[name] for name in BLAME_MASKS.values()])
            if len(named := found.time_us[masks >> channel & 1 == 1]):
                return float(named[0] - onset_us) / 1e6
        return math.inf

    def longest_delay(self, channel: int, kind: str, size: float) -> float:
        longest = 0.0
        for onset in range(ONSETS):
            if (longest := max(longest, self._delay(onset, channel, kind, size))) == math.inf:
                break
        return longest


def _row(bench: _Bench, sensor: Sensor, mode: FaultMode) -> dict[str, Any]:
    delays: dict[float, float] = {}

    def is_named(size: float) -> bool:
        delays[size] = bench.longest_delay(sensor.channel, mode.kind, size)
        return delays[size] < math.inf

    sizes = [size for size in (mode.sigma * _STEP_SIZES).tolist() if size > mode.tolerance]
    sizes = [size for size in sizes if mode.kind == "bias" or size <= 1]
    row = {"sensor": sensor.name, "fault": mode.kind}
    if (place := bisect.bisect(sizes, False, key=is_named)) == len(sizes):
        return row | dict.fromkeys(("smallest_fault", "unit", "delay", "delay_of_larger"))
    size, is_bias = sizes[place], mode.kind == "bias"
    return row | {
        "smallest_fault": size / abs(sensor.factors[0]) if is_bias else 100 * size,
        "unit": sensor.unit if is_bias else "%",
        "delay": delays[size],
        "delay_of_larger": delays[LARGER * size] if is_named(LARGER * size) else None,
    }


def sensor_rows(setup: Setup, speed: float) -> Iterator[dict[str, Any]]:
    if not (setup.plan.integrity and setup.plan.integrity.modes):
        return
    bench, names = _Bench(setup, speed), setup.plan.model.channel_names
    for sensor in (each for each in setup.plan.sensors if not each.original):
        for mode in setup.plan.integrity.modes:
            if names[sensor.channel] in mode.channels and mode.kind != "ramp":
                yield _row(bench, sensor, mode)
