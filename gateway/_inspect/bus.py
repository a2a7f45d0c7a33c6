"""What a bus carried: its ids, their rates, and their signals' ranges."""

import contextlib
import math
from collections import Counter
from typing import Any

from firmware_iface._bus import (
    ERROR,
    EXTENDED,
    REMOTE,
    Channel,
    Dbc,
    Frame,
    Reassembler,
    ShortFrameError,
    SignalReader,
    key_text,
    message_in,
    pgn_of,
)
from firmware_iface._text import FormatError
from gateway._inspect.fixes import FixSurvey
from gateway._inspect.timing import Timing


class _Range:
    def __init__(self, reader: SignalReader) -> None:
        self.reader = reader
        self._count, self._least, self._most = 0, math.inf, -math.inf
        self._others: Counter[str] = Counter()

    def add(self, data: bytes) -> None:
        reader = self.reader
        try:
            raw = reader.raw(data)
        except ShortFrameError:
            return
        if raw is None or not math.isfinite(value := reader.physical(raw)):
            return
        if raw >= reader.missing_from:
            self._others["not_available"] += 1
            return
        self._count += 1
        self._least, self._most = min(self._least, value), max(self._most, value)
        if reader.range and not reader.range[0] <= value <= reader.range[1]:
            self._others["out_of_range"] += 1

    def report(self) -> dict[str, Any]:
        least, most = (self._least, self._most) if self._count else (None, None)
        found = {"count": self._count, "min": least, "max": most, "unit": self.reader.unit}
        return found | self._others


class _Identifier:
    def __init__(self, key: int, dbc: Dbc | None) -> None:
        self.name: str | None = None
        self._timing, self._lengths = Timing(), set[int]()
        self._ranges, self._reassembler, self._sender = [], None, {}
        if found := message_in(key, dbc):
            home, message = found
            route, self.name = home.route(message, key & 0xFF), message.name
            if route.room:
                self._reassembler = Reassembler(route)
            if route.protocol in ("j1939", "nmea2000"):
                self._sender = {"pgn": pgn_of(key), "address": key & 0xFF}
            for signal in message.signals:
                with contextlib.suppress(FormatError):
                    self._ranges.append(_Range(SignalReader(message, signal, route)))

    def add(self, frame: Frame) -> bytes | None:
        """The message that this frame completes."""
        self._timing.add(frame.time_us)
        self._lengths.add(len(frame.data))
        data: bytes | None = frame.data
        if self._reassembler:
            data = self._reassembler.add(frame.key, frame.data, frame.time_us)
        if data is not None:
            for each in self._ranges:
                each.add(data)
        return data

    def report(self) -> dict[str, Any]:
        return {
            "name": self.name,
            **self._sender,
            "frames": self._timing.count,
            "lengths": sorted(self._lengths),
            **self._timing.pace(),
            "signals": {
                each.reader.name.rpartition(".")[2]: each.report() for each in self._ranges
            },
        }


class BusSurvey:
    """A message that the DBC lacks may be a standard's."""

    def __init__(self, dbc: Dbc | None) -> None:
        self._dbc, self._timing, self._fixes = dbc, Timing(), FixSurvey()
        self._ids: dict[tuple[Channel, int], _Identifier] = {}
        self._dataless: Counter[str] = Counter(remote=0, error=0)

    def add(self, frame: Frame) -> None:
        time_us, channel, key, _ = frame
        self._timing.add(time_us)
        if key & (ERROR | REMOTE):
            self._dataless["error" if key & ERROR else "remote"] += 1
            return
        if (channel, key) not in self._ids:
            self._ids[channel, key] = _Identifier(key, self._dbc)
        identifier = self._ids[channel, key]
        if (data := identifier.add(frame)) is not None and identifier.name:
            self._fixes.add(channel, key & 0xFF, identifier.name, data, time_us)

    def report(self) -> dict[str, Any]:
        ids = [
            {"channel": channel, "id": key_text(key), "extended": bool(key & EXTENDED)}
            | self._ids[channel, key].report()
            for channel, key in sorted(self._ids, key=lambda each: (str(each[0]), each[1]))
        ]
        timing = self._timing
        return {
            "frames": timing.count,
            **self._dataless,
            **timing.span(),
            **timing.pace(),
            "ids": ids,
            "fixes": self._fixes.report(timing.last_us),
        }
