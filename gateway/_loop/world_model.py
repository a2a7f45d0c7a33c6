"""The declination where the fixes say that the vehicle is, from the World Magnetic Model."""

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ckernels import Fix
from gateway._loop.sensors import Sample

_YEAR_US = 365.2425 * 86_400e6
_MODELS_SPAN = 2010, 2030
_WITHOUT_A_DATE = 2027  # It changes by about a tenth of a degree in a year.
_CELLS_PER_DEGREE = 10


@functools.cache
def _model(year: int) -> Any:
    from pygeomag import GeoMag

    return GeoMag(base_year=year)


@functools.lru_cache(maxsize=16)
def _in_cell(north: int, east: int, year: int) -> float:
    lat, lon = north / _CELLS_PER_DEGREE, east / _CELLS_PER_DEGREE
    # Rounded, so that hosts whose libm differs still give the kernel the same bits.
    return math.radians(round(_model(year).calculate(lat, lon, 0, year + 0.5).d, 2))


def declination(lat: float, lon: float, time_us: int) -> float:
    """Radians, clockwise from true north. The time is Unix time, if it can be."""
    year = math.floor(1970 + time_us / _YEAR_US)
    year = year if _MODELS_SPAN[0] <= year < _MODELS_SPAN[1] else _WITHOUT_A_DATE
    return _in_cell(round(lat * _CELLS_PER_DEGREE), round(lon * _CELLS_PER_DEGREE), year)


def declination_samples(fixes: Sequence[Fix], channel: int) -> list[Sample]:
    """One with each fix that has a place."""
    places = ((fix.arrival_us or 0, *np.asarray(fix.values, float)[:2].tolist()) for fix in fixes)
    return [
        (time_us, channel, declination(lat, lon, time_us))
        for time_us, lat, lon in places
        if abs(lat) <= 90 and abs(lon) <= 360
    ]
