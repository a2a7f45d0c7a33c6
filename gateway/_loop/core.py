"""The one loop behind `run` and `replay`: stamped input in, results out.

It reads no clock. What it gives depends on the inputs and their stamps alone, not on when, or in
how many pieces, it is asked to advance.
"""

import bisect
import hashlib
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import IntEnum
from operator import itemgetter
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

from ckernels import Estimates, Fix, FixReport, Samples, Status
from firmware_iface import frame_crc
from firmware_iface._bus import (
    ERROR,
    KEY,
    LINK,
    NUMBER,
    REMOTE,
    FrameBlock,
    among,
    key_text,
)
from firmware_iface._dronecan import ID_REQUEST_KEY, ID_REQUEST_MASK
from firmware_iface._nmea2000 import ADDRESS_CLAIM, REQUEST
from gateway._config.bus_sources import FIELDS_PER_SOURCE
from gateway._config.setup import Setup
from gateway._loop.alarms import Alarms, range_warnings
from gateway._loop.changes import ChangeFinder
from gateway._loop.dronecan import Unanswered
from gateway._loop.events import Event
from gateway._loop.extras import ExtraSamples
from gateway._loop.fixes import make_sources
from gateway._loop.fixes.receiver import ReceiverOnBus
from gateway._loop.frames import FrameMaker
from gateway._loop.intake import Intake

_MOST_TICKS_AT_ONCE = 1000

_Item = TypeVar("_Item")
_OnFrames = Callable[[FrameBlock], None]


class Kind(IntEnum):
    FRAME = 0
    BYTES = 1
    LINK_UP = 2
    LINK_DOWN = 3  # The data says why.
    GAP = 4  # Go on from this time, without the ticks before it.
    NOTICE = 5  # Of a live link. The data has an event's kind, a space, and its reason.


class Input(NamedTuple):
    """Links are numbered through the buses, then through the sources' ports."""

    time_us: int
    kind: Kind
    link: int = 0
    key: int = 0
    data: bytes = b""


def inputs_of(block: FrameBlock, buses: int) -> Iterator[Input]:
    """Its channels are the links. A port's bytes stand in it as frames do, with a key of 0."""
    for time_us, link, key, data in block:
        assert isinstance(link, int)
        yield Input(time_us, Kind.FRAME if link < buses else Kind.BYTES, link, key, data)


class Tamper(Protocol):
    """Stands between the input and the core."""

    def __call__(self, items: list[Input], now_us: int) -> list[Input]:
        """Takes what has newly come, and returns what is to go on by now, in order of time."""

    def on_block(self, block: FrameBlock) -> FrameBlock:
        """The same for a block of a log's, whose channels are the links."""

    def summary(self) -> dict[str, Any]: ...


@dataclass(frozen=True)
class Batch:
    estimates: Estimates
    fixes: list[tuple[Fix, FixReport]]
    events: list[Event]
    frames: FrameBlock
    samples: Samples


def _take_due(items: list[_Item], time_us: int, time_of: Callable[[_Item], Any]) -> list[_Item]:
    count = bisect.bisect_right(items, time_us, key=time_of)
    due = items[:count]
    del items[:count]
    return due


