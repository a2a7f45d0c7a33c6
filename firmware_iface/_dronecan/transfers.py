"""The frames of a transfer. `hg_route.h` puts them together again."""

import binascii
from typing import NamedTuple

from firmware_iface._frame import ERROR, EXTENDED, REMOTE
from firmware_iface._routes import Route, of_transfer

_START, _END, _TOGGLE, _TRANSFER_ID = 0x80, 0x40, 0x20, 0x1F
_SERVICE, _NODE = 0x80, 0x7F


class MessageType(NamedTuple):
    number: int
    signature: int

    def crc(self, payload: bytes) -> bytes:
        signed = self.signature.to_bytes(8, "little") + payload
        return binascii.crc_hqx(signed, 0xFFFF).to_bytes(2, "little")

    def route(self, name: str, node: int | None, room: int) -> Route:
        return of_transfer(name, self.number, int.from_bytes(self.crc(b""), "little"), node, room)


def address(key: int) -> tuple[int, int] | None:
    """The type's number and the sending node, if this is a frame of a message."""
    if key & (EXTENDED | REMOTE | ERROR | _SERVICE) != EXTENDED or not key & _NODE:
        return None
    return key >> 8 & 0xFFFF, key & _NODE


def split(
    kind: MessageType, payload: bytes, *, node: int, priority: int, count: int
) -> list[tuple[int, bytes]]:
    """The keys and data of the `count`th transfer's frames."""
    return framed(kind, payload, EXTENDED | priority << 24 | kind.number << 8 | node, count)


def framed(kind: MessageType, payload: bytes, key: int, count: int) -> list[tuple[int, bytes]]:
    body = payload if len(payload) <= 7 else kind.crc(payload) + payload
    pieces = [body[start : start + 7] for start in range(0, len(body), 7)]
    tails = [index % 2 * _TOGGLE | count & _TRANSFER_ID for index in range(len(pieces))]
    tails[0] |= _START
    tails[-1] |= _END
    return [(key, piece + bytes([tail])) for piece, tail in zip(pieces, tails, strict=True)]
