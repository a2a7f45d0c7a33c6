"""Reads a results folder of any release in chunks, so that memory does not grow with the run."""

import bisect
import csv
import json
import math
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ckernels import Status
from ckernels._support import Floats
from firmware_iface._bus import Dbc
from gateway._errors import RunError
from gateway._loop.events import Event
from gateway._outputs import samples, smoothed, summary
from gateway._outputs.parts import part_name

Table = dict[str, NDArray[Any]]  # Columns of one length, by name.

_CHUNK_BYTES = 1 << 22
WORDED_COLUMNS = ("source", "decision", "excluded", "hypothesis", "rejected")
_SUMMARY_KEYS = (
    *("format", "model", "precision", "start", "end", "ticks", "digest", "status", "warnings"),
    *("kernel", "frames", "saturated", "sensors", "sources"),
)


class SensorInfo(NamedTuple):
    channel: int
    name: str
    unit: str
    vector: str  # The name of the vector that it is an axis of, or its own.


@contextmanager
def _reading(path: Path) -> Iterator[BinaryIO]:
    try:
        with path.open("rb") as file:
            yield file
    except OSError as error:
        cure = "give the folder of a finished run, or replay its recording.mcap into a new one"
        raise RunError(f"{path}: {error.strerror}; {cure}") from error
    except (ValueError, LookupError, TypeError, AttributeError, csv.Error) as error:
        raise RunError(f"{path}: is not as hilgate wrote it ({error}); replay the run") from error


def _refuse_newer(path: Path, found: int, newest: int) -> None:
    if found > newest:
        raise RunError(f"{path}: has format {found}; upgrade hilgate")


def _heading(file: BinaryIO) -> list[str]:
    return file.readline().decode("utf-8-sig").strip().split(",")


def _lines(file: BinaryIO, column: int, start: float, end: float) -> Iterator[str]:
    """Whole lines whose time, in this column, is in the range. It is found by bisection."""
    first, size = file.tell(), os.fstat(file.fileno()).st_size

    def line_from(place: int) -> int:
        file.seek(place - 1)
        file.readline()
        return file.tell()

    def time_from(place: int) -> float:
        line_from(place)
        line = file.readline().strip()
        return float(line.split(b",")[column]) if line else math.inf

    places = range(first, size)
    if end < math.inf:
        size = line_from(first + bisect.bisect_right(places, end, key=time_from))
    skipped = bisect.bisect_left(places, start, key=time_from) if start > -math.inf else 0
    line_from(first + skipped)
    while (left := size - file.tell()) > 0:
        data = file.read(min(left, _CHUNK_BYTES))
        data += b"" if data.endswith(b"\n") else file.readline()
        if data.strip():
            yield data.decode().replace("\r", "")


def _state_tables(path: Path, start: float, end: float) -> Iterator[Table]:
    with _reading(path) as file:
        names = _heading(file)
        if names[:2] != ["time", "status"]:
            raise ValueError("it has no heading")
        statuses = {each.name.lower(): float(each) for each in Status}
        for text in _lines(file, 0, start, end):
            text = text.replace(",,", ",nan,").replace(",,", ",nan,").replace(",\n", ",nan\n")
            rows = np.loadtxt(
                text.splitlines(), delimiter=",", converters={1: statuses.__getitem__}, ndmin=2
            )
            yield dict(zip(names, np.ascontiguousarray(rows.T), strict=True))


def _fix_tables(path: Path, start: float, end: float) -> Iterator[Table]:
    with _reading(path) as file:
        names = _heading(file)
        if "decision" not in names:
            raise ValueError("it has no heading")
        for text in _lines(file, names.index("arrival"), start, end):
            rows = filter(None, csv.reader(text.splitlines()))
            yield {
                name: np.array(cells, str)
                if name in WORDED_COLUMNS
                else np.array([float(cell or "nan") for cell in cells])
                for name, *cells in zip(names, *rows, strict=True)
            }


def _sensors(path: Path, file: BinaryIO) -> list[SensorInfo]:
    heading = json.loads(file.readline())
    _refuse_newer(path, heading["format"], samples.FORMAT)
    return [SensorInfo(*map(each.__getitem__, SensorInfo._fields)) for each in heading["sensors"]]


