"""Reads single signals from frames.

cantools decodes whole messages, and raises on a short frame or an unknown multiplexer even when
the wanted signal is there. Only its description of the signal is used here.
"""

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from firmware_iface._dbc import dbc_key
from firmware_iface._errors import FormatError, suggest
from firmware_iface._host import Pool, ffi, lib

if TYPE_CHECKING:
    from cantools.database.can import Message, Signal


_MOST_BYTES = 1 << 32


class ShortFrameError(Exception):
    """The frame ends before the signal does."""


class Reader(ABC):
    """One signal, in the data that comes under `key`."""

    name: str
    key: int
    unit: str
    period_s = step = 0.0
    pages = frozenset[int]()
    _float = True
    _scale, _offset = 1.0, -0.0  # Adding -0 changes nothing, not even a zero's sign.
    _range: tuple[float, float] | None = None

    @abstractmethod
    def signal(self, pool: Pool) -> Any:
        """As an hg_signal."""

    @abstractmethod
    def raw_of(self, choice: int | str) -> int:
        """A raw value, given as itself or as its label."""

    def raws(self, pool: Pool, values: Iterable[int]) -> tuple[Any, int]:
        """As an hg_raws."""
        held = [each for each in values if abs(each) < 1e308]
        if self._float:
            items = [(float(each), 0) for each in held if float(each) == each]
        else:
            items = [(float(each), each % 2**64) for each in held]
        return pool.array("hg_raw", items), len(items)

    def part(self, pool: Pool, missing: Iterable[int], factor: float) -> tuple[Any, ...]:
        """As an hg_part."""
        low, high = self._range or (-math.inf, math.inf)
        reading = self.key, self.signal(pool), self.raws(pool, missing)
        return *reading, self._scale, self._offset, low, high, factor

    @functools.cached_property
    def _compiled(self) -> tuple[Pool, Any, Any]:
        pool = Pool()
        return pool, self.signal(pool), ffi.new("hg_raw *")

    def raw(self, data: bytes) -> float | None:
        """None if the frame is multiplexed to other signals."""
        _, signal, raw = self._compiled
        found = lib.hg_read_signal(signal, data, len(data), raw)
        if found == lib.HG_SHORT_FRAME:
            raise ShortFrameError
        return float(raw.value) if found == lib.HG_FOUND else None

    def physical(self, raw: float) -> float:
        return raw * self._scale + self._offset


class SignalReader(Reader):
    def __init__(self, message: "Message", signal: "Signal", depth: int = 0) -> None:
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
        self._float = signal.is_float and signal.length in (16, 32, 64)
        fits = first >= 0 and signal.length > 0 and self._bytes <= min(message.length, _MOST_BYTES)
        if not fits or not self._scale or depth > 8:
            raise FormatError(
                f"signal {self.name} does not fit its message of {message.length} bytes, has a "
                "factor of 0, or multiplexes itself; correct it in the DBC"
            )
        low, high = signal.minimum, signal.maximum
        if low is not None and high is not None and low < high:
            self._range = (low - self.step / 2, high + self.step / 2)
        self._selector = None
        self.pages = frozenset(signal.multiplexer_ids or ())
        if self.pages and signal.multiplexer_signal:
            selector = message.get_signal_by_name(signal.multiplexer_signal)
            self._selector = SignalReader(message, selector, depth + 1)
            self._known_pages = set(selector.choices or ()).union(
                *(
                    each.multiplexer_ids or ()
                    for each in message.signals
                    if each.multiplexer_signal == selector.name
                )
            )

    def signal(self, pool: Pool) -> Any:
        whole = lib.HG_SIGNED if self._signed else lib.HG_UNSIGNED
        coding = lib.HG_FLOATING if self._float else whole
        fields = [self._bytes, self._shift, self._bits, not self._little, coding]
        if selector := self._selector:
            fields.append(selector.signal(pool))
            fields += (selector.raws(pool, each) for each in (self.pages, self._known_pages))
        return pool.array("hg_signal", [fields])

    def raw_of(self, choice: int | str) -> int:
        if isinstance(choice, int):
            return choice
        if choice not in self._choices:
            raise FormatError(
                f"{self.name} has no value {choice!r}; {suggest(choice, self._choices)}"
            )
        return self._choices[choice]
