"""What a bus carried: its ids, their rates, and their signals' ranges."""

import contextlib
import math
from collections import Counter
from typing import Any

from cantools.database.can import Message

from firmware_iface._bus import (
    ERROR,
    EXTENDED,
    REMOTE,
    Channel,
    Dbc,
    Frame,
    ShortFrameError,
    SignalReader,
    dbc_key,
    key_text,
)
from firmware_iface._text import FormatError
from gateway._inspect.timing import Timing


class _Range:
    def __init__(self, reader: SignalReader) -> None:
        self.reader = reader
        self._count, self._least, self._most = 0, math.inf, -math.inf

    def add(self, data: bytes) -> None:
        try:
            raw = self.reader.raw(data)
        except ShortFrameError:
            return
        if raw is not None and math.isfinite(value := self.reader.physical(raw)):
            self._count += 1
            self._least, self._most = min(self._least, value), max(self._most, value)

    def report(self) -> dict[str, Any]:
        least, most = (self._least, self._most) if self._count else (None, None)
        return {"count": self._count, "min": least, "max": most, "unit": self.reader.unit}


class _Identifier:
    def __init__(self, message: Message | None) -> None:
        self._name = message.name if message else None
        self._timing, self._lengths = Timing(), set[int]()
        self._ranges = []
        for signal in message.signals if message else ():
            with contextlib.suppress(FormatError):
                assert message
                self._ranges.append(_Range(SignalReader(message, signal)))

    def add(self, frame: Frame) -> None:
        self._timing.add(frame.time_us)
        self._lengths.add(len(frame.data))
        for each in self._ranges:
            each.add(frame.data)

    def report(self) -> dict[str, Any]:
        return {
            "name": self._name,
            "frames": self._timing.count,
            "lengths": sorted(self._lengths),
            **self._timing.pace(),
            "signals": {each.reader.name.partition(".")[2]: each.report() for each in self._ranges},
        }


class BusSurvey:
    def __init__(self, dbc: Dbc | None) -> None:
        self._messages = {dbc_key(message): message for message in dbc.messages} if dbc else {}
        self._timing = Timing()
        self._ids: dict[tuple[Channel, int], _Identifier] = {}
        self._dataless: Counter[str] = Counter(remote=0, error=0)

    def add(self, frame: Frame) -> None:
        self._timing.add(frame.time_us)
        if frame.key & (ERROR | REMOTE):
            self._dataless["error" if frame.key & ERROR else "remote"] += 1
            return
        if (frame.channel, frame.key) not in self._ids:
            self._ids[frame.channel, frame.key] = _Identifier(self._messages.get(frame.key))
        self._ids[frame.channel, frame.key].add(frame)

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
        }
