"""Applies faults to stamped input. It reads no clock, so a seed decides what it does."""

import heapq
import itertools
import math
import random
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from ckernels._support import Floats
from firmware_iface._bus import KEY, LENGTH, LINK, START, Frame, FrameBlock, among
from gateway._config import Setup
from gateway._loop import Input, Kind, inputs_of
from hil_rigs._faults.frames import SignalEditor, edit_all
from hil_rigs._faults.messages import Values, dialect_of
from hil_rigs._faults.table import OF_VALUES, Fault

_NEED_THE_PAST = ("stuck", "reorder")
_LINEAR = ("bias", "ramp", "scale")
_Number = TypeVar("_Number", float, Floats)
_OF_DATA = (Kind.FRAME, Kind.BYTES)


@dataclass(slots=True)
class _Occasion:
    """One frame, or all the messages of one fix, which share their random draws."""

    seconds: float
    interval: float
    stamp: object
    draws: dict[tuple["_Active", str], tuple[float, float]] = field(default_factory=dict)


class _Active:
    def __init__(self, fault: Fault, seed: str) -> None:
        self.fault, self._random = fault, random.Random(seed)
        self._editors = [SignalEditor(each) for each in fault.signals]
        self._held: Values = {}
        self.fired = 0
        plain = [each.is_plain for each in fault.signals]
        self.works_on_blocks = fault.kind in _LINEAR and bool(plain) and all(plain)

    def concerns(self, block: FrameBlock, seconds: NDArray[Any]) -> NDArray[np.bool_]:
        """The frames that it may change, or must have seen."""
        fault, keys = self.fault, block.records[:, KEY]
        rows: NDArray[np.bool_] = block.records[:, LINK] == fault.link
        targets = [*fault.signals, *(each.latitude for each in fault.signals if each.latitude)]
        if fault.kind not in _NEED_THE_PAST and not any(each.latitude for each in targets):
            rows &= (fault.start <= seconds) & (seconds < fault.end)
        if routes := [*fault.routes, *(each.reader.route for each in targets)]:
            heard = np.unique(keys[rows]).tolist()
            rows &= among(keys, (key for key in heard if any(r.takes(key) for r in routes)))
        return rows

    def is_on(self, occasion: _Occasion) -> bool:
        return self.fault.start <= occasion.seconds < self.fault.end

    def _draws(self, occasion: _Occasion, name: str = "") -> tuple[float, float]:
        """A uniform number and a normal one."""
        if (self, name) not in occasion.draws:
            occasion.draws[self, name] = self._random.random(), self._random.gauss()
        return occasion.draws[self, name]

    def _linearly(self, seconds: _Number, value: _Number) -> _Number:
        kind, size = self.fault.kind, self.fault.size
        if kind == "scale":
            return value * size
        return value + (size * (seconds - self.fault.start) if kind == "ramp" else size)

    def on_rows(self, block: FrameBlock, rows: NDArray[np.intp], seconds: Floats) -> FrameBlock:
        """The block, with these of the frames that it concerns spoilt all at once."""
        records = block.records.copy()
        keys, starts, lengths = records[rows][:, [KEY, START, LENGTH]].T
        width = max(lengths.max(), *(each.reader.bits.size for each in self.fault.signals))
        before = np.frombuffer(block.data + b"\0", np.uint8).take(
            starts[:, None] + np.arange(width), mode="clip"
        )
        payloads = before.copy()
        for target in self.fault.signals:
            own = among(keys, filter(target.reader.route.takes, np.unique(keys).tolist()))
            own &= lengths >= target.reader.bits.size
            edit_all(target, payloads, own, partial(self._linearly, seconds[rows]))
        self.fired += int(np.count_nonzero((payloads != before).any(axis=1)))
        records[rows, START] = len(block.data) + width * np.arange(len(rows))
        return FrameBlock(records, block.data + payloads.tobytes(), block.channels)

    def _faulty_value(self, occasion: _Occasion, name: str, value: float) -> float:
        fault = self.fault
        match fault.kind:
            case "stuck":
                return self._held.setdefault(name, value)
            case kind if kind in _LINEAR:
                return self._linearly(occasion.seconds, value)
            case "noise":
                return value + fault.size * self._draws(occasion, name)[1]
            case "spikes":
                chance, side = self._draws(occasion)
                return value + math.copysign(fault.size, side) * (chance < fault.probability)
        return math.nan

    def change(self, occasion: _Occasion, values: Values) -> Values:
        names = self.fault.components or values
        ours = {name: values[name] for name in names if math.isfinite(values.get(name, math.nan))}
        if self.is_on(occasion):
            return {name: self._faulty_value(occasion, name, value) for name, value in ours.items()}
        self._held |= ours
        return {}

    def on_frame(self, occasion: _Occasion, item: Input) -> list[Input]:
        found = {each.name: each.read(item.key, item.data) for each in self._editors}
        values = {name: value for name, value in found.items() if value is not None}
        is_its = any(route.takes(item.key) for route in self.fault.routes)
        if (self._editors or self.fault.routes) and not (values or is_its):
            return [item]
        if self.fault.kind not in OF_VALUES:
            return self.in_transit(occasion, item)
        new, data = self.change(occasion, values), item.data
        for editor in self._editors:
            if editor.name in new:
                data = editor.write(data, new[editor.name])
        return [item._replace(data=data)]

    def in_transit(self, occasion: _Occasion, item: Input) -> list[Input]:
        fault = self.fault
        if not self.is_on(occasion) or (chance := self._draws(occasion)[0]) >= fault.probability:
            return [item]
        if fault.kind in ("outage", "drop"):
            return []
        if fault.kind == "repeat":
            return [item, item]
        if fault.kind == "corrupt":
            data = bytearray(item.data)
            if data:
                data[self._random.randrange(len(data))] ^= 1 << self._random.randrange(8)
            return [item._replace(data=bytes(data))]
        # Half an interval after the next one is behind it, however the two jitter.
        waits = {"delay": fault.size, "jitter": fault.size * chance}
        wait = waits.get(fault.kind, 1.5 * occasion.interval)
        return [item._replace(time_us=item.time_us + round(wait * 1e6))]


