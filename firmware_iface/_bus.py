"""What the packages above need for CAN: frames, logs and DBC signals."""

from firmware_iface._block import (
    KEY,
    LENGTH,
    LINK,
    START,
    FrameBlock,
    Integers,
    among,
    in_lists,
    merged,
)
from firmware_iface._canlog import is_can_log, read_can_blocks, read_can_log
from firmware_iface._canlog.candump import candump_line, candump_lines, stamp_text
from firmware_iface._canlog.parser import to_microseconds
from firmware_iface._checks import ALGORITHMS, Check, place_of
from firmware_iface._dbc import Dbc, is_standard, message_in, standard
from firmware_iface._frame import (
    ERROR,
    EXTENDED,
    LARGEST_STANDARD,
    NUMBER,
    REMOTE,
    Channel,
    Frame,
    frame_bits,
    key_text,
    message_key,
    to_message,
)
from firmware_iface._host import Pool, ffi, lib, pointer
from firmware_iface._output import CyclePacker, Field, Filling, OutputMessage, dbc_text
from firmware_iface._routes import Reassembler, Route, by_id, fast_packet, pgn_of
from firmware_iface._signals import Bits, Reader, ShortFrameError, SignalReader, bits_of, dbc_key

__all__ = [
    "ALGORITHMS",
    "ERROR",
    "EXTENDED",
    "KEY",
    "LARGEST_STANDARD",
    "LENGTH",
    "LINK",
    "NUMBER",
    "REMOTE",
    "START",
    "Bits",
    "Channel",
    "Check",
    "CyclePacker",
    "Dbc",
    "Field",
    "Filling",
    "Frame",
    "FrameBlock",
    "Integers",
    "OutputMessage",
    "Pool",
    "Reader",
    "Reassembler",
    "Route",
    "ShortFrameError",
    "SignalReader",
    "among",
    "bits_of",
    "by_id",
    "candump_line",
    "candump_lines",
    "dbc_key",
    "dbc_text",
    "fast_packet",
    "ffi",
    "frame_bits",
    "in_lists",
    "is_can_log",
    "is_standard",
    "key_text",
    "lib",
    "merged",
    "message_in",
    "message_key",
    "pgn_of",
    "place_of",
    "pointer",
    "read_can_blocks",
    "read_can_log",
    "stamp_text",
    "standard",
    "to_message",
    "to_microseconds",
]
