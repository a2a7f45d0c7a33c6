"""Maps a device's stamps onto the gateway's clock."""

import math
from collections import deque

from ckernels import Smoother, skewed_constant
from ckernels._support import Skew

# How fast the two clocks may part: two cheap crystals, with room to spare.
_DRIFT = 500e-6
_SUSPECT_US = 100_000
_MOST_PATIENCE_US = 10_000_000
_PATIENCE_GOING_BACK_US = 1_000_000
_WINDOW = 32


def _no_jitter() -> Smoother:
    """In microseconds. A line takes out the drift, and the bound lets jitter that sets in count."""
    return Smoother(variance=1e-2, window=8, degree=1, memory=_WINDOW, bounds=(1e-2, math.inf))


class OffsetTracker:
    """The lower envelope of arrival minus stamp: transport only ever adds delay.

    Even the quickest message had some, so the true floor lies below the envelope. How far follows
    from the jitter's shape, and its variance, which is learnt.

    A stamp far off the envelope moves nothing by itself. An earlier offset is believed when the
    next stamp bears it out. A later one looks just like delay, so it is believed only when it is
    beyond `longest_delay_us`, where the fixes are lost anyway, and has held steady. But a line
    keeps its order, so stamps that go back are no delay, and are believed sooner.
    """

    def __init__(self, longest_delay_us: int, jitter: Skew = "exponential") -> None:
        self._shape = jitter
        self._jitter = _no_jitter()
        self._delays: deque[int] = deque()
        self.steps = 0
        self._longest_delay_us = max(longest_delay_us, _SUSPECT_US)
        self._offset_us: int | None = None
        self._since_us = self._updated_us = self._last_stamp_us = 0
        self._patience_us = 0
        self._suspect: tuple[int, int] | None = None  # Its offset, and since when.

    def place(self, stamp_us: int, arrival_us: int) -> int:
        """When a message of this stamp would have arrived with the least delay."""
        offset_us = arrival_us - stamp_us
        went_back, self._last_stamp_us = stamp_us < self._last_stamp_us, stamp_us
        if self._offset_us is None:
            self._adopt(offset_us, arrival_us)
            return arrival_us
        envelope_us = self._offset_us + round(_DRIFT * (arrival_us - self._updated_us))
        delay_us = offset_us - envelope_us
        if -_SUSPECT_US <= delay_us <= self._longest_delay_us:
            self._offset_us = min(offset_us, envelope_us)
            self._updated_us, self._suspect = arrival_us, None
            self._learn(stamp_us, offset_us, min(delay_us, 0))
        elif self._borne_out(offset_us, arrival_us, delay_us < 0, went_back):
            self._adopt(offset_us, arrival_us)
            self.steps += 1
        floor_us = skewed_constant(list(self._delays), self._jitter.variance, self._shape).floor
        return min(stamp_us + self._offset_us + round(floor_us), arrival_us)

    def _learn(self, stamp_us: int, offset_us: int, drop_us: int) -> None:
        """Delays are kept as heights above the envelope, which has just dropped by this much."""
        assert self._offset_us is not None
        self._jitter.add(stamp_us, offset_us)
        if drop_us:
            self._delays = deque([delay - drop_us for delay in self._delays], _WINDOW)
        self._delays.append(offset_us - self._offset_us)
        # The envelope stands for the quickest message, however long ago that came.
        self._delays[self._delays.index(min(self._delays))] = 0

    def _borne_out(self, offset_us: int, arrival_us: int, early: bool, went_back: bool) -> bool:
        if self._suspect is None or abs(offset_us - self._suspect[0]) > _SUSPECT_US:
            self._suspect = (offset_us, arrival_us)
            most_us = _PATIENCE_GOING_BACK_US if went_back else _MOST_PATIENCE_US
            # An envelope that stood only briefly, as at a receiver's start, is soon given up.
            self._patience_us = min(self._updated_us - self._since_us, most_us)
            return False
        return early or arrival_us - self._suspect[1] >= self._patience_us

    def _adopt(self, offset_us: int, arrival_us: int) -> None:
        self._offset_us, self._suspect = offset_us, None
        self._since_us = self._updated_us = arrival_us
        self._jitter = _no_jitter()
        self._delays = deque([0], _WINDOW)
