"""`hilgate replay` with every result written, beside what one would write with python-can."""

import os
import struct
import sys
import tempfile
from pathlib import Path

import numpy as np

from firmware_iface._bus import stamp_text, to_microseconds
from firmware_iface._serial import sentence
from firmware_iface._text import read_text
from hil_rigs._benchmarks.processes import HILGATE, PYTHON, WITHOUT_MF4, Command, least_cpu
from hil_rigs._benchmarks.table import Row, print_rows
from hil_rigs._examples import EXAMPLES

RECORDINGS = Path(
    os.environ.get("HILGATE_DATA") or Path(__file__).parents[3] / "shared", "recordings"
)
_DRIVE = RECORDINGS / "car-rav4-highway"
_DRIVE_CONFIG = EXAMPLES / "car-rav4-highway.toml"
_MINUTE_US = 60_000_000
_START_US = 1_700_000_000_000_000
_MOST_GROWTH = 10

_READING_PEER = "import can, sys\nfor message in can.LogReader(sys.argv[1]): pass"
# It keeps no results, where ours writes them all.
_FILTERING_PEER = (
    WITHOUT_MF4
    + """
import os, sys
os.environ["OPENBLAS_NUM_THREADS"] = "1"  # Idle threads would add to its processor time.
import can, cantools, numpy as np
from filterpy.common import Q_continuous_white_noise, kinematic_kf
database = cantools.database.load_file(sys.argv[2])
kalman = kinematic_kf(dim=3, order=2, dt=0.001, dim_z=3)
kalman.Q, kalman.R = Q_continuous_white_noise(3, 0.001, block_size=3), 0.01 * np.eye(3)
kalman.H = np.eye(9)[::3]
for message in can.LogReader(sys.argv[1]):
    signals = database.decode_message(message.arbitration_id, message.data)
    kalman.predict()
    kalman.update([signals["x"], signals["y"], signals["z"]])
"""
)
_AXES = "xyz"
_DBC = 'VERSION ""\nBO_ 1 Place: 6 X\n' + "".join(
    f' SG_ {axis} : {16 * i}|16@1- (0.001,0) [0|0] "m" X\n' for i, axis in enumerate(_AXES)
)


def _replay(folder: Path, config: Path, *logs: str | Path) -> Command:
    return [*HILGATE, "replay", config, *logs, "--out", folder / "out", "--force"]


def _frames_in(folder: Path) -> int:
    with (folder / "can.log").open("rb") as log:
        return sum(1 for _ in log)


def _later(line: str, minutes: int) -> str:
    """A timed RMC or GGA, within the drive's day."""
    stamp, text = line.split("\t")
    name, clock, rest = text[1:-3].split(",", 2)
    hour, minute = divmod(60 * int(clock[:2]) + int(clock[2:4]) + minutes, 60)
    moved = sentence(f"{name},{hour:02}{minute:02}{clock[4:]},{rest}").decode().strip()
    return f"{stamp_text(to_microseconds(stamp) + minutes * _MINUTE_US)}\t{moved}\n"


def _busy_replay(folder: Path, minutes: int) -> Command:
    """The drive lasts a minute. Each repeat jumps back along the road, like a persistent fault."""
    frames = [line[1:].split(".", 1) for line in read_text(_DRIVE / "can.log.gz").splitlines()]
    sentences = read_text(_DRIVE / "fixes.tsv").splitlines()
    folder.mkdir()
    with (folder / "can.log").open("w") as can, (folder / "fixes.tsv").open("w") as fixes:
        for minute in range(minutes):
            can.writelines(f"({int(second) + 60 * minute}.{rest}\n" for second, rest in frames)
            fixes.writelines(_later(line, minute) for line in sentences)
    return _replay(folder, _DRIVE_CONFIG, "--can", can.name, "--fixes", fixes.name)


def _sensors_replay(folder: Path, frames: int) -> Command:
    """Nine states and three sensors, with one tick for each frame, as the peer has."""
    folder.mkdir()
    (folder / "place.dbc").write_text(_DBC, encoding="utf-8")
    states = [f"{kind}{axis}" for axis in _AXES for kind in "pva"]
    config = '[filter]\nmodel = "linear"\nrate = 1000\n[buses.bus]\ndbc = "place.dbc"\n'
    config += f"[linear]\nstates = {states}\nP0 = {[1] * 9}\nQ = {[0, 0, 1] * 3}\n"
    config += f"F = {np.kron(np.eye(3), np.eye(3, k=1)).tolist()}\n"
    for axis, row in zip(_AXES, np.eye(9)[::3].tolist(), strict=True):
        config += f'[sensors.{axis}]\nsignal = "{axis}"\nrate = 1000\nnoise = 0.1\nH = {row}\n'
    (folder / "place.toml").write_text(config, encoding="utf-8")
    places = 5000 * np.sin(np.outer(np.arange(frames) / 1000, [0.1, 0.2, 0.3]))
    places += np.random.default_rng(0).normal(0, 100, places.shape)
    with (folder / "can.log").open("w") as can:
        for index, place in enumerate(places.astype(int).tolist()):
            data = struct.pack("<3h", *place).hex().upper()
            can.write(f"({stamp_text(_START_US + 1000 * index)}) can0 001#{data}\n")
    return _replay(folder, folder / "place.toml", "--can", can.name)


def faster(work: str, peer: str, seconds: dict[str, float], aim: int) -> Row:
    times = seconds["peer"] / seconds["ours"]
    figures = f"{seconds['ours']:.2f} s", f"{peer}: {seconds['peer']:.2f} s"
    return Row(work, *figures, f"{times:.1f} times faster", f"{aim} or more", times >= aim)


def busy_rows(folder: Path, minutes: int, rounds: int) -> list[Row]:
    short, long = folder / "short", folder / "long"
    commands = {"ours": _busy_replay(short, minutes)}
    commands["peer"] = [*PYTHON, "-c", _READING_PEER, short / "can.log"]
    seconds = least_cpu(commands, rounds)
    long_s = least_cpu({"long": _busy_replay(long, 10 * minutes)}, 1)["long"]
    growth = long_s / seconds["ours"]
    work = f"`replay` of a busy candump log, {_frames_in(short):,} frames"
    return [
        faster(work, "python-can, only reading it", seconds, 5),
        Row(
            f"The same, ten times as long: {_frames_in(long):,} frames",
            f"{long_s:.2f} s",
            f"The shorter log: {seconds['ours']:.2f} s",
            f"{growth:.1f} times its time",
            f"{_MOST_GROWTH} or less",
            growth <= _MOST_GROWTH,
        ),
    ]


def sensors_row(folder: Path, frames: int, rounds: int) -> Row:
    folder /= "sensors"
    commands = {"ours": _sensors_replay(folder, frames)}
    commands["peer"] = [*PYTHON, "-c", _FILTERING_PEER, folder / "can.log", folder / "place.dbc"]
    seconds = least_cpu(commands, rounds)
    work = f"`replay` of {frames:,} sensor frames at 1 kHz, a (9,3) tick for each"
    return faster(work, "python-can, cantools and filterpy", seconds, 10)


def rows() -> list[Row]:
    with tempfile.TemporaryDirectory() as folder:
        if _DRIVE.is_dir():
            found = busy_rows(Path(folder), minutes=10, rounds=3)
        else:
            found = []
            print(f"{_DRIVE} is absent, so the busy log is left out", file=sys.stderr)
        return [*found, sensors_row(Path(folder), frames=600_000, rounds=2)]


if __name__ == "__main__":
    print_rows(rows())