class Core:
    def __init__(self, setup: Setup, start_us: int) -> None:
        """The first tick is the first whole step after `start_us`."""
        self._setup = setup
        self._step_us = setup.step_us
        self._filter = setup.new_filter(start_us - start_us % self._step_us)
        self.start_us = self.time_us = self._filter.time_us
        self._fixes: list[Fix] = []
        self._events: list[Event] = []
        self.sources = make_sources(setup, self._filter.max_delay, self._fixes, self._events)
        self._extras = ExtraSamples(setup, self.sources)
        self._intake = Intake(setup, self._events, self._take_fix2)
        on_dronecan = any(route.protocol == "dronecan" for _, route in setup.routes)
        self._unanswered = Unanswered(setup, self._events) if on_dronecan else None
        self._link_names = setup.link_names
        self._buses = len(setup.config.buses)
        self._frame_maker = FrameMaker(setup, self._events)
        self._changes = ChangeFinder(setup)
        self._our_keys = {message.key for message in setup.layout.messages}
        self._digest = hashlib.sha256()
        self._frames: Counter[str] = Counter(used=0, other=0, made=0)
        self._alarms = Alarms()
        self._statuses = np.zeros(len(Status), dtype=np.int64)

    def consume(self, item: Input) -> None:
        """Inputs come in order of time, and after the last tick."""
        time_us, kind, link, key, data = item
        if kind is Kind.FRAME:
            if self._intake.take(time_us, link, key, data):
                self._frames["used"] += 1
            else:
                self._count_unused(item)
        elif kind is Kind.BYTES:
            self.sources[link - self._buses].feed(data, time_us)
        elif kind is Kind.GAP:
            self._skip_to(time_us)
        elif kind is Kind.NOTICE:
            self._take_notice(item)
        else:
            self._note_link(item)

    def consume_block(self, block: FrameBlock) -> None:
        """Does what consuming each of its inputs would."""
        used, keys = self._intake.take_block(block), block.records[:, KEY].copy()
        ours = self._setup.layout.messages
        notable = (keys & (ERROR | REMOTE) != 0) | (block.records[:, LINK] >= self._buses)
        notable |= (ours[0].key <= keys) & (keys <= ours[-1].key)
        if self._unanswered:
            notable |= keys & ID_REQUEST_MASK == ID_REQUEST_KEY
        if self._frame_maker.marine_node:
            notable |= among(keys >> 16 & 0x3FF, (REQUEST >> 8, ADDRESS_CLAIM >> 8))
        self._frames["used"] += int(np.count_nonzero(used))
        self._frames["other"] += int(np.count_nonzero(~(used | notable)))
        for item in inputs_of(block[np.flatnonzero(notable & ~used)], self._buses):
            (self._count_unused if item.kind is Kind.FRAME else self.consume)(item)

    def _take_fix2(self, source: int, payload: bytes, time_us: int) -> None:
        self.sources[source].feed(payload, time_us)

    def _pass_on_fields(self, until_us: int) -> None:
        if self._intake.fields.struct.sample_count:
            columns = vars(self._intake.fields.take(until_us)).values()
            for time_us, channel, value in zip(*(each.tolist() for each in columns), strict=True):
                source = self.sources[channel // FIELDS_PER_SOURCE]
                assert isinstance(source, ReceiverOnBus)
                source.add_field(channel % FIELDS_PER_SOURCE, value, time_us)

    def _count_unused(self, item: Input) -> None:
        key, data = item.key, item.data
        if self._frame_maker.marine_node and item.link == self._setup.layout.bus:
            self._frame_maker.marine_node.hear(item.time_us, key, data)
        if self._unanswered:
            self._unanswered.see(item.time_us, item.link, key, data)
        self._frames["error" if key & ERROR else "remote" if key & REMOTE else "other"] += 1
        if key in self._our_keys and item.link == self._setup.layout.bus:
            # Some adapters echo our own frames.
            echo = len(data) == 8 and data[7] == frame_crc(key & NUMBER, data)
            if not echo:
                self._our_keys.remove(key)
                name = self._link_names[item.link]
                self._events.append(
                    Event(item.time_us, "id_collision", name, {"id": key_text(key)})
                )

    def _note_link(self, item: Input) -> None:
        up = item.kind is Kind.LINK_UP
        if not up and item.link >= self._buses:
            self.sources[item.link - self._buses].finish(item.time_us)
        self._frame_maker.link_changed(item.time_us, item.link, up)
        details = {} if up else {"reason": item.data.decode(errors="replace")}
        kind = "link_up" if up else "link_down"
        self._events.append(Event(item.time_us, kind, self._link_names[item.link], details))

    def _take_notice(self, item: Input) -> None:
        kind, _, reason = item.data.decode(errors="replace").partition(" ")
        self._events.append(
            Event(item.time_us, kind, self._link_names[item.link], {"reason": reason})
        )

    def _skip_to(self, time_us: int) -> None:
        seconds = (time_us - self.time_us) / 1e6
        self._filter.restart(max(self.time_us, time_us - time_us % self._step_us))
        self.time_us = self._filter.time_us
        self._events.append(Event(time_us, "gap", "filter", {"seconds": seconds}))

    def end_input(self, time_us: int) -> None:
        self._pass_on_fields(time_us)
        for source in self.sources:
            source.finish(time_us)

    def advance(self, time_us: int, on_frames: _OnFrames | None = None) -> Iterator[Batch]:
        """Runs every tick up to this time. All input up to it must have been consumed.

        `on_frames` gets each batch's frames as soon as they are made, before the accounts are kept.
        """
        while (ticks := min((time_us - self.time_us) // self._step_us, _MOST_TICKS_AT_ONCE)) > 0:
            self.time_us += ticks * self._step_us
            yield self._run(ticks, on_frames)

    def _run(self, ticks: int, on_frames: _OnFrames | None) -> Batch:
        self._pass_on_fields(self.time_us)
        for source in self.sources:
            source.poll(self.time_us)
        self._fixes.sort(key=lambda fix: (fix.arrival_us, fix.source))
        fixes = _take_due(self._fixes, self.time_us, lambda fix: fix.arrival_us)
        samples = self._extras.added_to(
            self._intake.sensors.take(self.time_us), fixes, self.time_us
        )
        estimates = self._filter.advance(ticks, samples, fixes)
        frames = self._frame_maker.make(estimates)
        if on_frames:
            on_frames(frames)

        self._digest.update(estimates.to_bytes())
        self._statuses += np.bincount(estimates.status, minlength=len(Status))
        for report in estimates.reports:
            self.sources[report.source].count(report.decision.name.lower(), report.arrival_us)
        self._frames["made"] += len(frames)
        self._events += self._changes.find(estimates)
        self._events.sort(key=lambda event: (event.time_us, event.source == "filter", event.source))
        events = _take_due(self._events, self.time_us, itemgetter(0))
        self._alarms.take(events)
        return Batch(estimates, _paired(fixes, estimates.reports), events, frames, samples)

    def summary(self) -> dict[str, Any]:
        kernel, has_started = self._filter.counters, bool(self._statuses[Status.OK :].any())
        return {
            "model": self._setup.config.filter.model,
            "precision": self._setup.config.filter.precision,
            "start": self.start_us / 1e6,
            "end": self.time_us / 1e6,
            "ticks": kernel.pop("ticks"),
            "digest": self._digest.hexdigest(),
            "status": {each.name.lower(): int(self._statuses[each]) for each in Status},
            "warnings": [
                *self._setup.plan.warnings,
                *self._alarms.warnings(has_started),
                *range_warnings(self._intake.sensors.counts),
            ],
            "alarms": self._alarms.counts(),
            "kernel": kernel,
            "frames": dict(self._frames),
            "saturated": dict(self._frame_maker.saturated),
            **self._intake.summary(),
            **self._changes.blame.summary(),
            "sensors": self._intake.sensors.counts | self._extras.decoder.counts,
            "sources": {source.name: source.summary() for source in self.sources},
        }


def _paired(fixes: list[Fix], reports: list[FixReport]) -> list[tuple[Fix, FixReport]]:
    """Both are in order of arrival, but a fix that found the kernel full has no report."""
    remaining = iter(fixes)
    return [
        (next(f for f in remaining if (f.source, f.arrival_us) == (r.source, r.arrival_us)), r)
        for r in reports
    ]
