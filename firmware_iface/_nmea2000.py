"""The NMEA 2000 messages that the gateway sends, and those by which a node gets its address."""

import math
import struct
from collections.abc import Callable
from typing import NamedTuple

from firmware_iface._frame import EXTENDED
from firmware_iface._routes import fast_packet, pgn_of
from firmware_iface._solution import Solution

ACKNOWLEDGEMENT, REQUEST, ADDRESS_CLAIM, PRODUCT = 59392, 59904, 60928, 126996
EVERYONE, NO_ADDRESS, HIGHEST_ADDRESS = 255, 254, 251
# A maker that is not registered, an integrated navigation system, and the marine industry.
_MAKER, _FUNCTION, _CLASS, _INDUSTRY = 2046, 205, 60, 4
_DAY_US = 86_400_000_000
_NO_SEQUENCE, _TRUE_NORTH = 0xFF, 0xFC
_NO_FIX, _MEASURED, _ESTIMATED, _INTEGRATED = 0, 1, 6, 6


def _field(code: str, value: float | None, step: float) -> bytes:
    """Its highest value is "not available", and the next is "out of range"."""
    bits, is_signed = 8 * struct.calcsize(code), code.islower()
    highest = (1 << bits - is_signed) - 1
    raw = highest if value is None or not math.isfinite(value) else round(value / step)
    fits = -highest * is_signed <= raw < highest - 2 or raw == highest
    return struct.pack(f"<{code}", raw if fits else highest - 1)


def _position(solution: Solution) -> bytes:
    return b"".join(_field("i", solution.state.get(name), 1e-7) for name in ("lat", "lon"))


def _course(solution: Solution) -> bytes:
    course, speed = (solution.course, solution.speed) if solution.state else (None, None)
    return bytes([_NO_SEQUENCE, _TRUE_NORTH]) + _field("H", course, 1e-4) + _field("H", speed, 0.01)


def _heading(solution: Solution) -> bytes:
    unknown = _field("h", None, 1) * 2
    return (
        bytes([_NO_SEQUENCE]) + _field("H", solution.heading, 1e-4) + unknown + bytes([_TRUE_NORTH])
    )


def _attitude(solution: Solution) -> bytes:
    yaw = solution.heading and math.remainder(solution.heading, math.tau)
    angles = yaw, solution.state.get("pitch"), solution.state.get("roll")
    return bytes([_NO_SEQUENCE]) + b"".join(_field("h", each, 1e-4) for each in angles)


def _whole_fix(solution: Solution) -> bytes:
    day, of_day_us = divmod(solution.time_us, _DAY_US) if solution.has_date else (None, None)
    state = solution.state
    method = _NO_FIX if not state else _ESTIMATED if solution.is_coasting else _MEASURED
    return b"".join(
        [
            bytes([_NO_SEQUENCE]),
            _field("H", day, 1),
            _field("I", of_day_us, 100),
            *(_field("q", state.get(name), 1e-16) for name in ("lat", "lon")),
            _field("q", state.get("alt"), 1e-6),
            bytes([method << 4 | _INTEGRATED, 0xFC]),
            *(_field(code, None, 1) for code in "Bhhi"),
            b"\0",
        ]
    )


class Periodic(NamedTuple):
    priority: int
    every_us: int
    frames: int
    payload: Callable[[Solution], bytes]


SOLUTION_PGNS = {
    127250: Periodic(2, 100_000, 1, _heading),
    127257: Periodic(3, 100_000, 1, _attitude),
    129025: Periodic(2, 100_000, 1, _position),
    129026: Periodic(2, 250_000, 1, _course),
    129029: Periodic(3, 1_000_000, 7, _whole_fix),
}


def name_of(identity: int) -> int:
    """The lower of two names keeps a disputed address. The top bit says that it can move."""
    return (
        identity & 0x1F_FFFF
        | _MAKER << 21
        | _FUNCTION << 40
        | _CLASS << 49
        | _INDUSTRY << 60
        | 1 << 63
    )


def product(version: str, identity: int) -> bytes:
    texts = (each.encode().ljust(32, b"\xff") for each in ("hilgate", version, "", str(identity)))
    return struct.pack("<HH", 2100, 1) + b"".join(texts) + b"\xff\x01"


def refusal(pgn: int) -> bytes:
    return b"\x01\xff\xff\xff\xff" + pgn.to_bytes(3, "little")


def frames_of(
    pgn: int, priority: int, sender: int, payload: bytes, count: int
) -> list[tuple[int, bytes]]:
    """To everyone. `count` numbers the messages of this PGN."""
    addressed = pgn if pgn_of((pgn | EVERYONE) << 8) == pgn | EVERYONE else pgn | EVERYONE
    key = EXTENDED | priority << 26 | addressed << 8 | sender
    pieces = fast_packet(payload, count) if len(payload) > 8 else [payload.ljust(8, b"\xff")]
    return [(key, piece) for piece in pieces]
