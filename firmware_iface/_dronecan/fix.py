"""A receiver's Fix2."""

import math

from firmware_iface._canlog.candump import stamp_text
from firmware_iface._dronecan.bits import BitReader
from firmware_iface._dronecan.transfers import MessageType
from firmware_iface._serial.epochs import Epoch
from firmware_iface._serial.gnss import GnssFix
from firmware_iface._skips import Skips

FIX2 = MessageType(1063, 0xCA41E7000F37435F)
_FIX_2D, _FIX_3D = 2, 3
# Where the six variances stand in each form of the covariance: diagonal, triangle and whole.
_DIAGONALS = {6: (0, 1, 2, 3, 4, 5), 21: (0, 6, 11, 15, 18, 20), 36: (0, 7, 14, 21, 28, 35)}


def _add_accuracy(fix: GnssFix, covariance: list[float]) -> None:
    if len(covariance) in _DIAGONALS:
        north, east, down, *moving = (
            covariance[at] if 0 < covariance[at] < math.inf else 0
            for at in _DIAGONALS[len(covariance)]
        )
        fix.position_covariance = (north, east, 0.0) if north and east else None
        fix.alt_sigma = math.sqrt(down) or None
        fix.velocity_sigma = math.sqrt(max(moving[:2])) or None


def _read(payload: bytes) -> tuple[GnssFix, int | None]:
    bits = BitReader(payload)
    _, stamp_us, standard, _, _ = (bits.unsigned(each) for each in (56, 56, 3, 13, 8))
    lon, lat, _, height_mm = (bits.signed(each) for each in (37, 37, 27, 27))
    vn, ve, vd = (each if math.isfinite(each) else None for each in bits.floats(32, 3))
    satellites, status, _, _ = (bits.unsigned(each) for each in (6, 2, 4, 6))
    fix = GnssFix(valid=status >= _FIX_2D, lat=lat / 1e8, lon=lon / 1e8, vn=vn, ve=ve)
    fix.satellites = satellites
    if status == _FIX_3D:
        fix.alt, fix.vd = height_mm / 1e3, vd
    _add_accuracy(fix, bits.floats(16, bits.unsigned(6)))
    return fix, stamp_us if standard and stamp_us else None


class Fix2Decoder:
    """It is fed one whole payload at a time."""

    def __init__(self, skips: Skips) -> None:
        self.messages, self._skips = 0, skips

    def feed(self, payload: bytes, time_us: int) -> list[Epoch]:
        self.messages += 1
        try:
            return [Epoch(*_read(payload), time_us, time_us)]
        except ValueError:
            self._skips.add("message that is too short", f"time {stamp_text(time_us)}")
            return []

    def poll(self, time_us: int) -> list[Epoch]:
        return []

    finish = poll
