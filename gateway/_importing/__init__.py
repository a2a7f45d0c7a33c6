"""Turns an autopilot's log into a configuration and logs."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from firmware_iface._flightlog import Flight, read_flight
from gateway._errors import RunError
from gateway._importing.config import DBC, config_text, used_sensors
from gateway._importing.streams import dbc_text, log_lines, streams_of
from gateway._outputs.folder import Files, staged

ONBOARD = "onboard.csv"
_FILES = Files(("config.toml", DBC, "can.log", ONBOARD), ("config.toml", b"# From a log of "))
_ONBOARD_STEP_S, _ONBOARD_WITHIN_S, _MOST_RECEIVERS = 0.05, 0.3, 2
_NEEDS = {"accel": "an accelerometer", "gyro": "a gyro"}


def _refuse_if_lacking(path: Path, flight: Flight) -> None:
    lacking = [name for kind, name in _NEEDS.items() if kind not in flight.sensors]
    if not flight.receivers:
        lacking.append("a GNSS receiver with a fix")
    if lacking:
        found = ", ".join(flight.sensors) or "no sensor"
        raise RunError(
            f"{path}: lacks {' and '.join(lacking)}, which the ins model needs (it has {found}); "
            "give a log of a flight outdoors, with its raw sensors logged"
        )


def _onboard_lines(flight: Flight) -> Iterator[str]:
    """At the attitude's times, up to 20 Hz, with the rest's nearest values."""
    seconds = flight.onboard[0].seconds if flight.onboard else np.empty(0)
    seconds = seconds[np.unique(seconds // _ONBOARD_STEP_S, return_index=True)[1]]
    columns = {
        n: c for each in flight.onboard for n, c in each.at(seconds, _ONBOARD_WITHIN_S).items()
    }
    yield ",".join(["time", *columns]) + "\n"
    forms = ["%.6f", *("%.9f" if name in ("lat", "lon") else "%.3f" for name in columns)]
    for row in np.column_stack([seconds + flight.unix_offset_s, *columns.values()]).tolist():
        cells = (
            form % each if abs(each) < 1e11 else "" for form, each in zip(forms, row, strict=True)
        )
        yield ",".join(cells) + "\n"


def _account(flight: Flight) -> Iterator[str]:
    seconds = np.ptp(flight.sensors["gyro"][0].seconds)
    vehicle = (flight.vehicle or "vehicle").replace("_", " ")
    yield f"{seconds:.1f} s of {flight.autopilot} on a {vehicle}"
    used = used_sensors(flight)
    for kind, found in flight.sensors.items():
        left = f", of which the configuration takes {used.get(kind, 0)}" * (
            used.get(kind) != len(found)
        )
        yield f"{kind}: {len(found)} at {found[0].rate:.3g} Hz{left}"
    for receiver in flight.receivers:
        yield f"receiver: {len(receiver.fixes.seconds):,} epochs at {receiver.fixes.rate:.3g} Hz"
    yield from flight.notes


def import_flight(path: Path, folder: Path, overwrite: bool) -> tuple[list[str], Flight]:
    """Returns an account of it, in lines."""
    flight = read_flight(path)
    with_fix = (each for each in flight.receivers if each.has_fix)
    flight.receivers = list(with_fix)[:_MOST_RECEIVERS]
    _refuse_if_lacking(path, flight)
    streams = streams_of(flight)
    with staged(folder, overwrite, _FILES, [path]) as stage:
        (stage / "config.toml").write_text(config_text(flight), encoding="utf-8")
        (stage / DBC).write_text(dbc_text(streams), encoding="utf-8")
        with (stage / "can.log").open("wb") as log:
            log.writelines(log_lines(streams, flight.unix_offset_s))
        with (stage / ONBOARD).open("w", encoding="utf-8", newline="") as onboard:
            onboard.writelines(_onboard_lines(flight))
    return list(_account(flight)), flight
