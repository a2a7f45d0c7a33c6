"""Turns messages into samples for the kernel."""

import bisect
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ckernels import Samples
from firmware_iface._bus import Pool, ffi, lib, pointer
from gateway._config.signals import Condition, Sensor

Sample = tuple[int, int, float]  # Time, channel, value.
_LOSSES = (
    "short_frame",
    "unknown_selector",
    "not_valid",
    "not_available",
    "out_of_range",
    "failed_check",
)


def _condition(pool: Pool, condition: Condition | None, otherwise: bool) -> tuple[Any, ...]:
    if condition is None:
        return 0, ffi.NULL, (), False, otherwise
    reader, raws = condition.reader, condition.raws
    listed = reader.bits.raws(pool, [0] if raws is None else raws)
    return reader.key, reader.bits.signal(pool), listed, raws is None, False


def _sensor(pool: Pool, sensor: Sensor) -> tuple[Any, ...]:
    readers = zip(sensor.readers, zip(sensor.missing, sensor.factors, strict=True), strict=True)
    parts = pool.array("hg_part", [reader.part(pool, *how) for reader, how in readers])
    conditions = _condition(pool, sensor.valid, True), _condition(pool, sensor.reverse, False)
    return sensor.channel, sensor.bus, parts, len(parts), sensor.offset, *conditions


class SensorDecoder:
    """It holds the samples until they are taken. One outside the DBC's range is infinite.

    With `tells_losses`, one that is not valid or not available is NaN.
    """

    def __init__(self, sensors: Sequence[Sensor], tells_losses: bool = False) -> None:
        self._pool = pool = Pool()
        self._names = [sensor.name for sensor in sensors]
        self._sensors = pool.array("hg_sensor", [_sensor(pool, sensor) for sensor in sensors])
        self.struct = ffi.new("hg_decoder *", (self._sensors, len(sensors)))
        self.struct.tells_losses = tells_losses
        self._columns: list[NDArray[Any]] = [np.empty(0, kind) for kind in ("i8", "i8", "f8")]

    def make_room(self, messages: int) -> None:
        decoder = self.struct
        if (needed := decoder.sample_count + messages * len(self._names)) > decoder.room:
            self._columns = [np.resize(column, 2 * needed) for column in self._columns]
            pointers = map(pointer, ("int64_t", "int64_t", "double"), self._columns)
            decoder.times_us, decoder.channels, decoder.values = pointers
            decoder.room = 2 * needed

    def decode(self, time_us: int, bus: int, key: int, data: bytes) -> None:
        self.make_room(1)
        lib.hg_decode(self.struct, time_us, bus, key, bytes(data), len(data))

    def insert(self, samples: Sequence[Sample]) -> None:
        """Samples that came in no frame."""
        self.make_room(len(samples))
        held = zip(*(each[: self.struct.sample_count] for each in self._columns), strict=True)
        for row, sample in enumerate(sorted([*held, *samples], key=lambda sample: sample[0])):
            for column, cell in zip(self._columns, sample, strict=True):
                column[row] = cell
        self.struct.sample_count += len(samples)

    def take(self, until_us: int) -> Samples:
        held = self.struct.sample_count
        times_us, channels, values = self._columns
        count = bisect.bisect_right(times_us, until_us, 0, held)
        due = Samples(times_us[:count].copy(), channels[:count].copy(), values[:count].copy())
        if 0 < count < held:
            for column in self._columns:
                column[: held - count] = column[count:held]
        self.struct.sample_count -= count
        return due

    @property
    def counts(self) -> dict[str, dict[str, int]]:
        return {
            name: {"samples": sensor.counts[lib.HG_FOUND]}
            | {
                loss: count
                for loss in _LOSSES
                if (count := sensor.counts[getattr(lib, f"HG_{loss.upper()}")])
            }
            for name, sensor in zip(self._names, self._sensors, strict=True)
        }
