"""Frames of eight bytes that end in a rolling counter and a CRC: how they pack, and their DBC."""

import itertools
from collections import OrderedDict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from firmware_iface._block import COLUMNS, FrameBlock, Integers
from firmware_iface._frame import EXTENDED, NUMBER, Channel
from firmware_iface._host import Pool, lib, pointer

PAYLOAD_BITS = 52
_COUNTER_BITS = 4
_NODE = "HILGATE"


class Filling(IntEnum):
    """How a value becomes a field's bits. hg_filling explains each."""

    WRAPS = lib.HG_WRAPS
    SATURATES = lib.HG_SATURATES
    ESTIMATE = lib.HG_ESTIMATE
    DEVIATION = lib.HG_DEVIATION
    SATURATED = lib.HG_SATURATED


@dataclass(frozen=True)
class Field:
    name: str
    bits: int
    comment: str = ""
    step: float = 1
    signed: bool = False
    unit: str = ""
    labels: Mapping[int, str] | None = None
    filling: Filling = Filling.WRAPS

    @property
    def limits(self) -> tuple[int, int]:
        half = 1 << self.bits - 1
        return (-half, half - 1) if self.signed else (0, 2 * half - 1)


_TRAILER = (
    Field("counter", _COUNTER_BITS, "Goes up by one with each frame of this id"),
    Field("crc", 8, "CRC-8/SAE-J1850 of the id as 4 little-endian bytes, then bytes 0 to 6"),
)


class OutputMessage:
    """Fields are little-endian, and follow one another from bit 0."""

    def __init__(self, name: str, key: int, comment: str, fields: Sequence[Field]) -> None:
        self.name, self.key, self.comment, self.fields = name, key, comment, tuple(fields)
        *self.starts, bits = itertools.accumulate((field.bits for field in fields), initial=0)
        if bits > PAYLOAD_BITS:
            raise ValueError(f"{name} needs {bits} bits")

    def placed_fields(self) -> list[tuple[int, Field]]:
        starts = [*self.starts, PAYLOAD_BITS, PAYLOAD_BITS + _COUNTER_BITS]
        return list(zip(starts, self.fields + _TRAILER, strict=True))


class CyclePacker:
    """Packs every message from one row of values.

    `origins` has a column of that row and a factor for each field, through all the messages.
    """

    def __init__(
        self,
        messages: Sequence[OutputMessage],
        origins: Sequence[tuple[int, float]],
        channel: Channel,
    ) -> None:
        self._pool = pool = Pool()
        self._channels, remaining, described = [channel], iter(origins), []
        for message in messages:
            fields = [
                (field.filling, *next(remaining), field.step, *field.limits, start, field.bits)
                for start, field in zip(message.starts, message.fields, strict=True)
            ]
            described.append((message.key, pool.array("hg_field", fields), len(fields)))
        self._messages = pool.array("hg_message", described)
        self._packer = pool.array("hg_packer", [(self._messages, len(messages))])

    def pack(self, times_us: Integers, rows: NDArray[np.float64]) -> FrameBlock:
        count = len(rows) * len(self._messages)
        records, data = np.empty((count, len(COLUMNS)), np.int64), bytearray(8 * count)
        given = pointer("int64_t", times_us), pointer("double", rows), *rows.shape
        lib.hg_pack_cycles(
            self._packer, *given, pointer("hg_record", records), pointer("uint8_t", data)
        )
        return FrameBlock(records, bytes(data), self._channels)

    def saturations(self) -> dict[int, tuple[int, int]]:
        """By key, when a message's estimate first saturated, and how often it has."""
        if not self._packer[0].has_saturated:
            return {}
        messages = (each for each in self._messages if each.saturations)
        return {each.key: (each.first_saturated_us, each.saturations) for each in messages}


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
