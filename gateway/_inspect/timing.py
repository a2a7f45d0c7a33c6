"""When something came: its span, its rate and its gaps."""

import heapq
from typing import Any

_GAPS_TOLD = 5
# A pause is a gap if it is this many times the mean interval, and long enough to matter.
_GAP_INTERVALS = 2.5
_SHORTEST_GAP_US = 100_000


class Timing:
    def __init__(self) -> None:
        self.count = self._first_us = self.last_us = 0
        self._longest: list[tuple[int, int]] = []  # A heap of lengths and starts.

    def add(self, time_us: int) -> None:
        if not self.count:
            self._first_us = time_us
        elif time_us - self.last_us >= _SHORTEST_GAP_US:
            heapq.heappush(self._longest, (time_us - self.last_us, self.last_us))
            if len(self._longest) > _GAPS_TOLD:
                heapq.heappop(self._longest)
        self.count += 1
        self.last_us = time_us

    def span(self) -> dict[str, Any]:
        if not self.count:
            return {"start": None, "end": None}
        return {"start": self._first_us / 1e6, "end": self.last_us / 1e6}

    def pace(self) -> dict[str, Any]:
        elapsed_us, intervals = self.last_us - self._first_us, self.count - 1
        # Long gaps would raise the mean, and so hide one another.
        rest = intervals - len(self._longest)
        rest_us = elapsed_us - sum(length_us for length_us, _ in self._longest)
        usual_us = rest_us / rest if rest > 0 else min(self._longest, default=(0, 0))[0]
        return {
            "rate": intervals * 1e6 / elapsed_us if elapsed_us > 0 else None,
            "gaps": [
                {"start": start_us / 1e6, "seconds": length_us / 1e6}
                for length_us, start_us in sorted(self._longest, reverse=True)
                if length_us > _GAP_INTERVALS * usual_us
            ],
        }
