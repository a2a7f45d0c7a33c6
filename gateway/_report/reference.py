"""Reads a table of times and states that an estimate is to be compared with."""

import bisect
import itertools
import math
import os
from collections.abc import Collection, Iterator, Mapping, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import IO

import numpy as np

from ckernels._support import Floats
from firmware_iface._serial import read_cells, split_cells
from firmware_iface._text import FormatError, Skips, read_lines
from gateway._report.headings import NAVIGATION_UNITS, Heading, match_headings
from gateway._report.truth import Columns

_ROWS_AT_ONCE = 20_000
_MOST_TITLE_LINES = 1000
# Enough on each side of a window to tell a hole from the usual interval, in a sparse column too.
_MARGIN_ROWS = 1000


def key_states(states: Collection[str]) -> list[str]:
    """Those that a comparison is taken to be about: the position, or a model's first state."""
    return ["lat", "lon"] if "lat" in states and "lon" in states else list(states)[:1]


def _dated_row(line: str, wanted: list[bool], time_column: int) -> list[float]:
    row = read_cells(line, [want and column != time_column for column, want in enumerate(wanted)])
    cell = split_cells(line)[time_column]
    try:
        moment = datetime.fromisoformat(cell)
    except ValueError:
        raise ValueError(
            f"the time {cell!r:.40} is neither seconds nor a date like 2026-01-31T12:00:00Z"
        ) from None
    row[time_column] = moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    return row


