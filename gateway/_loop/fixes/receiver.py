"""Fixes from a GNSS receiver."""

import math

import numpy as np

from ckernels._support import Floats
from firmware_iface._dronecan import Fix2Decoder
from firmware_iface._serial import Epoch, GnssFix, ReceiverDecoder
from gateway._config.navigation import receiver_noise
from gateway._config.setup import Setup
from gateway._loop.fixes.source import Decoder, FixSource

# Receivers leave the course empty below about this speed.
_STANDING_M_S = 1.0
_VALUES = ("lat", "lon", "alt", "vn", "ve", "vd")
_OPEN_SKY_SATELLITES = 10


def _dilution(fix: GnssFix) -> float:
    """How many times worse than under an open sky the position is."""
    if fix.hdop is None and fix.satellites:
        # Geometry worsens as the spare satellites run out, and so does the check on multipath.
        spare = max(fix.satellites - 3, 1)
        return max(math.pow((_OPEN_SKY_SATELLITES - 3) / spare, 1.5), 1.0)
    return max(fix.hdop or 1.0, 1.0)


class ReceiverSource(FixSource[Epoch]):
    def _set_up(self, setup: Setup) -> Decoder[Epoch]:
        self._has_fix = True
        self._open_sky = receiver_noise(self._table)
        self._rows = np.array(list(map(_VALUES.index, setup.plan.fix_value_names[self._index])))
        self._cells = len(_VALUES) * self._rows[:, None] + self._rows
        return self._new_decoder()

    def _new_decoder(self) -> Decoder[Epoch]:
        return ReceiverDecoder(self.skips, self._hear_heading)

    def _hear_heading(self, time_us: int, degrees: float) -> None:
        if self.on_heading:
            self.on_heading(time_us, degrees)

    def _take(self, readings: list[Epoch]) -> None:
        for fix, stamp_us, began_us, arrival_us in readings:
            has_fix = fix.has_position and not fix.estimated
            if has_fix != self._has_fix:
                self._note(arrival_us, "receiver_fix" if has_fix else "receiver_no_fix")
            self._has_fix = has_fix
            if not has_fix:
                # Its stamp may come from a clock that has not been set yet.
                self.count("no_fix", arrival_us)
                continue
            epoch_us = self._epoch_us(stamp_us, began_us, arrival_us)
            values, noise = self._measurement(fix)
            self._add(values, noise, epoch_us, arrival_us)

    def _measurement(self, fix: GnssFix) -> tuple[Floats, Floats]:
        values = np.array([fix.lat, fix.lon, fix.alt, fix.vn, fix.ve, fix.vd], dtype=float)
        noise = self._open_sky.copy()
        if self._table.reported_accuracy:
            if (dilution := _dilution(fix)) != 1:
                noise[:3] *= dilution**2
                noise[3:] *= dilution
            if fix.position_covariance:
                north, east, between = fix.position_covariance
                noise[:2, :2] = [[north, between], [between, east]]
            if fix.alt_sigma:
                noise[2, 2] = fix.alt_sigma**2
            if fix.velocity_sigma:
                noise[3:, 3:] = (
                    self._open_sky[3:, 3:] * (fix.velocity_sigma / self._table.velocity_sigma) ** 2
                )
        if fix.vn is None and fix.speed is not None and fix.speed < _STANDING_M_S:
            values[3:5] = 0
            noise[3:5, 3:5] += fix.speed**2 * np.eye(2)
        return values[self._rows], noise.take(self._cells)


class Fix2Source(ReceiverSource):
    """The core feeds it whole messages from a bus."""

    def _new_decoder(self) -> Decoder[Epoch]:
        return Fix2Decoder(self.skips)
