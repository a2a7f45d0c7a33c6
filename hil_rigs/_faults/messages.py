"""Splits a port's bytes into messages, and changes the values in them."""

import math
import re
import struct
from collections.abc import Callable, Mapping
from typing import Protocol

from firmware_iface._serial import (
    COORDINATES,
    KNOT_M_S,
    LONGEST_LINE,
    Framer,
    MessageReader,
    place_text,
    read_cells,
    sentence,
    split_cells,
    ubx_checksum,
)
from gateway._config import Setup
from hil_rigs._faults.frames import metres_per_degree

Values = dict[str, float]
# Takes a message's values by component, and gives those that change. NaN blanks one.
Change = Callable[[Values], Values]

# The cells of a sentence, and the bytes of a UBX payload, at which things stand.
_PLACE_CELL = {"GGA": 2, "GNS": 2, "RMC": 3, "GLL": 1}
_ALT_CELL = 9
_KNOTS_AND_COURSE_CELLS = {"RMC": (7, 8), "VTG": (5, 1)}
_KM_H_CELL = 7
_LON_BYTE = {"PVT": 24, "POSLLH": 4, "HPPOSLLH": 8, "HNR": 20}
_VN_BYTE_AND_SCALE = {"PVT": (48, 1e3), "VELNED": (4, 1e2)}
_UBX_HEADER = 6


class Dialect(Protocol):
    def split(self, data: bytes) -> list[bytes]: ...

    def stamp(self, message: bytes) -> object:
        """Equal for the messages of one fix. None if it goes with the message before."""

    def edit(self, message: bytes, change: Change) -> bytes: ...


def _cell(value: float, form: str) -> str:
    return format(value, form) if math.isfinite(value) else ""


def _cells(message: bytes) -> list[str]:
    return message.rstrip()[1:-3].decode("latin-1").split(",")


class _Framed:
    def __init__(self) -> None:
        self._framer = Framer(lambda *_: None)

    def split(self, data: bytes) -> list[bytes]:
        return [each if each[0] == 0xB5 else each + b"\r\n" for each in self._framer.feed(data)]


def _edited_sentence(message: bytes, kind: str, values: Mapping[str, float]) -> bytes:
    cells = _cells(message)
    if "lat" in values:
        known = math.isfinite(values["lat"])
        text = place_text(values["lat"], values["lon"]) if known else ",,,"
        cells[_PLACE_CELL[kind] : _PLACE_CELL[kind] + 4] = text.split(",")
    if "alt" in values:
        cells[_ALT_CELL] = _cell(values["alt"], ".3f")
    if "vn" in values:
        (knots, course), speed = (
            _KNOTS_AND_COURSE_CELLS[kind],
            math.hypot(values["vn"], values["ve"]),
        )
        cells[knots : knots + 1] = [_cell(speed / KNOT_M_S, ".3f")]
        cells[course] = _cell(math.degrees(math.atan2(values["ve"], values["vn"])) % 360, ".2f")
        if kind == "VTG":
            cells[_KM_H_CELL : _KM_H_CELL + 1] = [_cell(speed * 3.6, ".3f")]
    return sentence(",".join(cells))


def _edited_ubx(message: bytes, kind: str, values: Mapping[str, float]) -> bytes:
    """Nothing is left of NAV-SOL, whose axes are the earth's, or of a message with a blank."""
    if kind == "SOL" or not all(map(math.isfinite, values.values())):
        return b""
    at, (vn_at, scale) = _LON_BYTE.get(kind, 0), _VN_BYTE_AND_SCALE.get(kind, (0, 0))
    fields = {"lon": (at, 1e7), "lat": (at + 4, 1e7), "alt": (at + 12, 1e3)}
    fields |= {name: (vn_at + 4 * axis, scale) for axis, name in enumerate(("vn", "ve", "vd"))}
    if kind == "HNR" and "vn" in values:
        vn, ve = values["vn"], values["ve"]
        values = {name: value for name, value in values.items() if name not in ("vn", "ve")}
        values |= {"speed": math.hypot(vn, ve), "course": math.degrees(math.atan2(ve, vn)) % 360}
        fields |= {"speed": (36, 1e3), "course": (44, 1e5)}
    body = bytearray(message[:-2])
    for name, value in values.items():
        offset, factor = fields[name]
        raw = min(max(round(value * factor), -(1 << 31)), (1 << 31) - 1)
        struct.pack_into("<i", body, _UBX_HEADER + offset, raw)
    return bytes(body) + ubx_checksum(bytes(body[2:]))


