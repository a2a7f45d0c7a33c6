"""From a receiver's bytes to its epochs."""

from collections.abc import Callable

from firmware_iface._canlog.candump import stamp_text
from firmware_iface._serial.epochs import Epoch, EpochAssembler
from firmware_iface._serial.framing import Framer
from firmware_iface._serial.gnss import GnssFix
from firmware_iface._serial.heading import read_heading
from firmware_iface._serial.nmea import read_sentence
from firmware_iface._serial.ubx import UbxReader
from firmware_iface._skips import Skips


class MessageReader:
    """Reads the messages that say something of a fix."""

    def __init__(self) -> None:
        self._ubx = UbxReader()

    def read(self, message: bytes) -> tuple[str, GnssFix] | None:
        if message[0] == 0xB5:
            return self._ubx.read(message)
        read = read_sentence(message) if message[0] == ord("$") else None
        if read and read[1].has_position and read[1].time_of_day_us is not None:
            self._ubx.hear_sentence(read[1].time_of_day_us)
        return read


class ReceiverDecoder:
    """`on_heading` gets the time and the degrees of each heading, which belongs to no epoch."""

    def __init__(
        self, skips: Skips, on_heading: Callable[[int, float], None] | None = None
    ) -> None:
        self._on_heading = on_heading
        self._skips = skips
        self._framer = Framer(self._skip)
        self._reader = MessageReader()
        self._assembler = EpochAssembler()
        self._time_us = 0

    @property
    def messages(self) -> int:
        return self._framer.messages

    def _skip(self, reason: str, offset: int) -> None:
        place = f"time {stamp_text(self._time_us)}" if self._time_us else f"byte {offset}"
        self._skips.add(reason, place)

    def feed(self, data: bytes, time_us: int) -> list[Epoch]:
        self._time_us = time_us
        epochs = self._assembler.hear(time_us)
        for message in self._framer.feed(data):
            try:
                read = self._reader.read(message)
                if self._on_heading and not read and (degrees := read_heading(message)) is not None:
                    self._on_heading(time_us, degrees)
            except ValueError:
                self._skips.add("message with a bad field", repr(message[:90])[1:])
                continue
            if read:
                epochs += self._assembler.add(*read, time_us)
        return epochs

    def poll(self, time_us: int) -> list[Epoch]:
        return self._assembler.poll(time_us)

    def finish(self, time_us: int) -> list[Epoch]:
        self._framer.finish()
        return self._assembler.close(time_us)
