"""Times of day, as one continuous time."""

from firmware_iface._serial.gnss import DAY_US


class DayCounter:
    """It counts on through midnights and leap seconds."""

    def __init__(self) -> None:
        self._midnight_us = 0
        self._last_us: int | None = None

    def count(self, time_of_day_us: int) -> int:
        if self._last_us is not None:
            if self._last_us - time_of_day_us > DAY_US // 2:
                self._midnight_us += DAY_US + (1_000_000 if self._last_us >= DAY_US else 0)
            elif time_of_day_us - self._last_us > DAY_US // 2:
                self._midnight_us -= DAY_US
        self._last_us = time_of_day_us
        return self._midnight_us + time_of_day_us
