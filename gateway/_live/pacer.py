"""Sends a replay's frames to a bus at the pace of their stamps."""

import contextlib
import itertools
import time
from operator import itemgetter

from gateway._errors import RunError
from gateway._live.advice import explain
from gateway._live.links import BusLink
from gateway._loop.core import Batch


class Pacer:
    def __init__(self, link: BusLink, speed: float, period_us: int) -> None:
        self.sent = self.not_sent = 0
        self._link, self._interval_s = link, period_us / 1e6 / speed
        self._due: float | None = None
        try:
            link.open()
        except Exception as error:
            raise RunError(explain(link.address, error)) from error

    def send(self, batch: Batch) -> None:
        # Counting cycles, not reading stamps, leaves out a gap in the log.
        for _, cycle in itertools.groupby(batch.frames, key=itemgetter(0)):
            self._due = time.monotonic() if self._due is None else self._due + self._interval_s
            time.sleep(max(0.0, self._due - time.monotonic()))
            frames = list(cycle)
            try:
                sent = self._link.send(frames)
            except Exception as error:
                raise RunError(explain(self._link.address, error)) from error
            self.sent += sent
            self.not_sent += len(frames) - sent

    def close(self) -> None:
        with contextlib.suppress(Exception):
            self._link.close()
