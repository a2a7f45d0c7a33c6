"""What comes over a serial port: receivers' sentences, and lines of numbers."""

from firmware_iface._serial.capture import Chunk
from firmware_iface._serial.epochs import Epoch, EpochAssembler
from firmware_iface._serial.framing import NO_CHECKSUM, Framer, sentence, ubx_checksum
from firmware_iface._serial.gnss import DAY_US, FIELD_UNITS, KNOT_M_S, GnssFix, field_number
from firmware_iface._serial.heading import HeadingReader
from firmware_iface._serial.numbers import LONGEST_LINE, NumberDecoder, Row, read_cells, split_cells
from firmware_iface._serial.radar import COORDINATES, Address, RadarDecoder, Sweep
from firmware_iface._serial.receiver import MessageReader, ReceiverDecoder
from firmware_iface._serial.sentences import MOST_SOLUTION_BYTES, place_text, solution_sentences
from firmware_iface._solution import Solution

__all__ = [
    "COORDINATES",
    "DAY_US",
    "FIELD_UNITS",
    "KNOT_M_S",
    "LONGEST_LINE",
    "MOST_SOLUTION_BYTES",
    "NO_CHECKSUM",
    "Address",
    "Chunk",
    "Epoch",
    "EpochAssembler",
    "Framer",
    "GnssFix",
    "HeadingReader",
    "MessageReader",
    "NumberDecoder",
    "RadarDecoder",
    "ReceiverDecoder",
    "Row",
    "Solution",
    "Sweep",
    "field_number",
    "place_text",
    "read_cells",
    "sentence",
    "solution_sentences",
    "split_cells",
    "ubx_checksum",
]
