"""The gateway as a node of an NMEA 2000 network."""

import zlib
from collections import Counter, deque
from importlib import metadata

from ckernels import Estimates
from firmware_iface import _nmea2000 as nmea2000
from firmware_iface._bus import ERROR, EXTENDED, REMOTE, pgn_of
from gateway._config.setup import Setup
from gateway._loop.events import Event
from gateway._loop.solution import solution_of

_UNDISPUTED_US = 250_000
_MANAGING_PRIORITY = 6
_MOST_WAITING = 10_000
_ASKABLE = nmea2000.ADDRESS_CLAIM, nmea2000.PRODUCT
_Frames = list[tuple[int, bytes]]


class MarineNode:
    """It claims its address, moves if a lower name wants that, and then sends the solution."""

    def __init__(self, setup: Setup, address: int, events: list[Event]) -> None:
        self._names, self._events = setup.plan.model.state_names, events
        self._bus_name, self._address = setup.link_names[setup.layout.bus], address
        self._identity = zlib.crc32(setup.document.text.encode()) & 0x1F_FFFF
        self._name = nmea2000.name_of(self._identity)
        self._taken = {route.sender for bus, route in setup.routes if bus == setup.layout.bus}
        self._heard: deque[tuple[int, int, bytes]] = deque(maxlen=_MOST_WAITING)
        self._asked = {nmea2000.ADDRESS_CLAIM: None}
        self._settled_us: int | None = None
        self._last_us: int | None = None
        self._sent: Counter[int] = Counter()

    def hear(self, time_us: int, key: int, data: bytes) -> None:
        is_data = key & (EXTENDED | REMOTE | ERROR) == EXTENDED
        if is_data and pgn_of(key) in (nmea2000.ADDRESS_CLAIM, nmea2000.REQUEST):
            self._heard.append((time_us, key, data))

    def _give_way(self, time_us: int) -> None:
        lost, count = self._address, nmea2000.HIGHEST_ADDRESS + 1
        later = ((lost + step) % count for step in range(count))
        self._address = next(
            (each for each in later if each not in self._taken), nmea2000.NO_ADDRESS
        )
        self._settled_us = None
        self._events.append(
            Event(time_us, "address_lost", self._bus_name, {"lost": lost, "address": self._address})
        )

    def _take(self, time_us: int, key: int, data: bytes) -> None:
        sender, receiver = key & 0xFF, key >> 8 & 0xFF
        if pgn_of(key) == nmea2000.REQUEST:
            wanted = int.from_bytes(data[:3], "little")
            if len(data) >= 3 and (
                receiver == self._address or (receiver == nmea2000.EVERYONE and wanted in _ASKABLE)
            ):
                self._asked[wanted] = None
        elif len(data) == 8 and (name := int.from_bytes(data, "little")) != self._name:
            if sender != self._address or name < self._name:
                self._taken.add(sender)
            if sender == self._address != nmea2000.NO_ADDRESS:
                self._asked[nmea2000.ADDRESS_CLAIM] = None
                if name < self._name:
                    self._give_way(time_us)

    def _message(self, pgn: int, priority: int, payload: bytes) -> _Frames:
        self._sent[pgn] += 1
        return nmea2000.frames_of(pgn, priority, self._address, payload, self._sent[pgn])

    def _answers(self, is_settled: bool) -> _Frames:
        """One refusal at most, since they share an id."""
        frames = []
        if nmea2000.ADDRESS_CLAIM in self._asked:
            frames += self._message(
                nmea2000.ADDRESS_CLAIM, _MANAGING_PRIORITY, self._name.to_bytes(8, "little")
            )
        if is_settled and nmea2000.PRODUCT in self._asked:
            payload = nmea2000.product(metadata.version("hilgate"), self._identity)
            frames += self._message(nmea2000.PRODUCT, _MANAGING_PRIORITY, payload)
        unknown = [pgn for pgn in self._asked if pgn not in (*_ASKABLE, *nmea2000.SOLUTION_PGNS)]
        for pgn in unknown[: int(is_settled)]:
            frames += self._message(
                nmea2000.ACKNOWLEDGEMENT, _MANAGING_PRIORITY, nmea2000.refusal(pgn)
            )
        self._asked = {
            pgn: None for pgn in self._asked if pgn == nmea2000.PRODUCT and not is_settled
        }
        return frames

    def frames(self, estimates: Estimates, row: int, any_fault: bool) -> _Frames:
        """The keys and data of one cycle. An estimate that is not valid is "not available"."""
        time_us = int(estimates.time_us[row])
        while self._heard and self._heard[0][0] <= time_us:
            self._take(*self._heard.popleft())
        if self._settled_us is None:
            self._settled_us = time_us + _UNDISPUTED_US
        is_settled = time_us >= self._settled_us and self._address != nmea2000.NO_ADDRESS
        frames, last_us, self._last_us = self._answers(is_settled), self._last_us or 0, time_us
        solution = solution_of(self._names, estimates, row)
        for pgn, (priority, every_us, _, payload) in nmea2000.SOLUTION_PGNS.items():
            if is_settled and time_us // every_us != last_us // every_us:
                frames += self._message(pgn, priority, payload(solution))
        return frames
