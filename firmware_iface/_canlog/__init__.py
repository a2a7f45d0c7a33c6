"""Reads CAN logs as a stream of frames, telling their format from their content."""

import itertools
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from firmware_iface._block import LINK, START, FrameBlock, in_lists
from firmware_iface._canlog import binary
from firmware_iface._canlog.asc import AscParser
from firmware_iface._canlog.busmaster import BusmasterParser
from firmware_iface._canlog.canboat import CanboatParser
from firmware_iface._canlog.candump import CandumpParser, are_differences, scan
from firmware_iface._canlog.parser import LineParser, UnreadLine
from firmware_iface._canlog.table import TableParser
from firmware_iface._canlog.trc import TrcParser
from firmware_iface._errors import FormatError
from firmware_iface._files import MAX_LINE_CHARACTERS, read_head, read_lines, read_passages
from firmware_iface._frame import Frame
from firmware_iface._skips import Skips

_PARSERS: tuple[type[LineParser], ...] = (
    CandumpParser,
    AscParser,
    TrcParser,
    TableParser,
    BusmasterParser,
    CanboatParser,
)
_LINES_TO_RECOGNISE = 200
_CHARACTERS_AT_ONCE = 1 << 19
_FARTHEST_US, _LONGEST_STEP_US = 1 << 60, 1 << 36


def _text_parser(path: Path) -> type[LineParser] | None:
    for _, line in itertools.islice(read_lines(path, Skips()), _LINES_TO_RECOGNISE):
        for parser in _PARSERS:
            if len(line) <= MAX_LINE_CHARACTERS and parser.recognises(line):
                return parser
    return None


def _parsed(path: Path, parser: LineParser, skips: Skips, number: int, line: str) -> Frame | None:
    try:
        return parser.parse(line)
    except UnreadLine as error:
        skips.add(str(error), f"line {number}")
        return None
    except (ValueError, IndexError, KeyError, OverflowError):
        if line.strip():
            skips.add("line that is no whole frame", f"line {number}")
        return None
    except FormatError as error:
        raise FormatError(f"{path}, line {number}: {error}") from None


def _with_frames(block: FrameBlock, frames: dict[int, Frame]) -> FrameBlock:
    """With these in their rows, and without the other rows that the scan left."""
    records, more = block.records, FrameBlock.of(frames.values(), block.channels)
    more.records[:, START] += len(block.data)
    records[list(frames)] = more.records
    whole = FrameBlock(records, block.data + more.data, more.channels)
    return whole[np.flatnonzero(records[:, LINK] >= 0)]


def _read_candump(path: Path, skips: Skips) -> Iterator[FrameBlock]:
    parser, first_line = CandumpParser(), 1
    for passage in read_passages(path, skips, _CHARACTERS_AT_ONCE):
        text = passage.encode()
        block, frames = scan(text), {}
        odd = np.flatnonzero(block.records[:, LINK] < 0)
        for index, row in enumerate(odd.tolist()):
            parser.stamped |= row > index
            start, length = block.records[row, START:].tolist()
            line = text[start : start + length].decode()
            if frame := _parsed(path, parser, skips, first_line + row, line):
                frames[row] = frame
        parser.stamped |= len(block) > len(odd)
        first_line += len(block)
        yield _with_frames(block, frames) if len(odd) else block


def _summed_if_differences(blocks: Iterator[FrameBlock]) -> Iterator[FrameBlock]:
    last_us: int | None = None
    for count, block in enumerate(blocks):
        last_us = 0 if not count and are_differences(block.times_us) else last_us
        if last_us is not None:
            block.times_us[:] = last_us + block.times_us.clip(0, _LONGEST_STEP_US).cumsum()
            last_us = int(block.times_us[-1])
        yield block


def _within_reach(frame: Frame) -> Frame:
    """A damaged stamp may be any number, and a block holds 64 bits."""
    if abs(frame.time_us) <= _FARTHEST_US:
        return frame
    return frame._replace(time_us=_FARTHEST_US if frame.time_us > 0 else -_FARTHEST_US)


def is_can_log(path: Path) -> bool:
    return bool(binary.recognise(read_head(path)) or _text_parser(path) or binary.has_plug_in(path))


def read_can_blocks(
    path: Path, skips: Skips, keys: Mapping[str, int] | None = None
) -> Iterator[FrameBlock]:
    """Every frame, remote and error frames too. A log's local dates are read as UTC.

    `keys` has those of the messages that a log may name instead.
    """
    if name := binary.recognise(read_head(path)):
        frames = binary.read(path, name, skips)
    elif (kind := _text_parser(path)) is CandumpParser:
        return _summed_if_differences(filter(None, _read_candump(path, skips)))
    elif kind:
        parser, lines = AscParser(keys) if kind is AscParser else kind(), read_lines(path, skips)
        frames = filter(None, (_parsed(path, parser, skips, *line) for line in lines))
        if isinstance(parser, CanboatParser):
            frames = itertools.chain.from_iterable(map(parser.on_the_bus, frames))
    else:
        frames = binary.read_by_suffix(path, skips)
    return map(FrameBlock.of, in_lists(map(_within_reach, frames)))


def read_can_log(
    path: Path, skips: Skips, keys: Mapping[str, int] | None = None
) -> Iterator[Frame]:
    return itertools.chain.from_iterable(read_can_blocks(path, skips, keys))
