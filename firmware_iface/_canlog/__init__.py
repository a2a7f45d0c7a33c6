"""Reads CAN logs as a stream of frames, telling their format from their content."""

import itertools
from collections.abc import Iterator
from pathlib import Path

from firmware_iface._canlog import binary
from firmware_iface._canlog.asc import AscParser
from firmware_iface._canlog.candump import CandumpParser
from firmware_iface._canlog.parser import LineParser
from firmware_iface._canlog.table import TableParser
from firmware_iface._canlog.trc import TrcParser
from firmware_iface._errors import FormatError
from firmware_iface._files import MAX_LINE_CHARACTERS, read_head, read_lines
from firmware_iface._frame import Frame
from firmware_iface._skips import Skips

_PARSERS: tuple[type[LineParser], ...] = (CandumpParser, AscParser, TrcParser, TableParser)
_LINES_TO_RECOGNISE = 200


def _text_parser(path: Path) -> type[LineParser] | None:
    for _, line in itertools.islice(read_lines(path, Skips()), _LINES_TO_RECOGNISE):
        for parser in _PARSERS:
            if len(line) <= MAX_LINE_CHARACTERS and parser.recognises(line):
                return parser
    return None


def _read_text_log(path: Path, parser: LineParser, skips: Skips) -> Iterator[Frame]:
    parse = parser.parse
    for number, line in read_lines(path, skips):
        try:
            frame = parse(line)
        except (ValueError, IndexError, KeyError, OverflowError):
            if line.strip():
                skips.add("line that is no whole frame", f"line {number}")
        except FormatError as error:
            raise FormatError(f"{path}, line {number}: {error}") from None
        else:
            if frame:
                yield frame


def is_can_log(path: Path) -> bool:
    return bool(binary.recognise(read_head(path)) or _text_parser(path) or binary.has_plug_in(path))


def read_can_log(path: Path, skips: Skips) -> Iterator[Frame]:
    """Every frame, remote and error frames too. A log's local dates are read as UTC."""
    if name := binary.recognise(read_head(path)):
        return binary.read(path, name, skips)
    if parser := _text_parser(path):
        return _read_text_log(path, parser(), skips)
    return binary.read_by_suffix(path, skips)
