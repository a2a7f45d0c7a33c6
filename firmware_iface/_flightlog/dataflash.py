"""ArduPilot's DataFlash log, through pymavlink."""

import math
import os
import re
from array import array
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from ckernels._support import Floats
from firmware_iface._flightlog.flight import Flight, Receiver
from firmware_iface._skips import Skips

_Table = dict[str, Floats]
# Older logs give each instance a message of its own, and newer ones a field.
_NUMBERED = {
    "IMU": ("IMU2", "IMU3"),
    "MAG": ("MAG2", "MAG3"),
    "BARO": ("BAR2", "BAR3"),
    "GPS": ("GPS2",),
    "GPA": ("GPA2",),
    **dict.fromkeys(("UBX3", "ARSP", "ATT", "POS", "XKF1", "NKF1", "EKF1"), ()),
}
_INSTANCE_FIELDS = "I", "Instance", "C"
_VEHICLES = {"Copter": "multirotor", "Plane": "fixed_wing", "Rover": "car"}
_BOAT_FRAME, _WEEK_S = 2, 604_800
_GPS_EPOCH_S = 315_964_800 - 18
_SAME_FIX_S = 0.06


class _Reader:
    def __init__(self, log: Any, flight: Flight) -> None:
        self._flight, self._parameters, self._texts = flight, dict[str, float](), list[str]()
        homes = {
            name: (kind, at)
            for kind, more in _NUMBERED.items()
            for at, name in enumerate((kind, *more))
        }
        cells: dict[tuple[str, int], dict[str, array[float]]] = defaultdict(
            lambda: defaultdict(lambda: array("d"))
        )
        wanted = {*homes, "PARM", "MSG"}
        while message := log.recv_match(type=wanted):
            name, fields = message.get_type(), message.to_dict()
            if name == "PARM":
                self._parameters.setdefault(fields["Name"], fields["Value"])
            elif name == "MSG":
                self._texts.append(str(fields["Message"]))
            else:
                kind, at = homes[name]
                at = next((fields[each] for each in _INSTANCE_FIELDS if each in fields), at)
                for field, value in fields.items():
                    if isinstance(value, int | float):
                        cells[kind, int(at)][field].append(value)
        self._tables = {
            key: {n: np.array(each) for n, each in table.items()}
            for key, table in sorted(cells.items())
        }

    def _all(self, kind: str) -> list[tuple[int, Floats, _Table]]:
        """Each instance's number, times and fields. An old GPS has the time of week as TimeMS."""
        return [
            (
                at,
                table["TimeUS"] / 1e6
                if "TimeUS" in table
                else table.get("T", table["TimeMS"]) / 1e3,
                table,
            )
            for (name, at), table in self._tables.items()
            if name == kind and table.keys() & {"TimeUS", "TimeMS"}
        ]

    def _number(self, *names: str) -> float:
        """The first that is set."""
        return next(filter(None, map(self._parameters.get, names)), 0.0)

    def vehicle(self) -> None:
        flight = self._flight
        found = re.search(r"(?:Ardu|APM:)(Copter|Plane|Rover)", " ".join(self._texts))
        flight.vehicle = _VEHICLES[found[1]] if found else None
        if flight.vehicle == "car" and self._number("FRAME_CLASS") == _BOAT_FRAME:
            flight.vehicle = "boat"
        flight.can_hover = flight.vehicle == "fixed_wing" and bool(self._number("Q_ENABLE"))
        # The logged samples are turned by the board's orientation, but not by its trim.
        flight.mounting = [math.degrees(self._number(f"AHRS_TRIM_{axis}")) for axis in "XYZ"]

    def sensors(self) -> None:
        flight = self._flight
        for _, seconds, table in self._all("IMU"):
            flight.add("gyro", seconds, *(table[f"Gyr{axis}"] for axis in "XYZ"))
            flight.add("accel", seconds, *(table[f"Acc{axis}"] for axis in "XYZ"))
        primary = self._number("COMPASS_PRIMARY")
        for at, seconds, table in sorted(self._all("MAG"), key=lambda each: each[0] != primary):
            if self._parameters.get(f"COMPASS_USE{at + 1 if at else ''}", 1):
                flight.add("mag", seconds, *(table[f"Mag{axis}"] / 1e3 for axis in "XYZ"))
        # Its height starts again from 0 when it is armed, and its pressure does not.
        for _, seconds, table in self._all("BARO"):
            flight.add("pressure", seconds, table["Press"])
        for _, seconds, table in self._all("ARSP"):
            flight.add("airspeed", seconds, table["Airspeed"] * self._true_over_indicated(seconds))
        flight.latencies["pressure"] = self._number("EK3_HGT_DELAY", "EK2_HGT_DELAY") / 1e3

    def _true_over_indicated(self, seconds: Floats) -> Floats:
        """In the standard atmosphere, at the barometer's pressure."""
        for barometer in self._flight.sensors.get("pressure", [])[:1]:
            pressures = np.interp(seconds, barometer.seconds, barometer.columns["value"])
            return np.asarray((pressures / 101_325) ** -0.40487)
        return np.ones(len(seconds))

    def _accuracies(self, index: int, seconds: Floats) -> _Table:
        names = {
            "position_sigma": "hacc",
            "alt_sigma": "vacc",
            "velocity_sigma": "sacc",
            "has_vd": "vv",
        }
        for at, times, table in self._all("GPA") or self._all("UBX3"):
            lower = {name.lower(): values for name, values in table.items()}
            columns = {ours: lower[name] for ours, name in names.items() if name in lower}
            if at == index and (found := self._flight.series(times, **columns)):
                return found.at(seconds, _SAME_FIX_S)
        return {}

    def receivers(self) -> None:
        for at, seconds, table in self._all("GPS"):
            columns = {
                "lat": table["Lat"],
                "lon": table["Lng"],
                "alt": table["Alt"],
                "kind": table["Status"],
            }
            course = np.radians(table["GCrs"])
            columns |= {"vn": table["Spd"] * np.cos(course), "ve": table["Spd"] * np.sin(course)}
            columns |= {"satellites": table["NSats"], "hdop": table["HDop"]} | self._accuracies(
                at, seconds
            )
            has_vd = columns.pop("has_vd", 1)
            if "VZ" in table and table["VZ"].any():
                columns["vd"] = np.where(has_vd, table["VZ"], np.nan)
            weeks, of_week_ms = (
                table.get("GWk", table.get("Week")),
                table.get("GMS", table.get("TimeMS")),
            )
            if weeks is not None and of_week_ms is not None:
                columns["time"] = np.where(
                    weeks, _GPS_EPOCH_S + weeks * _WEEK_S + of_week_ms / 1e3, 0
                )
            if fixes := self._flight.series(seconds, **columns):
                own = f"GPS{at + 1}_DELAY_MS", f"GPS_DELAY_MS{at + 1 if at else ''}"
                delay_ms = self._number(*own, "EK2_GPS_DELAY", "EKF_POS_DELAY")
                antenna = [
                    self._number(f"GPS{at + 1}_POS_{axis}", f"GPS_POS{at + 1}_{axis}")
                    - self._number(f"INS_POS1_{axis}")
                    for axis in "XYZ"
                ]
                self._flight.receivers.append(Receiver(fixes, delay_ms / 1e3 or None, antenna))

    def estimate(self) -> None:
        flight = self._flight
        for _, seconds, table in self._all("ATT")[:1]:
            flight.add_onboard(
                seconds, roll=table["Roll"], pitch=table["Pitch"], heading=table["Yaw"]
            )
        for _, seconds, table in self._all("POS")[:1]:
            flight.add_onboard(seconds, lat=table["Lat"], lon=table["Lng"], alt=table["Alt"])
        for _, seconds, table in (self._all("XKF1") or self._all("NKF1") or self._all("EKF1"))[:1]:
            flight.add_onboard(seconds, vn=table["VN"], ve=table["VE"], vd=table["VD"])


def read_dataflash(path: Path, skips: Skips, is_text: bool) -> Flight:
    from pymavlink import DFReader

    # Its index in C ends the whole process at a damaged header.
    os.environ["PYMAVLINK_FAST_INDEX"] = "0"
    log = (DFReader.DFReader_text if is_text else DFReader.DFReader_binary)(
        str(path), zero_time_base=True
    )
    flight = Flight("ArduPilot", skips)
    with log:
        reader = _Reader(log, flight)
    for part in (reader.vehicle, reader.sensors, reader.receivers, reader.estimate):
        part()
    return flight
