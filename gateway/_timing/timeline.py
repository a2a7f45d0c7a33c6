"""Makes a file's stamps into a timeline that never goes back, and that no lone stamp can move."""

from collections import deque
from collections.abc import Iterable, Iterator
from typing import TypeVar

import numpy as np

from firmware_iface._bus import Frame, FrameBlock, Integers, in_lists, stamp_text
from firmware_iface._serial import Chunk
from firmware_iface._text import Skips

_Stamped = TypeVar("_Stamped", Frame, Chunk)
_Group = TypeVar("_Group")

_JUMP_US = 100_000
_CLOCK_STEP_US = 1_000_000
_WITNESSES = 9
# Where loggers' clocks wrap: slcan's minute, a day, and counters of 16, 31 or 32 bits.
_WRAPS_US = (
    60_000_000,
    86_400_000_000,
    1000 << 16,
    1 << 31,
    1 << 32,
    10 << 32,
    100 << 32,
    1000 << 32,
)
_MOST_SHIFT_US = 1 << 61


def _middle(stamps: list[int]) -> int:
    return sorted(stamps)[len(stamps) // 2]


class _Timeline:
    """A jump is believed if the stamps after it bear it out. Each repair is counted."""

    def __init__(self, first: list[int], repairs: Skips, max_gap_us: int) -> None:
        self._repairs, self._max_gap_us = repairs, max_gap_us
        self._last_us, self._shift_us, middle = first[0], 0, _middle(first)
        if not -_JUMP_US <= middle - first[0] <= max_gap_us:
            self._last_us = min(each for each in first if abs(each - middle) <= max_gap_us)

    def mend(self, stamps: Integers, following: list[int]) -> None:
        jumps_us = np.diff(stamps, prepend=self._last_us)
        if jumps_us.min() >= 0 and jumps_us.max() <= _JUMP_US:
            self._last_us = int(stamps[-1])
            stamps += self._shift_us
            return
        given, times_us = stamps.tolist() + following, []
        for after, stamp_us in enumerate(given[: len(stamps)], 1):
            if 0 <= stamp_us - self._last_us <= _JUMP_US:
                self._last_us = stamp_us
            else:
                self._judge(stamp_us, given[after : after + _WITNESSES])
            times_us.append(self._last_us + self._shift_us)
        stamps[:] = times_us

    def _is_lone(self, stamp_us: int, ahead: list[int]) -> bool:
        last_us = self._last_us
        if not ahead:
            return not 0 < stamp_us - last_us <= self._max_gap_us
        if stamp_us > last_us:
            return last_us - _CLOCK_STEP_US < _middle(ahead) < stamp_us
        return abs(_middle(ahead) - last_us) < abs(_middle(ahead) - stamp_us)

    def _judge(self, stamp_us: int, ahead: list[int]) -> None:
        jump_us, place = stamp_us - self._last_us, f"time {stamp_text(stamp_us)}"
        if -_CLOCK_STEP_US < jump_us < 0:
            self._repairs.add("stamp out of order", place)
        elif self._is_lone(stamp_us, ahead) or self._shift_us - jump_us > _MOST_SHIFT_US:
            self._repairs.add("stamp far from its neighbours", place)
        else:
            if jump_us < 0:
                wraps = [each for each in _WRAPS_US if 0 <= each + jump_us <= _CLOCK_STEP_US]
                self._repairs.add("clock wrapped" if wraps else "clock stepped back", place)
                self._shift_us += wraps[0] if wraps else -jump_us
            self._last_us = stamp_us


def _repaired(
    groups: Iterator[tuple[Integers, _Group]], repairs: Skips, max_gap_us: int
) -> Iterator[tuple[Integers, _Group]]:
    """The same groups, with their stamps changed in place."""
    ahead: deque[tuple[Integers, _Group]] = deque()

    def witnesses() -> list[int]:
        while sum(len(stamps) for stamps, _ in ahead) < _WITNESSES and (more := next(groups, None)):
            ahead.append(more)
        return [each for stamps, _ in ahead for each in stamps[:_WITNESSES].tolist()][:_WITNESSES]

    if first := witnesses():
        timeline = _Timeline(first, repairs, max_gap_us)
        while ahead:
            stamps, group = ahead.popleft()
            timeline.mend(stamps, witnesses())
            yield stamps, group


def steady_blocks(
    blocks: Iterable[FrameBlock], repairs: Skips, max_gap_us: int
) -> Iterator[FrameBlock]:
    groups = ((block.times_us, block) for block in blocks)
    return (block for _, block in _repaired(groups, repairs, max_gap_us))


def steady(items: Iterable[_Stamped], repairs: Skips, max_gap_us: int) -> Iterator[_Stamped]:
    groups = ((np.array([item.time_us for item in group]), group) for group in in_lists(items))
    for stamps, group in _repaired(groups, repairs, max_gap_us):
        for time_us, item in zip(stamps.tolist(), group, strict=True):
            yield item if time_us == item.time_us else item._replace(time_us=time_us)
