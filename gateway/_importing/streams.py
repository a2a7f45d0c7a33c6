"""A flight's samples as the frames of a bus, and the DBC of those."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from firmware_iface._bus import FrameBlock, candump_lines
from firmware_iface._flightlog import Flight, Series

_FIRST_ID, _ROWS_AT_ONCE = 0x100, 100_000


class Coding(NamedTuple):
    """A signed number. Its lowest raw value stands for "not available"."""

    unit: str
    step: float
    bits: int = 21

    @property
    def missing(self) -> int:
        return -(1 << self.bits - 1)


SENSORS = {
    "accel": Coding("m/s^2", 0.0004),
    "gyro": Coding("rad/s", 0.00004),
    "mag": Coding("gauss", 0.00001),
    "baro": Coding("m", 0.001, 32),
    "pressure": Coding("Pa", 0.001, 32),
    "airspeed": Coding("m/s", 0.001),
}
_FIX_FRAMES = {
    "Latitude": {
        "lat": Coding("deg", 1e-9, 40),
        "kind": Coding("", 1, 8),
        "satellites": Coding("", 1, 9),
    },
    "Longitude": {"lon": Coding("deg", 1e-9, 40), "hdop": Coding("", 0.01)},
    "Height": {"alt": Coding("m", 0.001, 32)},
    "Velocity": dict.fromkeys(("vn", "ve", "vd"), Coding("m/s", 0.001)),
    "Accuracy": {
        **dict.fromkeys(("position_sigma", "alt_sigma"), Coding("m", 0.001)),
        "velocity_sigma": Coding("m/s", 0.001),
    },
    "Time": {"time": Coding("s", 0.001, 48)},
}


class Stream(NamedTuple):
    name: str
    series: Series
    codings: dict[str, Coding]

    def payloads(self) -> np.ndarray[tuple[int], np.dtype[np.uint64]]:
        words, start = np.zeros(len(self.series.seconds), np.uint64), 0
        for name, coding in self.codings.items():
            with np.errstate(all="ignore"):
                raws = np.rint(self.series.columns[name] / coding.step)
            raws = np.where(np.abs(raws) < -coding.missing, raws, coding.missing).astype(np.int64)
            words |= (raws & (1 << coding.bits) - 1).astype(np.uint64) << np.uint64(start)
            start += coding.bits
        return words


def numbered(name: str, index: int) -> str:
    return f"{name}{index + 1 if index else ''}"


def sensor_stream(kind: str, index: int, series: Series) -> Stream:
    return Stream(
        numbered(kind.title(), index), series, dict.fromkeys(series.columns, SENSORS[kind])
    )


def fix_streams(index: int, fixes: Series) -> Iterator[Stream]:
    for name, codings in _FIX_FRAMES.items():
        if present := {key: each for key, each in codings.items() if key in fixes.columns}:
            yield Stream(numbered("Gnss", index) + name, fixes, present)


def streams_of(flight: Flight) -> list[Stream]:
    return [
        *(
            sensor_stream(k, *each)
            for k, found in flight.sensors.items()
            for each in enumerate(found)
        ),
        *(s for index, each in enumerate(flight.receivers) for s in fix_streams(index, each.fixes)),
    ]


def dbc_text(streams: Sequence[Stream]) -> str:
    lines = ['VERSION ""', "", "BS_:", "", "BU_: AUTOPILOT"]
    for key, stream in enumerate(streams, _FIRST_ID):
        lines += ["", f"BO_ {key} {stream.name}: 8 AUTOPILOT"]
        start = 0
        for name, (unit, step, bits) in stream.codings.items():
            lines.append(f' SG_ {name} : {start}|{bits}@1- ({step!r},0) [0|0] "{unit}" Vector__XXX')
            start += bits
    return "\n".join([*lines, ""])


def log_lines(streams: Sequence[Stream], offset_s: float) -> Iterator[bytes]:
    counts = [len(each.series.seconds) for each in streams]
    times_us = (
        np.rint(np.concatenate([each.series.seconds for each in streams]) * 1e6) + offset_s * 1e6
    )
    keys, order = (
        np.repeat(_FIRST_ID + np.arange(len(streams)), counts),
        np.argsort(times_us, kind="stable"),
    )
    data = np.concatenate([each.payloads() for each in streams]).astype("<u8").tobytes()
    for first in range(0, len(order), _ROWS_AT_ONCE):
        rows = order[first : first + _ROWS_AT_ONCE]
        records = np.column_stack([times_us[rows], 0 * rows, keys[rows], 8 * rows, 0 * rows + 8])
        yield candump_lines(FrameBlock(records.astype(np.int64), data, ["can0"]))
