"""Frames of eight bytes that end in a rolling counter and a CRC: how they pack, and their DBC."""

from collections import OrderedDict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from firmware_iface._crc import frame_crc
from firmware_iface._frame import EXTENDED, NUMBER

PAYLOAD_BITS = 52
_COUNTER_BITS = 4
_NODE = "HILGATE"


@dataclass(frozen=True)
class Field:
    name: str
    bits: int
    comment: str = ""
    step: float = 1
    signed: bool = False
    unit: str = ""
    labels: Mapping[int, str] | None = None

    @property
    def limits(self) -> tuple[int, int]:
        half = 1 << self.bits - 1
        return (-half, half - 1) if self.signed else (0, 2 * half - 1)

    def raw(self, value: float) -> tuple[int, bool]:
        """The nearest raw value, and whether it had to saturate."""
        low, high = self.limits
        steps = value / self.step
        if low - 0.5 < steps < high + 0.5:
            return round(steps), False
        return (low if steps < 0 else high), True


_TRAILER = (
    Field("counter", _COUNTER_BITS, "Goes up by one with each frame of this id"),
    Field("crc", 8, "CRC-8/SAE-J1850 of the id as 4 little-endian bytes, then bytes 0 to 6"),
)


class OutputMessage:
    """Fields are little-endian, and follow one another from bit 0."""

    def __init__(self, name: str, key: int, comment: str, fields: Sequence[Field]) -> None:
        self.name, self.key, self.comment, self.fields = name, key, comment, tuple(fields)
        self._places: list[tuple[int, int]] = []
        start = 0
        for field in fields:
            self._places.append((start, (1 << field.bits) - 1))
            start += field.bits
        if start > PAYLOAD_BITS:
            raise ValueError(f"{name} needs {start} bits")

    def pack(self, raws: Sequence[int], counter: int) -> bytes:
        """A raw value too wide for its field wraps, as counts should."""
        bits = counter % (1 << _COUNTER_BITS) << PAYLOAD_BITS
        for raw, (start, mask) in zip(raws, self._places, strict=True):
            bits |= (raw & mask) << start
        data = bits.to_bytes(7, "little")
        return data + bytes([frame_crc(self.key & NUMBER, data)])

    def placed_fields(self) -> list[tuple[int, Field]]:
        starts = [start for start, _ in self._places]
        starts += [PAYLOAD_BITS, PAYLOAD_BITS + _COUNTER_BITS]
        return list(zip(starts, self.fields + _TRAILER, strict=True))


def _dbc_text(text: str) -> str:
    """DBC strings have no escapes that every tool knows, nor a stated encoding."""
    plain = text.replace('"', "'").replace("\\", "/").replace("°", "deg").replace("²", "^2")
    return " ".join(plain.replace("µ", "u").encode("ascii", "replace").decode().split())


def dbc_text(messages: Sequence[OutputMessage], period_ms: int, version: str) -> str:
    from cantools.database.can import Database, Message, Node, Signal
    from cantools.database.conversion import BaseConversion

    def signal(start: int, field: Field) -> Signal:
        low, high = (float(f"{limit * field.step:.15g}") for limit in field.limits)
        return Signal(
            field.name,
            start,
            field.bits,
            is_signed=field.signed,
            conversion=BaseConversion.factory(
                scale=field.step, choices=OrderedDict(field.labels) if field.labels else None
            ),
            minimum=low,
            maximum=high,
            unit=_dbc_text(field.unit) or None,
            comment=_dbc_text(field.comment) or None,
        )

    described = [
        Message(
            message.key & NUMBER,
            message.name,
            8,
            [signal(*placed) for placed in message.placed_fields()],
            comment=_dbc_text(message.comment),
            senders=[_NODE],
            cycle_time=period_ms,
            is_extended_frame=bool(message.key & EXTENDED),
        )
        for message in messages
    ]
    return Database(described, [Node(_NODE)], version=version).as_dbc_string().replace("\r\n", "\n")
