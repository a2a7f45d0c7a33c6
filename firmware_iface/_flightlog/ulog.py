"""PX4's ULog, through pyulog."""

from pathlib import Path
from typing import Any

import numpy as np

from ckernels._support import Floats
from firmware_iface._flightlog.flight import Flight, Receiver
from firmware_iface._skips import Skips

_Topic = dict[str, Floats]
_TOPICS = (
    "sensor_combined vehicle_imu vehicle_magnetometer vehicle_air_data airspeed sensor_gps "
    "vehicle_gps_position vehicle_attitude vehicle_global_position vehicle_local_position"
)
# By MAVLink's MAV_TYPE.
_VEHICLES = {
    1: "fixed_wing",
    10: "car",
    11: "boat",
    **dict.fromkeys((2, 3, 4, 13, 14, 15, 29, 35), "multirotor"),
}
_VTOL_TYPES = range(19, 26)
_NOT_MEASURED = 0x7FFF_FFFF
_SLOWEST_IMU_HZ = 40
_FIX_FIELDS: dict[str, dict[str, float]] = {
    "lat": {"latitude_deg": 1, "lat": 1e-7},
    "lon": {"longitude_deg": 1, "lon": 1e-7},
    "alt": {"altitude_msl_m": 1, "alt": 1e-3},
    "vn": {"vel_n_m_s": 1},
    "ve": {"vel_e_m_s": 1},
    "vd": {"vel_d_m_s": 1},
    "position_sigma": {"eph": 1},
    "alt_sigma": {"epv": 1},
    "velocity_sigma": {"s_variance_m_s": 1},  # A standard deviation, in spite of its name.
    "satellites": {"satellites_used": 1},
    "kind": {"fix_type": 1},
    "time": {"time_utc_usec": 1e-6},
}


def _axes(topic: _Topic, name: str) -> list[Floats]:
    return [topic[f"{name}[{axis}]"] for axis in range(3)]


def _seconds(topic: _Topic, relative: str = "") -> Floats:
    """When it was measured, where the topic says."""
    stamps = topic["timestamp"]
    if "timestamp_sample" in topic and topic["timestamp_sample"].all():
        stamps = topic["timestamp_sample"]
    shifts = topic.get(f"{relative}_timestamp_relative", np.zeros(len(stamps)))
    return np.where(shifts == _NOT_MEASURED, np.nan, stamps + shifts) / 1e6


