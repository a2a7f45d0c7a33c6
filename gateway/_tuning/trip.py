"""A recording, decoded once, for the kernel to run under many settings."""

from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ckernels import Estimates, Fix, Samples
from ckernels._support import Floats
from firmware_iface._serial import Epoch, capture
from gateway._config.setup import Setup
from gateway._config.signals import Sensor
from gateway._errors import RunError
from gateway._inputs.feed import log_feed, recorded_feed
from gateway._inputs.recording import Recording
from gateway._loop.core import Core
from gateway._loop.events import Event
from gateway._loop.fixes.receiver import ReceiverSource
from gateway._tuning.alarms import alarms_among
from gateway._tuning.legs import Legs
from gateway._tuning.reference import Reference

_FEWEST_FIXES = 20
_MOST_EPOCHS = 10_000
_TICKS_AT_ONCE = 4000
_FEWEST_BLOCKS, _LONGEST_BLOCK_S = 8, 60


class Logs(NamedTuple):
    can: Sequence[Path]
    fixes: Mapping[str, Path]
    time_offset: float | None
    recording: Path | None
    reference: Path | None = None


class Trip:
    """`alarms` are those of the whole recording. The rest is of the legs that are kept."""

    def __init__(self, setup: Setup, logs: Logs) -> None:
        self.setup, self.logs = setup.with_ports(logs.fixes), logs
        names = list(setup.config.fixes)
        self.epochs = {names[i]: deque[Epoch](maxlen=_MOST_EPOCHS) for i in setup.receivers}
        self.alarms: list[Event] = []
        legs = Legs()
        last_file = self._decode(legs)
        self.stretches, self.share_kept = legs.stretches(), legs.share_kept
        self.fixes = [fix for stretch in self.stretches for fix in stretch.fixes]
        if len(self.fixes) < _FEWEST_FIXES:
            raise RunError(
                f"{last_file}: has {len(self.fixes)} fixes to learn from; "
                f"give a recording with {_FEWEST_FIXES} or more"
            )
        self.arrivals_us = np.array([fix.arrival_us for fix in self.fixes], np.int64)
        self.reference = Reference(logs.reference, setup, self.fixes) if logs.reference else None
        self.sources = np.array([fix.source for fix in self.fixes])
        # Blocks are fitted and held back by turns, so that both see all of the trip.
        seconds = (
            sum(each.end_us - (each.fixes[0].arrival_us or 0) for each in self.stretches) / 1e6
        )
        blocks = max(_FEWEST_BLOCKS, round(seconds / _LONGEST_BLOCK_S))
        self.is_fitted = np.arange(len(self.fixes)) * blocks // len(self.fixes) % 2 == 0

    def _decode(self, legs: Legs) -> str:
        setup, logs, epochs = self.setup, self.logs, self.epochs
        if logs.recording:
            feed = recorded_feed(setup, Recording(logs.recording))
        else:
            feed = log_feed(setup, logs.can, logs.fixes, logs.time_offset)
        core = Core(setup, feed.start_us)
        for source in core.sources:
            if isinstance(source, ReceiverSource):
                source.on_epoch = epochs[source.name].append
        for batch in feed.batches(core):
            start_us = int(batch.estimates.time_us[0]) - setup.step_us
            legs.add(start_us, core.time_us, batch.samples, [fix for fix, _ in batch.fixes])
            self.alarms += alarms_among(batch.events)
        files = feed.account(core)["files"]
        self.alignments = {
            n: f.get("aligned") for n, f in zip(logs.fixes, files[len(logs.can) :], strict=False)
        }
        return str(files[-1]["path"])

    def shows_latency(self, source: str) -> bool:
        """Only times of arrival on the sensors' own clock do."""
        path = self.logs.fixes.get(source)
        if path and source in self.epochs and not capture.has_timed_sentences(path):
            return False
        return (self.alignments.get(source) or {}).get("by") != "speed"

    def series(self, sensor: Sensor) -> tuple[Floats, Floats]:
        """Seconds, and values in the model's unit."""
        parts = (each.samples[:, each.samples[1] == sensor.channel] for each in self.stretches)
        time_us, _, value = np.hstack(list(parts))
        return time_us[np.isfinite(value)] / 1e6, value[np.isfinite(value)]

    def _as_read_by(self, setup: Setup, samples: Floats) -> Samples:
        time_us, channel, value = samples.copy()
        by_signal = {each.readers[0].name: each for each in self.setup.plan.sensors}
        for same, new in zip(self.setup.plan.sensors, setup.plan.sensors, strict=True):
            signal = new.readers[0].name
            old = same if same.readers[0].name == signal else by_signal[signal]
            rows, gain = samples[1] == old.channel, new.factors[0] / old.factors[0]
            channel[rows] = new.channel
            if (gain, old.offset) != (1, new.offset):
                value[rows] = (value[rows] - old.offset) * gain + new.offset
        return Samples(time_us.astype(np.int64), channel.astype(np.int64), value)

    def fixes_for(self, setup: Setup, shift_us: int = 0) -> list[Fix]:
        """As if decoded with these latencies and deviations, and their file moved so far."""
        tables = zip(self.setup.config.fixes.values(), setup.config.fixes.values(), strict=True)
        earlier_us = [round((new.latency - old.latency) * 1e6) for old, new in tables]
        noises = zip(self.setup.plan.fix_noises, setup.plan.fix_noises, strict=True)
        gains = [np.sqrt(new.diagonal() / old.diagonal()) for old, new in noises]
        if not (shift_us or any(earlier_us) or any((gain != 1).any() for gain in gains)):
            return self.fixes
        factors = [np.outer(gain, gain) for gain in gains]
        return [
            Fix(
                fix.values,
                None if fix.covariance is None else fix.covariance * factors[fix.source],
                epoch_us=min((fix.epoch_us or 0) - earlier_us[fix.source], arrival_us) + shift_us,
                arrival_us=arrival_us + shift_us,
                source=fix.source,
                flags=fix.flags,
            )
            for fix, arrival_us in zip(self.fixes, self.arrivals_us.tolist(), strict=True)
        ]

    def run(
        self, setup: Setup, fixes: Sequence[Fix], withheld: NDArray[np.bool_] | None = None
    ) -> Iterator[tuple[Estimates, list[int]]]:
        """A piece at a time, each with the index in `fixes` of every report."""
        arrivals_us, step_us = np.array([fix.arrival_us for fix in fixes]), setup.step_us
        for stretch in self.stretches:
            # Integrity would correct a wrong sign or scale, and so hide the mistake.
            kernel = setup.new_filter(stretch.start_us, integrity=None)
            starts_us = range(stretch.start_us, stretch.end_us, _TICKS_AT_ONCE * step_us)
            cuts = np.searchsorted(stretch.samples[0], starts_us[1:], "right")
            for start_us, samples in zip(starts_us, np.hsplit(stretch.samples, cuts), strict=True):
                ticks = min(_TICKS_AT_ONCE, (stretch.end_us - start_us) // step_us)
                span = np.searchsorted(arrivals_us, [start_us, start_us + ticks * step_us], "right")
                due = [i for i in range(*span) if withheld is None or not withheld[i]]
                estimates = kernel.advance(
                    ticks, self._as_read_by(setup, samples), [fixes[i] for i in due]
                )
                yield estimates, _reported(estimates, fixes, iter(due))


def _reported(estimates: Estimates, fixes: Sequence[Fix], due: Iterator[int]) -> list[int]:
    """A fix that found the kernel full has no report."""
    return [
        next(i for i in due if (fixes[i].source, fixes[i].arrival_us) == (r.source, r.arrival_us))
        for r in estimates.reports
    ]
