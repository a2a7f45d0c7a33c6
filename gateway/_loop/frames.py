"""Fills the output frames from the kernel's results."""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from operator import attrgetter
from typing import Any

import numpy as np

from ckernels import Decision, Estimates, FixReport, Status
from ckernels._support import BLAME_MASKS, SENSOR_FLAGS
from firmware_iface._bus import CyclePacker, Frame, FrameBlock
from firmware_iface._serial import DAY_US
from gateway._config.layout import LEVEL_BITS, LEVEL_STEP_M, NO_DECISION, NO_SENSOR
from gateway._config.setup import Setup
from gateway._loop.dronecan import Publisher
from gateway._loop.events import Event
from gateway._loop.nmea2000 import MarineNode
from gateway._loop.verdicts import verdicts_in

_STATUS, _ANY_FAULT = 0, 2  # Their places in the status frame.
_VALID = Status.OK, Status.COASTING
_FLAG_COLUMNS = attrgetter(
    *("time_us", "status", "resets", "silent_sources", "excluded", "faulty"),
    *(f"{flag}_channels" for flag in SENSOR_FLAGS),
)


@dataclass
class _SourceFlags:
    components: tuple[str, ...]
    fixes: int = 0
    # Fixes may come faster than frames go, and no exclusion may pass unseen.
    excluded_since_sent: int = 0
    rejected_since_sent: int = 0
    latest: FixReport | None = None
    onset_us: int | None = None
    jump: float = 0.0

    def take(self, report: FixReport) -> None:
        self.latest = report
        self.rejected_since_sent |= report.flags
        if report.onset_us is not None or not report.faulty:
            self.onset_us = report.onset_us
        if report.decision is Decision.RESET:
            self.jump = report.jump
        self.fixes += 1
        for name in (*report.excluded, *report.withheld):
            self.excluded_since_sent |= 1 << self.components.index(name)


