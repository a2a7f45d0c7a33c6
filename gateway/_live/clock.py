"""Unix time that never steps."""

import time


class Clock:
    """The wall clock is read once; the monotonic clock carries it on."""

    def __init__(self) -> None:
        self._offset_ns = time.time_ns() - time.monotonic_ns()

    def now_us(self) -> int:
        return (time.monotonic_ns() + self._offset_ns) // 1000
