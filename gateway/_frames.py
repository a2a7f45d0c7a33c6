"""Fills the output frames from the kernel's results."""

import math
from collections import Counter, deque
from dataclasses import dataclass

import numpy as np

from ckernels import Decision, Estimates, FixReport, Status
from firmware_iface._frame import Frame
from firmware_iface._serial.gnss import DAY_US
from gateway._config.setup import Setup
from gateway._dronecan import Publisher
from gateway._events import Event
from gateway._layout import NO_DECISION, SENSOR_FLAGS

_ANY_FAULT = 2  # Its place in the status frame.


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
    def __init__(self, setup: Setup) -> None:
        self.saturated: Counter[str] = Counter()
        self._setup = setup
        self._layout = layout = setup.layout
        bus = list(setup.config.buses.values())[layout.bus]
        # A log's channel must be one word, which a port's path or URL may not be.
        named = isinstance(bus.channel, str) and bus.channel.isidentifier()
        self._channel = bus.channel if named else f"can{layout.bus}"
        node = setup.config.output.dronecan_node
        self._publisher = Publisher(setup, node) if node else None
        self._cycles = 0
        self._sources = [_SourceFlags(names) for names in setup.plan.model.component_names]
        self._reports: deque[FixReport] = deque()
        self._link_changes: deque[tuple[int, int, bool]] = deque()
        self._down: set[int] = set()

    def link_changed(self, time_us: int, link: int, up: bool) -> None:
        self._link_changes.append((time_us, link, up))

    def _catch_up(self, time_us: int) -> None:
        while self._reports and self._reports[0].arrival_us <= time_us:
            report = self._reports.popleft()
            self._sources[report.source].take(report)
        while self._link_changes and self._link_changes[0][0] <= time_us:
            _, link, up = self._link_changes.popleft()
            (self._down.discard if up else self._down.add)(link)

    def make(self, estimates: Estimates, events: list[Event]) -> list[Frame]:
        """The frames of each tick that begins a cycle. A state's first saturation is an event."""
        self._reports += estimates.reports
        times, period_us = estimates.time_us, self._layout.period_us
        frames = []
        for row in np.flatnonzero(times % period_us < self._setup.step_us).tolist():
            time_us = int(times[row])
            self._catch_up(time_us)
            raws = [
                *self._flags(estimates, row),
                *self._faults(time_us),
                *self._stations(),
                *self._states(estimates, row, events),
            ]
            for message, values in zip(self._layout.messages, raws, strict=True):
                data = message.pack(values, self._cycles)
                frames.append(Frame(time_us, self._channel, message.key, data))
            if self._publisher:
                own = self._publisher.frames(estimates, row, any_fault=bool(raws[0][_ANY_FAULT]))
                frames += (Frame(time_us, self._channel, *each) for each in own)
            self._cycles += 1
        self._catch_up(int(times[-1]))
        return frames

    def _flags(self, estimates: Estimates, row: int) -> list[list[int]]:
        buses = len(self._setup.config.buses)
        silent = int(estimates.silent_sources[row])
        masks = [int(getattr(estimates, f"{flag}_channels")[row]) for flag in SENSOR_FLAGS]
        health = [
            [mask >> sensor.channel & 1 for sensor in group for mask in masks]
            for group in self._layout.sensor_groups
        ]
        sources = []
        for index, flags in enumerate(self._sources):
            excluded = int(estimates.excluded[row, index]) | flags.excluded_since_sent
            flags.excluded_since_sent = 0
            sources.append(
                [
                    flags.latest.decision if flags.latest else NO_DECISION,
                    flags.fixes,
                    bool(estimates.faulty[row, index]),
                    silent >> index & 1,
                    buses + index in self._down,
                    *(excluded >> bit & 1 for bit in range(len(flags.components))),
                ]
            )
        status = int(estimates.status[row])
        overall = [
            status,
            status in (Status.OK, Status.COASTING),
            bool(self._down) or any(masks) or any(any(source[2:]) for source in sources),
            any(link < buses for link in self._down),
            int(estimates.resets[row]),
            int(estimates.time_us[row]) % DAY_US // 1000,
        ]
        return [overall, *health, *sources]

    def _faults(self, time_us: int) -> list[list[int]]:
        raws = []
        for flags, message in zip(self._sources, self._layout.faults, strict=True):
            age = 0 if flags.onset_us is None else (time_us - flags.onset_us) / 1e6
            values = (flags.latest.fault_probability if flags.latest else 0, age, flags.jump)
            raws.append([field.raw(v)[0] for field, v in zip(message.fields, values, strict=True)])
        return raws

    def _stations(self) -> list[list[int]]:
        raws = []
        for index, message in self._layout.stations.items():
            flags = self._sources[index]
            rejected = flags.rejected_since_sent | (flags.latest.flags if flags.latest else 0)
            raws.append([rejected >> bit & 1 for bit in range(len(message.fields))])
            flags.rejected_since_sent = 0
        return raws

    def _states(self, estimates: Estimates, row: int, events: list[Event]) -> list[list[int]]:
        values, sigmas = estimates.state[row].tolist(), estimates.sigma[row].tolist()
        status, raws = int(estimates.status[row]), []
        for index, message in self._layout.states.items():
            column, (value_field, sigma_field, *_) = self._setup.plan.columns[index], message.fields
            if math.isnan(values[index]):
                raws.append([0, sigma_field.limits[1], status, 0])
                continue
            value, value_cut = value_field.raw(values[index] * column.factor)
            sigma, sigma_cut = sigma_field.raw(sigmas[index] * column.factor)
            if value_cut:
                if column.name not in self.saturated:
                    events.append(Event(int(estimates.time_us[row]), "saturated", column.name, {}))
                self.saturated[column.name] += 1
            # A deviation of 0 would claim certainty.
            raws.append([value, max(sigma, 1), status, value_cut or sigma_cut])
        return raws
