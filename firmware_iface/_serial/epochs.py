"""One fix for each epoch, as `hg_epochs.h` gathers them."""

from collections.abc import Callable
from typing import Any, NamedTuple

from firmware_iface._host import ffi, lib
from firmware_iface._serial.gnss import GnssFix


class Epoch(NamedTuple):
    fix: GnssFix
    stamp_us: int | None  # The receiver's time, continuous over days.
    began_us: int  # When its first position arrived.
    arrival_us: int

    @classmethod
    def of(cls, struct: Any) -> "Epoch":
        fix = GnssFix(struct.fix)
        stamp_us = None if fix.time_us is None else struct.stamp_us
        return cls(fix, stamp_us, struct.began_us, struct.arrival_us)


class EpochAssembler:
    """`skip` is told of each message that fits no epoch."""

    def __init__(self, skip: Callable[[str], None]) -> None:
        self.struct, self._skip = ffi.new("hg_epochs *"), skip

    def take(self) -> list[Epoch]:
        """Those that have closed."""
        struct = self.struct
        while struct.unplaced:
            struct.unplaced -= 1
            self._skip("message that came too late for its epoch, or fits none")
        count, struct.closed_count = struct.closed_count, 0
        return [Epoch.of(struct.closed[index]) for index in range(count)]

    def add_field(self, field: int, value: float, time_us: int) -> list[Epoch]:
        lib.hg_epochs_add_field(self.struct, field, value, time_us)
        return self.take()

    def poll(self, time_us: int) -> list[Epoch]:
        lib.hg_epochs_poll(self.struct, time_us)
        return self.take()

    def finish(self, time_us: int) -> list[Epoch]:
        lib.hg_epochs_poll(self.struct, time_us)
        lib.hg_epochs_close(self.struct, time_us)
        return self.take()
