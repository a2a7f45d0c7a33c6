"""Fixes from a GNSS receiver."""

import math

from firmware_iface._serial.epochs import Epoch
from firmware_iface._serial.gnss import GnssFix
from firmware_iface._serial.receiver import ReceiverDecoder
from gateway._config.setup import Setup
from gateway._fixes.source import FixSource

# Receivers leave the course empty below about this speed.
_STANDING_M_S = 1.0
_OPEN_SKY_SATELLITES = 10


def _dilution(fix: GnssFix) -> float:
    """How many times worse than under an open sky the position is."""
    if fix.hdop is None and fix.satellites:
        # Geometry worsens as the spare satellites run out, and so does the check on multipath.
        spare = max(fix.satellites - 3, 1)
        return max(math.pow((_OPEN_SKY_SATELLITES - 3) / spare, 1.5), 1.0)
    return max(fix.hdop or 1.0, 1.0)


class ReceiverSource(FixSource[Epoch]):
    def _set_up(self, setup: Setup) -> ReceiverDecoder:
        self._has_fix = True
        return ReceiverDecoder(self.skips)

    def _take(self, readings: list[Epoch]) -> None:
        for fix, stamp_us, began_us, arrival_us in readings:
            has_fix = fix.has_position and not fix.estimated
            if has_fix != self._has_fix:
                self._note(arrival_us, "receiver_fix" if has_fix else "receiver_no_fix")
            self._has_fix = has_fix
            if not has_fix:
                # Its stamp may come from a clock that has not been set yet.
                self.counts["no_fix"] += 1
                continue
            epoch_us = self._epoch_us(stamp_us, began_us, arrival_us)
            values, noise = self._measurement(fix)
            self._add(values, noise, epoch_us, arrival_us)

    def _measurement(self, fix: GnssFix) -> tuple[list[float], list[list[float]]]:
        table = self._table
        dilution = _dilution(fix) if table.reported_accuracy else 1.0
        north = east = (table.position_sigma * dilution) ** 2
        between, moving = 0.0, table.velocity_sigma**2 * dilution
        if table.reported_accuracy and fix.position_covariance:
            north, east, between = fix.position_covariance
        values = [math.nan if each is None else each for each in (fix.lat, fix.lon, fix.vn, fix.ve)]
        if fix.vn is None and fix.speed is not None and fix.speed < _STANDING_M_S:
            values[2:], moving = [0.0, 0.0], moving + fix.speed**2
        noise = [
            [north, between, 0, 0],
            [between, east, 0, 0],
            [0, 0, moving, 0],
            [0, 0, 0, moving],
        ]
        return values, noise
