"""What comes over a serial port: receivers' sentences, and lines of numbers."""

from firmware_iface._serial.capture import Chunk
from firmware_iface._serial.epochs import Epoch
from firmware_iface._serial.framing import Framer, ubx_checksum
from firmware_iface._serial.gnss import DAY_US, GnssFix
from firmware_iface._serial.heading import HeadingReader
from firmware_iface._serial.nmea import KNOT_M_S, sentence
from firmware_iface._serial.numbers import LONGEST_LINE, NumberDecoder, Row, read_cells, split_cells
from firmware_iface._serial.radar import COORDINATES, Address, RadarDecoder, Sweep
from firmware_iface._serial.receiver import MessageReader, ReceiverDecoder

__all__ = [
    "COORDINATES",
    "DAY_US",
    "KNOT_M_S",
    "LONGEST_LINE",
    "Address",
    "Chunk",
    "Epoch",
    "Framer",
    "GnssFix",
    "HeadingReader",
    "MessageReader",
    "NumberDecoder",
    "RadarDecoder",
    "ReceiverDecoder",
    "Row",
    "Sweep",
    "read_cells",
    "sentence",
    "split_cells",
    "ubx_checksum",
]
