"""Changes one signal in a frame, and leaves every other bit as it was."""

import struct

from cantools.database.can import Message, Signal
from cantools.database.utils import start_bit

from firmware_iface._bus import ShortFrameError, SignalReader

_FLOATS = {16: ("e", 65504.0), 32: ("f", 3.4e38), 64: ("d", 1.7e308)}


def nearest_raw(signal: Signal, raw: float) -> int:
    lowest = -(1 << signal.length - 1) if signal.is_signed else 0
    return min(max(round(raw), lowest), lowest + (1 << signal.length) - 1)


class SignalEditor:
    def __init__(self, message: Message, signal: Signal) -> None:
        self._signal, self._reader = signal, SignalReader(message, signal)
        self.name = self._reader.name

    def read(self, key: int, data: bytes) -> float | None:
        """None if the frame does not carry it."""
        try:
            raw = self._reader.raw(data) if key == self._reader.key else None
        except ShortFrameError:
            return None
        return None if raw is None else self._reader.physical(raw)

    def write(self, data: bytes, value: float) -> bytes:
        """A value beyond the signal's bits is held at their limit."""
        signal = self._signal
        raw, mask = (value - signal.offset) / signal.scale, (1 << signal.length) - 1
        if signal.is_float:
            code, most = _FLOATS[signal.length]
            bits = int.from_bytes(struct.pack(f">{code}", min(max(raw, -most), most)))
        else:
            bits = nearest_raw(signal, raw) & mask
        little = signal.byte_order == "little_endian"
        shift = signal.start if little else 8 * len(data) - start_bit(signal) - signal.length
        whole = int.from_bytes(data, "little" if little else "big") & ~(mask << shift)
        return (whole | bits << shift).to_bytes(len(data), "little" if little else "big")