class FrameMaker:
    def __init__(self, setup: Setup, events: list[Event]) -> None:
        self.saturated: dict[str, int] = {}
        self._setup = setup
        self._layout = layout = setup.layout
        bus = list(setup.config.buses.values())[layout.bus]
        # A log's channel must be one word, which a port's path or URL may not be.
        named = isinstance(bus.channel, str) and bus.channel.isidentifier()
        self._channel = bus.channel if named else f"can{layout.bus}"
        self._events, output = events, setup.config.output
        address, node = output.nmea2000_address, output.dronecan_node
        self.marine_node = None if address is None else MarineNode(setup, address, events)
        self._publisher = Publisher(setup, node) if node else self.marine_node
        self._packer = CyclePacker(layout.messages, list(self._origins()), self._channel)
        self._no_frames = FrameBlock.of([], [self._channel])
        self._buses, self._step_us = len(setup.config.buses), setup.step_us
        self._masks: tuple[int, ...] = ()
        self._health: list[int] = []
        self._sources = [_SourceFlags(names) for names in setup.plan.model.component_names]
        self._reports: deque[FixReport] = deque()
        self._link_changes: deque[tuple[int, int, bool]] = deque()
        self._down: set[int] = set()
        self._cycle = 0
        self._blameless = [0] * len(setup.plan.sensors) + [NO_SENSOR, 0, 0, 0, 0]

    def _origins(self) -> Iterator[tuple[int, float]]:
        """A cycle's row has each field of the flags, then the states, then their deviations."""
        messages, states = self._layout.messages, self._layout.states
        flags = sum(len(message.fields) for message in messages[: len(messages) - len(states)])
        yield from ((index, 1.0) for index in range(flags))
        columns = self._setup.plan.columns
        for index in states:
            yield flags + index, columns[index].factor
            yield flags + len(columns) + index, columns[index].factor
            yield from [(_STATUS, 1.0)] * 2

    def link_changed(self, time_us: int, link: int, up: bool) -> None:
        self._link_changes.append((time_us, link, up))

    def _catch_up(self, time_us: int) -> None:
        while self._reports and self._reports[0].arrival_us <= time_us:
            report = self._reports.popleft()
            self._sources[report.source].take(report)
        while self._link_changes and self._link_changes[0][0] <= time_us:
            _, link, up = self._link_changes.popleft()
            (self._down.discard if up else self._down.add)(link)

    def make(self, estimates: Estimates) -> FrameBlock:
        """The frames of each tick that begins a cycle. A state's first saturation is an event."""
        self._reports += estimates.reports
        times, period_us = estimates.time_us.tolist(), self._layout.period_us
        rows = [row for row, time_us in enumerate(times) if time_us % period_us < self._step_us]
        frames = self._cycles(estimates, rows) if rows else self._no_frames
        self._catch_up(times[-1])
        self._note_saturations()
        return frames

    def _cycles(self, estimates: Estimates, rows: list[int]) -> FrameBlock:
        chosen = slice(None) if len(rows) == len(estimates) else np.array(rows)
        columns = _FLAG_COLUMNS(estimates)
        integrity = self._integrity(estimates, rows)
        flags = list(map(self._flags, integrity, *(column[chosen].tolist() for column in columns)))
        values = np.concatenate([flags, estimates.state[chosen], estimates.sigma[chosen]], axis=1)
        frames = self._packer.pack(estimates.time_us[chosen].copy(), values)
        if not self._publisher:
            return frames
        own = (
            Frame(int(estimates.time_us[row]), self._channel, *each)
            for row, cycle in zip(rows, flags, strict=True)
            for each in self._publisher.frames(estimates, row, bool(cycle[_ANY_FAULT]))
        )
        kept = frames if self._setup.config.output.own_frames else ()
        return FrameBlock.of(
            sorted([*kept, *own], key=lambda frame: frame.time_us), [self._channel]
        )

    def _blame(self, time_us: int, protection: Any, blamed: int) -> list[float]:
        sensors = self._setup.plan.sensors
        verdicts = list(verdicts_in(protection, sensors))
        told = verdicts[self._cycle % len(verdicts)]
        verdict = sensors.index(told.sensor), told.kind, told.probability
        age = (time_us - told.onset_us) / 1e6
        return [*(blamed >> each.channel for each in sensors), *verdict, age, told.size]

    def _integrity(
        self, estimates: Estimates, rows: list[int]
    ) -> Iterator[tuple[int, list[float]]]:
        """For each cycle, the blamed channels, and the fields of its three frames."""
        if estimates.protection is None:
            yield from [(0, list[float]())] * len(rows)
            return
        protection, most = estimates.protection[rows], (1 << LEVEL_BITS) - 1
        levels = protection["level"][:, : len(self._layout.levels or ())].astype(np.float64)
        # A level is never sent as less than it is.
        steps = np.minimum(np.floor(levels * (1 / LEVEL_STEP_M)) + 1, most)
        steps[np.isnan(estimates.state[rows, 0])] = most
        masks = np.bitwise_or.reduce([protection[name] for name in BLAME_MASKS.values()]).tolist()
        bits = range(len(self._sources))
        wholes = (protection[name].tolist() for name in ("within_limits", "degraded_sources"))
        for index, (within, degraded, raws) in enumerate(zip(*wholes, steps.tolist(), strict=True)):
            blame: Sequence[float] = self._blameless
            if masks[index]:
                time_us = int(estimates.time_us[rows[index]])
                blame = self._blame(time_us, protection[index], masks[index])
            self._cycle += 1
            yield masks[index], [within, *raws, *(degraded >> bit for bit in bits), *blame]

    def _note_saturations(self) -> None:
        if saturations := self._packer.saturations():
            found = [
                (*saturations[message.key], self._setup.plan.columns[index].name)
                for index, message in self._layout.states.items()
                if message.key in saturations
            ]
            for first_us, count, name in sorted(found, key=lambda each: each[0]):
                if name not in self.saturated:
                    self._events.append(Event(first_us, "saturated", name, {}))
                self.saturated[name] = count

    def _flags(
        self,
        integrity: tuple[int, list[float]],
        time_us: int,
        status: int,
        resets: int,
        silent: int,
        excluded: list[int],
        faulty: list[int],
        *masks: int,
    ) -> list[float]:
        """One cycle's fields, up to the states. A field of one bit takes the lowest."""
        self._catch_up(time_us)
        # A node that knows only the sensors' frames must still learn of a blamed one.
        masks = *masks[:-1], masks[-1] | integrity[0]
        if masks != self._masks:
            sensors = self._setup.plan.sensors
            self._masks, self._health = masks, [m >> s.channel for s in sensors for m in masks]
        sources: list[float] = []
        faults: list[float] = []
        stations: list[float] = []
        down, any_fault = self._down, bool(self._down) or any(masks)
        for index, flags in enumerate(self._sources):
            latest, left_out = flags.latest, excluded[index] | flags.excluded_since_sent
            trouble = [bool(faulty[index]), silent >> index & 1, self._buses + index in down]
            trouble += [left_out >> bit & 1 for bit in range(len(flags.components))]
            any_fault = any_fault or any(trouble)
            sources += latest.decision if latest else NO_DECISION, flags.fixes, *trouble
            age = 0 if flags.onset_us is None else (time_us - flags.onset_us) / 1e6
            faults += latest.fault_probability if latest else 0, age, flags.jump
            if message := self._layout.stations.get(index):
                rejected = flags.rejected_since_sent | (latest.flags if latest else 0)
                stations += [rejected >> bit for bit in range(len(message.fields))]
            flags.excluded_since_sent = flags.rejected_since_sent = 0
        bus_down = bool(down) and min(down) < self._buses
        overall = status, status in _VALID, any_fault, bus_down, resets, time_us % DAY_US // 1000
        return [*overall, *self._health, *integrity[1], *sources, *faults, *stations]