class ReferenceFile:
    """`units` has each state's unit, or None where that is unknown.

    `names` are `time` and the states that it has, and `passed_over` its other headings.
    """

    def __init__(self, path: Path, units: Mapping[str, str | None]) -> None:
        self.path, self._states, self._skips = path, units, Skips()
        self._lines = read_lines(path, self._skips)
        self._cells, self._headings = self._find_heading(units)
        self.names = sorted(self._headings, key=lambda name: name != "time")
        self._columns = [self._headings[name].column for name in self.names]
        self._wanted = [column in self._columns for column in range(len(self._cells))]
        plain = [cell.lower() for cell in self._cells]
        self.is_hilgates = plain[:2] == ["time", "status"] and any("sigma_" in c for c in plain)
        others = [c for c, want in zip(self._cells, self._wanted, strict=True) if c and not want]
        self.passed_over = [] if self.is_hilgates else others

    def _find_heading(
        self, units: Mapping[str, str | None]
    ) -> tuple[list[str], dict[str, Heading]]:
        seen = ""
        for number, line in itertools.islice(self._lines, _MOST_TITLE_LINES):
            cells = split_cells(line.lstrip("#% "))
            while cells and not cells[-1]:
                cells.pop()
            try:
                headings = match_headings(cells, units)
            except FormatError as error:
                raise FormatError(f"{self.path}, line {number}: {error}") from None
            if len(headings) > 1:
                return cells, headings
            if not seen and len(cells) > 1:
                seen = f" (line {number} has {', '.join(cells)!r:.100})"
        raise self._no_table(seen)

    def _no_table(self, seen: str = "") -> FormatError:
        return FormatError(
            f"{self.path}: is no reference{seen}; give a table of two rows or more, under a "
            f"heading with time and some of {', '.join(self._states)}"
        )

    def _row(self, number: int, line: str) -> list[float]:
        try:
            try:
                return read_cells(line, self._wanted)
            except ValueError:
                return _dated_row(line, self._wanted, self._columns[0])
        except ValueError as error:
            raise FormatError(
                f"{self.path}, line {number}: {error}; correct it, or remove it"
            ) from None

    def _numbers(self, numbered: Sequence[tuple[int, str]]) -> Floats:
        lines = [line for _, line in numbered]
        # numpy reads plain lines ten times as fast.
        if all(line.count(",") == len(self._cells) - 1 for line in lines):
            text = "\n".join([*lines, ""]).replace(",,", ",nan,").replace(",,", ",nan,")
            lines = text.replace(",\n", ",nan\n").split("\n")
            try:
                return np.loadtxt(lines, delimiter=",", usecols=self._columns, ndmin=2)
            except ValueError:
                pass
        return np.array([self._row(*each) for each in numbered])[:, self._columns]

    def _refuse_unknown_headings(self, lines: Sequence[tuple[int, str]]) -> None:
        """The position may be there under a name that was not recognised."""
        keys = key_states(self._states)
        missing = [name for name in keys if name not in self.names]
        known = match_headings(self._cells, {**NAVIGATION_UNITS, **self._states})
        rows = [split_cells(line) for _, line in lines[:: max(1, len(lines) // 100)]]
        unknown = [
            cell
            for column, cell in enumerate(self._cells)
            if cell in self.passed_over
            and column not in (each.column for each in known.values())
            and any(any(map(str.isdigit, row[column])) for row in rows)
        ]
        if missing and (unknown or len(missing) < len(keys)):
            others = f", and has the unknown {', '.join(map(repr, unknown))}" if unknown else ""
            raise FormatError(
                f"{self.path}: has no column {' or '.join(missing)}{others}, so it would not be "
                f"compared in that; head the column{'s' * bool(keys[1:])} {' and '.join(keys)}, "
                "or remove those that hold something else"
            )

    def _refuse_other_degrees(self, table: Floats, lines: Sequence[tuple[int, str]]) -> None:
        if key_states(self._states) == ["lat", "lon"] and "lat" in self.names:
            place = table[:, [self.names.index("lat"), self.names.index("lon")]]
            for row in np.flatnonzero((np.abs(place) > (90, 360)).any(axis=1))[:1]:
                raise FormatError(
                    f"{self.path}, line {lines[row][0]}: {place[row, 0]:g}, {place[row, 1]:g} is "
                    "no latitude and longitude; give them in decimal degrees, under the right names"
                )

    def tables(self) -> Iterator[Floats]:
        """Its rows, with a column for each of `names`. It can be read once."""
        factors, count = [self._headings[name].factor for name in self.names], 0
        rows = (e for e in self._lines if e[1].strip(',;\t" ') and not e[1].startswith("#"))
        while lines := list(itertools.islice(rows, _ROWS_AT_ONCE)):
            table = self._numbers(lines) * factors
            table[np.isinf(table)] = np.nan
            if not count:
                self._refuse_unknown_headings(lines)
            self._refuse_other_degrees(table, lines)
            table = table[np.isfinite(table[:, 0])]
            count += len(table)
            if len(table):
                yield table
        if self._skips.total:
            raise FormatError(f"{self.path}: the archive is cut or damaged; copy it again")
        if count < 2:
            raise self._no_table()


def _in_order(table: Floats) -> Floats:
    return table[np.argsort(table[:, 0], kind="stable")]


def read_reference(path: Path, states: Collection[str]) -> Columns:
    """A whole table with `time` and some of these states. Its other columns are passed over."""
    units = NAVIGATION_UNITS if "lat" in states else {}
    file = ReferenceFile(path, {name: units.get(name) for name in states})
    return dict(zip(file.names, _in_order(np.vstack(list(file.tables()))).T, strict=True))


class ReferenceOnDisk:
    """Holds a reference's numbers in a scratch file, and gives them a stretch at a time."""

    def __init__(self, file: ReferenceFile, scratch: IO[bytes]) -> None:
        self._names, self._scratch, self._row_bytes = file.names, scratch, 8 * len(file.names)
        last, is_ordered = -math.inf, True
        for table in file.tables():
            is_ordered &= bool((np.diff(table[:, 0], prepend=last) >= 0).all())
            last = table[-1, 0]
            scratch.write(table.tobytes())
        self._rows = range(scratch.seek(0, os.SEEK_END) // self._row_bytes)
        if not is_ordered:
            ordered = _in_order(self._read(0, len(self._rows)))
            scratch.seek(0)
            scratch.write(ordered.tobytes())
        self.start, self.end = self._time_of(0), self._time_of(self._rows[-1])

    def _read(self, first: int, stop: int) -> Floats:
        self._scratch.seek(first * self._row_bytes)
        data = self._scratch.read((stop - first) * self._row_bytes)
        return np.frombuffer(data).reshape(-1, len(self._names))

    def _time_of(self, row: int) -> float:
        return float(self._read(row, row + 1)[0, 0])

    def around(self, start: float, end: float) -> Columns:
        first, stop = (bisect.bisect(self._rows, each, key=self._time_of) for each in (start, end))
        table = self._read(max(first - _MARGIN_ROWS, 0), stop + _MARGIN_ROWS)
        return dict(zip(self._names, table.T, strict=True))
