"""Lines of numbers, split by commas, semicolons, tabs or spaces."""

import contextlib
import csv
import math
import re
from typing import NamedTuple

from firmware_iface._canlog.candump import stamp_text
from firmware_iface._skips import Skips

LONGEST_LINE = 4096
_MISSING = ("", "nan", "na", "n/a", "null", "none", "-")
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")
_GROUPED = re.compile(r"[-+]?\d{1,3}([.,'\s])\d{3}(?:\1\d{3})*(?!\1)[.,]\d+")


def split_cells(line: str) -> list[str]:
    """Where semicolons or tabs split the cells, a comma is a decimal point."""
    delimiter = next((mark for mark in ";\t," if mark in line), None)
    cells = line.split(delimiter)
    if delimiter == "," and '"' in line:
        with contextlib.suppress(csv.Error):
            cells = next(csv.reader([line], skipinitialspace=True))
    return [cell.strip().strip('"').strip() for cell in cells]


def _value(cell: str) -> float:
    if cell.lower() in _MISSING:
        return math.nan
    cell = cell.replace("\N{MINUS SIGN}", "-")
    if grouped := _GROUPED.fullmatch(cell):
        cell = cell.replace(grouped[1], "")
    if not _NUMBER.fullmatch(cell):
        raise ValueError(cell)
    return float(cell.replace(",", "."))


def read_cells(line: str, wanted: list[bool]) -> list[float]:
    """NaN for a missing or unwanted cell. ValueError says what is wrong with the line."""
    cells = split_cells(line)
    if len(cells) < len(wanted) or any(cells[len(wanted) :]):
        raise ValueError(f"line that has not {len(wanted)} cells")
    try:
        return [
            _value(cell) if want else math.nan for cell, want in zip(cells, wanted, strict=False)
        ]
    except ValueError:
        raise ValueError("line with a cell that is no number") from None


class Row(NamedTuple):
    cells: list[float]
    arrival_us: int


class NumberDecoder:
    """`wanted` says which of a line's cells must be numbers."""

    def __init__(self, wanted: list[bool], skips: Skips) -> None:
        self.messages = 0
        self._wanted = wanted
        self._skips = skips
        self._rest = b""

    def feed(self, data: bytes, time_us: int) -> list[Row]:
        *lines, rest = re.split(rb"[\r\n]", self._rest + data)
        self._rest = rest[: LONGEST_LINE + 1]
        rows = []
        for line in lines:
            text = line.decode("utf-8", "replace").strip(" \ufeff")
            if not text.strip(',;\t"') or text.startswith("#"):
                continue
            try:
                if len(line) > LONGEST_LINE:
                    raise ValueError(f"line of over {LONGEST_LINE} bytes")
                rows.append(Row(read_cells(text, self._wanted), time_us))
            except ValueError as error:
                self._skips.add(str(error), f"time {stamp_text(time_us)}")
        self.messages += len(rows)
        return rows

    def poll(self, time_us: int) -> list[Row]:
        """A line is whole when it ends, so nothing waits."""
        return []

    def finish(self, time_us: int) -> list[Row]:
        """The stream has ended or broken off, and half a number must not pass for a whole one."""
        if self._rest.strip():
            self._skips.add("cut line", f"time {stamp_text(time_us)}")
        self._rest = b""
        return []
