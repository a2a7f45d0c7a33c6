"""What a receiver says of one epoch, as `hg_gnss.h` holds it."""

import datetime
import math
from typing import Any, NamedTuple

from firmware_iface._host import ffi, lib

DAY_US = 86_400_000_000
KNOT_M_S = 1852 / 3600
_FIRST_DAY = datetime.date(1970, 1, 1).toordinal()


# Of the fields that signals can give.
FIELD_UNITS = {
    **dict.fromkeys(("lat", "lon", "course"), "deg"),
    **dict.fromkeys(("speed", "vn", "ve", "vd", "velocity_sigma"), "m/s"),
    **dict.fromkeys(("alt", "position_sigma", "north_sigma", "east_sigma", "alt_sigma"), "m"),
    **{"time": "us", "satellites": None, "hdop": None},
}


def field_number(name: str) -> int:
    own = {"time": "time_us", "position_sigma": "north_sigma"}.get(name, name)
    return int(getattr(lib, f"HG_GNSS_{own.upper()}"))


class _Field:
    def __set_name__(self, _: type, name: str) -> None:
        self._number = field_number(name)

    def __get__(self, fix: "GnssFix", _: type) -> float | None:
        return fix.struct.value[self._number] if fix.struct.known >> self._number & 1 else None


class Measurement(NamedTuple):
    """Latitude, longitude, height, vn, ve and vd, each NaN if it is missing."""

    values: list[float]
    variances: list[float]  # The first two are north and east.
    covariance: float  # Of those two.


class GnssFix:
    """Degrees, metres and m/s. None is not reported."""

    lat, lon, alt, speed, vn, ve, vd = (_Field() for _ in range(7))
    time_us, day, satellites, hdop, estimated = (_Field() for _ in range(5))
    north_sigma, east_sigma, correlation, alt_sigma, velocity_sigma = (_Field() for _ in range(5))

    def __init__(self, struct: Any) -> None:
        self.struct = ffi.new("hg_gnss *", struct)

    @property
    def has_position(self) -> bool:
        return bool(lib.hg_gnss_has_position(self.struct))

    @property
    def time_of_day_us(self) -> int | None:
        """It is over a day in a leap second."""
        if self.time_us is None:
            return None
        return int(self.time_us if 0 <= self.time_us < DAY_US + 1e6 else self.time_us % DAY_US)

    @property
    def date(self) -> datetime.date | None:
        if self.day is None or not 0 < self.day + _FIRST_DAY < datetime.date.max.toordinal():
            return None
        return datetime.date.fromordinal(int(self.day) + _FIRST_DAY)

    def measure(self, usual: Any) -> Measurement | None:
        """By this hg_usual_accuracy where it does not state its own. None if it is no fix."""
        found = ffi.new("hg_measurement *")
        if not lib.hg_gnss_measure(self.struct, usual, found):
            return None
        values = [v if found.present >> at & 1 else math.nan for at, v in enumerate(found.value)]
        return Measurement(values, list(found.variance), found.covariance)
