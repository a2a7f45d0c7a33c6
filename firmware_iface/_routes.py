"""Which frames carry a message: by id, by PGN, or as a DroneCAN transfer. See `hg_route.h`."""

from dataclasses import dataclass, replace
from typing import Any, Literal

from firmware_iface._frame import ERROR, EXTENDED, NUMBER, REMOTE, key_text
from firmware_iface._host import ffi, lib

Protocol = Literal["can", "j1939", "nmea2000", "obd2", "dronecan"]
NULL_ADDRESS = 0xFE  # No node sends data from it, so in a DBC it stands for any.
LONGEST_FAST_PACKET = 223
_WHOLE_KEY, _FLAGS = 0xFFFF_FFFF, EXTENDED | REMOTE | ERROR
# The keys of messages that are no frames. No frame is both an error and a request.
_MADE_UP = ERROR | REMOTE
_NAMED, _UNNAMED, _TRANSFER, _OTHER, _IN_PIECES = 0, 1 << 26, 2 << 26, 3 << 26, 1 << 28
_FIRST_BROADCAST = 0xF0


@dataclass(frozen=True)
class Route:
    key: int
    id: int
    mask: int
    label: str
    protocol: Protocol = "can"
    sender_mask: int = 0
    sender: int = 0
    choice: int = lib.HG_ONLY_THIS
    transport: int = lib.HG_SINGLE_FRAME
    crc_seed: int = 0
    room: int = 0

    @property
    def usual_key(self) -> int:
        """That of a frame which it takes."""
        return self.id | (self.sender if self.choice != lib.HG_FIRST_HEARD else 1)

    def covers(self, key: int) -> bool:
        """Whichever node has sent it."""
        return key & self.mask == self.id

    def takes(self, key: int) -> bool:
        """Unless it has settled on another sender."""
        is_named = self.choice != lib.HG_ONLY_THIS or key & self.sender_mask == self.sender
        return self.covers(key) and is_named

    def fields(self, bus: int) -> dict[str, Any]:
        """Those of an hg_route."""
        names = "id mask key sender_mask sender choice transport crc_seed room"
        return {"bus": bus} | {name: getattr(self, name) for name in names.split()}


def by_id(key: int) -> Route:
    return Route(key, key, _WHOLE_KEY, f"id {key_text(key)}")


def pgn_of(key: int) -> int:
    """Below the broadcasts, the low byte is the receiver's address and no part of it."""
    pgn = (key & NUMBER) >> 8 & 0x3FFFF
    return pgn if pgn >> 8 & 0xFF >= _FIRST_BROADCAST else pgn & 0x3FF00


def _from(route: Route, sender: int, is_named: bool) -> Route:
    loose = lib.HG_FIRST_HEARD if sender == NULL_ADDRESS else lib.HG_THIS_OR_OTHER
    return replace(
        route,
        key=route.key | (_NAMED if is_named else _UNNAMED) | sender,
        sender=sender,
        choice=lib.HG_ONLY_THIS if is_named else loose,
    )


def by_pgn(pgn: int, protocol: Protocol, sender: int, is_named: bool, size: int = 8) -> Route:
    """At any priority. Unless the sender is named, another will do in its absence."""
    mask = _FLAGS | (0x3FFFF if pgn >> 8 & 0xFF >= _FIRST_BROADCAST else 0x3FF00) << 8
    route = Route(_MADE_UP | pgn << 8, EXTENDED | pgn << 8, mask, f"PGN {pgn}", protocol, 0xFF)
    if protocol == "nmea2000" and size > 8:
        room = min(size, LONGEST_FAST_PACKET)
        route = replace(route, key=route.key | _IN_PIECES, transport=lib.HG_FAST_PACKET, room=room)
    return _from(route, sender, is_named)


def of_obd(key: int, sender: int | None) -> Route:
    """Each control unit answers under an id of its own."""
    senders, number = (0xFF, 1) if key & EXTENDED else (0x7, 2)
    label = f"OBD-II answer ({key_text(key)})"
    made_up = _MADE_UP | 0x3FF00 + number << 8  # No PGN has these bits.
    route = Route(made_up, key & ~senders, _WHOLE_KEY & ~senders, label, "obd2", senders)
    return _from(route, (key if sender is None else sender) & senders, sender is not None)


def of_transfer(name: str, number: int, crc_seed: int, node: int | None, room: int) -> Route:
    return Route(
        key=_MADE_UP | _TRANSFER | number << 8 | (node or 0),
        id=EXTENDED | number << 8,
        mask=_FLAGS | 0xFFFF80,
        label=name,
        protocol="dronecan",
        sender_mask=0x7F,
        sender=node or 0,
        choice=lib.HG_ONLY_THIS if node else lib.HG_FIRST_HEARD,
        transport=lib.HG_DRONECAN,
        crc_seed=crc_seed,
        room=room,
    )


def of_heading(source: int) -> Route:
    """It takes no frame."""
    return Route(_MADE_UP | _OTHER | source, 1, 0, "a receiver's heading")


def fast_packet(payload: bytes, count: int) -> list[bytes]:
    """The data of its frames. `count` numbers the messages of one PGN."""
    body = bytes([len(payload)]) + payload
    return [
        bytes([count % 8 << 5 | index]) + body[start : start + 7].ljust(7, b"\xff")
        for index, start in enumerate(range(0, len(body), 7))
    ]


class Reassembler:
    """The messages of one route."""

    def __init__(self, route: Route) -> None:
        self._route, self._state = ffi.new("hg_route *", route.fields(0)), ffi.new("hg_routing *")
        self._room = ffi.new("uint8_t[]", route.room)

    def add(self, key: int, data: bytes, time_us: int) -> bytes | None:
        """The payload, when this frame completes one."""
        held = ffi.from_buffer("uint8_t[]", data)
        payload = ffi.new("hg_payload *", (held, len(data)))
        outcome = lib.hg_route_frame(self._route, self._state, self._room, key, time_us, payload)
        return bytes(ffi.buffer(payload.data, payload.size)) if outcome == lib.HG_WHOLE else None
