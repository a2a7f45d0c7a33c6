"""Turns each port's bytes into fixes for the kernel."""

import math
from abc import ABC, abstractmethod
from collections import Counter

import numpy as np
from numpy.typing import ArrayLike

from ckernels import Fix
from ckernels._arrays import covariance
from firmware_iface._serial.epochs import Epoch
from firmware_iface._serial.gnss import GnssFix
from firmware_iface._serial.numbers import NumberDecoder
from firmware_iface._serial.radar import RadarDecoder, Sweep
from firmware_iface._serial.receiver import ReceiverDecoder
from firmware_iface._skips import Skips
from gateway._config.schema import FixesTable
from gateway._config.setup import Setup
from gateway._events import Event
from gateway._offset import OffsetTracker

# Receivers leave the course empty below about this speed.
_STANDING_M_S = 1.0
_OPEN_SKY_SATELLITES = 10
_BYTES_WITHOUT_A_MESSAGE = 2048


def wanted_columns(table: FixesTable) -> list[bool]:
    """Empty for a source of sentences."""
    columns = () if table.radar else table.columns or table.components or ()
    return [name != "_" for name in columns]


def _dilution(fix: GnssFix) -> float:
    """How many times worse than under an open sky the position is."""
    if fix.hdop is None and fix.satellites:
        # Geometry worsens as the spare satellites run out, and so does the check on multipath.
        spare = max(fix.satellites - 3, 1)
        return max(math.pow((_OPEN_SKY_SATELLITES - 3) / spare, 1.5), 1.0)
    return max(fix.hdop or 1.0, 1.0)


class FixSource(ABC):
    """It appends to `fixes` and `events`, which the core owns."""

    def __init__(
        self,
        setup: Setup,
        index: int,
        max_delay: float,
        fixes: list[Fix],
        events: list[Event],
    ) -> None:
        self.counts: Counter[str] = Counter(bytes=0)
        self.skips = Skips()
        self.name, table = list(setup.config.fixes.items())[index]
        self._index, self._table, self._fixes, self._events = index, table, fixes, events
        self._latency_us = round(table.latency * 1e6)
        self._clock = OffsetTracker(round(max_delay * 1e6) - self._latency_us, table.jitter)
        self._messages = self._barren_bytes = 0
        self._set_up(setup)

    @abstractmethod
    def _set_up(self, setup: Setup) -> None: ...

    @abstractmethod
    def _decode(self, data: bytes, time_us: int) -> int:
        """Returns the count of good messages so far."""

    @abstractmethod
    def poll(self, time_us: int) -> None:
        """No more bytes have come up to this time."""

    @abstractmethod
    def finish(self, time_us: int) -> None:
        """The stream has ended or broken off."""

    def feed(self, data: bytes, time_us: int) -> None:
        messages = self._decode(data, time_us)
        self.counts["bytes"] += len(data)
        before = self._barren_bytes
        self._barren_bytes = before + len(data) if messages == self._messages else 0
        self._messages = messages
        if before < _BYTES_WITHOUT_A_MESSAGE <= self._barren_bytes:
            self._note(time_us, "garbled", baud=self._table.baud)

    def _add(
        self, values: ArrayLike, noise: ArrayLike, epoch_us: int, arrival_us: int, flags: int = 0
    ) -> None:
        self._fixes.append(
            Fix(
                values,
                noise,
                epoch_us=epoch_us,
                arrival_us=arrival_us,
                source=self._index,
                flags=flags,
            )
        )

    def _note(self, time_us: int, kind: str, **details: object) -> None:
        self._events.append(Event(time_us, kind, self.name, details))

    def _epoch_us(self, stamp_us: int | None, began_us: int, arrival_us: int) -> int:
        if stamp_us is None:
            return began_us - self._latency_us
        steps = self._clock.steps
        placed_us = self._clock.place(stamp_us, began_us)
        if self._clock.steps > steps:
            self._note(arrival_us, "clock_step")
        return placed_us - self._latency_us


class ReceiverSource(FixSource):
    def _set_up(self, setup: Setup) -> None:
        self._decoder = ReceiverDecoder(self.skips)
        self._has_fix = True

    def _decode(self, data: bytes, time_us: int) -> int:
        self._take(self._decoder.feed(data, time_us))
        return self._decoder.messages

    def poll(self, time_us: int) -> None:
        self._take(self._decoder.poll(time_us))

    def finish(self, time_us: int) -> None:
        self._take(self._decoder.finish(time_us))

    def _take(self, epochs: list[Epoch]) -> None:
        for fix, stamp_us, began_us, arrival_us in epochs:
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


class NumberSource(FixSource):
    def _set_up(self, setup: Setup) -> None:
        self._components = self._table.components or []
        self._columns = self._table.columns or self._components
        self._decoder = NumberDecoder(wanted_columns(self._table), self.skips)
        self._noise = covariance("V", self._table.V or [], len(self._components), definite=True)

    def _decode(self, data: bytes, time_us: int) -> int:
        for row in self._decoder.feed(data, time_us):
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
        return self._decoder.messages

    def poll(self, time_us: int) -> None:
        """A line is whole when it ends, so nothing waits."""

    def finish(self, time_us: int) -> None:
        self._decoder.finish(time_us)


class RadarSource(FixSource):
    def _set_up(self, setup: Setup) -> None:
        self._plan = setup.radars[self.name]
        self._decoder = RadarDecoder(self._plan.addresses, self.skips)
        self._radar = self._plan.new_radar()

    def _decode(self, data: bytes, time_us: int) -> int:
        self._take(self._decoder.feed(data, time_us))
        return self._decoder.messages

    def poll(self, time_us: int) -> None:
        self._take(self._decoder.poll(time_us))

    def finish(self, time_us: int) -> None:
        self._take(self._decoder.finish(time_us))

    def _take(self, sweeps: list[Sweep]) -> None:
        for rows, stamp_us, began_us, arrival_us in sweeps:
            found = self._radar.locate(rows)
            epoch_us = self._epoch_us(stamp_us, began_us, arrival_us)
            self._add(
                *self._plan.measurement(found), epoch_us, arrival_us, found.rejected if found else 0
            )


def make_sources(
    setup: Setup, max_delay: float, fixes: list[Fix], events: list[Event]
) -> list[FixSource]:
    usual = NumberSource if setup.config.linear else ReceiverSource
    return [
        (RadarSource if table.radar else usual)(setup, index, max_delay, fixes, events)
        for index, table in enumerate(setup.config.fixes.values())
    ]
