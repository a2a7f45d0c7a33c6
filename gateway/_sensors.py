"""Turns CAN frames into samples for the kernel."""

import functools
import math
import operator
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from firmware_iface._signals import Reader, ShortFrameError

Sample = tuple[int, int, float]  # Time, channel, value.


@dataclass(frozen=True)
class Condition:
    """True when the signal has one of these raw values; without them, when it is not zero."""

    reader: Reader
    raws: frozenset[int] | None


@dataclass(frozen=True)
class Sensor:
    """The mean of its readers' values, each times its factor, plus the offset."""

    name: str
    place: tuple[str, str]  # Of its table.
    channel: int
    bus: int
    readers: Sequence[Reader]
    missing: Sequence[frozenset[int]]
    factors: Sequence[float]
    offset: float
    valid: Condition | None
    reverse: Condition | None
    period_s: float

    @property
    def all_readers(self) -> list[Reader]:
        return [*self.readers, *(each.reader for each in (self.valid, self.reverse) if each)]

    @property
    def keys(self) -> set[int]:
        return {reader.key for reader in self.all_readers}


class _Tracker:
    """One sensor's latest readings. Its signals and conditions may come in different frames."""

    def __init__(self, sensor: Sensor) -> None:
        self.counts: Counter[str] = Counter(samples=0)
        self._sensor = sensor
        self._valid = sensor.valid is None
        self._reversing = False
        self._parts: dict[int, float] = {}

    @staticmethod
    def _holds(condition: Condition | None, key: int, data: bytes, before: bool) -> bool:
        if condition is None or condition.reader.key != key:
            return before
        raw = condition.reader.raw(data)
        if raw is None:
            return before
        return raw != 0 if condition.raws is None else raw in condition.raws

    def _read_parts(self, key: int, data: bytes) -> str | None:
        """Returns why the sample is lost, if it is."""
        sensor = self._sensor
        for index, reader in enumerate(sensor.readers):
            if reader.key != key or (raw := reader.raw(data)) is None:
                continue
            value = reader.physical(raw)
            if not self._valid:
                return "not_valid"
            if raw in sensor.missing[index] or not math.isfinite(value):
                return "not_available"
            if not reader.in_range(value):
                return "out_of_range"
            self._parts[index] = value * sensor.factors[index]
        return None

    def read(self, key: int, data: bytes) -> float | None:
        sensor = self._sensor
        try:
            self._valid = self._holds(sensor.valid, key, data, self._valid)
            self._reversing = self._holds(sensor.reverse, key, data, self._reversing)
            loss = self._read_parts(key, data)
        except ShortFrameError:
            loss = "short_frame"
        if loss:
            self.counts[loss] += 1
            self._parts.clear()
        if loss == "out_of_range":
            return math.inf  # The kernel flags it, and uses none of it.
        if len(self._parts) < len(sensor.readers):
            return None
        # In order and without compensation, as the exported C adds them.
        total = functools.reduce(
            operator.add, map(self._parts.__getitem__, range(len(self._parts)))
        )
        value: float = total / len(self._parts) + sensor.offset
        self._parts.clear()
        self.counts["samples"] += 1
        return -value if self._reversing else value


class SensorDecoder:
    def __init__(self, sensors: Sequence[Sensor]) -> None:
        self._trackers = {sensor.name: _Tracker(sensor) for sensor in sensors}
        self._readers: dict[tuple[int, int], list[tuple[int, _Tracker]]] = defaultdict(list)
        for sensor in sensors:
            for key in sensor.keys:
                self._readers[sensor.bus, key].append((sensor.channel, self._trackers[sensor.name]))

    def decode(self, time_us: int, bus: int, key: int, data: bytes, samples: list[Sample]) -> bool:
        """Adds the frame's samples. False if no sensor reads such frames."""
        trackers = self._readers.get((bus, key), ())
        for channel, tracker in trackers:
            if (value := tracker.read(key, data)) is not None:
                samples.append((time_us, channel, value))
        return bool(trackers)

    @property
    def counts(self) -> dict[str, dict[str, int]]:
        return {name: dict(tracker.counts) for name, tracker in self._trackers.items()}
