"""Fixes from a GNSS receiver."""

from collections.abc import Callable

import numpy as np

from firmware_iface._bus import ffi, stamp_text
from firmware_iface._dronecan import read_fix2
from firmware_iface._serial import Epoch, EpochAssembler, ReceiverDecoder
from gateway._config.navigation import usual_accuracy
from gateway._config.setup import Setup
from gateway._loop.fixes.source import Decoder, FixSource

_VALUES = ("lat", "lon", "alt", "vn", "ve", "vd")


class ReceiverSource(FixSource[Epoch]):
    """`on_epoch` gets each epoch that is a fix."""

    def _set_up(self, setup: Setup) -> Decoder[Epoch]:
        self.on_epoch: Callable[[Epoch], None] | None = None
        self._has_fix = True
        self._usual = ffi.new("hg_usual_accuracy *", usual_accuracy(self._table))
        self._rows = list(map(_VALUES.index, setup.plan.fix_value_names[self._index]))
        return self._new_decoder()

    def _new_decoder(self) -> Decoder[Epoch]:
        return ReceiverDecoder(self.skips, self._hear_heading)

    def _hear_heading(self, time_us: int, degrees: float) -> None:
        if self.on_heading:
            self.on_heading(time_us, degrees)

    def _take(self, readings: list[Epoch]) -> None:
        for epoch in readings:
            fix, stamp_us, began_us, arrival_us = epoch
            measured = fix.measure(self._usual)
            if bool(measured) != self._has_fix:
                self._note(arrival_us, "receiver_fix" if measured else "receiver_no_fix")
            self._has_fix = bool(measured)
            if not measured:
                # Its stamp may come from a clock that has not been set yet.
                self.count("no_fix", arrival_us)
                continue
            noise = np.diag([measured.variances[row] for row in self._rows])
            noise[0, 1] = noise[1, 0] = measured.covariance
            values = np.array([measured.values[row] for row in self._rows])
            self._add(values, noise, self._epoch_us(stamp_us, began_us, arrival_us), arrival_us)
            if self.on_epoch:
                self.on_epoch(epoch)


class _FromBus(EpochAssembler):
    """It is fed whole payloads of Fix2, or fields."""

    def __init__(self, skip: Callable[[str, str], None]) -> None:
        super().__init__(self.skip)
        self.messages = self.time_us = 0
        self._tell = skip

    def skip(self, reason: str) -> None:
        self._tell(reason, f"time {stamp_text(self.time_us)}")

    def feed(self, payload: bytes, time_us: int) -> list[Epoch]:
        self.messages, self.time_us = self.messages + 1, time_us
        if not (epoch := read_fix2(payload, time_us)):
            self.skip("message that is too short")
        return [epoch] if epoch else []


class ReceiverOnBus(ReceiverSource):
    """The core feeds it from a bus."""

    def _new_decoder(self) -> Decoder[Epoch]:
        self._assembler = _FromBus(self.skips.add)
        return self._assembler

    def add_field(self, field: int, value: float, time_us: int) -> None:
        self._assembler.time_us = time_us
        self._take(self._assembler.add_field(field, value, time_us))
