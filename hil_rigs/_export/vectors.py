"""The self-test's vectors: a short, made-up run, and what the gateway made of it."""

import itertools
import struct
import zlib

import numpy as np

from ckernels import Fix
from firmware_iface._link import Command, framed, packet, tick_requests
from gateway._config import Setup
from gateway._loop import Input, Kind
from hil_rigs._export.literals import table
from hil_rigs._export.sizes import sizes
from hil_rigs._simulation.files import can_be_encoded, encoded
from hil_rigs._simulation.flight import Readings
from hil_rigs._validation.steps import Listener

_LEAST_TICKS, _MOST_TICKS, _FIXES, _GOOD_FIXES = 300, 1000, 18, 3
_LEAST_ROOM = 256
_METRES_PER_DEGREE = 110_574.0
# A navigating vehicle goes north from the equator, so that it finds its heading.
_SPEED, _ACCELERATION = 10.0, 6.0
_READINGS = {"speed": _SPEED, "accel_z": -9.78, "pressure": 1e5, "mag_x": 0.2, "mag_z": 0.4}


def _readings(setup: Setup, last: int, rng: np.random.Generator) -> list[Readings]:
    readings = []
    for sensor, watch in zip(setup.plan.sensors, setup.plan.watches, strict=True):
        every = max(round(sensor.period_s * 1e6 / setup.step_us), 2)
        ticks, name = np.arange(1, last + 1, every), (sensor.original or sensor).name
        usual = np.full(len(ticks), _READINGS.get(name, 0) if setup.config.navigates else 0.0)
        if setup.config.navigates and name == "accel_x":
            usual[ticks > last / _FIXES] = _ACCELERATION
        noise = watch.noise or abs(sensor.factors[0]) * max(10 * sensor.readers[0].step, 0.01)
        readings.append(Readings(ticks * setup.step_us, rng.normal(usual, noise)))
    return readings


def _fixes(setup: Setup, every_us: int, rng: np.random.Generator) -> list[Fix]:
    """They are late, and soon jump for good, which brings a persistent fault and a reset."""
    fixes, delay_us = [], min(round(setup.new_filter(0).max_delay * 1e6), setup.step_us * 7 // 2)
    for (source, noise), number in itertools.product(
        enumerate(setup.plan.fix_noises), range(1, _FIXES)
    ):
        values = np.sqrt(noise.diagonal()) * rng.standard_normal(len(noise))
        values[0] += 100 * np.sqrt(noise[0, 0]) * (number > _GOOD_FIXES and source == 0)
        epoch_us = number * every_us - delay_us
        if setup.config.navigates:
            moving_s = max(epoch_us - every_us, 0) / 1e6
            inertial = setup.config.filter.model == "ins"
            speed = _ACCELERATION * moving_s if inertial else _SPEED
            values[0] += speed * (moving_s / 2 if inertial else epoch_us / 1e6)
            values[len(values) // 2] += speed
            values[:2] /= _METRES_PER_DEGREE
        fixes.append(
            Fix(values, noise, epoch_us=epoch_us, arrival_us=epoch_us + delay_us, source=source)
        )
    return fixes


def _ticks_between_fixes(setup: Setup) -> int:
    """No more come than the export has room for."""
    room = sizes(setup, setup.new_filter(0))
    each = max(room["HG_APP_FIX_CAPACITY"] // room["HG_MAX_SOURCES"] - 1, 1)
    return max(room["HG_APP_STEPS"] // each + 1, _LEAST_TICKS // _FIXES + 1)


def vectors_source(setup: Setup) -> str:
    rng, core = np.random.default_rng(0), Listener(setup, 0)
    every = _ticks_between_fixes(setup)
    last = min(every * _FIXES, _MOST_TICKS)
    pairs = list(zip(setup.plan.sensors, _readings(setup, last, rng), strict=True))
    for time_us, bus, key, data in encoded(
        setup, [pair for pair in pairs if can_be_encoded(pair[0])]
    ):
        core.consume(Input(time_us, Kind.FRAME, bus, key, data))
    samples = [
        (time_us, sensor.channel, value)
        for sensor, readings in pairs
        if not can_be_encoded(sensor)
        for time_us, value in zip(readings.time_us.tolist(), readings.values.tolist(), strict=True)
    ]
    core.add(samples, _fixes(setup, every * setup.step_us, rng))
    requests, checks = [(Command.START, struct.pack("<q", 0))], []
    for batch in core.advance(last * setup.step_us):
        for step in core.stretch(batch).steps:
            requests += tick_requests(step.records, _LEAST_ROOM, Command.TICK_IN_FULL)
            # Without a clock, the cost that begins a reply is 0.
            checks.append(zlib.crc32(packet(len(requests), 0, bytes(4) + step.expected)))
    wire = b"".join(framed(packet(number, *each)) for number, each in enumerate(requests, 1))
    return "\n".join(
        [
            '/* Test vectors, written by hilgate export. */\n#include "hg_selftest.h"\n',
            table("uint8_t", "hg_vector_requests", map(str, wire), 20),
            "const size_t hg_vector_bytes = sizeof hg_vector_requests;\n",
            table("uint32_t", "hg_vector_checks", (f"0x{each:08X}U" for each in checks), 7),
            f"const uint32_t hg_vector_ticks = {len(checks)}U;\n",
        ]
    )
