"""What the parsers of text logs share.

They are ours because python-can's stop at the first odd line, return cut lines as short frames,
and read dates in the host's time zone.
"""

from abc import ABC, abstractmethod
from typing import ClassVar

from firmware_iface._frame import Frame

_LATEST_US = 1 << 56


class LineParser(ABC):
    name: ClassVar[str]

    @staticmethod
    @abstractmethod
    def recognises(line: str) -> bool:
        """Whether this line shows that the file is of this format."""

    @abstractmethod
    def parse(self, line: str) -> Frame | None:
        """None for a line that holds no frame by design; ValueError or the like for a bad one."""


def to_microseconds(text: str, unit_us: float = 1e6) -> int:
    """A decimal time, with a point or a comma."""
    time_us = round(float(text.replace(",", ".")) * unit_us)
    if abs(time_us) > _LATEST_US:
        raise ValueError(f"{text} is no time")
    return time_us


def payload(words: list[str], length: int, base: int = 16) -> bytes:
    """The first `length` words as bytes. A cut line has fewer, or half of the last."""
    if not 0 <= length <= len(words) or (base == 16 and length and len(words[length - 1]) != 2):
        raise ValueError("the line is cut")
    return bytes(int(word, base) for word in words[:length])
