"""Finds the events in the kernel's results."""

from dataclasses import dataclass

import numpy as np

from ckernels import Decision, Estimates, FixReport, Status
from gateway._config.setup import Setup
from gateway._events import Event


@dataclass
class _SourceStanding:
    name: str
    excluded: tuple[str, ...] = ()
    faulty: tuple[str, ...] = ()
    late: bool = False


class ChangeFinder:
    def __init__(self, setup: Setup) -> None:
        self._sources = [_SourceStanding(name) for name in setup.config.fixes]
        self._sensor_names = {sensor.channel: sensor.name for sensor in setup.plan.sensors}
        self._last = np.array([[Status.INIT], [0], [0]], dtype=np.uint32)

    def find(self, estimates: Estimates) -> list[Event]:
        events = [event for report in estimates.reports for event in self._of_fix(report)]
        now = np.array([estimates.status, estimates.stale_channels, estimates.silent_sources])
        before = np.hstack([self._last, now[:, :-1]])
        self._last = now[:, -1:]
        for row in np.flatnonzero((now != before).any(axis=0)):
            time_us = int(estimates.time_us[row])
            events += self._of_tick(time_us, before[:, row].tolist(), now[:, row].tolist())
        return events

    def _of_tick(self, time_us: int, before: list[int], now: list[int]) -> list[Event]:
        events = []
        sources = dict(enumerate(source.name for source in self._sources))
        for old, new, names, kinds in (
            (before[1], now[1], self._sensor_names, ("sensor_fresh", "sensor_stale")),
            (before[2], now[2], sources, ("source_heard", "source_silent")),
        ):
            events += [
                Event(time_us, kinds[new >> bit & 1], name, {})
                for bit, name in names.items()
                if (old ^ new) >> bit & 1
            ]
        if now[0] != before[0]:
            events.append(
                Event(time_us, "status", "filter", {"status": Status(now[0]).name.lower()})
            )
        return events

    def _of_fix(self, report: FixReport) -> list[Event]:
        source, events = self._sources[report.source], []

        def note(kind: str, **details: object) -> None:
            events.append(Event(report.arrival_us, kind, source.name, details))

        late = report.decision is Decision.LATE
        if late and not source.late:
            note("late", delay=(report.arrival_us - report.epoch_us) / 1e6)
        source.late = late
        if report.decision in (Decision.LATE, Decision.UNUSABLE):
            return events
        excluded = report.excluded
        if report.decision is Decision.RESET:
            note(
                "reset",
                components=excluded,
                jump=report.anomaly[~np.isnan(report.anomaly)].tolist(),
            )
            excluded = ()
        if excluded and excluded != source.excluded:
            note("excluded", components=excluded)
        if report.faulty and report.faulty != source.faulty:
            note("fault", components=report.faulty, onset=(report.onset_us or 0) / 1e6)
        if source.faulty and not report.faulty:
            note("recovered")
        if source.excluded and not excluded:
            note("accepted")
        source.excluded, source.faulty = excluded, report.faulty
        return events
