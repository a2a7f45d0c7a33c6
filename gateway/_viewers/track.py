"""A run as lines and marks on a map, for GPX and KML."""

import math
import re
from collections.abc import Callable, Iterable, Iterator
from datetime import UTC, datetime, timedelta
from functools import partial
from typing import NamedTuple
from xml.sax.saxutils import escape

import numpy as np

from ckernels import Status
from gateway._errors import RunError
from gateway._loop.events import Event
from gateway._outputs import ResultsFolder
from gateway._outputs.reader import Table
from gateway._viewers.events import Level, level_of
from gateway._viewers.topics import is_located, is_trusted, microseconds

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
# From 2000 to 2100. A log whose clock is outside that counts from something else than 1970.
_DATED_S = (946_684_800, 4_102_444_800)
# A line breaks where two rows are further apart than this, beyond the run's own thinning.
_LONGEST_STEP_S = 10.0
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


class Point(NamedTuple):
    time_us: int
    lat: float
    lon: float
    alt: float  # NaN without one.
    segment: int  # A line joins only the points that share it.
    is_coasting: bool


class Line(NamedTuple):
    name: str
    kind: str  # "estimate", "smoothed" or "fixes".
    points: Iterator[Point]


def navigates(folder: ResultsFolder) -> bool:
    """By the model, since a linear one may have a state named lat that is no latitude."""
    return folder.summary["model"] in ("planar", "ins")


def xml_text(text: str) -> str:
    return escape(_NOT_IN_XML.sub("\ufffd", text))


def _state_rows(table: Table) -> tuple[Table, list[str]]:
    flags = {"is_shown": is_trusted(table), "is_coasting": table["status"] == Status.COASTING}
    return table | flags, ["lat", "lon", "alt"]


def _fix_rows(source: str, table: Table) -> tuple[Table, list[str]]:
    own = table["source"] == source
    flags = {"is_shown": is_located(table), "is_coasting": np.zeros(len(own), bool)}
    return {n: c[own] for n, c in (table | flags).items()}, ["fix_lat", "fix_lon", "fix_alt"]


def _thinned(points: Iterable[Point], every_us: int) -> Iterator[Point]:
    """The first in each interval, and those on both sides of every change."""
    previous = held = None
    for point in points:
        if previous is None or previous[-2:] != point[-2:]:
            yield from (held, point) if held else (point,)
            held = None
        elif point.time_us // every_us != previous.time_us // every_us:
            yield point
            held = None
        else:
            held = point
        previous = point
    if held:
        yield held


class Track:
    """`thin` keeps one point in so many seconds."""

    def __init__(self, folder: ResultsFolder, thin: float) -> None:
        if not navigates(folder):
            raise RunError(
                f"{folder.path}: the {folder.summary['model']} model has no latitude and longitude "
                "to put on a map; give an --out that ends in .mcap"
            )
        self.name = folder.path.resolve().name
        self.is_dated = _DATED_S[0] <= folder.start <= folder.end < _DATED_S[1]
        self._folder, self._every_us = folder, max(1, round(thin * 1e6))
        run_thin = folder.summary.get("results", {}).get("thin") or 0
        self._longest_step_us = (_LONGEST_STEP_S + run_thin) * 1e6
        self._point_count = self._mark_count = 0

    @property
    def account(self) -> str:
        """What has been read of it, in words. It raises if that was no position at all."""
        if not self._point_count:
            raise RunError(
                f"{self._folder.path}: holds no position, as no fix came; "
                "see why with hilgate report, or give an --out that ends in .mcap"
            )
        return f"{self._point_count:,} points and {self._mark_count:,} marked events"

    def utc(self, time_us: int) -> str:
        moment = _EPOCH + timedelta(microseconds=time_us)
        return moment.isoformat(timespec="microseconds").replace("+00:00", "Z")

    def when(self, time_us: int) -> str:
        return f"{time_us / 1e6 - self._folder.start:.2f} s into the run"

    def _points(
        self, tables: Iterable[Table], rows: Callable[[Table], tuple[Table, list[str]]]
    ) -> Iterator[Point]:
        segment, last_us = 0, -math.inf
        for table, names in map(rows, tables):
            absent = np.full(len(table["time"]), np.nan)
            columns = [microseconds(table["time"]), *(table.get(name, absent) for name in names)]
            columns += [table["is_shown"], table["is_coasting"]]
            for time_us, lat, lon, alt, is_shown, is_coasting in zip(
                *(column.tolist() for column in columns), strict=True
            ):
                segment += not is_shown or time_us - last_us > self._longest_step_us
                last_us = time_us
                if is_shown:
                    # GPX allows -180 but not 180.
                    lon = lon if -180 <= lon < 180 else (lon + 180) % 360 - 180
                    yield Point(time_us, lat, lon, alt, segment, is_coasting)

    def _counted(self, points: Iterable[Point]) -> Iterator[Point]:
        for point in _thinned(points, self._every_us):
            self._point_count += 1
            yield point

    def lines(self) -> Iterator[Line]:
        folder = self._folder
        found = [("estimate", "estimate", self._points(folder.states(), _state_rows))]
        if folder.has_smoothed:
            found.append(("smoothed", "smoothed", self._points(folder.smoothed(), _state_rows)))
        for source in folder.summary["sources"]:
            points = self._points(folder.fixes(), partial(_fix_rows, source))
            found.append((f"fixes of {source}", "fixes", points))
        return (Line(name, kind, self._counted(points)) for name, kind, points in found)

    def marks(self) -> Iterator[tuple[Event, Point]]:
        """Each warning and error, at the estimate of its time. One without such has no place."""
        points = self._points(self._folder.states(), _state_rows)
        latest, following = None, next(points, None)
        for event in self._folder.events():
            if level_of(event) < Level.WARNING:
                continue
            while following and following.time_us <= event.time_us:
                latest, following = following, next(points, None)
            if latest and event.time_us - latest.time_us <= self._longest_step_us:
                self._mark_count += 1
                yield event, latest
