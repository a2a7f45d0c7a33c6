"""Recorded files as the core's input."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from firmware_iface._bus import (
    KEY,
    LINK,
    Channel,
    Frame,
    FrameBlock,
    among,
    dbc_key,
    in_lists,
    key_text,
    read_can_blocks,
)
from firmware_iface._serial import capture
from firmware_iface._text import Skips, misfit
from gateway._config.setup import Setup
from gateway._errors import RunError
from gateway._loop.core import Input, Kind, inputs_of
from gateway._loop.fixes.numbers import wanted_columns
from gateway._timing.timeline import steady, steady_blocks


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
        self._setup, self._links = setup, range(len(setup.link_names))
        self._max_gap_us = round(setup.config.filter.max_gap * 1e6)

    @abstractmethod
    def read(self) -> Iterator[Input]: ...

    @abstractmethod
    def blocks(self) -> Iterator[FrameBlock]:
        """The same input, many at a time."""

    @abstractmethod
    def _nothing_found(self) -> str: ...

    def _begin(self) -> None:
        self.skips, self.repairs = Skips(), Skips()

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

    def read(self) -> Iterator[Input]:
        buses = len(self._setup.config.buses)
        return (item for block in self.blocks() for item in inputs_of(block, buses))

    def blocks(self) -> Iterator[FrameBlock]:
        self._begin()
        home: dict[tuple[int, int], Channel] = {}
        keys = {m.name: dbc_key(m) for dbc in self._setup.dbcs.values() for m in dbc.messages}
        read = read_can_blocks(self.path, self.skips, keys)
        for block in steady_blocks(read, self.repairs, self._max_gap_us):
            rows, buses = self._routes(block, home)
            records = block[rows].records
            records[:, LINK] = buses
            yield FrameBlock(records, block.data, self._links)

    def _routes(
        self, block: FrameBlock, home: dict[tuple[int, int], Channel]
    ) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """The rows that go on, and the bus of each. `home` has the channel of each sensor's id."""
        wanted, links, keys = self._wanted_channels(), block.records[:, LINK], block.records[:, KEY]
        feeds = np.array(
            [[each is None or _is_channel(c, each) for each in wanted] for c in block.channels]
        )
        goes_on = feeds.take(links, axis=0)
        routes = [route for _, route in self._setup.routes]
        is_read = np.zeros(len(keys), bool)
        for mask in {route.mask for route in routes}:
            is_read |= among(keys & mask, {route.id for route in routes if route.mask == mask})
        sensed = np.flatnonzero(is_read)
        addresses = links[sensed] << 32 | keys[sensed]
        for address in dict.fromkeys(addresses.tolist()):
            link, key = divmod(address, 1 << 32)
            channel, rows = block.channels[link], sensed[addresses == address]
            if not feeds[link].any():
                reason = f"sensor's id on {channel}, no bus's log_channel"
                self.skips.add(reason, key_text(key), len(rows))
            for bus in np.flatnonzero(feeds[link]).tolist():
                # One id on two channels is two different messages.
                if (first := home.setdefault((bus, key), channel)) != channel:
                    reason = f"sensor's id on {channel} as well as {first}; set log_channel"
                    self.skips.add(reason, key_text(key), len(rows))
                    goes_on[rows, bus] = False
        return np.divmod(np.flatnonzero(goes_on), len(wanted))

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

    def read(self) -> Iterator[Input]:
        self._begin()
        for time_us, data in steady(self._chunks(), self.repairs, self._max_gap_us):
            yield Input(time_us + self.shift_us, Kind.BYTES, self._link, 0, data)

    def blocks(self) -> Iterator[FrameBlock]:
        frames = (Frame(item.time_us, item.link, 0, item.data) for item in self.read())
        return (FrameBlock.of(each, self._links) for each in in_lists(frames))

    def _nothing_found(self) -> str:
        return (
            misfit(self.path, "serial")
            or "holds no fix with a time; give a port's bytes, or <time><TAB><message> lines"
        )
