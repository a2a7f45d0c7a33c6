"""Fixes from a radar's stations."""

from firmware_iface._serial import RadarDecoder, Sweep
from gateway._config.setup import Setup
from gateway._loop.fixes.source import FixSource


class RadarSource(FixSource[Sweep]):
    def _set_up(self, setup: Setup) -> RadarDecoder:
        self._plan = setup.radars[self.name]
        self._radar = self._plan.new_radar()
        return RadarDecoder(self._plan.addresses, self.skips)

    def _take(self, readings: list[Sweep]) -> None:
        for rows, stamp_us, began_us, arrival_us in readings:
            found = self._radar.locate(rows)
            epoch_us = self._epoch_us(stamp_us, began_us, arrival_us)
            self._add(
                *self._plan.measurement(found), epoch_us, arrival_us, found.rejected if found else 0
            )
