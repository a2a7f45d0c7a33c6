"""A simulated drive on the ellipsoid, and what a car's sensors make of it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pymap3d
from numpy.typing import NDArray

from ckernels._support import Floats

Stamps = NDArray[np.int64]
Knots = Sequence[tuple[float, float]]

START_US = 1_767_225_600_000_000  # The date of every simulation.
STEP_S = 0.01
_WGS84 = pymap3d.Ellipsoid.from_name("wgs84")


@dataclass(frozen=True)
class Drive:
    """The truth at each step, in degrees for lat and lon, and otherwise in SI."""

    time: Floats
    lat: Floats
    lon: Floats
    heading: Floats
    speed: Floats
    yaw_rate: Floats

    def antenna(self, forward: float, right: float) -> Floats:
        """Rows of lat, lon, vn and ve of a point on the vehicle."""
        cos, sin = np.cos(self.heading), np.sin(self.heading)
        north, east = forward * cos - right * sin, forward * sin + right * cos
        lat, lon = moved(self.lat, self.lon, north, east)
        vn, ve = self.speed * cos - self.yaw_rate * east, self.speed * sin + self.yaw_rate * north
        return np.column_stack([lat, lon, vn, ve])


def moved(lat: Floats, lon: Floats, north: Floats, east: Floats) -> tuple[Floats, Floats]:
    new_lat, new_lon, _ = pymap3d.ned2geodetic(north, east, 0, lat, lon, 0)
    return new_lat, new_lon


def miss(lat: Floats, lon: Floats, true_lat: Floats, true_lon: Floats) -> Floats:
    """Rows of the metres north and east by which positions miss the true ones."""
    north, east, _ = pymap3d.geodetic2ned(lat, lon, 0, true_lat, true_lon, 0)
    return np.column_stack([north, east])


def drive(
    speeds: Knots, yaw_rates: Knots, *, lat: float = 47.0, lon: float = 8.0, heading: float = 1.0
) -> Drive:
    """Knots are (time, value), joined by straight lines. It ends at the last speed."""
    time = np.arange(round(speeds[-1][0] / STEP_S) + 1, dtype=np.float64) * STEP_S
    speed, yaw_rate = (np.interp(time, *np.transpose(knots)) for knots in (speeds, yaw_rates))
    phi, lam, rows = math.radians(lat), math.radians(lon), []
    steps = (((each[1:] + each[:-1]) / 2 * STEP_S).tolist() for each in (speed, yaw_rate))
    for distance, turn in [*zip(*steps, strict=True), (0.0, 0.0)]:
        rows.append((math.degrees(phi), (math.degrees(lam) + 180) % 360 - 180, heading))
        squeeze = 1 - (_WGS84.eccentricity * math.sin(phi)) ** 2
        across = _WGS84.semimajor_axis / math.sqrt(squeeze)
        along = across * (1 - _WGS84.eccentricity**2) / squeeze
        eastward = distance * math.sin(heading + turn / 2) / (across * math.cos(phi))
        phi += distance * math.cos(heading + turn / 2) / along
        lam += eastward
        # Meridians converge, so even a straight road turns against north.
        heading += turn + eastward * math.sin(phi)
    lats, lons, headings = np.transpose(rows)
    return Drive(time, lats, lons, headings, speed, yaw_rate)


def gauss_markov(rng: np.random.Generator, count: int, kept: float, columns: int) -> Floats:
    """Gauss-Markov noise of unit variance; `kept` of each row stays in the next."""
    noise = rng.standard_normal((count, columns))
    for row in range(1, count):
        noise[row] = kept * noise[row - 1] + math.sqrt(1 - kept**2) * noise[row]
    return noise
