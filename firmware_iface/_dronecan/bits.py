"""DroneCAN's packing: a stream of bits, in which each number comes low byte first."""

import math
import struct
from collections.abc import Iterable

_FLOATS = {16: "<e", 32: "<f", 64: "<d"}
_LARGEST = {16: 65504.0, 32: 3.4e38, 64: math.inf}


class BitReader:
    """Raises ValueError past the end."""

    def __init__(self, payload: bytes) -> None:
        self._stream, self._left = int.from_bytes(payload, "big"), 8 * len(payload)

    def unsigned(self, bits: int) -> int:
        if bits > self._left:
            raise ValueError("the payload is too short")
        value = 0
        for done in range(0, bits, 8):
            width = min(bits - done, 8)
            self._left -= width
            value |= (self._stream >> self._left & (1 << width) - 1) << done
        return value


class BitWriter:
    def __init__(self) -> None:
        self._stream = self._length = 0

    def unsigned(self, bits: int, value: int) -> None:
        for done in range(0, bits, 8):
            width = min(bits - done, 8)
            self._stream = self._stream << width | value >> done & (1 << width) - 1
            self._length += width

    def floats(self, bits: int, values: Iterable[float]) -> None:
        """They saturate."""
        for value in values:
            held = math.copysign(_LARGEST[bits], value) if abs(value) > _LARGEST[bits] else value
            self.unsigned(bits, int.from_bytes(struct.pack(_FLOATS[bits], held), "little"))

    def payload(self) -> bytes:
        return (self._stream << -self._length % 8).to_bytes((self._length + 7) // 8, "big")
