"""Estimates an adapter's transmit queue, for those that drop frames silently."""

import itertools
import math
import time
from collections.abc import Iterable, Sequence

from firmware_iface._bus import EXTENDED, Frame, frame_bits

# Lawicel's own adapter holds eight frames, and the others more.
_QUEUE_BITS = 6 * frame_bits(EXTENDED, 8)
_LOAD_OVER_S = 0.2
# Of the time that others leave, and of all time.
_SHARE_TAKEN, _LEAST_SHARE = 0.85, 0.1


class WireModel:
    def __init__(self, bitrate: int) -> None:
        self._bitrate = bitrate
        self._queued_bits = self._load = 0.0
        self._queued_s = self._load_s = time.perf_counter()

    def _load_at(self, now_s: float) -> float:
        return self._load * math.exp((self._load_s - now_s) / _LOAD_OVER_S)

    def hear(self, frames: Iterable[tuple[int, bytes]]) -> None:
        """Adds other nodes' frames to the estimate of the bus load."""
        now_s, bits = time.perf_counter(), sum(frame_bits(key, len(data)) for key, data in frames)
        self._load = self._load_at(now_s) + bits / self._bitrate / _LOAD_OVER_S
        self._load_s = now_s

    def room(self, frames: Sequence[Frame]) -> int:
        """How many of these it can hold now."""
        now_s = time.perf_counter()
        share = max(_SHARE_TAKEN * (1 - self._load_at(now_s)), _LEAST_SHARE)
        gone = (now_s - self._queued_s) * self._bitrate * share
        self._queued_bits, self._queued_s = max(self._queued_bits - gone, 0), now_s
        totals = itertools.accumulate(frame_bits(each.key, len(each.data)) for each in frames)
        return sum(self._queued_bits + total <= _QUEUE_BITS for total in totals)

    def queue(self, frames: Sequence[Frame]) -> None:
        self._queued_bits += sum(frame_bits(each.key, len(each.data)) for each in frames)
