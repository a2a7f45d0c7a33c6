"""WGS 84, its gravity and the standard atmosphere."""

import math

from ckernels._support import Floats

SPIN_RAD_S = 7.292115e-5

_EQUATOR_M, _FLATTENING = 6_378_137.0, 1 / 298.257223563
_ECCENTRICITY_SQUARED = _FLATTENING * (2 - _FLATTENING)
_DEGREE_NDEG = 10**9
_NDEG_RAD = math.radians(1 / _DEGREE_NDEG)
_REACH_M = 32

_SEA_LEVEL_PA, _TROPOPAUSE_PA, _TROPOPAUSE_M = 101_325.0, 22_632.06, 11_000.0
_LAPSE_HEIGHT_M, _LAPSE_EXPONENT, _STRATOSPHERE_SCALE_M = 44_330.77, 0.1902632, 6341.62


def _short_way(longitude_ndeg: int) -> int:
    return (longitude_ndeg + 180 * _DEGREE_NDEG) % (360 * _DEGREE_NDEG) - 180 * _DEGREE_NDEG


class Origin:
    """Of a flat north-east frame. Its `place` is whole nanodegrees, and offsets are metres."""

    def __init__(self, place: tuple[int, int]) -> None:
        self._place, latitude = place, place[0] * _NDEG_RAD
        self.sine, self.cosine = math.sin(latitude), max(math.cos(latitude), 1e-6)
        squeeze = 1 - _ECCENTRICITY_SQUARED * self.sine**2
        self.meridian_radius = _EQUATOR_M * (1 - _ECCENTRICITY_SQUARED) / squeeze**1.5
        self.transverse_radius = _EQUATOR_M / math.sqrt(squeeze)
        self._north_m_per_ndeg = self.meridian_radius * _NDEG_RAD
        self._east_m_per_ndeg = self.transverse_radius * self.cosine * _NDEG_RAD

    def offset_of(self, place: tuple[int, int]) -> tuple[float, float]:
        north, east = place[0] - self._place[0], _short_way(place[1] - self._place[1])
        return north * self._north_m_per_ndeg, east * self._east_m_per_ndeg

    def degrees_of(self, north: float, east: float) -> tuple[float, float]:
        latitude = (self._place[0] + north / self._north_m_per_ndeg) / _DEGREE_NDEG
        longitude = (self._place[1] + east / self._east_m_per_ndeg) / _DEGREE_NDEG
        return min(max(latitude, -90), 90), math.remainder(longitude, 360)

    def following(self, offset: Floats) -> tuple["Origin", float]:
        """Moves to a far offset, which it changes. With the angle that headings gain by that."""
        north, east = offset.tolist()
        if abs(north) < _REACH_M and abs(east) < _REACH_M:
            return self, 0.0
        latitude, longitude = self.degrees_of(north, east)
        place = round(latitude * _DEGREE_NDEG), round(longitude * _DEGREE_NDEG)
        offset -= self.offset_of(place)
        return Origin(place), _short_way(place[1] - self._place[1]) * _NDEG_RAD * self.sine

    def gravity(self, height: float) -> float:
        at_sea_level = 9.7803253 * (1 + 5.2790414e-3 * self.sine**2 + 2.33e-5 * self.sine**4)
        return at_sea_level / (1 + height / 6.356e6) ** 2


def pressure_height(pascals: float) -> tuple[float, float]:
    """The height, and how far it falls for each pascal."""
    if pascals <= _TROPOPAUSE_PA:
        above = _STRATOSPHERE_SCALE_M * math.log(_TROPOPAUSE_PA / pascals)
        return _TROPOPAUSE_M + above, _STRATOSPHERE_SCALE_M / pascals
    below_top = _LAPSE_HEIGHT_M * math.pow(pascals / _SEA_LEVEL_PA, _LAPSE_EXPONENT)
    return _LAPSE_HEIGHT_M - below_top, _LAPSE_EXPONENT * below_top / pascals
