"""The demo's car on a circle, for as long as is wanted."""

import itertools
import math
import random
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import pymap3d

from hil_rigs._demo import car
from hil_rigs._simulation.receiver import nmea_epoch

STEP_S = 0.02
_FIX_STEPS = 10
_CENTRE = (47.0, 8.0, 0.0)
_RADIUS_M, _SPEED_M_S = 50.0, 10.0
_WHEELS, _GYRO = 160, 161


class Step(NamedTuple):
    seconds: float
    frames: list[tuple[int, bytes]]
    fix: tuple[float, float, float, float] | None  # lat, lon, vn, ve

    def sentences(self, start: float) -> bytes:
        return nmea_epoch(start + self.seconds, *self.fix) if self.fix else b""


def write_config(folder: Path, rate: int | None = None) -> Path:
    """The demo's, with a gap so short that a stall can outlast it. At a `rate`, each tick sends."""
    (folder / car.DBC.name).write_bytes(car.DBC.read_bytes())
    text = car.CONFIG.read_text(encoding="utf-8").replace("[filter]", "[filter]\nmax_gap = 1")
    text = text.replace("latency = 0.12", "latency = 0").replace("[1.2, 0.0]", "[0, 0]")
    if rate:
        text = text.replace("[filter]", f"[filter]\nrate = {rate}") + f"[output]\nrate = {rate}\n"
    (folder / "circling.toml").write_text(text, encoding="utf-8")
    return folder / "circling.toml"


def steps(rng: random.Random) -> Iterator[Step]:
    turning = _SPEED_M_S / _RADIUS_M
    for step in itertools.count():
        wheels = (round(360 * _SPEED_M_S + rng.gauss(0, 20)) for _ in range(2))
        left_turn = round(-100 * math.degrees(turning) + rng.gauss(0, 20))
        frames = [(_WHEELS, struct.pack("<2H", *wheels)), (_GYRO, struct.pack("<hB", left_turn, 1))]
        fix = None
        if step % _FIX_STEPS == 0:
            cos, sin = math.cos(turning * step * STEP_S), math.sin(turning * step * STEP_S)
            north, east = (_RADIUS_M * each + rng.gauss(0, 0.3) for each in (cos, sin))
            lat, lon, _ = pymap3d.ned2geodetic(north, east, 0, *_CENTRE)
            fix = float(lat), float(lon), -_SPEED_M_S * sin, _SPEED_M_S * cos
        yield Step(step * STEP_S, frames, fix)


def off_the_circle(lat: float, lon: float) -> float:
    north, east, _ = pymap3d.geodetic2ned(lat, lon, 0, *_CENTRE)
    return abs(math.hypot(north, east) - _RADIUS_M)
