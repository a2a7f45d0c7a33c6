"""Turns CAN frames into samples for the kernel."""

import bisect
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ckernels import Samples
from firmware_iface._bus import KEY, LINK, FrameBlock, Pool, among, ffi, lib, pointer
from gateway._config.signals import Condition, Sensor

Sample = tuple[int, int, float]  # Time, channel, value.
_LOSSES = ("short_frame", "unknown_selector", "not_valid", "not_available", "out_of_range")


def _condition(pool: Pool, condition: Condition | None, otherwise: bool) -> tuple[Any, ...]:
    if condition is None:
        return 0, ffi.NULL, (), False, otherwise
    reader, raws = condition.reader, condition.raws
    listed = reader.raws(pool, [0] if raws is None else raws)
    return reader.key, reader.signal(pool), listed, raws is None, False


def _sensor(pool: Pool, sensor: Sensor) -> tuple[Any, ...]:
    readers = zip(sensor.readers, zip(sensor.missing, sensor.factors, strict=True), strict=True)
    parts = pool.array("hg_part", [reader.part(pool, *how) for reader, how in readers])
    conditions = _condition(pool, sensor.valid, True), _condition(pool, sensor.reverse, False)
    return sensor.channel, sensor.bus, parts, len(parts), sensor.offset, *conditions


class SensorDecoder:
    """It holds the samples until they are taken. One outside the DBC's range is infinite."""

    def __init__(self, sensors: Sequence[Sensor]) -> None:
        self._pool = pool = Pool()
        self._names = [sensor.name for sensor in sensors]
        self._read = {(sensor.bus, key) for sensor in sensors for key in sensor.keys}
        self._sensors = pool.array("hg_sensor", [_sensor(pool, sensor) for sensor in sensors])
        self._decoder = ffi.new("hg_decoder *", (self._sensors, len(sensors)))
        self._columns: list[NDArray[Any]] = [np.empty(0, kind) for kind in ("i8", "i8", "f8")]

    def _make_room(self, samples: int) -> None:
        decoder = self._decoder
        if (needed := decoder.sample_count + samples) > len(self._columns[0]):
            self._columns = [np.resize(column, 2 * needed) for column in self._columns]
            pointers = map(pointer, ("int64_t", "int64_t", "double"), self._columns)
            decoder.times_us, decoder.channels, decoder.values = pointers

    def decode(self, time_us: int, bus: int, key: int, data: bytes) -> bool:
        """False if no sensor reads such frames."""
        if (bus, key) not in self._read:
            return False
        self._make_room(len(self._names))
        lib.hg_decode(self._decoder, time_us, bus, key, bytes(data), len(data))
        return True

    def decode_block(self, block: FrameBlock) -> NDArray[np.bool_]:
        """Its links are the buses. Returns which frames some sensor reads."""
        addresses = block.records[:, LINK] << 40 | block.records[:, KEY]
        is_read = among(addresses, (bus << 40 | key for bus, key in self._read))
        records = block[np.flatnonzero(is_read)].records
        self._make_room(len(records) * len(self._names))
        lib.hg_decode_block(self._decoder, pointer("hg_record", records), len(records), block.data)
        return is_read

    def insert(self, samples: Sequence[Sample]) -> None:
        """Samples that came in no frame."""
        self._make_room(len(samples))
        held = zip(*(each[: self._decoder.sample_count] for each in self._columns), strict=True)
        for row, sample in enumerate(sorted([*held, *samples], key=lambda sample: sample[0])):
            for column, cell in zip(self._columns, sample, strict=True):
                column[row] = cell
        self._decoder.sample_count += len(samples)

    def take(self, until_us: int) -> Samples:
        held = self._decoder.sample_count
        times_us, channels, values = self._columns
        count = bisect.bisect_right(times_us, until_us, 0, held)
        due = Samples(times_us[:count].copy(), channels[:count].copy(), values[:count].copy())
        if 0 < count < held:
            for column in self._columns:
                column[: held - count] = column[count:held]
        self._decoder.sample_count -= count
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
