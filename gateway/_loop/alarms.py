"""What a run's events come to, for its summary."""

from collections import Counter
from collections.abc import Iterable, Mapping

from gateway._loop.events import Event

_COUNTED = ("fault", "degraded", "sensor_fault")
_REPEATED = ("not_silent", "frames_lost", "adapter_reset", "node_unanswered", "other_allocator")
ABSURD_FORCE = (
    "the accelerometer's reading is far from gravity in size, so the filter does not start; "
    "check its unit and its scale"
)


# More than this is no glitch.
MOST_OUT_OF_RANGE = 0.02


def range_warnings(counts: Mapping[str, Mapping[str, int]]) -> list[str]:
    """From each sensor's counts."""
    return [
        f"{name}: {beyond:,} of {beyond + each['samples']:,} samples are beyond the DBC's range; "
        "if that range is wrong, set dbc_range = false"
        for name, each in counts.items()
        if (beyond := each.get("out_of_range", 0)) > MOST_OUT_OF_RANGE * each["samples"] + 1
    ]


class Alarms:
    def __init__(self) -> None:
        self._counts: dict[str, Counter[str]] = {}
        self._warnings: dict[tuple[str, str], str] = {}

    def take(self, events: Iterable[Event]) -> None:
        for event in events:
            if event.kind in _COUNTED:
                what = event.details.get("fault", event.kind)
                self._counts.setdefault(event.source, Counter())[what] += 1
            elif event.kind in _REPEATED:
                self._warnings.setdefault((event.kind, event.source), str(event))

    def counts(self) -> dict[str, dict[str, int]]:
        return {source: dict(counts) for source, counts in self._counts.items()}

    def warnings(self, has_started: bool) -> list[str]:
        is_absurd = not has_started and "inconsistent" in self._counts.get("accel_z", ())
        return [*self._warnings.values(), *[ABSURD_FORCE] * is_absurd]
