"""The events that should not come in a healthy recording."""

from collections.abc import Iterable, Sequence

from gateway._loop.events import Event

ALARMS = {"fault": "persistent faults", "reset": "resets", "sensor_fault": "sensor flags"}
_SAME_WITHIN_US = 10_000_000


def alarms_among(events: Iterable[Event]) -> list[Event]:
    """A stale sensor is the bus's doing, and no setting's."""
    return [e for e in events if e.kind in ALARMS and e.details.get("fault") != "stale"]


def new_alarms(before: Sequence[Event], after: Sequence[Event]) -> list[Event]:
    """An alarm that ends does not pay for another, elsewhere."""
    unmatched, new = list(before), []
    for alarm in after:
        same = (
            each
            for each in unmatched
            if (each.kind, each.source) == (alarm.kind, alarm.source)
            and abs(each.time_us - alarm.time_us) <= _SAME_WITHIN_US
        )
        if old := next(same, None):
            unmatched.remove(old)
        else:
            new.append(alarm)
    return new
