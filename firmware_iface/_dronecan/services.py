"""What nodes ask of one another: an id, and GetNodeInfo."""

import struct
from typing import NamedTuple

from firmware_iface._dronecan.bits import BitReader
from firmware_iface._dronecan.transfers import MessageType, framed
from firmware_iface._frame import ERROR, EXTENDED, REMOTE

ALLOCATION = MessageType(1, 0x0B2A812620A11D40)
GET_NODE_INFO = MessageType(1, 0xEE468A8121C46A9E)
UNIQUE_ID_BYTES = 16
_KIND = EXTENDED | REMOTE | ERROR
_SERVICE, _REQUEST, _NODE, _PRIORITY = 0x80, 0x8000, 0x7F, 0x1F << 24
_ALONE = 0xC0  # The tail of a transfer's only frame, less its number.
# An anonymous frame has room for the two low bits of its type only.
ID_REQUEST_MASK, ID_REQUEST_KEY = _KIND | 0x3FF, EXTENDED | ALLOCATION.number << 8


class IdRequest(NamedTuple):
    """A node tells its unique id in up to three of these."""

    preferred: int
    is_first: bool
    unique_id: bytes


def source_node(key: int) -> int:
    """0 for an anonymous frame, and for one that cannot be DroneCAN's."""
    return key & _NODE if key & _KIND == EXTENDED else 0


def id_request(key: int, data: bytes) -> IdRequest | None:
    if key & ID_REQUEST_MASK != ID_REQUEST_KEY or len(data) < 3:
        return None
    if data[-1] & 0xE0 != _ALONE:
        return None
    # In an FD frame the array's length comes first.
    unique_id = data[1:-1]
    if len(data) > 8:
        bits = BitReader(unique_id.ljust(UNIQUE_ID_BYTES + 1, b"\0"))
        unique_id = bytes(bits.unsigned(8) for _ in range(min(bits.unsigned(5), UNIQUE_ID_BYTES)))
    return IdRequest(data[0] >> 1, bool(data[0] & 1), unique_id)


def allocation(node: int, unique_id: bytes) -> bytes:
    """With node 0, it asks for more of the unique id."""
    return bytes([node << 1]) + unique_id


def asks_node_info(key: int, data: bytes, node: int) -> bool:
    wanted = EXTENDED | GET_NODE_INFO.number << 16 | _REQUEST | node << 8 | _SERVICE
    return key & ~(_PRIORITY | _NODE) == wanted and bool(key & _NODE and data)


def node_info(
    request: tuple[int, bytes], status: bytes, version: tuple[int, int], unique_id: bytes, name: str
) -> list[tuple[int, bytes]]:
    """The frames of the answer. It has no commit, image's CRC, hardware version or certificate."""
    key, data = request
    asker, own = key & _NODE, key >> 8 & _NODE
    payload = status + struct.pack("<BBBIQBB16sB", *version, 0, 0, 0, 0, 0, unique_id, 0)
    back = key & ~0xFFFF | asker << 8 | _SERVICE | own
    return framed(GET_NODE_INFO, payload + name.encode(), back, data[-1])
