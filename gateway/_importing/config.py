"""The configuration for a flight's frames, with the autopilot's own delays and offsets."""

import math
from collections.abc import Iterator, Sequence

from firmware_iface._flightlog import Flight, Receiver, Series
from gateway._importing.streams import SENSORS, fix_streams, numbered, sensor_stream
from gateway._starter.text import toml

DBC = "vehicle.dbc"
_INERTIAL, _MOST_IMUS = ("accel", "gyro"), 3
_USUAL_LATENCY_S, _LONGEST_LATENCY_S = 0.15, 0.4
_FLAT, _SOLID = [2], [3, 4, 5, 6]  # Beyond those it is a fixed or an extrapolated place.
_HEIGHTS = "alt", "vd"


def _numbers(values: Sequence[float], most: float) -> list[float]:
    return [round(each, 3) if abs(each) < most else 0 for each in values]


def _rate(series: Series) -> str:
    return f"rate = {float(format(max(series.rate, 0.01), '.2g')):g}  # Hz, as in the log."


def _sensor(flight: Flight, kind: str, index: int) -> Iterator[str]:
    stream = sensor_stream(kind, index, flight.sensors[kind][index])
    names = [f"{stream.name}.{column}" for column in stream.codings]
    yield f"\n[sensors.{numbered(kind, index)}]"
    if index:
        yield f'copy_of = "{kind}"'
    yield f"signal = {toml(names if names[1:] else names[0])}"
    yield f"not_available = {SENSORS[kind].missing}"
    yield _rate(stream.series)
    if 0 < (latency := flight.latencies.get(kind, 0)) <= _LONGEST_LATENCY_S:
        yield f"latency = {latency:g}"


def _source(index: int, receiver: Receiver) -> Iterator[str]:
    name, latency = numbered("gnss", index), receiver.latency
    streams = list(fix_streams(index, receiver.fixes))
    kind = f"{streams[0].name}.kind"
    yield f"\n[fixes.{name}]"
    yield _rate(receiver.fixes)
    if latency is not None and 0 <= latency <= _LONGEST_LATENCY_S:
        yield f"latency = {latency:g}"
    else:
        yield f"latency = {_USUAL_LATENCY_S}  # CHECK: not in the log; `hilgate tune` finds it."
    yield f"antenna = {_numbers(receiver.antenna, 100)}"
    yield f"\n[fixes.{name}.signals]"
    for stream in streams:
        for field, coding in stream.codings.items():
            keys: dict[str, object] = {"signal": f"{stream.name}.{field}"}
            if field in ("lat", *_HEIGHTS):
                keys["valid"] = {"signal": kind, "values": _FLAT * (field == "lat") + _SOLID}
            values = stream.series.columns[field]
            if not all(abs(each) < -coding.missing * coding.step for each in values.tolist()):
                keys["not_available"] = coding.missing
            if field == "time":
                keys["not_available"] = [0, coding.missing]
            if field != "kind":
                yield f"{field} = {toml(keys)}"


def used_sensors(flight: Flight) -> dict[str, int]:
    """How many of each kind. A second compass is often inside, and too disturbed to vote."""
    kinds = [kind for kind in SENSORS if kind in flight.sensors]
    return {
        kind: min(len(flight.sensors[kind]), _MOST_IMUS if kind in _INERTIAL else 1)
        for kind in kinds
        if (kind != "airspeed" or flight.vehicle == "fixed_wing")
        and (kind != "mag" or flight.vehicle)
    }


def config_text(flight: Flight) -> str:
    vehicle = (
        f'vehicle = "{flight.vehicle}"'
        if flight.vehicle
        else "# CHECK: add its vehicle, and then its mag."
    )
    fastest = max(each.rate for each in flight.sensors["gyro"])
    lines = [
        f"# From a log of {flight.autopilot}. The frames are made up; their values are the log's.",
        f'format = 1\n\n[filter]\nmodel = "ins"\n{vehicle}',
        *(
            [f"rate = {max(math.floor(fastest + 0.5), 10)}  # Hz, as the IMU is logged."]
            * (fastest < 90)
        ),
        f"\n[ins]\nmounting = {_numbers(flight.mounting, 180)}",
        *(["\n[aids.sideslip]\nuse = false  # It also hovers."] * flight.can_hover),
        f'\n[buses.vehicle]\ndbc = "{DBC}"',
    ]
    for kind, count in used_sensors(flight).items():
        lines += (line for index in range(count) for line in _sensor(flight, kind, index))
    lines += (line for each in enumerate(flight.receivers) for line in _source(*each))
    return "\n".join([*lines, ""])
