"""Samples that come in no frame: a receiver's heading, and the world model's declination."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ckernels import Fix, Samples
from firmware_iface._serial import HeadingReader
from gateway._config.setup import Setup
from gateway._loop.fixes.source import FixSource
from gateway._loop.sensors import SensorDecoder
from gateway._loop.world_model import declination_samples


class ExtraSamples:
    def __init__(self, setup: Setup, sources: Sequence[FixSource[Any]]) -> None:
        sensors = [s for s in setup.plan.sensors if isinstance(s.readers[0], HeadingReader)]
        self.decoder = SensorDecoder(sensors)
        self._has_headings = bool(sensors)
        self._declinations = setup.declination_channels
        for sensor in sensors:
            for reader in sensor.readers:
                assert isinstance(reader, HeadingReader)
                sources[reader.source].on_heading = partial(self._hear, sensor.bus, reader)

    def _hear(self, bus: int, reader: HeadingReader, time_us: int, degrees: float) -> None:
        self.decoder.decode(time_us, bus, reader.key, reader.data(degrees))

    def added_to(self, samples: Samples, fixes: Sequence[Fix], until_us: int) -> Samples:
        parts = [samples, self.decoder.take(until_us)] if self._has_headings else [samples]
        for channel in self._declinations:
            if found := declination_samples(fixes, channel):
                parts.append(Samples(*zip(*found, strict=True)))
        if len(parts) == 1:
            return samples
        columns = zip(*((each.time_us, each.channel, each.value) for each in parts), strict=True)
        return Samples(*(np.concatenate([np.asarray(part) for part in each]) for each in columns))
