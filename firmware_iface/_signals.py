"""Reads single signals from frames.

cantools decodes whole messages, and raises on a short frame or an unknown multiplexer even when
the wanted signal is there. Only its description of the signal is used here.
"""

import struct
from typing import Protocol

from cantools.database.can import Message, Signal

from firmware_iface._dbc import dbc_key
from firmware_iface._errors import FormatError, suggest

_FLOATS = {16: "<e", 32: "<f", 64: "<d"}


class ShortFrameError(Exception):
    """The frame ends before the signal does."""


class Reader(Protocol):
    """One signal, in the data that comes under `key`."""

    name: str
    key: int
    unit: str
    period_s: float
    step: float
    pages: frozenset[int]

    def raw(self, data: bytes) -> float | None: ...
    def physical(self, raw: float) -> float: ...
    def in_range(self, value: float) -> bool: ...
    def raw_of(self, choice: int | str) -> int: ...


class SignalReader:
    def __init__(self, message: Message, signal: Signal, depth: int = 0) -> None:
        self.name = f"{message.name}.{signal.name}"
        self.key = dbc_key(message)
        self.unit = signal.unit or ""
        self.period_s = (message.cycle_time or 0) / 1e3
        self.step = 0.0 if signal.is_float else abs(float(signal.scale))
        self._scale, self._offset = float(signal.scale), float(signal.offset)
        self._choices = {str(label): raw for raw, label in (signal.choices or {}).items()}
        self._little = signal.byte_order == "little_endian"
        first = signal.start if self._little else signal.start // 8 * 8 + 7 - signal.start % 8
        self._bytes = (first + signal.length + 7) // 8
        self._shift = first if self._little else 8 * self._bytes - first - signal.length
        self._bits = signal.length
        self._signed = signal.is_signed
        self._float = _FLOATS.get(signal.length) if signal.is_float else None
        if signal.length < 1 or self._bytes > message.length or not self._scale or depth > 8:
            raise FormatError(
                f"signal {self.name} does not fit its message of {message.length} bytes, has a "
                "factor of 0, or multiplexes itself; correct it in the DBC"
            )
        low, high = signal.minimum, signal.maximum
        self._range = None
        if low is not None and high is not None and low < high:
            self._range = (low - self.step / 2, high + self.step / 2)
        self._selector = None
        self.pages = frozenset(signal.multiplexer_ids or ())
        if self.pages and signal.multiplexer_signal:
            selector = message.get_signal_by_name(signal.multiplexer_signal)
            self._selector = SignalReader(message, selector, depth + 1)

    def raw(self, data: bytes) -> float | None:
        """None if the frame is multiplexed to other signals."""
        if self._selector and self._selector.raw(data) not in self.pages:
            return None
        if len(data) < self._bytes:
            raise ShortFrameError
        whole = int.from_bytes(data[: self._bytes], "little" if self._little else "big")
        bits = whole >> self._shift & ((1 << self._bits) - 1)
        if self._float:
            return float(struct.unpack(self._float, bits.to_bytes(self._bits // 8, "little"))[0])
        return bits - (1 << self._bits) if self._signed and bits >> (self._bits - 1) else bits

    def physical(self, raw: float) -> float:
        return raw * self._scale + self._offset

    def in_range(self, value: float) -> bool:
        return self._range is None or self._range[0] <= value <= self._range[1]

    def raw_of(self, choice: int | str) -> int:
        """A raw value, given as itself or as its label in the DBC."""
        if isinstance(choice, int):
            return choice
        if choice not in self._choices:
            raise FormatError(
                f"{self.name} has no value {choice!r}; {suggest(choice, self._choices)}"
            )
        return self._choices[choice]
