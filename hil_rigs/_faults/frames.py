"""Changes one signal in a frame, and leaves every other bit as it was."""

import functools
import math
import struct
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pymap3d
from cantools.database.can import Signal
from numpy.typing import NDArray

from ckernels._support import Floats
from firmware_iface._bus import Check, Reader, ShortFrameError

_FLOATS = {16: ("e", 65504.0), 32: ("f", 3.4e38), 64: ("d", 1.7e308)}
_MOST_PLAIN_BITS = 32


@functools.cache
def metres_per_degree(lat: float) -> tuple[float, float]:
    """Of latitude and of longitude."""
    return math.radians(pymap3d.rcurve.meridian(lat)), math.radians(pymap3d.rcurve.parallel(lat))


def nearest_raw(signal: Signal, raw: float) -> int:
    lowest = -(1 << signal.length - 1) if signal.is_signed else 0
    return min(max(round(raw), lowest), lowest + (1 << signal.length) - 1)


class Target(NamedTuple):
    """A signal that a fault changes. With a check, its checksum is made right again."""

    reader: Reader
    check: Check | None = None
    factor: float = 1.0  # From its unit to the fault's.
    latitude: "Target | None" = None  # For a coordinate in degrees, whose fault is in metres.

    @property
    def is_plain(self) -> bool:
        """A whole number that is in each of its frames, and that nothing else depends on."""
        bits = self.reader.bits
        special = self.check or self.latitude or bits.is_float or bits.selector or bits.sum
        return not special and bits.count <= _MOST_PLAIN_BITS


def _value(target: Target, key: int, data: bytes) -> float | None:
    reader = target.reader
    try:
        raw = reader.raw(data) if reader.route.takes(key) else None
    except ShortFrameError:
        return None
    if raw is None:
        return None
    return reader.physical(raw) * target.factor if raw < reader.missing_from else math.nan


class SignalEditor:
    """A coordinate counts from the first position."""

    def __init__(self, target: Target) -> None:
        self._target, self.name = target, target.reader.name
        self._origin: float | None = None
        self._per_unit = math.nan if target.latitude else 1.0

    def read(self, key: int, data: bytes) -> float | None:
        """None if the frame does not carry it."""
        latitude = self._target.latitude
        if (
            latitude
            and math.isnan(self._per_unit)
            and 0 < abs(lat := _value(latitude, key, data) or 0) < 90
        ):
            north, east = metres_per_degree(lat)
            self._per_unit = north if latitude.reader is self._target.reader else east
        value = _value(self._target, key, data)
        if value is None or not latitude:
            return value
        if self._origin is None and math.isfinite(value * self._per_unit):
            self._origin = value
        return (value - (self._origin or 0)) * self._per_unit

    def write(self, data: bytes, value: float) -> bytes:
        """A value beyond the signal's bits is held at their limit."""
        reader, check, factor, _ = self._target
        raw = (
            (value / self._per_unit + (self._origin or 0)) / factor - reader.offset
        ) / reader.scale
        if reader.bits.is_float:
            code, most = _FLOATS[reader.bits.count]
            bits = int.from_bytes(struct.pack(f">{code}", min(max(raw, -most), most)))
        else:
            lowest, highest = reader.bits.extremes
            bits = int(min(max(round(raw), lowest), highest, reader.missing_from - 1))
        data = reader.bits.written(data, bits)
        return check.sealed(data) if check else data


def edit_all(
    target: Target,
    payloads: NDArray[np.uint8],
    among: NDArray[np.bool_],
    change: Callable[[Floats], Floats],
) -> None:
    """As a `SignalEditor` would, for a plain target. `payloads` has a row for each frame."""
    reader, bits = target.reader, target.reader.bits
    places = np.arange(bits.shift // 8, (bits.shift + bits.count + 7) // 8)
    columns, shifts = (
        bits.size - 1 - places if bits.big_endian else places,
        8 * (places - places[0]),
    )
    whole = payloads[:, columns].astype(np.int64) @ (1 << shifts)
    mask, (lowest, highest) = (1 << bits.count) - 1, bits.extremes
    raw = ((whole >> bits.shift % 8) - lowest & mask) + lowest
    value = change((raw * reader.scale + reader.offset) * target.factor)
    new = np.rint((value / target.factor - reader.offset) / reader.scale)
    new = np.clip(new, lowest, min(highest, reader.missing_from - 1)).astype(np.int64)
    whole ^= ((raw ^ new) & mask) * (among & (raw < reader.missing_from)) << bits.shift % 8
    payloads[:, columns] = whole[:, None] >> shifts & 0xFF
