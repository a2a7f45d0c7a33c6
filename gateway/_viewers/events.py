"""How an event reads in a viewer, and how serious it is."""

from enum import IntEnum

from gateway._loop.events import Event


class Level(IntEnum):
    """Those of Foxglove's Log."""

    UNKNOWN = 0
    DEBUG = 1
    INFO = 2
    WARNING = 3
    ERROR = 4
    FATAL = 5


# By an event's kind, or for a change of status by the new one. Any other is a warning.
_LEVELS = {
    **dict.fromkeys(("fault", "sensor_fault", "link_down", "invalid"), Level.ERROR),
    **dict.fromkeys(("recovered", "sensor_recovered", "link_up", "init", "ok"), Level.INFO),
    **dict.fromkeys(("accepted", "restored", "source_heard", "receiver_fix"), Level.INFO),
    **dict.fromkeys(("frames_sent", "node_allocated"), Level.INFO),
}


def level_of(event: Event) -> Level:
    return _LEVELS.get(event.details.get("status", event.kind), Level.WARNING)


def words_of(event: Event) -> str:
    """Without its source. An event of a kind that only a later release knows shows its details."""
    try:
        return str(event).removeprefix(f"{event.source}: ")
    except (LookupError, ValueError, TypeError):
        return ", ".join(f"{key} {value}" for key, value in event.details.items())
