"""The heading of a receiver with two antennas: NMEA's HDT and THS, and UBX NAV-RELPOSNED."""

import struct
from typing import Any

from pyubx2 import UBXReader

from firmware_iface._errors import FormatError
from firmware_iface._host import Pool, lib
from firmware_iface._signals import Reader

_KEY = 1 << 33  # No frame's, and no DroneCAN message's.
_RELPOSNED, _RELPOSNED_BYTES = b"\xb5\x62\x01\x3c", 72
_FIXED_AMBIGUITIES = 2


def _of_sentence(sentence: bytes) -> float | None:
    head, degrees, flag, *_ = [*sentence[:-3].decode("latin-1").split(","), "", ""]
    # THS also tells of a heading that is estimated, typed in or simulated.
    if not degrees or flag != {"HDT": "T", "THS": "A"}[head[3:]]:
        return None
    if not 0 <= float(degrees) <= 360:
        raise ValueError("the heading is off the compass")
    return float(degrees)


def _of_baseline(frame: bytes) -> float | None:
    """To a base that stands still it is the bearing from there, and no heading at all."""
    message = UBXReader.parse(frame)
    sure = message.gnssFixOK and message.carrSoln == _FIXED_AMBIGUITIES
    valid = sure and message.isMoving and message.relPosHeadingValid
    return float(message.relPosHeading) if valid else None


def read_heading(message: bytes) -> float | None:
    """Degrees from true north, if this checked message has them; ValueError if it is bad."""
    if message.startswith(_RELPOSNED) and len(message) == _RELPOSNED_BYTES:
        return _of_baseline(message)
    if message[:1] == b"$" and message[1:2] != b"P" and message[3:7] in (b"HDT,", b"THS,"):
        return _of_sentence(message)
    return None


class HeadingReader(Reader):
    """One source's heading, read as a DBC's signal is."""

    unit = "deg"

    def __init__(self, name: str, source: int) -> None:
        self.name, self.source, self.key = name, source, _KEY | source

    @staticmethod
    def data(degrees: float) -> bytes:
        return struct.pack("<d", degrees)

    def signal(self, pool: Pool) -> Any:
        return pool.array("hg_signal", [(8, 0, 64, False, lib.HG_FLOATING)])

    def raw_of(self, choice: int | str) -> int:
        if isinstance(choice, str):
            raise FormatError(f"{self.name} has no labels; give a number instead of {choice!r}")
        return choice
