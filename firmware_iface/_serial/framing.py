"""NMEA sentences and UBX messages in a stream, as `hg_framer.h` finds them."""

import functools
import itertools
import operator
from collections.abc import Callable
from typing import Any

from firmware_iface._host import ffi, lib

NO_CHECKSUM = "sentence with a bad or no checksum"
_LOSSES = NO_CHECKSUM, "stretch of noise", "cut message"
_LONGEST_MESSAGE = 8200
Skip = Callable[[str, int], None]


def sentence(body: str) -> bytes:
    """A whole sentence, from what stands between its $ and its *."""
    return f"${body}*{functools.reduce(operator.xor, body.encode(), 0):02X}\r\n".encode()


def ubx_checksum(body: bytes) -> bytes:
    return bytes([sum(body) & 0xFF, sum(itertools.accumulate(body)) & 0xFF])


def tell_losses(framer: Any, skip: Skip) -> None:
    """The reason of each thing that was passed over, and the stream offset of the first such."""
    for loss, count in enumerate(framer.losses):
        for _ in range(count):
            skip(_LOSSES[loss], framer.first_loss[loss])
        if count:
            framer.losses[loss] = 0


class Framer:
    def __init__(self, skip: Skip) -> None:
        self._struct, self._skip, self._held = ffi.new("hg_framer *"), skip, b""
        self._found = ffi.new("hg_protocol *")

    @property
    def messages(self) -> int:
        return int(self._struct.messages)

    def feed(self, data: bytes) -> list[bytes]:
        """The messages that these bytes complete. RTCM counts as one, but is not returned."""
        found, end, stream = [], len(self._held), self._held + data
        held, start = ffi.from_buffer("uint8_t[]", stream), 0
        while end < len(stream):
            end += lib.hg_framer_feed(self._struct, held + end, len(stream) - end, self._found)
            if self._found[0] in (lib.HG_NMEA, lib.HG_UBX):
                found.append(stream[end - self._struct.length : end])
                start = end
        self._held = stream[start:][-_LONGEST_MESSAGE:]
        tell_losses(self._struct, self._skip)
        return found

    def finish(self) -> None:
        """The stream has ended or broken off."""
        lib.hg_framer_finish(self._struct)
        tell_losses(self._struct, self._skip)