def _sample_chunks(
    path: Path, start: float, end: float
) -> Iterator[dict[str, tuple[Floats, Floats]]]:
    with _reading(path) as file:
        if not os.fstat(file.fileno()).st_size:  # The disk was full when this part began.
            return
        sensors, first, size = _sensors(path, file), file.tell(), samples.RECORD.itemsize

        def read(row: int, count: int) -> NDArray[Any]:
            file.seek(first + row * size)
            return np.frombuffer(file.read(count * size), samples.RECORD)

        def time_of(row: int) -> float:
            return float(read(row, 1)["time_us"][0] / 1e6)

        rows = range((os.fstat(file.fileno()).st_size - first) // size)
        stop, step = bisect.bisect_right(rows, end, key=time_of), _CHUNK_BYTES // size
        for row in range(bisect.bisect_left(rows, start, key=time_of), stop, step):
            records = read(row, min(step, stop - row))
            owned = {each.name: records[records["channel"] == each.channel] for each in sensors}
            yield {n: (r["time_us"] / 1e6, r["value"].copy()) for n, r in owned.items() if len(r)}


def _event(line: bytes) -> Event:
    details = json.loads(line)
    details |= {key: tuple(each) for key, each in details.items() if isinstance(each, list)}
    time_us = round(details.pop("time") * 1e6)
    return Event(time_us, details.pop("kind"), details.pop("source"), details)


def _events(path: Path, start: float, end: float) -> Iterator[Event]:
    with _reading(path) as file:
        found = (_event(line) for line in file if line.strip())
        yield from (event for event in found if start <= event.time_us / 1e6 <= end)


class ResultsFolder:
    """A finished run, with its rotated parts joined.

    `start` and `end` are seconds on the input's clock, and a range includes both. Chunks come in
    order of time and are never empty. A missing or damaged file raises `RunError`.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        with _reading(path / summary.NAME) as file:
            self.summary: dict[str, Any] = json.load(file)
            _refuse_newer(path, self.summary["format"], summary.FORMAT)
            if missing := [key for key in _SUMMARY_KEYS if key not in self.summary]:
                raise ValueError(f"it has no {missing[0]}")
            self.start, self.end = float(self.summary["start"]), float(self.summary["end"])
            numbers = self.summary.get("results", {}).get("parts", [0])
            # The oldest parts of a rotated run may have been deleted since.
            self._parts = [n for n in numbers if (path / part_name("state.csv", n)).exists()] or [0]
        self.has_first_part = self._parts[0] == 0

    def _joined(
        self, name: str, read: Callable[[Path, float, float], Iterator[Any]], *span: float
    ) -> Iterator[Any]:
        for number in self._parts:
            yield from read(self.path / part_name(name, number), *span)

    @cached_property
    def columns(self) -> list[str]:
        """Those of state.csv."""
        with _reading(self.path / part_name("state.csv", self._parts[0])) as file:
            names = _heading(file)
            if names[:2] != ["time", "status"]:
                raise ValueError("it has no heading")
            return names

    @cached_property
    def units(self) -> dict[str, str]:
        """By column of state.csv. A folder of release 0.1.0 knows those of its output signals."""
        if "units" in self.summary:
            return dict(self.summary["units"])
        with _reading(self.path / "out.dbc") as file:
            messages = Dbc("", file.read().decode("utf-8-sig")).messages
        return {s.name: s.unit or "" for m in messages for s in m.signals if s.name in self.columns}

    @cached_property
    def sensors(self) -> list[SensorInfo]:
        """Those whose samples the folder holds. A folder of release 0.1.0 holds none."""
        for path in (self.path / part_name(samples.NAME, number) for number in self._parts):
            if path.exists() and path.stat().st_size:
                with _reading(path) as file:
                    return _sensors(path, file)
        return []

    def states(self, start: float = -math.inf, end: float = math.inf) -> Iterator[Table]:
        """The columns of state.csv as floats. An empty cell is NaN, and `status` a `Status`."""
        return self._joined("state.csv", _state_tables, start, end)

    @property
    def has_smoothed(self) -> bool:
        return (self.path / smoothed.NAME).exists()

    def smoothed(self, start: float = -math.inf, end: float = math.inf) -> Iterator[Table]:
        """The same of smoothed.csv."""
        return _state_tables(self.path / smoothed.NAME, start, end)

    def fixes(self, start: float = -math.inf, end: float = math.inf) -> Iterator[Table]:
        """The columns of fixes.csv, of the fixes that arrived in the range."""
        return self._joined("fixes.csv", _fix_tables, start, end)

    def samples(
        self, start: float = -math.inf, end: float = math.inf
    ) -> Iterator[dict[str, tuple[Floats, Floats]]]:
        """By sensor, the times and the values. One outside its DBC's range is infinite."""
        return self._joined(samples.NAME, _sample_chunks, start, end) if self.sensors else iter(())

    def events(self, start: float = -math.inf, end: float = math.inf) -> Iterator[Event]:
        return self._joined("events.jsonl", _events, start, end)