class _Reader:
    def __init__(self, log: Any, flight: Flight) -> None:
        self._flight, self._parameters = flight, log.initial_parameters
        self._topics: dict[str, list[_Topic]] = {}
        for each in sorted(log.data_list, key=lambda each: each.multi_id):
            fields = {name: values.astype(float) for name, values in each.data.items()}
            self._topics.setdefault(each.name, []).append(fields)

    def _first(self, name: str) -> list[_Topic]:
        return self._topics.get(name, [])[:1]

    def _number(self, *names: str) -> float | None:
        found = (self._parameters[name] for name in names if name in self._parameters)
        return next((float(each) for each in found if isinstance(each, int | float)), None)

    def _add_mean(self, kind: str, ends: Floats, spans: Floats, axes: list[Floats]) -> None:
        """Each sample is the mean over a span, so it is of that span's middle."""
        spans = spans * (1e-6 if np.median(spans) > 1 else 1)
        self._flight.add(kind, ends - np.where((spans > 0) & (spans < 0.1), spans, 0) / 2, *axes)

    def imus(self) -> None:
        each_imu = self._topics.get("vehicle_imu", [])
        whole = [
            t
            for t in each_imu
            if np.median(np.diff(t["timestamp"], prepend=0)) < 1e6 / _SLOWEST_IMU_HZ
        ]
        for topic in whole:
            for kind, name in (("gyro", "delta_angle"), ("accel", "delta_velocity")):
                spans = topic[f"{name}_dt"]
                self._add_mean(
                    kind, _seconds(topic), spans, [a / spans * 1e6 for a in _axes(topic, name)]
                )
        for topic in [] if whole else self._first("sensor_combined"):
            self._add_mean(
                "gyro", _seconds(topic), topic["gyro_integral_dt"], _axes(topic, "gyro_rad")
            )
            spans, axes = topic["accelerometer_integral_dt"], _axes(topic, "accelerometer_m_s2")
            self._add_mean("accel", _seconds(topic, "accelerometer"), spans, axes)
        if len(each_imu) > max(len(whole), 1):
            self._flight.notes.append(
                f"it has {len(each_imu)} IMUs, but logged only {max(len(whole), 1)} at its full "
                "rate; to get them all, add vehicle_imu at its full rate to logger_topics.txt"
            )

    def aids(self) -> None:
        flight, combined = self._flight, self._first("sensor_combined")
        for topic in self._first("vehicle_magnetometer") or combined:
            if "magnetometer_ga[0]" in topic:
                flight.add("mag", _seconds(topic, "magnetometer"), *_axes(topic, "magnetometer_ga"))
        for topic in self._first("vehicle_air_data") or combined:
            if "baro_alt_meter" in topic:
                flight.add("baro", _seconds(topic, "baro"), topic["baro_alt_meter"])
        for topic in self._first("airspeed"):
            flight.add("airspeed", _seconds(topic), topic["true_airspeed_m_s"])
        for kind, name in (("mag", "MAG"), ("baro", "BARO"), ("airspeed", "ASP")):
            flight.latencies[kind] = (self._number(f"EKF2_{name}_DELAY") or 0) / 1e3

    def receivers(self) -> None:
        apart = self._topics.get("sensor_gps", [])
        blended = self._first("vehicle_gps_position")
        # The default profile logs each receiver slowly, and the one in use at its full rate.
        is_slow = (
            blended and apart and len(apart[0]["timestamp"]) < 0.7 * len(blended[0]["timestamp"])
        )
        for index, topic in enumerate(blended if is_slow or not apart else apart):
            columns = {
                column: next(
                    topic[name] * factor for name, factor in fields.items() if name in topic
                )
                for column, fields in _FIX_FIELDS.items()
                if fields.keys() & topic.keys()
            }
            for name in {"vn", "ve", "vd"} & columns.keys():
                columns[name] = np.where(topic.get("vel_ned_valid", 1), columns[name], np.nan)
            if fixes := self._flight.series(topic["timestamp"] / 1e6, **columns):
                delay_ms = self._number(f"SENS_GPS{index}_DELAY", "EKF2_GPS_DELAY")
                antenna = [
                    (self._number(f"SENS_GPS{index}_OFF{axis}", f"EKF2_GPS_POS_{axis}") or 0)
                    - (self._number(f"EKF2_IMU_POS_{axis}") or 0)
                    for axis in "XYZ"
                ]
                self._flight.receivers.append(Receiver(fixes, delay_ms and delay_ms / 1e3, antenna))

    def estimate(self) -> None:
        flight = self._flight
        for topic in self._first("vehicle_attitude"):
            w, x, y, z = (topic[f"q[{index}]"] for index in range(4))
            flight.add_onboard(
                _seconds(topic),
                roll=np.degrees(np.arctan2(2 * (w * x + y * z), 1 - 2 * (x * x + y * y))),
                pitch=np.degrees(np.arcsin(np.clip(2 * (w * y - z * x), -1, 1))),
                heading=np.degrees(np.arctan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z))) % 360,
            )
        for topic in self._first("vehicle_global_position"):
            flight.add_onboard(
                _seconds(topic), lat=topic["lat"], lon=topic["lon"], alt=topic["alt"]
            )
        for topic in self._first("vehicle_local_position"):
            flight.add_onboard(_seconds(topic), vn=topic["vx"], ve=topic["vy"], vd=topic["vz"])

    def vehicle(self) -> None:
        kind = self._number("MAV_TYPE") or 0
        self._flight.can_hover = kind in _VTOL_TYPES
        named = (name for number, name in _VEHICLES.items() if number == kind)
        self._flight.vehicle = "fixed_wing" if self._flight.can_hover else next(named, None)


def read_ulog(path: Path, skips: Skips) -> Flight:
    from pyulog import ULog

    log, flight = ULog(str(path), _TOPICS.split()), Flight("PX4", skips)
    if log.file_corruption:
        skips.add("damaged stretch", "an unknown place")
    if log.dropouts:
        skips.add(
            "dropout of the logger",
            f"time {log.dropouts[0].timestamp / 1e6:.3f}",
            len(log.dropouts),
        )
    reader = _Reader(log, flight)
    for part in (reader.vehicle, reader.imus, reader.aids, reader.receivers, reader.estimate):
        part()
    return flight
