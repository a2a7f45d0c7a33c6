"""What every source of fixes does: counts, keeps its clock, and hands fixes on."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable
from typing import Any, Generic, Protocol, TypeVar

from numpy.typing import ArrayLike

from ckernels import Fix
from ckernels._support import OffsetTracker
from firmware_iface._text import Skips
from gateway._config.setup import Setup
from gateway._loop.events import Event

_BYTES_WITHOUT_A_MESSAGE = 2048
_Reading = TypeVar("_Reading")


class Decoder(Protocol[_Reading]):
    @property
    def messages(self) -> int: ...
    def feed(self, data: bytes, time_us: int, /) -> list[_Reading]: ...
    def poll(self, time_us: int, /) -> list[_Reading]: ...
    def finish(self, time_us: int, /) -> list[_Reading]: ...


class FixSource(ABC, Generic[_Reading]):
    """It appends to `fixes` and `events`, which the core owns."""

    def __init__(
        self,
        setup: Setup,
        index: int,
        max_delay: float,
        fixes: list[Fix],
        events: list[Event],
    ) -> None:
        self._counts: Counter[str] = Counter()
        self._first_us: dict[str, int] = {}
        self.skips = Skips()
        self.on_heading: Callable[[int, float], None] | None = None
        self.name, table = list(setup.config.fixes.items())[index]
        self._index, self._table, self._fixes, self._events = index, table, fixes, events
        self._latency_us = round(table.latency * 1e6)
        longest_us = round(max_delay * 1e6) - self._latency_us
        self._clock = OffsetTracker(longest_us, table.jitter, setup.config.filter.precision)
        self._bytes = self._messages = self._barren_bytes = 0
        self._decoder = self._set_up(setup)

    @abstractmethod
    def _set_up(self, setup: Setup) -> Decoder[_Reading]: ...

    @abstractmethod
    def _take(self, readings: list[_Reading]) -> None: ...

    def poll(self, time_us: int) -> None:
        """No more bytes have come up to this time."""
        self._take(self._decoder.poll(time_us))

    def finish(self, time_us: int) -> None:
        """The stream has ended or broken off."""
        self._take(self._decoder.finish(time_us))

    def feed(self, data: bytes, time_us: int) -> None:
        self._take(self._decoder.feed(data, time_us))
        messages = self._decoder.messages
        self._bytes += len(data)
        before = self._barren_bytes
        self._barren_bytes = before + len(data) if messages == self._messages else 0
        self._messages = messages
        if before < _BYTES_WITHOUT_A_MESSAGE <= self._barren_bytes:
            self._note(time_us, "garbled", baud=self._table.baud)

    @property
    def messages(self) -> int:
        """How many whole ones have come, of any kind."""
        return self._messages

    def count(self, outcome: str, time_us: int) -> None:
        self._counts[outcome] += 1
        self._first_us.setdefault(outcome, time_us)

    def summary(self) -> dict[str, Any]:
        """Outcomes stand in the order in which they came, however the core was advanced."""
        outcomes = sorted(self._counts.items(), key=lambda each: self._first_us[each[0]])
        return {"bytes": self._bytes, **dict(outcomes), "skipped": self.skips.as_dict()}

    def _add(
        self, values: ArrayLike, noise: ArrayLike, epoch_us: int, arrival_us: int, flags: int = 0
    ) -> None:
        self._fixes.append(
            Fix(
                values,
                noise,
                epoch_us=epoch_us,
                arrival_us=arrival_us,
                source=self._index,
                flags=flags,
            )
        )

    def _note(self, time_us: int, kind: str, **details: object) -> None:
        self._events.append(Event(time_us, kind, self.name, details))

    def _epoch_us(self, stamp_us: int | None, began_us: int, arrival_us: int) -> int:
        if stamp_us is None:
            return began_us - self._latency_us
        steps = self._clock.steps
        placed_us = self._clock.place(stamp_us, began_us)
        if self._clock.steps > steps:
            self._note(arrival_us, "clock_step")
        return placed_us - self._latency_us
