"""A recording, decoded once, for the kernel to run under many settings."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ckernels import Estimates, Filter, Fix, Samples
from ckernels._support import Floats
from firmware_iface._serial import Epoch, ReceiverDecoder, capture
from firmware_iface._text import Skips
from gateway._config.setup import Setup
from gateway._config.signals import Sensor
from gateway._errors import RunError
from gateway._inputs.feed import log_feed, recorded_feed
from gateway._inputs.logs import port_sources
from gateway._inputs.recording import Recording
from gateway._loop.core import Core, Input, Kind

_LONGEST_US = 1_200_000_000
_FEWEST_FIXES = 20


class Logs(NamedTuple):
    can: Sequence[Path]
    fixes: Mapping[str, Path]
    time_offset: float | None
    recording: Path | None


class Trip:
    """Up to twenty minutes from the first fix, and no further than a gap."""

    def __init__(self, setup: Setup, logs: Logs) -> None:
        self.setup, self.logs = setup, logs
        self.fixes: list[Fix] = []
        receivers = port_sources(setup).keys() - setup.radars.keys()
        self.epochs: dict[str, list[Epoch]] = {n: [] for n in receivers if setup.config.navigates}
        self._decoders = {name: ReceiverDecoder(Skips()) for name in self.epochs}
        if logs.recording:
            feed = recorded_feed(setup, Recording(logs.recording), self._overhear)
        else:
            feed = log_feed(setup, logs.can, logs.fixes, logs.time_offset, self._overhear)
        parts = [np.empty((3, 0))]

        class Listening(Filter):
            def advance(
                self, ticks: int, samples: Samples | None = None, fixes: Iterable[Fix] = ()
            ) -> Estimates:
                if samples:
                    parts.append(np.array([samples.time_us, samples.channel, samples.value], float))
                return super().advance(ticks, samples, fixes)

        core = Core(replace(setup, filter_class=Listening), feed.start_us)
        self._start_us = self._end_us = core.start_us
        for batch in feed.batches(core):
            if any(event.kind == "gap" for event in batch.events):
                if self.fixes:
                    break
                self._start_us = int(batch.estimates.time_us[0]) - setup.step_us
            self.fixes += (fix for fix, _ in batch.fixes)
            self._end_us = core.time_us
            if self.fixes and self._end_us - (self.fixes[0].arrival_us or 0) > _LONGEST_US:
                break
        samples = np.hstack(parts)
        self._samples = samples[:, (samples[0] > self._start_us) & (samples[0] <= self._end_us)]
        files = feed.account(core)["files"]
        self.alignments = {
            n: f.get("aligned") for n, f in zip(logs.fixes, files[len(logs.can) :], strict=False)
        }
        if len(self.fixes) < _FEWEST_FIXES:
            raise RunError(
                f"{files[-1]['path']}: has {len(self.fixes)} fixes to learn from; "
                f"give a recording with {_FEWEST_FIXES} or more"
            )

    def _overhear(self, items: list[Input], _: int) -> list[Input]:
        for item in items:
            if (
                item.kind is Kind.BYTES
                and (name := self.setup.link_names[item.link]) in self.epochs
            ):
                found = self._decoders[name].feed(item.data, item.time_us)
                self.epochs[name] += (each for each in found if each.fix.has_position)
        return items

    def shows_latency(self, source: str) -> bool:
        """Only times of arrival on the sensors' own clock do."""
        path = self.logs.fixes.get(source)
        if path and source in self.epochs and not capture.has_timed_sentences(path):
            return False
        return (self.alignments.get(source) or {}).get("by") != "speed"

    def series(self, sensor: Sensor) -> tuple[Floats, Floats]:
        """Seconds, and values in the model's unit."""
        time_us, channel, value = self._samples
        rows = (channel == sensor.channel) & np.isfinite(value)
        return time_us[rows] / 1e6, value[rows]

    def run(self, setup: Setup) -> Estimates:
        """As if it had been decoded with these scales, latencies and deviations."""
        time_us, channel, value = self._samples.copy()
        for old, new in zip(self.setup.plan.sensors, setup.plan.sensors, strict=True):
            rows, gain = channel == old.channel, new.factors[0] / old.factors[0]
            value[rows] = (value[rows] - old.offset) * gain + new.offset
        tables = zip(self.setup.config.fixes.values(), setup.config.fixes.values(), strict=True)
        earlier_us = [round((new.latency - old.latency) * 1e6) for old, new in tables]
        noises = zip(self.setup.plan.fix_noises, setup.plan.fix_noises, strict=True)
        gains = [np.sqrt(new.diagonal() / old.diagonal()) for old, new in noises]
        factors = [np.outer(gain, gain) for gain in gains]
        fixes = [
            replace(
                fix,
                covariance=np.multiply(fix.covariance, factors[fix.source])
                if fix.covariance is not None
                else None,
                epoch_us=min((fix.epoch_us or 0) - earlier_us[fix.source], fix.arrival_us or 0),
            )
            for fix in self.fixes
        ]
        ticks = (self._end_us - self._start_us) // setup.step_us
        samples = Samples(time_us.astype(np.int64), channel.astype(np.int64), value)
        return setup.new_filter(self._start_us).advance(ticks, samples, fixes)
