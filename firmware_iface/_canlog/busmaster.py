"""BUSMASTER's log."""

import re
from datetime import UTC, datetime

from firmware_iface._canlog.parser import LineParser, payload
from firmware_iface._frame import ERROR, Frame, frame_key

_START = re.compile(r"START DATE AND TIME (\d+):(\d+):(\d+) (\d+):(\d+):(\d+):(\d+)")
# The last part counts tenths of a millisecond.
_FRAME = re.compile(r"\s*(\d+):(\d+):(\d+):(\d{1,4})\s+[RT]x\s+(\d+)\s+(\S+)\s+(\S+)\s+(\d+)(.*)")


class BusmasterParser(LineParser):
    def __init__(self) -> None:
        self._midnight_us = self._start_us = self._elapsed_us = 0
        self._base, self._mode = 16, "SYSTEM"

    @staticmethod
    def recognises(line: str) -> bool:
        return line.startswith("***BUSMASTER") or bool(_FRAME.match(line))

    def _parse_heading(self, heading: str) -> None:
        if match := _START.match(heading):
            day, month, year, hours, minutes, seconds, rest_ms = map(int, match.groups())
            self._midnight_us = int(datetime(year, month, day, tzinfo=UTC).timestamp()) * 1_000_000
            of_day_ms = ((hours * 60 + minutes) * 60 + seconds) * 1000 + rest_ms
            self._start_us, self._elapsed_us = self._midnight_us + of_day_ms * 1000, 0
        elif heading in ("HEX", "DEC"):
            self._base = 16 if heading == "HEX" else 10
        elif heading.endswith(" MODE"):
            self._mode = heading.split()[0]

    def parse(self, line: str) -> Frame | None:
        if line.startswith("***"):
            self._parse_heading(line.strip("* \t"))
            return None
        if not (match := _FRAME.match(line)):
            raise ValueError("not a frame")
        hours, minutes, seconds, rest, channel = map(int, match.groups()[:5])
        identifier, kind, length, data = match.groups()[5:]
        stamp_us = ((hours * 60 + minutes) * 60 + seconds) * 1_000_000 + rest * 100
        self._elapsed_us = stamp_us + (self._elapsed_us if self._mode == "RELATIVE" else 0)
        time_us = self._elapsed_us + (
            self._midnight_us if self._mode == "SYSTEM" else self._start_us
        )
        if kind.upper().startswith("ERR"):
            return Frame(time_us, channel - 1, ERROR, b"")
        is_remote = kind in ("sr", "xr")
        key = frame_key(int(identifier, self._base), kind.startswith("x"), is_remote)
        words = data.split()
        return Frame(
            time_us, channel - 1, key, b"" if is_remote else payload(words, int(length), self._base)
        )
