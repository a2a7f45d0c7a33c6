"""The topics that a converted MCAP and the live view both offer, made from the results' tables."""

import heapq
from collections.abc import Iterable, Iterator, Mapping, Sequence
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ckernels import Decision, Status
from ckernels._support import Floats
from gateway._loop.events import Event
from gateway._outputs.reader import Table
from gateway._viewers.cdr import HEADER, TIME, Field, Schema, encode, field_names
from gateway._viewers.events import Level, level_of, words_of

FORMAT = 1

_ROWS_AT_ONCE = 1000
_LATEST_S = 9e12  # Its microseconds still fit into 64 bits.
_DECISIONS = tuple(each.name.lower() for each in Decision)
_STATUS = Field("status", "uint8", tuple(each.name for each in Status))
_COVARIANCE_TYPES = ("unknown", "approximated", "diagonal_known", "known")
_LOCATION_FIX = Schema(
    "foxglove_msgs/msg/LocationFix",
    (
        Field("timestamp", TIME),
        Field("frame_id", "string"),
        *map(Field, ("latitude", "longitude", "altitude")),
        Field("position_covariance", length=9),
        Field("position_covariance_type", "uint8", _COVARIANCE_TYPES),
    ),
)
_LOG = Schema(
    "foxglove_msgs/msg/Log",
    (
        Field("timestamp", TIME),
        Field("level", "uint8", tuple(each.name for each in Level)),
        *(Field(name, "string") for name in ("message", "name", "file")),
        Field("line", "uint32"),
    ),
)
_SAMPLE = Schema("hilgate/msg/Sample", (Field("value"),))

Times = NDArray[np.int64]  # In microseconds.


class Series(NamedTuple):
    """Some rows of one topic. A row is known from `time_us` on, and was true at `epoch_us`."""

    topic: str
    schema: Schema
    units: Mapping[str, str]  # By field.
    time_us: Times
    epoch_us: Times
    columns: Sequence[NDArray[Any]]

    def later(self, shift_us: int) -> "Series":
        fields = zip(self.schema.fields, self.columns, strict=True)
        columns = [c + shift_us if field.type in (TIME, HEADER) else c for field, c in fields]
        return self._replace(
            time_us=self.time_us + shift_us, epoch_us=self.epoch_us + shift_us, columns=columns
        )


Message = tuple[int, int, Series, bytes]  # Its time and its epoch come first.


def _messages(series: Series) -> Iterator[Message]:
    for first in range(0, len(series.time_us), _ROWS_AT_ONCE):
        rows = slice(first, first + _ROWS_AT_ONCE)
        data = encode(series.schema, [column[rows] for column in series.columns])
        times = series.time_us[rows].tolist(), series.epoch_us[rows].tolist()
        yield from zip(*times, [series] * len(data), data, strict=True)


def in_order(several: Iterable[Series]) -> Iterator[Message]:
    return heapq.merge(*map(_messages, several), key=itemgetter(0))


def microseconds(seconds: Floats) -> Times:
    if not (np.abs(seconds) < _LATEST_S).all():
        raise ValueError("a time is missing or out of range")
    return np.rint(seconds * 1e6).astype(np.int64)


def is_trusted(states: Table) -> NDArray[np.bool_]:
    """The rows with a position that may be used. An invalid estimate still has its numbers."""
    is_valid = (states["status"] == Status.OK) | (states["status"] == Status.COASTING)
    return np.asarray(is_valid & np.isfinite(states["lat"]) & np.isfinite(states["lon"]))


def is_located(fixes: Table) -> NDArray[np.bool_]:
    return np.asarray(np.isfinite(fixes["fix_lat"]) & np.isfinite(fixes["fix_lon"]))


def rows_of(table: Table, which: NDArray[Any]) -> Table:
    return {name: column[which] for name, column in table.items()}


def _location(topic: str, table: Table, time_us: Times, names: Sequence[str]) -> Series:
    """`names` are the columns of latitude, longitude and altitude, and of σ east, north and up."""
    count, epoch_us = len(time_us), microseconds(table["time"])
    *place, east, north, up = (table.get(name, np.full(count, np.nan)) for name in names)
    is_known = np.isfinite(east + north)
    covariance = np.zeros((count, 9))
    with np.errstate(over="ignore"):
        covariance[is_known, ::4] = np.column_stack([east, north, up])[is_known] ** 2
    kind = is_known * _COVARIANCE_TYPES.index("diagonal_known")
    columns = [epoch_us, np.full(count, ""), *place, covariance, kind]
    return Series(topic, _LOCATION_FIX, {}, time_us, epoch_us, columns)


