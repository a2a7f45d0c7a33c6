"""Files of what came over a serial port: lines with their times of arrival, or bare bytes."""

import itertools
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from firmware_iface._canlog.parser import to_microseconds
from firmware_iface._errors import FormatError
from firmware_iface._files import read_blocks, read_head, read_lines, wide_encoding
from firmware_iface._serial.days import DayCounter
from firmware_iface._serial.framing import Framer
from firmware_iface._serial.numbers import LONGEST_LINE, read_cells, split_cells
from firmware_iface._serial.receiver import MessageReader
from firmware_iface._skips import Skips

_TIME = r"[ \"]*(-?\d(?:[\d.,' \u00a0\u202f]*\d)?(?:[eE][-+]\d+)?)"
# A sentence shows where the time ends, so a spreadsheet may have put anything between them.
_TIMED_SENTENCE = re.compile(_TIME + r'[\t ;,|"]+([$!](?:[^"]*[^\t ;,"])?)[\t ;,"]*$')
_TIMED_LINE = re.compile(rf'(?:{_TIME}"?[\t;]|[ "]*(-?\d[\d.]*)"?,)"?(.*?)"?$')
_LINES_TO_RECOGNISE = 200
_EARLIEST_US, _LATEST_US = 1e14, 1e16


class Chunk(NamedTuple):
    time_us: int
    data: bytes


def _head(path: Path) -> list[str]:
    lines = itertools.islice(read_lines(path, Skips()), _LINES_TO_RECOGNISE)
    return [line for _, line in lines if len(line) <= LONGEST_LINE]


def has_timed_sentences(path: Path) -> bool:
    return any(_TIMED_SENTENCE.match(line) for line in _head(path))


def has_timed_lines(path: Path) -> bool:
    """Most of its first lines are a time and then something with a digit."""
    lines = [line for line in _head(path) if line.strip()]
    timed = [
        match for match in map(_TIMED_LINE.match, lines) if match and re.search(r"\d", match[3])
    ]
    return len(timed) > len(lines) / 2


def _timed(line: str, pattern: re.Pattern[str], one_number: bool) -> tuple[str, str] | None:
    """Its time and its message."""
    if len(line) > LONGEST_LINE or not (match := pattern.match(line)):
        return None
    *stamps, text = match.groups()
    stamp = next(filter(None, stamps))
    if (
        "\t" not in (bare := text.rstrip("\t; "))
        and ";" not in bare
        and ("," in bare or " " in bare)
    ):
        text = bare  # The separator at its end is the file's, and not the message's own.
    # Beside a time with a decimal comma, a lone number has one too.
    return stamp, text.replace(",", ".") if one_number and re.search(r",\d+$", stamp) else text


def _holds(line: str, wanted: list[bool]) -> bool:
    try:
        return bool(line.strip() and read_cells(line, wanted))
    except ValueError:
        return False


def has_timed_numbers(path: Path, wanted: list[bool]) -> bool:
    """Some lines read both ways: 1,5;2,5 is taken for a bare table's two cells."""
    timed = bare = 0
    for line in _head(path):
        parts = _timed(line, _TIMED_LINE, len(wanted) == 1)
        timed += bool(parts and _holds(parts[1], wanted))
        # After a time with a decimal point, commas can only part cells.
        bare += not re.match(r"[\d\s]*\.\d+[\t;].*,", line) and _holds(line, wanted)
    return timed > bare


def read_timed(
    path: Path, skips: Skips, *, sentences: bool, one_number: bool = False
) -> Iterator[Chunk]:
    """Lines of `<time><TAB><text>`."""
    pattern = _TIMED_SENTENCE if sentences else _TIMED_LINE
    for number, line in read_lines(path, skips):
        try:
            if parts := _timed(line, pattern, one_number):
                yield Chunk(to_microseconds(parts[0]), parts[1].encode() + b"\r\n")
            elif line.strip(',;\t" ') and not line.startswith("#"):
                raise ValueError(line)
        except (ValueError, OverflowError):
            skips.add("line that is not a time, a tab and a message", f"line {number}")
        except FormatError as error:
            raise FormatError(f"{path}, line {number}: {error}") from None


def read_raw(path: Path, skips: Skips) -> Iterator[bytes]:
    """The bytes as the port gave them, even if a shell has since saved them as UTF-16."""
    if wide_encoding(read_head(path)):
        return (line.encode() + b"\r\n" for _, line in read_lines(path, skips))
    return read_blocks(path, skips)


def read_raw_sentences(path: Path, skips: Skips) -> Iterator[Chunk]:
    """Each message at its epoch's own stamp, counted from the first fix's midnight."""
    framer = Framer(lambda reason, offset: skips.add(reason, f"byte {offset}"))
    reader, days, time_us = MessageReader(), DayCounter(), None
    for block in read_raw(path, skips):
        for message in framer.feed(block):
            read = reader.read(message)
            # Until its first fix, a receiver's clock may say anything.
            trusted = read and read[0] != "GST" and (time_us is not None or read[1].has_position)
            if read and trusted and read[1].time_of_day_us is not None:
                time_us = days.count(read[1].time_of_day_us)
            if time_us is not None:
                yield Chunk(time_us, message)
            else:
                skips.add("message before the first fix", "the start")
    framer.finish()


def _check_heading(place: str, line: str, columns: list[str]) -> None:
    heading, names = split_cells(line.lower()), [name.lower() for name in columns]
    for index, name in enumerate(names):
        if name != "_" and name in heading and heading.index(name) != index:
            raise FormatError(
                f"{place}: has {name!r} in column {heading.index(name) + 1}, not {index + 1}; "
                "give the configuration's columns in the file's order"
            )


def _time_us(cell: float) -> int:
    """What is too late for Unix seconds is in thousandths of them, or millionths, or less."""
    for unit_us in (1e6, 1e3, 1, 1e-3):
        if math.fabs(cell * unit_us) < _LATEST_US and (
            unit_us == 1e6 or cell * unit_us > _EARLIEST_US
        ):
            return round(cell * unit_us)
    raise ValueError("line without a time")


def read_raw_numbers(path: Path, skips: Skips, columns: list[str]) -> Iterator[Chunk]:
    """Each line at the time in one of its own cells. A column named "_" is not read.

    Nor are further ones, if a heading shows that they come after these.
    """
    wanted, column = [name != "_" for name in columns], columns.index("time")
    has_more = False
    for number, line in read_lines(path, skips):
        try:
            if line.strip(',;\t" ') and not line.startswith("#"):
                kept = ";".join(split_cells(line)[: len(columns)]) if has_more else line
                yield Chunk(_time_us(read_cells(kept, wanted)[column]), kept.encode() + b"\r\n")
        except ValueError as error:
            _check_heading(f"{path}, line {number}", line, columns)
            heading = split_cells(line.lower())
            is_heading = all(name.lower() in ("_", *heading) for name in columns)
            has_more = any(heading[len(columns) :]) if is_heading else has_more
            skips.add(str(error), f"line {number}")
