"""Ranges and angles of several stations on one line, as $PHILR sentences or NMEA TTM."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from firmware_iface._canlog.candump import stamp_text
from firmware_iface._serial.days import DayCounter
from firmware_iface._serial.framing import Framer
from firmware_iface._skips import Skips

COORDINATES = ("range", "azimuth", "elevation")
_METRES = {"K": 1000.0, "N": 1852.0, "S": 1609.344}
_QUIET_US = 200_000  # Longer than one sentence takes at 4800 baud.
_SAME_SWEEP_US = 6_000


class Address(NamedTuple):
    """How a station's sentences are known: by name, or a TTM's by talker and target number."""

    name: str
    talker: str | None
    target: int | None


class Sweep(NamedTuple):
    rows: list[list[float]]  # Metres and radians for each station; NaN where missing.
    stamp_us: int | None
    began_us: int
    arrival_us: int


@dataclass
class _Gathering:
    stamp_us: int | None
    began_us: int
    rows: dict[int, list[float]]
    closed: bool = False


def _number(cell: str) -> float:
    value = float(cell) if cell else math.nan
    if cell and not abs(value) < 1e9:
        raise ValueError(cell)
    return value


def _time_of_day_us(cell: str) -> int | None:
    if not cell:
        return None
    hours, minutes, seconds = int(cell[:2]), int(cell[2:4]), _number(cell[4:])
    if not (0 <= hours < 24 and 0 <= minutes < 60 and 0 <= seconds < 61):
        raise ValueError(cell)
    return (hours * 60 + minutes) * 60_000_000 + round(seconds * 1e6)


class RadarDecoder:
    """A sweep is whole when every station is in; else at the next stamp, or after a quiet spell."""

    def __init__(self, stations: Sequence[Address], skips: Skips) -> None:
        self._stations, self._skips = stations, skips
        self._framer = Framer(lambda reason, _: self._skip(reason))
        self._days = DayCounter()
        self._current = _Gathering(None, 0, {}, closed=True)
        self._heard_us = 0

    @property
    def messages(self) -> int:
        return self._framer.messages

    def _skip(self, reason: str) -> None:
        self._skips.add(reason, f"time {stamp_text(self._heard_us)}")

    def feed(self, data: bytes, time_us: int) -> list[Sweep]:
        sweeps = self.poll(time_us)
        self._heard_us = time_us
        for message in self._framer.feed(data):
            cells = message[1:-3].decode("latin-1").split(",")
            try:
                if cells[0] == "PHILR":
                    sweeps += self._take_own(*cells[1:6])
                elif cells[0][2:] == "TTM":
                    sweeps += self._take_ttm(cells)
            except (ValueError, TypeError, LookupError):
                self._skip("message with a bad field")
        return sweeps

    def _take_own(self, stamp: str, name: str, distance: str, *angles: str) -> list[Sweep]:
        azimuth, elevation = (math.radians(_number(angle)) for angle in angles)
        for index, station in enumerate(self._stations):
            if station.name == name:
                return self._add(index, stamp, [_number(distance), azimuth, elevation])
        self._skip("sentence of a station that is not configured")
        return []

    def _take_ttm(self, cells: list[str]) -> list[Sweep]:
        for index, (_, talker, target) in enumerate(self._stations):
            if talker == cells[0][:2] and target in (None, int(cells[1])):
                if cells[12] != "T":
                    self._skip("target that is not being tracked")
                    return []
                # A relative bearing would need the station's own heading.
                azimuth = math.radians(_number(cells[3])) if cells[4] == "T" else math.nan
                row = [_number(cells[2]) * _METRES[cells[10]], azimuth, math.nan]
                return self._add(index, "".join(cells[14:15]), row)
        return []

    def _add(self, station: int, stamp: str, row: list[float]) -> list[Sweep]:
        of_day_us, current = _time_of_day_us(stamp), self._current
        stamp_us = None if of_day_us is None else self._days.count(of_day_us)
        if stamp_us is None or current.stamp_us is None:
            belongs = not current.closed and station not in current.rows
        else:
            belongs = abs(stamp_us - current.stamp_us) < _SAME_SWEEP_US
        sweeps = []
        if not belongs:
            sweeps = self._close(self._heard_us)
            current = self._current = _Gathering(stamp_us, self._heard_us, {})
        elif current.closed:
            self._skip("sentence after its sweep")
        current.rows[station] = row
        if len(current.rows) == len(self._stations):
            sweeps += self._close(self._heard_us)
        return sweeps

    def _close(self, time_us: int) -> list[Sweep]:
        current = self._current
        if current.closed:
            return []
        current.closed = True
        rows = [current.rows.get(index, [math.nan] * 3) for index in range(len(self._stations))]
        return [Sweep(rows, current.stamp_us, current.began_us, time_us)]

    def poll(self, time_us: int) -> list[Sweep]:
        due_us = self._heard_us + _QUIET_US
        return self._close(due_us) if time_us >= due_us else []

    def finish(self, time_us: int) -> list[Sweep]:
        self._framer.finish()
        return self._close(time_us)