def event_series(events: Sequence[Event]) -> Iterator[Series]:
    time_us = np.array([event.time_us for event in events], np.int64)
    columns = [
        time_us,
        np.array([level_of(event) for event in events]),
        np.array([f"{words_of(event)} [{event.kind}]".lstrip() for event in events], str),
        np.array([event.source for event in events], str),
        np.full(len(events), ""),
        np.zeros(len(events)),
    ]
    yield Series("/events", _LOG, {}, time_us, time_us, columns)


class Topics:
    """Each method gives the same topics whatever the rows, and for a table without rows too."""

    def __init__(
        self,
        navigates: bool,
        units: Mapping[str, str],
        sources: Iterable[str],
        sensor_units: Mapping[str, str],
    ) -> None:
        self._navigates, self._units = navigates, units
        self._sources, self._sensor_units = list(sources), sensor_units
        self._layouts: dict[tuple[str, ...], tuple[Schema, dict[str, str]]] = {}

    def _layout(self, kind: str, table: Table, *special: Field) -> tuple[Schema, dict[str, str]]:
        """A field for each column, with its unit. It is a number or a text unless it is special."""
        key = (kind, *table)
        if key not in self._layouts:
            names, known = field_names(table), {field.name: field for field in special}
            fields = (
                known.get(name, Field(names[name], "string" if c.dtype.kind == "U" else "float64"))
                for name, c in table.items()
            )
            units = {names[name]: self._units[name] for name in table if self._units.get(name)}
            self._layouts[key] = Schema(f"hilgate/msg/{kind}", tuple(fields)), units
        return self._layouts[key]

    def _ticks(self, name: str, time_us: Times, table: Table) -> Series:
        layout = self._layout(name.title(), table, _STATUS)
        return Series(f"/{name}", *layout, time_us, time_us, list(table.values()))

    def states(self, table: Table, name: str = "state") -> Iterator[Series]:
        """Of state.csv, or under another name of smoothed.csv."""
        time_us = microseconds(table["time"])
        own = {key: column for key, column in table.items() if key != "time"}
        of_aids = [key for key in own if self._navigates and key.startswith("innovation_")]
        aids = {key: own.pop(key) for key in of_aids}
        yield self._ticks(name, time_us, own)
        if aids:
            for key in [key for key in aids if not key.startswith("innovation_sigma_")]:
                # The file has zeros before an aid's first test, which would plot as a perfect fit.
                pair = key, key.replace("innovation_", "innovation_sigma_", 1)
                aids |= {each: np.where(table[pair[1]] > 0, table[each], np.nan) for each in pair}
            yield self._ticks("aids", time_us, aids)
        if self._navigates:
            rows = is_trusted(table)
            names = ("lat", "lon", "alt", "sigma_e", "sigma_n", "sigma_alt")
            placed = rows_of({key: table[key] for key in ("time", *names) if key in table}, rows)
            yield _location(f"/map/{name}", placed, time_us[rows], names)

    def fixes(self, table: Table) -> Iterator[Series]:
        for source in self._sources:
            own = rows_of(table, table["source"] == source)
            time_us, epoch_us = microseconds(own["arrival"]), microseconds(own["time"])
            columns = {"header": epoch_us} | {
                key: each for key, each in own.items() if key not in ("time", "arrival", "source")
            }
            columns["decision"] = np.array([_DECISIONS.index(each) for each in own["decision"]])
            special = Field("header", HEADER), Field("decision", "uint8", _DECISIONS)
            layout = self._layout("Fix", columns, *special)
            yield Series(f"/fixes/{source}", *layout, time_us, epoch_us, list(columns.values()))
            if self._navigates:
                rows = is_located(own)
                parts = ("lat", "lon", "alt", "sigma_east", "sigma_north", "sigma_alt")
                names = [f"fix_{part}" for part in parts]
                yield _location(f"/map/fixes/{source}", rows_of(own, rows), time_us[rows], names)

    def samples(self, chunk: Mapping[str, tuple[Floats, Floats]]) -> Iterator[Series]:
        for name, unit in self._sensor_units.items():
            times, values = chunk.get(name, np.empty((2, 0)))
            # A sample outside its signal's range is infinite, which no axis can show.
            columns = [np.where(np.isfinite(values), values, np.nan)]
            time_us, units = microseconds(times), {"value": unit} if unit else {}
            yield Series(f"/sensors/{name}", _SAMPLE, units, time_us, time_us, columns)
