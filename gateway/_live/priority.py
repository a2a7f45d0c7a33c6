"""Keeps the writers and the garbage collector from holding the interpreter when a tick is due.

There is one interpreter lock in a process, and so one of these.
"""

import gc
import math
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager


class _Priority:
    def __init__(self) -> None:
        self._claim = math.inf, threading.Event()

    @contextmanager
    def claimed(self, after_s: float) -> Iterator[None]:
        """Claims the interpreter for the tick, from `after_s` seconds on.

        The claim is made in advance, since making it when the tick is due would need the GIL.
        """
        self._claim = _, released = time.monotonic() + after_s, threading.Event()
        if collecting := gc.isenabled():
            gc.disable()
        try:
            yield
        finally:
            if collecting:
                gc.enable()
            released.set()

    def give_way(self, until: float) -> None:
        """Waits while it is claimed, but not beyond this time of the monotonic clock."""
        since, released = self._claim
        if since <= (now := time.monotonic()) < until:
            released.wait(until - now)


TICK_PRIORITY = _Priority()
