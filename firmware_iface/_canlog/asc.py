"""Vector's ASC."""

import re
from collections.abc import Mapping
from datetime import UTC, datetime

from firmware_iface._canlog.parser import LineParser, UnreadLine, payload, to_microseconds
from firmware_iface._frame import ERROR, LARGEST_STANDARD, REMOTE, Frame, frame_key

_MONTH_NAMES = "jan,feb,mar mär mrz,apr,may mai,jun,jul,aug,sep,oct okt,nov,dec dez"
_MONTHS = {
    name: number
    for number, names in enumerate(_MONTH_NAMES.split(","), start=1)
    for name in names.split()
}
_DATE = re.compile(
    r"(?:date|begin triggerblock)\s+\S+\s+(\S+)\s+(\d+)\s+(\d+):(\d+):(\d+)(?:[.,](\d+))?"
    r"\s*([ap]m)?\s+(\d{4})"
)
_BASE = re.compile(r"\s*base\s+(hex|dec)(?:\s+timestamps\s+(\w+))?", re.IGNORECASE)
_STAMP = re.compile(r"-?\d+[.,]\d+")
_STATED_ID = re.compile(r"\bID = (\d+)(x?)")
_HEADINGS = ("//", "begin trigger", "end trigger", "internal events", "no internal events")


def _date_us(match: re.Match[str]) -> int:
    month, day, hour, minute, second, fraction, half, year = match.groups()
    hours = int(hour) % 12 + (12 if half == "pm" else 0) if half and int(hour) <= 12 else int(hour)
    moment = datetime(int(year), _MONTHS[month[:3]], int(day), hours, int(minute), int(second))
    # Up to three digits are a count of milliseconds, which some writers do not pad.
    rest_us = (
        int(fraction or 0) * 1000 if len(fraction or "") <= 3 else int(fraction[:6].ljust(6, "0"))
    )
    return int(moment.replace(tzinfo=UTC).timestamp()) * 1_000_000 + rest_us


class AscParser(LineParser):
    def __init__(self, keys: Mapping[str, int] | None = None) -> None:
        """`keys` has those of the messages that a line may name instead."""
        self._keys, self._line = keys or {}, ""
        self._start_us = 0
        self._base = 16
        self._stamps_are_steps = False
        self._elapsed_us = 0

    @staticmethod
    def recognises(line: str) -> bool:
        frame = re.match(r"\s*-?\d+[.,]\d+\s+\d+\s+[\w:]+\s+[RT]x\s+[dr]\b", line)
        return bool(frame or _BASE.match(line))

    def parse(self, line: str) -> Frame | None:
        words, self._line = line.split(), line
        if not _STAMP.fullmatch(words[0]):
            self._parse_heading(line.strip().lower())
            return None
        stamp_us = to_microseconds(words[0])
        self._elapsed_us = self._elapsed_us + stamp_us if self._stamps_are_steps else stamp_us
        if words[1] == "CANFD":
            return self._parse_fd(int(words[2]) - 1, words[4:])
        if words[1].isdigit():
            return self._parse_classic(int(words[1]) - 1, words[2:])
        return None

    def _parse_heading(self, line: str) -> None:
        if match := _DATE.match(line):
            self._start_us = _date_us(match)
        elif match := _BASE.match(line):
            self._base = 16 if match[1] == "hex" else 10
            self._stamps_are_steps = match[2] == "relative"
        elif not line.startswith(_HEADINGS):
            raise ValueError("not a heading")

    def _frame(self, channel: int, key: int, data: bytes) -> Frame:
        return Frame(self._start_us + self._elapsed_us, channel, key, data)

    def _key(self, word: str, remote: bool) -> int:
        # A name such as ACC or EEC1 would pass for a number.
        if word[0].isalpha() and (stated := _STATED_ID.search(self._line)):
            return frame_key(
                int(stated[1]), bool(stated[2]) or int(stated[1]) > LARGEST_STANDARD, remote
            )
        if (name := word.rpartition(":")[2]) in self._keys:
            return self._keys[name] | (REMOTE if remote else 0)
        if not re.fullmatch(r"[0-9A-Fa-f]+[xX]?", word):
            raise UnreadLine("frame with a name for its id, which needs the DBC that has it")
        return frame_key(int(word.rstrip("xX"), self._base), word[-1] in "xX", remote)

    def _parse_classic(self, channel: int, words: list[str]) -> Frame | None:
        if words[0].lower() == "errorframe":
            return self._frame(channel, ERROR, b"")
        if words[1].lower() not in ("rx", "tx"):
            return None  # Bus statistics and other events.
        if words[2].lower() == "r":
            return self._frame(channel, self._key(words[0], remote=True), b"")
        data = payload(words[4:], min(int(words[3], self._base), 8), self._base)
        return self._frame(channel, self._key(words[0], remote=False), data)

    def _parse_fd(self, channel: int, words: list[str]) -> Frame:
        if words[0].lower() == "errorframe":
            return self._frame(channel, ERROR, b"")
        # After an optional name: two flags, the length's code, the length, and the data.
        _, _, code, length, *rest = words[1:] if words[1].isdigit() else words[2:]
        key = self._key(words[0], remote=int(length) == 0 and code != "0")
        return self._frame(channel, key, payload(rest, int(length), self._base))
