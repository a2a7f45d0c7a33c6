"""What a serial port carried: its kinds of message, and its fixes."""

import datetime
from collections import Counter
from typing import Any

from pyubx2 import UBX_MSGIDS

from firmware_iface._serial import DAY_US, Epoch, Framer, ReceiverDecoder
from firmware_iface._text import Skips
from gateway._inspect.timing import Timing

_AS_THEY_ARE = ("lat", "lon", "alt", "vn", "ve", "vd", "satellites", "hdop")


def _kind(message: bytes) -> str:
    if message[0] == 0xB5:
        return str(UBX_MSGIDS.get(message[2:4], f"UBX-{message[2:4].hex('-').upper()}"))
    return message[1:-3].partition(b",")[0].decode()


def _utc(time_of_day_us: int, date: datetime.date | None) -> str:
    """ISO 8601. datetime has no room for a leap second."""
    minutes = min(time_of_day_us // 60_000_000, 24 * 60 - 1)
    seconds = (time_of_day_us - minutes * 60_000_000) // 1000 / 1000
    return f"{f'{date}T' if date else ''}{minutes // 60:02}:{minutes % 60:02}:{seconds:06.3f}Z"


def _day(epoch: Epoch) -> datetime.timedelta:
    """Since the capture's first."""
    midnight_us = (epoch.stamp_us or 0) - (epoch.fix.time_of_day_us or 0)
    return datetime.timedelta(days=round(midnight_us / DAY_US))


def fix_report(epoch: Epoch, date: datetime.date | None, is_timed: bool) -> dict[str, Any]:
    fix = epoch.fix
    return {
        "utc": None if fix.time_of_day_us is None else _utc(fix.time_of_day_us, date),
        **{name: getattr(fix, name) for name in _AS_THEY_ARE},
        "estimated": bool(fix.estimated),
        "arrival": epoch.began_us / 1e6 if is_timed else None,
    }


class PortSurvey:
    """With `lines` the port carries lines of numbers, which are only counted."""

    def __init__(self, skips: Skips, lines: bool) -> None:
        self.skips, self._lines = skips, lines
        self._decoder, self._framer = ReceiverDecoder(skips), Framer(lambda *_: None)
        self._kinds: Counter[str] = Counter()
        self._epochs: list[Epoch] = []
        self._arrivals = Timing()
        self._bytes = 0

    def add(self, data: bytes, time_us: int | None) -> None:
        self._bytes += len(data)
        if time_us is not None:
            self._arrivals.add(time_us)
        if self._lines:
            self._kinds["lines"] += data.count(b"\n")
        else:
            self._kinds.update(map(_kind, self._framer.feed(data)))
            self._epochs += self._decoder.feed(data, time_us or 0)

    def _fixes(self, epochs: list[Epoch]) -> list[dict[str, Any]]:
        """An epoch without a date takes that of the last one before it, or else of the first."""
        fixes = []
        dated = next((epoch for epoch in epochs if epoch.fix.date), None)
        for epoch in epochs:
            fix = epoch.fix
            dated = epoch if fix.date else dated
            try:
                date = dated and dated.fix.date and dated.fix.date + (_day(epoch) - _day(dated))
            except OverflowError:
                date = None
            fixes.append(fix_report(epoch, date, bool(self._arrivals.count)))
        return fixes

    def report(self) -> dict[str, Any]:
        """Ends the stream."""
        self._epochs += self._decoder.finish(self._arrivals.last_us)
        placed = [epoch for epoch in self._epochs if epoch.fix.has_position]
        timing = Timing()
        for epoch in placed:
            time_us = epoch.began_us if self._arrivals.count else epoch.stamp_us
            if time_us is not None:
                timing.add(time_us)
        rtcm = 0 if self._lines else self._framer.messages - self._kinds.total()
        return {
            "bytes": self._bytes,
            **(self._arrivals if self._arrivals.count else timing).span(),
            **(timing if placed else self._arrivals).pace(),
            "messages": dict(sorted((self._kinds + Counter(RTCM=rtcm)).items())),
            "no_fix": len(self._epochs) - len(placed),
            "fixes": self._fixes(placed),
        }
