"""Which signals a sensor is read from."""

from collections.abc import Sequence
from dataclasses import dataclass

from firmware_iface._bus import Reader, Route


@dataclass(frozen=True)
class Condition:
    """True when the signal has one of these raw values; without them, when it is not zero."""

    reader: Reader
    raws: frozenset[int] | None


@dataclass(frozen=True)
class Sensor:
    """The mean of its readers' values, each times its factor, plus the offset."""

    name: str
    place: tuple[str, str]  # Of its table.
    channel: int
    bus: int
    readers: Sequence[Reader]
    missing: Sequence[frozenset[int]]
    factors: Sequence[float]
    offset: float
    valid: Condition | None
    reverse: Condition | None
    period_s: float
    unit: str  # Of its signal.
    model_unit: str | None
    original: "Sensor | None" = None  # If it is a copy of one.

    def whole(self, model: str) -> str:
        """The name of the vector that it is an axis of, or its own."""
        if self.original:
            return self.place[1]
        return self.name.partition("_")[0] if model == "ins" else self.name

    @property
    def all_readers(self) -> list[Reader]:
        return [*self.readers, *(each.reader for each in (self.valid, self.reverse) if each)]

    @property
    def routes(self) -> list[Route]:
        return list(dict.fromkeys(reader.route for reader in self.all_readers))