class Injector:
    """A `Tamper`. Faults' times count from `start_us`, or else from its first call."""

    def __init__(
        self, setup: Setup, faults: Sequence[Fault], seed: int, start_us: int | None = None
    ) -> None:
        self._start_us, self._seed, self._link_names = start_us, seed, setup.link_names
        self._by_link: dict[int, list[_Active]] = defaultdict(list)
        for number, fault in enumerate(faults):
            self._by_link[fault.link].append(_Active(fault, f"{seed} {number}"))
        self._dialects = {
            link: dialect_of(setup, setup.link_names[link])
            for link in self._by_link
            if link >= len(setup.config.buses)
        }
        self._buses = len(setup.config.buses)
        self._occasions: dict[tuple[int, int], _Occasion] = {}
        self._waiting: list[tuple[int, int, Input]] = []
        self._order = itertools.count()

    def _occasion(self, item: Input, stamp: object) -> _Occasion:
        assert self._start_us is not None
        last = self._occasions.get((item.link, item.key))
        if last and last.stamp is not None and stamp in (None, last.stamp):
            return last
        seconds = (item.time_us - self._start_us) / 1e6
        new = _Occasion(seconds, seconds - last.seconds if last else 0.0, stamp)
        self._occasions[item.link, item.key] = new
        return new

    def _spoilt_frame(self, item: Input, actives: list[_Active]) -> list[Input]:
        occasion, items = self._occasion(item, None), [item]
        for active in actives:
            before, items = items, []
            for each in before:
                items += active.on_frame(occasion, each)
            active.fired += items != before and active.is_on(occasion)
        return items

    def _spoilt_messages(self, item: Input, actives: list[_Active]) -> Iterator[Input]:
        dialect = self._dialects[item.link]
        for data in dialect.split(item.data):
            occasion, items = self._occasion(item, dialect.stamp(data)), [item._replace(data=data)]
            for active in actives:
                before = items
                if active.fault.components:
                    change = partial(active.change, occasion)
                    edits = ((each, dialect.edit(each.data, change)) for each in items)
                    items = [each._replace(data=new) for each, new in edits if new]
                else:
                    items = [new for each in items for new in active.in_transit(occasion, each)]
                active.fired += items != before and active.is_on(occasion)
            yield from items

    def _spoilt(self, item: Input) -> Iterable[Input]:
        actives = self._by_link.get(item.link)
        if not actives or item.kind not in _OF_DATA:
            return [item]
        spoil = self._spoilt_messages if item.link in self._dialects else self._spoilt_frame
        return spoil(item, actives)

    def __call__(self, items: list[Input], now_us: int) -> list[Input]:
        if self._start_us is None:
            self._start_us = now_us
        for item in items:
            for each in self._spoilt(item):
                heapq.heappush(self._waiting, (each.time_us, next(self._order), each))
        due = []
        while self._waiting and self._waiting[0][0] <= now_us:
            due.append(heapq.heappop(self._waiting)[2])
        return due

    def on_block(self, block: FrameBlock) -> FrameBlock:
        """Only what a fault cannot do to many frames at once goes through Python one by one."""
        if self._start_us is None:
            self._start_us = int(block.times_us[0])
        seconds = (block.times_us - self._start_us) / 1e6
        concerned = among(block.records[:, LINK], self._dialects)
        actives = itertools.chain(*self._by_link.values())
        concerns = {active: active.concerns(block, seconds) for active in actives}
        for active, its_rows in concerns.items():
            concerned |= its_rows & (not active.works_on_blocks)
        for active, its_rows in concerns.items():
            if len(at_once := np.flatnonzero(its_rows & ~concerned)):
                block = active.on_rows(block, at_once, seconds)
        rows, others = np.flatnonzero(concerned), np.flatnonzero(~concerned)
        items = zip(rows.tolist(), inputs_of(block[rows], self._buses), strict=True)
        due = [(row, each) for row, item in items for each in self([item], item.time_us)]
        due += ((len(block), each) for each in self([], int(block.times_us[-1])))
        frames = (Frame(each.time_us, each.link, each.key, each.data) for _, each in due)
        spoilt = FrameBlock.of(frames, block.channels)
        spoilt.records[:, START] += len(block.data)
        whole = FrameBlock(
            np.vstack([block[others].records, spoilt.records]),
            block.data + spoilt.data,
            block.channels,
        )
        return whole[np.lexsort((np.append(others, [row for row, _ in due]), whole.times_us))]

    def summary(self) -> dict[str, Any]:
        actives = (each for on_link in self._by_link.values() for each in on_link)
        faults = []
        for active in sorted(actives, key=lambda each: each.fault.number):
            fault = active.fault
            parts = [*fault.components, *(s.reader.name.rpartition(".")[2] for s in fault.signals)]
            faults.append(
                {
                    "number": fault.number,
                    "kind": fault.kind,
                    "in": " ".join([self._link_names[fault.link], *parts]),
                    "start": fault.start,
                    "end": fault.end if math.isfinite(fault.end) else None,
                    "size": fault.size,
                    "probability": fault.probability,
                    "fired": active.fired,
                }
            )
        return {"injected": {"seed": self._seed, "faults": faults}}

    def applied(self, inputs: Iterable[Input]) -> Iterator[Input]:
        """What is still delayed when the input ends never comes."""
        return (each for item in inputs for each in self([item], item.time_us))
