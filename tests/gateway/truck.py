"""A truck on J1939 that weaves and changes speed. Its frames are packed here, from the layouts."""

import math
import struct

import numpy as np

from tests.support import Results, hilgate

START_S, LAT, LON = 1_717_243_200, 48.0, 11.0
METRES_A_DEGREE = np.array([111_190.3, 74_625.4])  # There, on WGS 84.
CONFIG = """format = 1
[filter]
model = "planar"
vehicle = "car"
[buses.truck]
[sensors.speed]
signal = "j1939.CCVS.wheel_based_vehicle_speed"
address = 0
rate = 10
[sensors.yaw_rate]
signal = "j1939.VDC2.yaw_rate"
sign = -1
rate = 10
[fixes.gnss]
rate = 1
[fixes.gnss.signals]
lat = "j1939.VP.latitude"
lon = "j1939.VP.longitude"
speed = "j1939.VDS.navigation_speed"
course = "j1939.VDS.compass_bearing"
"""


def motion(seconds):
    """Each tenth of a second: the time, speed, rate of turn, heading, latitude and longitude."""
    time = np.arange(seconds * 100) / 100
    speed, heading = 15 + 4 * np.sin(time / 3), 1 - 0.5 * np.cos(time / 2)
    metres = np.cumsum(speed * [np.cos(heading), np.sin(heading)], axis=1) / 100
    return np.column_stack(
        [time, speed, np.sin(time / 2) / 4, heading, metres.T / METRES_A_DEGREE + [LAT, LON]]
    )[::10]


def line(time_s, key, data):
    return f"({START_S + time_s:.6f}) can0 {key:0{8 if key > 0x7FF else 3}X}#{data.hex()}\n"


def lines(seconds=40):
    for count, (time_s, speed, turning, heading, lat, lon) in enumerate(motion(seconds)):
        raw_speed, unknown = round(speed * 3.6 * 256), b"\xff"
        # The body's controller sends this PGN too, and knows no speed.
        yield line(time_s, 0x18FEF121, unknown * 8)
        yield line(time_s, 0x18FEF100, unknown + struct.pack("<H", raw_speed) + unknown * 5)
        raw_turn = 0xFE00 if count == 50 else round((3.92 - turning) * 8192)
        yield line(
            time_s,
            0x18F0093E - (count % 2 << 28),
            unknown * 3 + struct.pack("<H", raw_turn) + unknown * 3,
        )
        if count % 10 == 0:
            yield line(
                time_s + 0.001,
                0x18FEF34A,
                struct.pack("<2I", *(round((each + 210) * 1e7) for each in (lat, lon))),
            )
            yield line(
                time_s + 0.004,
                0x18FEE84A,
                struct.pack("<2H", round(math.degrees(heading) * 128), raw_speed) + unknown * 4,
            )


def write(folder, config=CONFIG, log=None):
    (folder / "truck.toml").write_text(config)
    (folder / "can.log").write_text("".join(log or lines()))
    return folder / "truck.toml", "--can", folder / "can.log"


def replay(folder, *options, **contents):
    done = hilgate(
        "replay", *write(folder, **contents), *options, "--out", folder / "out", "--force"
    )
    assert done.exit_code == 0, done.output
    results = Results(folder / "out")
    results.printed = done.output
    return results


def errors(results, of="state.csv", names=("lat", "lon")):
    """Metres north and east, at each row."""
    time, *place = results.columns("time", *names, of=of)
    truth = motion(round(time[-1] - START_S) + 2)
    true = [np.interp(time - START_S, truth[:, 0], truth[:, column]) for column in (4, 5)]
    return (np.transpose(place) - np.transpose(true)) * METRES_A_DEGREE
