"""Fixes from lines of numbers."""

import math

import numpy as np

from firmware_iface._serial import NumberDecoder, Row
from gateway._config.schema import FixesTable
from gateway._config.setup import Setup
from gateway._loop.fixes.source import FixSource


def wanted_columns(table: FixesTable) -> list[bool]:
    """Empty for a source of sentences."""
    columns = () if table.radar else table.columns or table.components or ()
    return [name != "_" for name in columns]


class NumberSource(FixSource[Row]):
    def _set_up(self, setup: Setup) -> NumberDecoder:
        self._components = self._table.components or []
        self._columns = self._table.columns or self._components
        self._noise = setup.plan.fix_noises[self._index]
        return NumberDecoder(wanted_columns(self._table), self.skips)

    def _take(self, readings: list[Row]) -> None:
        for row, time_us in readings:
            cell = dict(zip(self._columns, row, strict=True))
            seconds = cell.get("time", math.nan)
            stamp_us = round(seconds * 1e6) if abs(seconds) < 1e11 else None
            # A line's own deviations replace those of V, and its correlations stay.
            sigmas = np.array([cell.get(f"sigma_{name}", math.nan) for name in self._components])
            with np.errstate(all="ignore"):
                ratio = np.maximum(sigmas, 0) / np.sqrt(self._noise.diagonal())
                ratio[np.isnan(ratio)] = 1
                noise = self._noise * np.outer(ratio, ratio)
            values = [cell[name] for name in self._components]
            epoch_us = self._epoch_us(stamp_us, time_us, time_us)
            self._add(values, noise, epoch_us, time_us)
