"""Does slow work, such as writing, on a thread, so that the loop never waits for it."""

import contextlib
import threading
import time
from collections import deque
from collections.abc import Callable
from typing import Generic, Protocol, TypeVar

from gateway._live.priority import TICK_PRIORITY

_Item = TypeVar("_Item")
_Taken = TypeVar("_Taken", contravariant=True)

_ROUND_S = 0.2
_LAST_ROUND_S = 5.0


class Sink(Protocol[_Taken]):
    def write(self, item: _Taken, /) -> None: ...
    def flush(self) -> None: ...
    def close(self) -> None: ...


class Worker(Generic[_Item]):
    """What finds the queue full, or fails to be written, is counted in `lost`."""

    def __init__(self, sink: Sink[_Item], room: int, on_error: Callable[[OSError], None]) -> None:
        self._sink, self._room, self._on_error = sink, room, on_error
        self._queue: deque[_Item] = deque()
        self._overflowed = self._failed = 0
        self._is_failing = False
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    @property
    def lost(self) -> int:
        abandoned = len(self._queue) if self._stopping.is_set() else 0
        return self._overflowed + self._failed + abandoned

    def put(self, item: _Item) -> None:
        if len(self._queue) < self._room:
            self._queue.append(item)
        else:
            self._overflowed += 1

    def _run(self) -> None:
        while not self._stopping.wait(_ROUND_S):
            self._work()
        self._work()
        with contextlib.suppress(OSError):
            self._sink.close()

    def _work(self) -> None:
        count = left = len(self._queue)
        # A loop that never rests must not starve the writing.
        patient_until = time.monotonic() + _ROUND_S
        try:
            while left:
                TICK_PRIORITY.give_way(patient_until)
                left -= 1
                # One by one, since freeing a whole round's items at once would delay a tick.
                self._sink.write(self._queue.popleft())
            TICK_PRIORITY.give_way(patient_until)
            self._sink.flush()
        except OSError as error:
            for _ in range(left):
                self._queue.popleft()
            self._failed += count
            if not self._is_failing:
                self._on_error(error)
            self._is_failing = True
        else:
            self._is_failing = self._is_failing and not count

    def finish(self) -> None:
        self._stopping.set()
        self._thread.join(_LAST_ROUND_S)
