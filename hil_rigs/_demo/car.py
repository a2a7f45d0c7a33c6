"""The demo's car: its drive, its sensors' errors, and the faults of its receiver and its gyro."""

import math

import numpy as np

from firmware_iface._bus import Dbc, dbc_key
from firmware_iface._slcan import encode
from firmware_iface._text import read_text
from hil_rigs._examples import EXAMPLES
from hil_rigs._rig.bench import Cue
from hil_rigs._rig.wires import Wire
from hil_rigs._simulation.drive import STEP_S, Drive, drive, gauss_markov, moved
from hil_rigs._simulation.receiver import nmea_epoch

CONFIG = EXAMPLES / "demo.toml"
DBC = CONFIG.with_suffix(".dbc")

SPIKE_S, SPIKE_M = 6.0, 30.0
JUMP_S, JUMP_M = (9.0, 11.5), 20.0
OUTAGE_S = (14.5, 18.5)
GYRO_STEP_S, GYRO_STEP_DEG_S = 20.5, 6.0

_SPEEDS = [(0, 0), (1, 0), (5, 12), (12, 14), (16, 10), (20, 13), (24, 13)]
_YAW_RATES = [(0, 0), (4, 0), (6, 0.2), (8, 0), (10, -0.25), (13, 0), (15, 0.3), (18, 0)]
_SENSOR_STEPS, _FIX_STEPS = 2, 20
_HALF_TRACK_M, _ANTENNA_M, _LATENCY_S = 0.8, 1.2, 0.12
_GYRO_BIAS_DEG_S, _WHEEL_SCALE = 0.5, 0.98


def true_drive() -> Drive:
    return drive(_SPEEDS, _YAW_RATES)


def sensor_cues(truth: Drive, rng: np.random.Generator, port: Wire) -> list[Cue]:
    wheels, gyro = Dbc(DBC.name, read_text(DBC)).messages
    cues = []
    for step in range(0, len(truth.time), _SENSOR_STEPS):
        speed, rate = truth.speed[step], truth.yaw_rate[step]
        left, right = (
            max(0.0, 3.6 * _WHEEL_SCALE * (speed + side * rate) + rng.normal(0, 0.25))
            for side in (_HALF_TRACK_M, -_HALF_TRACK_M)
        )
        turning = _GYRO_BIAS_DEG_S - math.degrees(rate) + rng.normal(0, 0.2)
        turning += GYRO_STEP_DEG_S * (truth.time[step] >= GYRO_STEP_S)
        data = encode(dbc_key(wheels), wheels.encode({"RearLeft": left, "RearRight": right}))
        data += encode(dbc_key(gyro), gyro.encode({"YawRate": turning, "GyroValid": 1}))
        cues.append(Cue(truth.time[step], port, data))
    return cues


def receiver_fixes(truth: Drive, rng: np.random.Generator) -> np.ndarray:
    """Rows of time, lat, lon, vn and ve, with the faults in them."""
    time = truth.time[::_FIX_STEPS].round(6)
    lat, lon, vn, ve = truth.antenna(_ANTENNA_M, 0)[::_FIX_STEPS].T
    kept = math.exp(-_FIX_STEPS * STEP_S / 30)
    error = 0.7 * gauss_markov(rng, len(time), kept, 2) + rng.normal(0, 0.3, (len(time), 2))
    error[time == SPIKE_S, 1] += SPIKE_M
    error[(time >= JUMP_S[0]) & (time < JUMP_S[1]), 0] += JUMP_M
    lat, lon = moved(lat, lon, error[:, 0], error[:, 1])
    noise = rng.normal(0, 0.1, (2, len(time)))
    rows = np.column_stack([time, lat, lon, vn + noise[0], ve + noise[1]])
    return rows[(time < OUTAGE_S[0]) | (time >= OUTAGE_S[1])]


def receiver_cues(fixes: np.ndarray, start: float, port: Wire) -> list[Cue]:
    """`start` is the Unix time at which the drive begins."""
    return [Cue(time + _LATENCY_S, port, nmea_epoch(start + time, *fix)) for time, *fix in fixes]
