"""The gateway on a DroneCAN network: who asks for an id, and what it says itself."""

from collections import Counter

from ckernels import Estimates, Status
from firmware_iface._dronecan import (
    NODE_STATUS,
    SOLUTION,
    Health,
    id_request,
    navigation_solution,
    node_status,
    split,
)
from gateway._config.setup import Setup
from gateway._loop.events import Event
from gateway._loop.solution import solution_of

_STATUS_EVERY_US = 500_000
_ASKED_IN_VAIN, _MOST_NODES = 3, 127
_SOLUTION_PRIORITY, _STATUS_PRIORITY = 16, 24


class Unanswered:
    """Tells of nodes that ask for an id in vain."""

    def __init__(self, setup: Setup, events: list[Event]) -> None:
        self._events, self._bus_names = events, list(setup.config.buses)
        self._asked: Counter[tuple[int, bytes]] = Counter()

    def see(self, time_us: int, bus: int, key: int, data: bytes) -> None:
        """A node goes on from its first request only when an allocator has answered it."""
        if not (request := id_request(key, data)):
            return
        if not request.is_first or len(self._asked) > _MOST_NODES:
            self._asked.clear()
            return
        self._asked[bus, request.unique_id] += 1
        if self._asked[bus, request.unique_id] == _ASKED_IN_VAIN:
            details = {"unique_id": request.unique_id.hex()}
            self._events.append(Event(time_us, "node_unanswered", self._bus_names[bus], details))


class Publisher:
    def __init__(self, setup: Setup, node: int) -> None:
        self._names, self._node = setup.plan.model.state_names, node
        self._sent: Counter[int] = Counter()
        self._started_us: int | None = None
        self._status_due_us = 0

    def frames(self, estimates: Estimates, row: int, any_fault: bool) -> list[tuple[int, bytes]]:
        """The keys and data of one cycle. A solution goes out only while it is valid."""
        time_us, status = int(estimates.time_us[row]), Status(estimates.status[row])
        if self._started_us is None:
            self._started_us = self._status_due_us = time_us
        messages = []
        if time_us >= self._status_due_us:
            self._status_due_us = time_us + _STATUS_EVERY_US
            doubtful = any_fault or status is Status.COASTING
            health = Health.ERROR if status is Status.INVALID else Health(doubtful)
            uptime_s = (time_us - self._started_us) // 1_000_000
            payload = node_status(uptime_s, health, status is Status.INIT, status)
            messages.append((NODE_STATUS, payload, _STATUS_PRIORITY))
        _, _, state, sigma = solution_of(self._names, estimates, row)
        if state:
            messages.append((SOLUTION, navigation_solution(state, sigma), _SOLUTION_PRIORITY))
        frames = []
        for kind, payload, priority in messages:
            count = self._sent[kind.number]
            frames += split(kind, payload, node=self._node, priority=priority, count=count)
            self._sent[kind.number] += 1
        return frames
