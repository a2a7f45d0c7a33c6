"""The heading of a receiver with two antennas, as a signal."""

import struct

from firmware_iface._routes import of_heading
from firmware_iface._signals import Bits, Reader


class HeadingReader(Reader):
    """One source's heading, read as a DBC's signal is."""

    unit, bits = "deg", Bits.of_bytes(0, 8, is_float=True)

    def __init__(self, name: str, source: int) -> None:
        self.name, self.source, self.route = name, source, of_heading(source)

    @staticmethod
    def data(degrees: float) -> bytes:
        return struct.pack("<d", degrees)
