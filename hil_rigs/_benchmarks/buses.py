"""`hilgate replay` of one drive on each kind of bus, and with faults, beside a plain DBC's."""

import math
import random
import struct
import tempfile
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from firmware_iface._bus import EXTENDED, key_text, stamp_text
from firmware_iface._dronecan import TYPES, split
from hil_rigs._benchmarks import circling
from hil_rigs._benchmarks.processes import HILGATE, Command, least_cpu
from hil_rigs._benchmarks.table import Row, print_rows

_START_S = 1_700_000_000
_OTHER_FRAMES = 10  # In each step, of messages that nothing reads.
_Frames = Iterable[tuple[int, bytes]]
_FAULTS = """format = 1
[[faults]]
kind = "bias"
start = 0
sensor = "yaw_rate"
size = 0.001
[[faults]]
kind = "bias"
start = 0
components = "north"
size = 0.5
"""
_CONFIG = """[filter]
model = "planar"
[buses.bus]
{}
[sensors.speed]
signal = "{}"
rate = 50
[sensors.yaw_rate]
signal = "{}"
sign = {}
rate = 50
[fixes.gnss]
rate = 5
"""
_DBC = """VERSION ""
BO_ 1 Motion: 8 X
 SG_ Speed : 0|16@1+ (0.01,0) [0|0] "m/s" X
BO_ 2 Turning: 8 X
 SG_ Rate : 0|16@1- (0.0001,0) [0|0] "rad/s" X
"""


def _plain(speed: float, rate: float, _count: int) -> _Frames:
    yield 1, struct.pack("<H6x", round(100 * speed))
    yield 2, struct.pack("<h6x", round(1e4 * rate))


def _j1939(speed: float, rate: float, _count: int) -> _Frames:
    yield EXTENDED | 0x18FEF100, struct.pack("<xH5x", round(speed * 3.6 * 256))
    yield EXTENDED | 0x18F0093E, struct.pack("<3xH3x", round((3.92 - rate) * 8192))


def _nmea2000(speed: float, rate: float, _count: int) -> _Frames:
    yield EXTENDED | 0x09F50323, struct.pack("<xH5x", round(100 * speed))
    yield EXTENDED | 0x09F1131B, struct.pack("<xi3x", round(rate / 3.125e-8))


def _dronecan(speed: float, rate: float, count: int) -> _Frames:
    yield 1, struct.pack("<H6x", round(100 * speed))
    raw_imu = struct.pack("<15xe30x", rate)
    yield from split(TYPES["RawIMU"], raw_imu, node=10, priority=16, count=count)


_BUSES: dict[str, tuple[Callable[[float, float, int], _Frames], tuple[object, ...]]] = {
    "plain": (_plain, ('dbc = "plain.dbc"', "Speed", "Rate", 1)),
    "J1939": (_j1939, ("", "j1939.CCVS.wheel_based_vehicle_speed", "j1939.VDC2.yaw_rate", -1)),
    "DroneCAN": (_dronecan, ('dbc = "plain.dbc"', "Speed", "dronecan.RawIMU.gyro_z", 1)),
    "NMEA 2000": (
        _nmea2000,
        ("", "nmea2000.Speed.through_water", "nmea2000.RateOfTurn.rate_of_turn", 1),
    ),
}


def _replay(folder: Path, bus: str, seconds: int) -> Command:
    (frames_of, keys), rng = _BUSES[bus], random.Random(0)
    folder.mkdir()
    (folder / "plain.dbc").write_text(_DBC, encoding="utf-8")
    (folder / "bus.toml").write_text(_CONFIG.format(*keys), encoding="utf-8")
    others = [(EXTENDED | 0x18FF0017 | number << 8, bytes(8)) for number in range(_OTHER_FRAMES)]
    with (folder / "can.log").open("w") as can, (folder / "fixes.tsv").open("w") as fixes:
        for count, step in zip(
            range(math.ceil(seconds / circling.STEP_S)), circling.steps(rng), strict=False
        ):
            stamp = stamp_text(round((_START_S + step.seconds) * 1e6))
            for key, data in *frames_of(rng.gauss(10, 0.05), rng.gauss(0.2, 0.003), count), *others:
                can.write(f"({stamp}) can0 {key_text(key)}#{data.hex()}\n")
            fixes.writelines(
                f"{stamp}\t{line}\n" for line in step.sentences(_START_S).decode().split()
            )
    logs = "--can", can.name, "--fixes", fixes.name
    return [*HILGATE, "replay", folder / "bus.toml", *logs, "--out", folder / "out", "--force"]


def rows(seconds: int = 1200, rounds: int = 5) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name:
        commands = {bus: _replay(Path(name, bus), bus, seconds) for bus in _BUSES}
        Path(name, "faults.toml").write_text(_FAULTS, encoding="utf-8")
        commands["faults"] = [*commands["plain"], "--faults", Path(name, "faults.toml")]
        commands["smoothing"] = [*commands["plain"], "--smooth"]
        times = least_cpu(commands, rounds)
    for key, what, most in (
        ("J1939", "of J1939", 2),
        ("NMEA 2000", "of NMEA 2000", 2),
        ("DroneCAN", "with the gyro on DroneCAN, in seven frames", 1.5),
        ("faults", "with faults in the gyro and the fixes throughout", 1.5),
        ("smoothing", "with `--smooth`", 3),
    ):
        ratio = times[key] / times["plain"]
        figures = f"{times[key]:.2f} s", f"The same drive with a plain DBC: {times['plain']:.2f} s"
        yield Row(
            f"`replay` {what}",
            *figures,
            f"{ratio:.2f} times its time",
            f"{most} or less",
            ratio <= most,
        )


if __name__ == "__main__":
    print_rows(rows())
