"""Reads single signals from frames.

cantools decodes whole messages, and raises on a short frame or an unknown multiplexer even when
the wanted signal is there. Only its description of the signal is used here.
"""

import functools
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal

from firmware_iface._errors import FormatError, suggest
from firmware_iface._frame import EXTENDED
from firmware_iface._host import Pool, ffi, lib
from firmware_iface._routes import Route, by_id, pgn_of

if TYPE_CHECKING:
    from cantools.database.can import Message, Signal

_MOST_BYTES = 1 << 32
_PROPRIETARY_FORMATS = 0xEF, 0xFF


class ShortFrameError(Exception):
    """The frame ends before the signal does."""


def dbc_key(message: "Message") -> int:
    return message.frame_id | (EXTENDED if message.is_extended_frame else 0)


@dataclass(frozen=True)
class Bits:
    """The data's first `size` bytes are one number, of which this is `count` bits from `shift`."""

    size: int
    shift: int
    count: int
    big_endian: bool = False
    is_signed: bool = False
    is_float: bool = False
    selector: "Bits | None" = None  # If there is one, it is there only on these pages.
    pages: frozenset[int] = frozenset()
    known_pages: frozenset[int] = frozenset()  # Those that any signal of the message has.
    sum: "Bits | None" = None  # If there is one, it is sum / interval while that is above 0.
    interval: "Bits | None" = None

    @classmethod
    def of_bytes(cls, first: int, count: int, is_float: bool) -> "Bits":
        return cls(first + count, 8 * first, 8 * count, is_float=is_float)

    @property
    def coding(self) -> str:
        return "HG_FLOATING" if self.is_float else "HG_SIGNED" if self.is_signed else "HG_UNSIGNED"

    @property
    def extremes(self) -> tuple[int, int]:
        lowest = -(1 << self.count - 1) if self.is_signed else 0
        return lowest, lowest + (1 << self.count) - 1

    def raws(self, pool: Pool, values: Iterable[int]) -> tuple[Any, int]:
        """As an hg_raws."""
        held = [each for each in values if abs(each) < 1e308]
        if self.is_float:
            items = [(float(each), 0) for each in held if float(each) == each]
        else:
            items = [(float(each), each % 2**64) for each in held]
        return pool.array("hg_raw", items), len(items)

    def signal(self, pool: Pool) -> Any:
        """As an hg_signal."""
        fields = {"bytes": self.size, "shift": self.shift, "bits": self.count}
        fields |= {"big_endian": self.big_endian, "coding": getattr(lib, self.coding)}
        others = {"selector": self.selector, "sum": self.sum, "interval": self.interval}
        pointers = {name: bits.signal(pool) for name, bits in others.items() if bits}
        if self.selector:
            pointers["pages"] = self.selector.raws(pool, self.pages)
            pointers["known_pages"] = self.selector.raws(pool, self.known_pages)
        return pool.array("hg_signal", [fields | pointers])

    def written(self, data: bytes, raw: int) -> bytes:
        """The data, with these bits alone changed."""
        mask = (1 << self.count) - 1
        order: Literal["big", "little"] = "big" if self.big_endian else "little"
        whole = int.from_bytes(data[: self.size], order) & ~(mask << self.shift)
        return (whole | (raw & mask) << self.shift).to_bytes(self.size, order) + data[self.size :]


class Reader:
    """One signal, in the messages of its route."""

    name: str
    route: Route
    bits: Bits
    unit: str
    period_s = step = 0.0
    scale, offset = 1.0, -0.0  # Adding -0 changes nothing, not even a zero's sign.
    range: tuple[float, float] | None = None
    missing_from = math.inf  # Raw values from here up mean "not available" or "error".
    labels: Mapping[str, int] = {}

    @property
    def key(self) -> int:
        return self.route.key

    def raw_of(self, choice: int | str) -> int:
        """A raw value, given as itself or as its label."""
        if isinstance(choice, int):
            return choice
        if choice not in self.labels:
            cure = suggest(choice, self.labels) if self.labels else "give a number"
            raise FormatError(f"{self.name} has no value {choice!r}; {cure}")
        return self.labels[choice]

    def part(self, pool: Pool, missing: Iterable[int], factor: float) -> tuple[Any, ...]:
        """As an hg_part."""
        low, high = self.range or (-math.inf, math.inf)
        reading = self.key, self.bits.signal(pool), self.bits.raws(pool, missing)
        return *reading, self.scale, self.offset, low, high, factor, self.missing_from

    @functools.cached_property
    def _compiled(self) -> tuple[Pool, Any, Any]:
        pool = Pool()
        return pool, self.bits.signal(pool), ffi.new("hg_raw *")

    def raw(self, data: bytes) -> float | None:
        """None if the frame is multiplexed to other signals."""
        _, signal, raw = self._compiled
        found = lib.hg_read_signal(signal, data, len(data), raw)
        if found == lib.HG_SHORT_FRAME:
            raise ShortFrameError
        return float(raw.value) if found == lib.HG_FOUND else None

    def physical(self, raw: float) -> float:
        return raw * self.scale + self.offset


