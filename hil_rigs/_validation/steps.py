"""The gateway's run, tick by tick: what a target is to be given, and what it must answer."""

import bisect
import functools
import itertools
import struct
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from ckernels import Estimates, Filter, Fix, Samples
from ckernels._support import checked_fixes, fix_records, sample_records
from firmware_iface._bus import FrameBlock
from firmware_iface._link import bytes_records, finish_record, frame_record, link_record
from gateway._config import Setup
from gateway._loop import Batch, Core, Input, Kind, Sample, inputs_of
from hil_rigs._targets.linked import records_by_tick


class Step(NamedTuple):
    time_us: int
    records: list[bytes]
    expected: bytes


class _Pushed(NamedTuple):
    """What a target does not read from the raw input."""

    channels: set[int]
    sources: set[int]


class _Tap(Filter):
    """It keeps what it was last given."""

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self.restarts: list[int] = []
        self.given: tuple[Samples | None, list[Fix]] = None, []

    def restart(self, time_us: int) -> None:
        super().restart(time_us)
        self.restarts.append(time_us)

    def advance(
        self, ticks: int, samples: Samples | None = None, fixes: Iterable[Fix] = ()
    ) -> Estimates:
        self.given = samples, list(fixes)
        return super().advance(ticks, *self.given)


@dataclass(frozen=True)
class Stretch:
    """Some ticks in a row, after any restarts."""

    setup: Setup
    kernel: Filter
    restarts: list[int]
    samples: Samples | None
    fixes: list[Fix]
    heard: list[tuple[int, bytes]]  # The records of raw input, with their times.
    pushed: _Pushed
    estimates: Estimates
    frames: FrameBlock

    def _records(self) -> list[list[bytes]]:
        """A pushed fix comes after the raw input, among whose fixes it takes its turn."""
        native, model, times = self.kernel._native, self.kernel.model, self.estimates.time_us
        samples = sample_records(native, self.samples, int(times[-1]))
        samples = samples[np.isin(samples["channel"], list(self.pushed.channels))]
        pushed = [fix for fix in self.fixes if fix.source in self.pushed.sources]
        fixes = fix_records(native, checked_fixes(pushed, model, int(times[-1])))
        raw: list[list[bytes]] = [[] for _ in times]
        ticks = np.searchsorted(times, [time_us for time_us, _ in self.heard])
        for tick, (_, record) in zip(ticks.tolist(), self.heard, strict=True):
            raw[tick].append(record)
        return list(map(list.__add__, raw, records_by_tick(model, samples, fixes, times)))

    @functools.cached_property
    def steps(self) -> list[Step]:
        return list(self._steps())

    def _steps(self) -> Iterator[Step]:
        times = self.estimates.time_us.tolist()
        reports, frames = defaultdict(list), defaultdict(list)
        for report in self.estimates.reports:
            reports[times[bisect.bisect_left(times, report.arrival_us)]].append(report._packed)
        ours = {message.key for message in self.setup.layout.messages}
        for frame in self.frames:
            if frame.key in ours:
                frames[frame.time_us].append(struct.pack("<I", frame.key) + frame.data)
        outputs = np.frombuffer(self.estimates.to_bytes(), np.uint8).reshape(len(times), -1)
        for time_us, output, records in zip(times, outputs, self._records(), strict=True):
            count = struct.pack("<H", len(reports[time_us]))
            parts = itertools.chain([output.tobytes(), count], reports[time_us], frames[time_us])
            yield Step(time_us, records, b"".join(parts))


class Listener(Core):
    """The gateway's own loop, which also tells what went into each batch."""

    def __init__(self, setup: Setup, start_us: int) -> None:
        super().__init__(replace(setup, filter_class=_Tap), start_us)
        self._heard: list[tuple[int, bytes]] = []
        self._routes, self._receivers = setup.routes, setup.receivers
        others = set(range(len(setup.sources))) - set(self._receivers)
        self._pushed = _Pushed(set(setup.declination_channels), others)

    def _records_of(self, item: Input) -> list[bytes]:
        time_us, kind, link, key, data = item
        source = link - self._buses
        if kind is Kind.FRAME and any(bus == link and r.covers(key) for bus, r in self._routes):
            return [frame_record(time_us, link, key, data)]
        if kind is Kind.BYTES and source in self._receivers:
            return bytes_records(time_us, source, data)
        if kind is Kind.LINK_DOWN and source in self._receivers:
            return [finish_record(time_us, source), link_record(link, False)]
        return [link_record(link, kind is Kind.LINK_UP)] * (kind in (Kind.LINK_UP, Kind.LINK_DOWN))

    def consume(self, item: Input) -> None:
        super().consume(item)
        self._heard += ((item.time_us, record) for record in self._records_of(item))

    def end_input(self, time_us: int) -> None:
        super().end_input(time_us)
        self._heard += ((time_us, finish_record(time_us, each)) for each in self._receivers)

    def consume_block(self, block: FrameBlock) -> None:
        for item in inputs_of(block, self._buses):
            self.consume(item)

    def add(self, samples: list[Sample], fixes: list[Fix]) -> None:
        """Input that has been decoded already."""
        self._intake.sensors.insert(samples)
        self._intake.make_room()
        self._fixes += fixes
        self._pushed.channels.update(channel for _, channel, _ in samples)
        self._pushed.sources.update(fix.source for fix in fixes)

    def stretch(self, batch: Batch) -> Stretch:
        """Call it for each batch, before the next is made."""
        tap = self._filter
        assert isinstance(tap, _Tap)
        count = bisect.bisect_right(self._heard, self.time_us, key=itemgetter(0))
        heard, self._heard = self._heard[:count], self._heard[count:]
        restarts, tap.restarts = tap.restarts, []
        return Stretch(
            self._setup,
            tap,
            restarts,
            *tap.given,
            heard,
            self._pushed,
            batch.estimates,
            batch.frames,
        )
