"""A sensor's sample in whole numbers, which spares a small target its slow doubles."""

import math
from bisect import bisect_left
from collections.abc import Collection
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

from firmware_iface._bus import Reader
from gateway._config import Sensor

# As hg_unpack_shortcut() has them.
_MOST_BITS, _SUM_BITS, _DROPPED_BITS = 24, 61, 15
# Beyond these powers of two a float might overflow, or lose digits.
_EXPONENTS = range(-70, 100)


class Shortcut(NamedTuple):
    raws: list[range]  # For each reader, those that give a sample.
    slopes: list[int]
    intercept: int
    unit: float
    doubt: int


def _usable(reader: Reader, missing: Collection[int]) -> range:
    """The longest run of raw values that are in range and available."""
    bits, sign = reader.bits, 1 if reader.scale > 0 else -1
    first = -(2 ** (bits.count - 1)) if bits.is_signed else 0
    raws = range(first, first + 2**bits.count)
    raws = raws[: bisect_left(raws, reader.missing_from)]
    if reader.range:
        low, high = sorted(sign * each for each in reader.range)

        def value(raw: int) -> float:
            return sign * (raw * reader.scale + reader.offset)

        raws = raws[bisect_left(raws, low, key=value) : bisect_left(raws, high, key=value)]
    ends = [raws.start - 1, *sorted(each for each in missing if each in raws), raws.stop]
    return max((range(before + 1, after) for before, after in pairwise(ends)), key=len)


def _is_plain(sensor: Sensor) -> bool:
    readers = sensor.readers
    numbers = [sensor.offset, *sensor.factors, *(n for r in readers for n in (r.scale, r.offset))]
    return (
        not (sensor.valid or sensor.reverse)
        and len({reader.key for reader in readers}) == 1
        and all(map(math.isfinite, numbers))
        and not any(
            bits.is_float or bits.count > _MOST_BITS or bits.selector or bits.sum
            for bits in (reader.bits for reader in readers)
        )
    )


def shortcut_of(sensor: Sensor) -> Shortcut | None:
    if not _is_plain(sensor):
        return None
    shares = [Fraction(factor) / len(sensor.readers) for factor in sensor.factors]
    slopes = [Fraction(r.scale) * share for r, share in zip(sensor.readers, shares, strict=True)]
    offsets = [Fraction(r.offset) * share for r, share in zip(sensor.readers, shares, strict=True)]
    offsets.append(Fraction(sensor.offset))
    steps = [2**reader.bits.count for reader in sensor.readers]
    largest = sum(map(abs, offsets)) + sum(abs(s) * n for s, n in zip(slopes, steps, strict=True))
    exponent = int(largest * 2**200).bit_length() - 200
    if exponent not in _EXPONENTS or any(abs(r.scale) > 1e100 for r in sensor.readers):
        return None
    per_one = Fraction(2) ** (_SUM_BITS - exponent)
    # Each slope is rounded, and so is each of the gateway's steps, to 53 bits of the largest.
    error = sum(steps) // 2 + 1 + (4 * len(steps) + 2) * 2 ** (_SUM_BITS - 53)
    return Shortcut(
        list(map(_usable, sensor.readers, sensor.missing)),
        [round(slope * per_one) for slope in slopes],
        round(sum(offsets) * per_one),
        float(2**_DROPPED_BITS / per_one),
        (error >> _DROPPED_BITS) + 2,
    )