def bits_of(message: "Message", signal: "Signal", depth: int = 0) -> Bits:
    little = signal.byte_order == "little_endian"
    first = signal.start if little else signal.start // 8 * 8 + 7 - signal.start % 8
    size = (first + signal.length + 7) // 8
    fits = first >= 0 and signal.length > 0 and size <= min(message.length, _MOST_BYTES)
    if not fits or not signal.scale or depth > 8:
        raise FormatError(
            f"signal {message.name}.{signal.name} does not fit its message of {message.length} "
            "bytes, has a factor of 0, or multiplexes itself; correct it in the DBC"
        )
    shift = first if little else 8 * size - first - signal.length
    is_float = signal.is_float and signal.length in (16, 32, 64)
    bits = Bits(size, shift, signal.length, not little, signal.is_signed, is_float)
    if not (signal.multiplexer_ids and signal.multiplexer_signal):
        return bits
    selector = message.get_signal_by_name(signal.multiplexer_signal)
    siblings = (each for each in message.signals if each.multiplexer_signal == selector.name)
    return replace(
        bits,
        selector=bits_of(message, selector, depth + 1),
        pages=frozenset(signal.multiplexer_ids),
        known_pages=frozenset(selector.choices or ()).union(
            *(each.multiplexer_ids or () for each in siblings)
        ),
    )


class SignalReader(Reader):
    def __init__(self, message: "Message", signal: "Signal", route: Route | None = None) -> None:
        self.name = f"{message.name}.{signal.name}"
        self.route, self.bits = route or by_id(dbc_key(message)), bits_of(message, signal)
        self.unit = signal.unit or ""
        self.period_s = (message.cycle_time or 0) / 1e3
        self.step = 0.0 if signal.is_float else abs(float(signal.scale))
        self.scale, self.offset = float(signal.scale), float(signal.offset)
        self.labels = {str(label): raw for raw, label in (signal.choices or {}).items()}
        self.stated_range = low, high = signal.minimum or 0, signal.maximum or 0
        if None not in (signal.minimum, signal.maximum) and low < high and not self.has_raw_range:
            self.range = (low - self.step / 2, high + self.step / 2)
        self.missing_from = self._first_reserved()

    @property
    def has_raw_range(self) -> bool:
        """It is far beyond what the bits can hold, so it is not in the signal's unit."""
        if self.bits.is_float or self.bits.count > 64:
            return False
        least, most = sorted(map(self.physical, self.bits.extremes))
        low, high = self.stated_range
        return low == 0 and least < 0 and high > most + (most - least)

    def _first_reserved(self) -> float:
        """Both standards keep the highest values, unless the DBC's range claims them."""
        bits, protocol = self.bits, self.route.protocol
        if protocol not in ("j1939", "nmea2000") or bits.is_float or not 2 <= bits.count <= 64:
            return math.inf
        first = bits.extremes[1] - (2 if bits.count >= 8 else 1)
        if protocol == "j1939":
            is_proprietary = pgn_of(self.route.id) >> 8 & 0xFF in _PROPRIETARY_FORMATS
            if bits.is_signed or (is_proprietary and not self.range):
                return math.inf
            first = 0xFB << bits.count - 8 if bits.count % 4 == 0 and bits.count >= 8 else first
        is_claimed = self.range and self.range[0] <= self.physical(first) <= self.range[1]
        return math.inf if is_claimed else float(first)
