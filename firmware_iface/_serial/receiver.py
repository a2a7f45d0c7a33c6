"""From a receiver's bytes to its epochs, by the export's own `hg_receiver.h`."""

from collections.abc import Callable

from firmware_iface._canlog.candump import stamp_text
from firmware_iface._host import ffi, lib
from firmware_iface._serial.epochs import Epoch, EpochAssembler
from firmware_iface._serial.framing import tell_losses
from firmware_iface._serial.gnss import GnssFix
from firmware_iface._skips import Skips

_KINDS = {
    number: name.removeprefix("HG_KIND_") for number, name in ffi.typeof("hg_kind").elements.items()
}


class MessageReader:
    """Reads the messages that say something of a fix."""

    def __init__(self) -> None:
        self._receiver = ffi.new("hg_receiver *")

    def read(self, message: bytes) -> tuple[str, GnssFix] | None:
        """The kind and content of a checked one; None if it is of no use, or has a bad field."""
        lib.hg_receiver_read(self._receiver, message, len(message))
        if self._receiver.reading != lib.HG_OF_A_FIX:
            return None
        fix = GnssFix(self._receiver.read.said)
        lib.hg_gnss_complete(fix.struct)
        return _KINDS[self._receiver.read.kind], fix


class ReceiverDecoder:
    """`on_heading` gets the time and the degrees of each heading, which belongs to no epoch."""

    def __init__(
        self, skips: Skips, on_heading: Callable[[int, float], None] | None = None
    ) -> None:
        self._on_heading, self._skips = on_heading, skips
        self._receiver = ffi.new("hg_receiver *")
        self._framer = self._receiver.framer
        self._epochs = EpochAssembler(lambda reason: self._skip(reason, self._framer.offset))
        self._time_us = 0

    @property
    def messages(self) -> int:
        return int(self._framer.messages)

    def _skip(self, reason: str, offset: int) -> None:
        place = f"time {stamp_text(self._time_us)}" if self._time_us else f"byte {offset}"
        self._skips.add(reason, place)

    def feed(self, data: bytes, time_us: int) -> list[Epoch]:
        self._time_us, receiver = time_us, self._receiver
        epochs: list[Epoch] = []
        while data:
            taken = lib.hg_receiver_feed(receiver, self._epochs.struct, data, len(data), time_us)
            epochs += self._epochs.take()
            data = data[taken:]
            if receiver.reading == lib.HG_BAD_FIELD:
                message = bytes(self._framer.message[0 : min(self._framer.length, 90)])
                self._skips.add("message with a bad field", repr(message)[1:])
            elif receiver.reading == lib.HG_OF_A_HEADING and self._on_heading:
                self._on_heading(time_us, receiver.read.heading)
        tell_losses(self._framer, self._skip)
        return epochs

    def poll(self, time_us: int) -> list[Epoch]:
        return self._epochs.poll(time_us)

    def finish(self, time_us: int) -> list[Epoch]:
        lib.hg_framer_finish(ffi.addressof(self._framer))
        tell_losses(self._framer, self._skip)
        return self._epochs.finish(time_us)
