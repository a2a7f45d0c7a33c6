"""Makes a file's stamps into a timeline that never goes back, and that no lone stamp can move."""

import itertools
from collections import deque
from collections.abc import Iterator
from typing import TypeVar

from firmware_iface._canlog.candump import stamp_text
from firmware_iface._frame import Frame
from firmware_iface._serial.capture import Chunk
from firmware_iface._skips import Skips

_Stamped = TypeVar("_Stamped", Frame, Chunk)

_JUMP_US = 100_000
_CLOCK_STEP_US = 1_000_000
_WITNESSES = 9


def _middle(items: "deque[_Stamped]") -> int:
    return sorted(item.time_us for item in items)[len(items) // 2]


def steady(items: Iterator[_Stamped], repairs: Skips, max_gap_us: int) -> Iterator[_Stamped]:
    """A jump is believed if the stamps after it bear it out. Each repair is counted."""
    ahead = deque(itertools.islice(items, _WITNESSES))
    if not ahead:
        return
    last_us, shift_us = ahead[0].time_us, 0
    if not -_JUMP_US <= _middle(ahead) - last_us <= max_gap_us:
        last_us = min(i.time_us for i in ahead if abs(i.time_us - _middle(ahead)) <= max_gap_us)
    while item := ahead.popleft() if ahead else next(items, None):
        jump_us = item.time_us - last_us
        if 0 <= jump_us <= _JUMP_US:
            last_us = item.time_us
        elif -_CLOCK_STEP_US < jump_us < 0:
            repairs.add("stamp out of order", f"time {stamp_text(item.time_us)}")
        else:
            ahead.extend(itertools.islice(items, _WITNESSES - len(ahead)))
            if not ahead:
                lone = not 0 < jump_us <= max_gap_us
            elif jump_us > 0:
                lone = last_us - _CLOCK_STEP_US < _middle(ahead) < item.time_us
            else:
                lone = abs(_middle(ahead) - last_us) < abs(_middle(ahead) - item.time_us)
            if lone:
                repairs.add("stamp far from its neighbours", f"time {stamp_text(item.time_us)}")
            else:
                if jump_us < 0:
                    repairs.add("clock stepped back", f"time {stamp_text(item.time_us)}")
                    shift_us -= jump_us
                last_us = item.time_us
        time_us = last_us + shift_us
        yield item if time_us == item.time_us else item._replace(time_us=time_us)
