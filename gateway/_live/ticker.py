"""One turn of the live loop: wait, consume, tick and send."""

import time
from collections import Counter, deque

from gateway._config.setup import Setup
from gateway._core import Batch, Core, Input, Kind, Tamper
from gateway._live.clock import Clock
from gateway._live.reader import Reader

LONGEST_SLEEP_S = 0.1


class Ticker:
    """`sender` is the reader of the output's bus, or None to send nothing."""

    def __init__(
        self,
        setup: Setup,
        clock: Clock,
        inbox: deque[Input],
        sender: Reader | None,
        tamper: Tamper | None = None,
    ) -> None:
        self.counts: Counter[str] = Counter(late_ticks=0, frames_superseded=0)
        self._setup, self._clock, self._inbox = setup, clock, inbox
        self._sender, self._tamper = sender, tamper
        self._stamp_us = 0

    def tick(self, core: Core, end_us: int | None) -> tuple[list[Input], list[Batch]]:
        """Waits a little, consumes what has come, and runs the ticks that are due by then."""
        step_us = self._setup.step_us
        wait_s = (core.time_us + step_us - self._clock.now_us()) / 1e6
        time.sleep(min(max(wait_s, 0.0), LONGEST_SLEEP_S))
        now_us = self._clock.now_us()
        now_us = now_us if end_us is None else min(now_us, end_us)
        consumed = []
        if now_us - core.time_us - step_us > self._setup.config.filter.max_gap * 1e6:
            consumed.append(Input(now_us, Kind.GAP))
            core.consume(consumed[0])
        self._stamp_us = max(self._stamp_us, core.time_us + 1)
        arrived = []
        while self._inbox and self._inbox[0].time_us <= now_us:
            arrived.append(self._inbox.popleft())
        for item in self._tamper(arrived, now_us) if self._tamper else arrived:
            # Readers race with one another, and with the tick.
            if item.time_us < self._stamp_us:
                item = item._replace(time_us=self._stamp_us)
            self._stamp_us = item.time_us
            consumed.append(item)
            core.consume(item)
        batches = list(core.advance(now_us))
        self.counts["late_ticks"] += max(0, sum(len(batch.estimates) for batch in batches) - 1)
        self._send(batches)
        return consumed, batches

    def _send(self, batches: list[Batch]) -> None:
        """After a stall only the newest cycle is worth sending."""
        frames = [frame for batch in batches for frame in batch.frames]
        if frames and self._sender:
            newest = [frame for frame in frames if frame.time_us == frames[-1].time_us]
            self.counts["frames_superseded"] += len(frames) - len(newest)
            self._sender.send(newest)