class _Receiver(_Framed):
    """North and east count from its first position."""

    def __init__(self) -> None:
        super().__init__()
        self._reader = MessageReader()
        self._origin: tuple[float, float] | None = None
        self._latest: tuple[bytes, str, Values] = (b"", "", {})

    def _read(self, message: bytes) -> tuple[str, Values]:
        if message != self._latest[0]:
            read = self._reader.read(message.rstrip() if message[0] != 0xB5 else message)
            names = ("time_of_day_us", "lat", "lon", "alt", "vn", "ve", "vd")
            found = {name: getattr(read[1], name) for name in names} if read else {}
            values = {name: value for name, value in found.items() if value is not None}
            self._latest = message, read[0] if read else "", values
        return self._latest[1], dict(self._latest[2])

    def stamp(self, message: bytes) -> object:
        stamp_us = self._read(message)[1].get("time_of_day_us")
        return None if stamp_us is None else round(stamp_us, -4)

    def edit(self, message: bytes, change: Change) -> bytes:
        kind, old = self._read(message)
        if "lat" in old:
            lat, lon = self._origin = self._origin or (old["lat"], old["lon"])
            per_lat, per_lon = metres_per_degree(lat)
            old["north"] = (old["lat"] - lat) * per_lat
            old["east"] = math.remainder(old["lon"] - lon, 360) * per_lon
        new = change(old)
        if not new:
            return message
        if new.keys() & {"north", "east"}:
            north, east = (new.pop(name, old[name]) for name in ("north", "east"))
            new["lat"] = new["lon"] = math.nan
            if math.isfinite(north + east):
                new["lat"] = min(max(lat + north / per_lat, -90), 90)
                new["lon"] = math.remainder(lon + east / per_lon, 360)
        if new.keys() & {"vn", "ve"}:
            new = {"vn": old["vn"], "ve": old["ve"]} | new
        return (_edited_ubx if message[0] == 0xB5 else _edited_sentence)(message, kind, new)


class _Radar(_Framed):
    """Ranges are in their sentence's unit, and angles in degrees."""

    def __init__(self, setup: Setup, name: str) -> None:
        super().__init__()
        self._stations = setup.radars[name].addresses

    def stamp(self, message: bytes) -> object:
        cells = _cells(message)
        return "".join(cells[1:2] if cells[0] == "PHILR" else cells[14:15]) or object()

    def edit(self, message: bytes, change: Change) -> bytes:
        cells = _cells(message)
        try:
            if cells[0] == "PHILR":
                places = {f"{cells[2]}.{axis}": 3 + at for at, axis in enumerate(COORDINATES)}
            else:
                places = {
                    f"{name}.{axis}": 2 + at
                    for name, talker, target in self._stations
                    for at, axis in enumerate(COORDINATES[:2])
                    if cells[0] == f"{talker}TTM" and target in (None, int(cells[1]))
                }
            new = change({name: float(cells[at]) for name, at in places.items() if cells[at]})
        except (ValueError, IndexError):
            return message
        for name, value in new.items():
            cells[places[name]] = _cell(value % 360 if name.endswith(".azimuth") else value, ".4f")
        return sentence(",".join(cells)) if new else message


class _Lines:
    def __init__(self, columns: list[str]) -> None:
        self._columns, self._rest = columns, b""

    def split(self, data: bytes) -> list[bytes]:
        *lines, rest = re.split(rb"[\r\n]", self._rest + data)
        self._rest = rest[: LONGEST_LINE + 1]
        return [line + b"\r\n" for line in lines if line]

    def stamp(self, message: bytes) -> object:
        return object()

    def edit(self, message: bytes, change: Change) -> bytes:
        text, columns = message.decode(errors="replace").strip("\r\n \ufeff"), self._columns
        try:
            numbers = read_cells(text, [name != "_" for name in columns])
        except ValueError:
            return message
        new = change(dict(zip(columns, numbers, strict=True)))
        cells = split_cells(text)
        for name, value in new.items():
            cells[columns.index(name)] = _cell(value, ".12g")
        return ";".join(cells).encode() + b"\r\n" if new else message


def dialect_of(setup: Setup, name: str) -> Dialect:
    table = setup.config.fixes[name]
    if name in setup.radars:
        return _Radar(setup, name)
    return (
        _Receiver() if setup.config.navigates else _Lines(table.columns or table.components or [])
    )
