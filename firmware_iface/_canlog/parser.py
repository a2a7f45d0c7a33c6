"""What the parsers of text logs share.

They are ours because python-can's stop at the first odd line, return cut lines as short frames,
and read dates in the host's time zone.
"""

import re
from abc import ABC, abstractmethod

from firmware_iface._errors import FormatError
from firmware_iface._frame import Frame

_LATEST_US = 1 << 56


class UnreadLine(ValueError):
    """Its text is the reason for which it is skipped."""


class LineParser(ABC):
    @staticmethod
    @abstractmethod
    def recognises(line: str) -> bool:
        """Whether this line shows that the file is of this format."""

    @abstractmethod
    def parse(self, line: str) -> Frame | None:
        """None for a line that holds no frame by design; ValueError or the like for a bad one."""


def _as_a_spreadsheet_writes(text: str) -> float:
    """With a decimal comma, grouped digits or an exponent."""
    text = re.sub(r"[\s']", "", text)
    if match := re.fullmatch(r"(\d{1,3}([.,])\d{3}(?:\2\d{3})*)(?!\2)[.,](\d+)", text):
        text = f"{match[1].replace(match[2], '')}.{match[3]}"
    if (match := re.fullmatch(r"\d[.,](\d+)[eE]\+(\d+)", text)) and int(match[2]) >= len(match[1]):
        raise FormatError(f"a spreadsheet has rounded the time to {text}; use the original file")
    return float(text.replace(",", "."))


def to_microseconds(text: str, unit_us: float = 1e6) -> int:
    plain = text.replace(".", "", 1).isdecimal()
    time_us = round((float(text) if plain else _as_a_spreadsheet_writes(text)) * unit_us)
    if abs(time_us) > _LATEST_US:
        raise ValueError(f"{text} is no time")
    return time_us


def payload(words: list[str], length: int, base: int = 16) -> bytes:
    """The first `length` words as bytes. A cut line has fewer, or half of the last."""
    if not 0 <= length <= len(words) or (base == 16 and length and len(words[length - 1]) != 2):
        raise ValueError("the line is cut")
    return bytes(int(word, base) for word in words[:length])
