"""can-utils' candump: its log form, and its screen form with timestamps."""

import re
from datetime import UTC, datetime

import numpy as np

from firmware_iface._block import COLUMNS, LENGTH, FrameBlock, Integers
from firmware_iface._canlog.parser import LineParser, payload, to_microseconds
from firmware_iface._errors import FormatError
from firmware_iface._frame import ERROR, FD_LENGTHS, NUMBER, REMOTE, Frame, frame_key
from firmware_iface._host import ffi, lib, pointer

_STAMPS_TO_RECOGNISE, _USUAL_STEP_US, _LONGEST_STEP_US = 400, 1_000_000, 1_000_000_000
_ID = r"([0-9A-Fa-f]{3}|[0-9A-Fa-f]{8})"
_LOG = re.compile(
    rf'[\s"]*\((-?[\d.,]+)\)\s+(\S+)\s+{_ID}#(#\w|[Rr]\d?)?([0-9A-Fa-f]*)(?:_\w)?(?=[\s"]|$)'
)
_SCREEN = re.compile(
    rf"\s*(?:\(([\d.,: -]+)\)\s+)?(\S+)\s+(?:[RT]X\s+\S\s+\S\s+)?{_ID}\s+\[(\d+)\](.*)"
)


_COLOUR = re.compile(r"\x1b\[[\d;]*m")


def _key(text: str) -> int:
    number = int(text, 16)
    return ERROR | number & NUMBER if number & ERROR else frame_key(number, len(text) > 3)


def _screen_time_us(text: str) -> int:
    if ":" not in text:
        return to_microseconds(text)
    return round(datetime.fromisoformat(text).replace(tzinfo=UTC).timestamp() * 1e6)


class CandumpParser(LineParser):
    def __init__(self) -> None:
        self.stamped = False  # Whether an earlier line had a time.

    @staticmethod
    def recognises(line: str) -> bool:
        line = _COLOUR.sub("", line)
        return bool(_LOG.match(line) or _SCREEN.match(line))

    def parse(self, line: str) -> Frame | None:
        line = _COLOUR.sub("", line)
        if not line.strip():
            return None
        if match := _LOG.match(line):
            stamp, channel, identifier, kind, digits = match.groups()
            data = bytes.fromhex(digits)
            if len(data) > 8 and len(data) not in FD_LENGTHS:
                raise ValueError("the line is cut")
            remote = REMOTE if kind and kind[0] != "#" else 0
            self.stamped = True
            return Frame(to_microseconds(stamp), channel, _key(identifier) | remote, data)
        if match := _SCREEN.match(line):
            return self._parse_screen(*match.groups())
        # With -e, candump explains an error frame on indented lines below it.
        if line.lstrip().startswith("#") or re.match(r"\t[a-z-]+(\{|$)", line):
            return None
        raise ValueError("not a frame")

    def _parse_screen(
        self, stamp: str | None, channel: str, identifier: str, length: str, rest: str
    ) -> Frame:
        if stamp is None:
            if self.stamped:
                raise ValueError("the line is cut")
            raise FormatError("the frames have no times; record with 'candump -L' or 'candump -ta'")
        self.stamped = True
        time_us, key = _screen_time_us(stamp), _key(identifier)
        if "remote request" in rest:
            return Frame(time_us, channel, key | REMOTE, b"")
        return Frame(time_us, channel, key, payload(rest.split(), int(length)))


def are_differences(stamps_us: Integers) -> bool:
    """`candump -td` writes the time since the frame before. Those fall as much as they rise."""
    begins_at_zero, stamps_us = stamps_us[0] == 0, stamps_us[1:_STAMPS_TO_RECOGNISE]
    if len(stamps_us) < 4 or stamps_us.min() < 0 or not 0 < stamps_us.max() < _LONGEST_STEP_US:
        return False
    steps = np.diff(stamps_us)
    falls = -steps[steps < 0]
    if not steps.any():
        return bool(begins_at_zero)
    wanders = len(falls) > len(steps) / 5 and falls.sum() > steps.clip(0).sum() / 2
    return bool(wanders and (begins_at_zero or np.median(stamps_us) < _USUAL_STEP_US))


def scan(text: bytes) -> FrameBlock:
    """A record for each line. One for the parser has a link of -1, and its place in `text`."""
    records = np.empty((np.count_nonzero(np.frombuffer(text, np.uint8) == 10), len(COLUMNS)), "i8")
    data, found = np.empty(len(text) // 2, np.uint8), ffi.new("hg_scan *")
    room = pointer("hg_record", records), len(records), pointer("uint8_t", data)
    lib.hg_scan_candump(text, len(text), found, *room)
    channels = [ffi.string(name).decode() for name in found.names[0 : found.count]]
    return FrameBlock(records, data[: found.data_bytes].tobytes(), channels)


def stamp_text(time_us: int) -> str:
    """Seconds, exactly."""
    seconds, rest = divmod(abs(time_us), 1_000_000)
    return f"{'-' if time_us < 0 else ''}{seconds}.{rest:06d}"


def candump_lines(block: FrameBlock) -> bytes:
    """Classic data frames of one channel, as `candump -L` writes them."""
    channel, records = str(block.channels[0]).encode(), pointer("hg_record", block.records)
    most = len(block) * (lib.HG_MAX_LINE_BYTES + len(channel)) + 2 * block.records[:, LENGTH].sum()
    text = pointer("char", np.empty(most, np.uint8))
    size = lib.hg_write_candump(records, len(block), block.data, channel, len(channel), text)
    return bytes(ffi.unpack(text, size))


def candump_line(frame: Frame) -> str:
    return candump_lines(FrameBlock.of([frame])).decode()
