"""Recorded files as the core's input."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path

from firmware_iface._canlog import read_can_log
from firmware_iface._frame import Channel, key_text
from firmware_iface._serial import capture
from firmware_iface._skips import Skips
from gateway._config.setup import Setup
from gateway._core import Input, Kind
from gateway._errors import RunError
from gateway._fixes.numbers import wanted_columns
from gateway._timeline import steady


def _number(channel: Channel) -> int | None:
    if isinstance(channel, str):
        return int(match[0]) if (match := re.search(r"\d{1,9}$", channel)) else None
    return channel


def _is_channel(logged: Channel, wanted: Channel) -> bool:
    if isinstance(logged, str) and isinstance(wanted, str):
        return logged == wanted
    return logged is None or _number(logged) == _number(wanted)


def is_date(time_us: int) -> bool:
    """Unix time, and not one since a start."""
    return 1e14 < time_us < 1e17


def time_text(time_us: int) -> str:
    if not is_date(time_us):
        return f"{time_us / 1e6:.3f} s"
    return datetime.fromtimestamp(time_us / 1e6, UTC).strftime("%Y-%m-%d %H:%M:%S UTC")


def port_sources(setup: Setup) -> dict[str, int]:
    """The number of each source whose fixes do not come over a bus."""
    on_a_bus = setup.bus_sources
    return {name: i for i, name in enumerate(setup.config.fixes) if i not in on_a_bus}


class LogFile(ABC):
    """A file that can be read more than once. Its accounts are those of the latest reading."""

    def __init__(self, path: Path, setup: Setup) -> None:
        self.path = path
        self.skips, self.repairs = Skips(), Skips()
        self._setup = setup
        self._max_gap_us = round(setup.config.filter.max_gap * 1e6)

    @abstractmethod
    def _inputs(self) -> Iterator[Input]: ...

    @abstractmethod
    def _nothing_found(self) -> str: ...

    def read(self) -> Iterator[Input]:
        self.skips, self.repairs = Skips(), Skips()
        return self._inputs()

    def first_us(self) -> int:
        for item in self.read():
            return item.time_us
        reasons = "".join(f"; {reason}, at {at}" for reason, at in self.skips.first.items())
        raise RunError(f"{self.path}: {self._nothing_found()}{reasons}")


class CanLog(LogFile):
    def _wanted_channels(self) -> list[Channel]:
        """None takes every channel, as a lone bus does unless told otherwise."""
        buses = list(self._setup.config.buses.values())
        if len(buses) == 1:
            return [buses[0].log_channel]
        return [
            next(c for c in (bus.log_channel, bus.channel, index) if c is not None)
            for index, bus in enumerate(buses)
        ]

    def _inputs(self) -> Iterator[Input]:
        wanted = self._wanted_channels()
        used = {key for sensor in self._setup.plan.sensors for key in sensor.keys}
        buses_of: dict[Channel, list[int]] = {}
        home: dict[tuple[int, int], Channel] = {}
        frames = steady(read_can_log(self.path, self.skips), self.repairs, self._max_gap_us)
        for time_us, channel, key, data in frames:
            if channel not in buses_of:
                buses_of[channel] = [
                    bus
                    for bus, each in enumerate(wanted)
                    if each is None or _is_channel(channel, each)
                ]
            if not buses_of[channel] and key in used:
                self.skips.add(f"sensor's id on {channel}, no bus's log_channel", key_text(key))
            for bus in buses_of[channel]:
                # One id on two channels is two different messages.
                if key in used and home.setdefault((bus, key), channel) != channel:
                    reason = (
                        f"sensor's id on {channel} as well as {home[bus, key]}; set log_channel"
                    )
                    self.skips.add(reason, key_text(key))
                else:
                    yield Input(time_us, Kind.FRAME, bus, key, data)

    def _nothing_found(self) -> str:
        return "holds no frame for the configuration's buses; check the file and their log_channel"


class FixLog(LogFile):
    def __init__(self, path: Path, setup: Setup, source: int) -> None:
        super().__init__(path, setup)
        self.shift_us = 0
        self._link = len(setup.config.buses) + source
        self.table = table = list(setup.config.fixes.values())[source]
        self._columns, self._wanted = table.columns or [], wanted_columns(table)
        self.has_arrival_times = (
            capture.has_timed_numbers(path, self._wanted)
            if self._wanted
            else capture.has_timed_sentences(path)
        )

    @property
    def has_only_times_of_day(self) -> bool:
        return not (self.has_arrival_times or self._wanted)

    def _chunks(self) -> Iterator[capture.Chunk]:
        if self.has_arrival_times:
            cells = len(self._wanted)
            return capture.read_timed(
                self.path, self.skips, sentences=not cells, one_number=cells == 1
            )
        if not self._wanted:
            return capture.read_raw_sentences(self.path, self.skips)
        if "time" in self._columns:
            return capture.read_raw_numbers(self.path, self.skips, self._columns)
        raise RunError(
            f"{self.path}: has no line of a time, a tab and {len(self._wanted)} numbers; "
            'put each line\'s time before it, or name a "time" column in columns'
        )

    def _inputs(self) -> Iterator[Input]:
        for time_us, data in steady(self._chunks(), self.repairs, self._max_gap_us):
            yield Input(time_us + self.shift_us, Kind.BYTES, self._link, 0, data)

    def _nothing_found(self) -> str:
        return "holds no fix with a time; give a port's bytes, or <time><TAB><message> lines"
