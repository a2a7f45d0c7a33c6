"""Tries a configuration's signals on a log, for `check --can`."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from firmware_iface._bus import KEY
from gateway._config.setup import Setup
from gateway._inputs.logs import CanLog
from gateway._inputs.senders import why_unheard
from gateway._loop.alarms import range_warnings
from gateway._loop.intake import Intake

_MOST_KEYS = 10_000


def log_mistakes(setup: Setup, path: Path) -> Iterator[str]:
    intake, keys = Intake(setup, []), set[int]()
    for block in filter(None, CanLog(path, setup).blocks()):
        intake.take_block(block)
        for decoder in (intake.sensors, intake.fields):
            decoder.take(int(block.times_us[-1]))
        if len(keys) < _MOST_KEYS:
            keys.update(np.unique(block.records[:, KEY]).tolist())
    counts = intake.sensors.counts
    for sensor in (each for each in setup.plan.sensors if each.name in counts):
        own = counts[sensor.name]
        if own.get("failed_check", 0) > own["samples"]:
            yield f"{sensor.name}: most frames fail their check; see to algorithm and data_id"
        elif not any(own.values()):
            cure = why_unheard(sensor.readers[0].route, keys)
            yield f"{sensor.name}: {path} has no sample of it; {cure}"
    yield from range_warnings(counts)
