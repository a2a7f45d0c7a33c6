"""Turns a run's events into episodes: what went wrong, with what, from when and until when."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from enum import IntEnum

from gateway._loop.events import Event
from gateway._report.series import Spans

_MOST_LISTED = 200


class Weight(IntEnum):
    NOTE = 0  # A sound run has these too.
    TROUBLE = 1


# For each kind of event that begins an episode: the kind that ends it, its weight, and its name.
_LASTING = {
    "fault": ("recovered", Weight.TROUBLE, "persistent fault"),
    "degraded": ("restored", Weight.TROUBLE, "degraded and weighted less"),
    "source_silent": ("source_heard", Weight.TROUBLE, "outage"),
    "link_down": ("link_up", Weight.TROUBLE, "link down"),
    "frames_lost": ("frames_sent", Weight.TROUBLE, "output frames not sent"),
    "sensor_fault": ("sensor_recovered", Weight.TROUBLE, ""),
    "excluded": ("accepted", Weight.NOTE, "outliers excluded"),
    "receiver_no_fix": ("receiver_fix", Weight.NOTE, "no fix"),
}
_BEGUN_BY = {ending: kind for kind, (ending, _, _) in _LASTING.items()}
_MOMENTARY = {
    "reset": (Weight.TROUBLE, "the estimate was reset to its fixes"),
    "aid_reset": (Weight.TROUBLE, "reset after being rejected for too long"),
    "late": (Weight.TROUBLE, "fixes came too late"),
    "garbled": (Weight.TROUBLE, "garbled bytes"),
    "adapter_reset": (Weight.TROUBLE, "its adapter may have been reset"),
    "not_silent": (Weight.TROUBLE, "its adapter was not silent"),
    "node_unanswered": (Weight.TROUBLE, "a node asked for an id in vain"),
    "id_collision": (Weight.TROUBLE, "another node sends an output id"),
    "gap": (Weight.TROUBLE, "a gap in the input"),
    "saturated": (Weight.TROUBLE, "beyond the range of its output signal"),
    "wrong_checksum": (Weight.TROUBLE, "wrong checksums"),
    "frozen_counter": (Weight.TROUBLE, "a frozen counter"),
    "stations_rejected": (Weight.NOTE, "stations excluded"),
}
_SENSOR_FAULTS = {"bias": "bias fault", "scale": "scale fault", "outvoted": "outvoted by its copy"}


@dataclass
class Episode:
    """Times are seconds since the run's start. `end` is `start` for the event of a moment."""

    source: str
    name: str
    weight: Weight
    start: float
    end: float
    details: list[str] = field(default_factory=list)
    has_ended: bool = True


def _details(event: Event, origin: float) -> list[str]:
    details = event.details
    onset = [f"onset near {details['onset'] - origin:.1f} s"] if details.get("onset") else []
    if "components" in details:
        jump = [f"a jump of {details['jump']:.3g}"] if "jump" in details else []
        return [" ".join(details["components"]), *jump, *onset]
    if not details.keys() - {"fault"}:
        return []
    try:
        return [str(event).removeprefix(f"{event.source}: "), *onset]
    except KeyError:  # A later release may add kinds of event.
        return [f"{key} {value}" for key, value in details.items()]


class Episodes:
    """Those in a range of time. A vector's axes count as one source, by `vectors`.

    `spans` has them all, by source, name and weight, and `listed` the first of each weight.
    """

    def __init__(
        self, origin: float, span: tuple[float, float], vectors: Mapping[str, str]
    ) -> None:
        self._origin, self._span, self._vectors = origin, span, vectors
        self.spans: dict[tuple[str, str, Weight], Spans] = defaultdict(Spans)
        self.sensor_flags: dict[tuple[str, str], Spans] = defaultdict(Spans)
        self.listed: list[Episode] = []
        self.unlisted = 0
        self._counts = dict.fromkeys(Weight, 0)
        self._open: dict[tuple[str, str, str], Episode] = {}

    def _begun(self, kind: str, event: Event, time: float) -> Episode:
        _, weight, name = _LASTING[kind]
        if fault := event.details.get("fault"):
            name = _SENSOR_FAULTS.get(fault, f"flagged {fault.replace('_', ' ')}")
        return Episode(event.source, name, weight, time, self._span[1], has_ended=False)

    def _keep(self, episode: Episode) -> None:
        if episode.end < self._span[0]:
            return
        whole = self._vectors.get(episode.source, episode.source)
        inside = max(episode.start, self._span[0]), episode.end
        self.spans[whole, episode.name, episode.weight].add(*inside)
        if episode.source in self._vectors:
            self.sensor_flags[whole, episode.name].add(*inside)
        last = self.listed[-1] if self.listed else None
        if (
            last
            and self._vectors.get(last.source.rpartition(" ")[2]) == whole
            and vars(last) == vars(episode) | {"source": last.source}
        ):
            last.source += f", {episode.source}"
        elif self._counts[episode.weight] < _MOST_LISTED:
            self._counts[episode.weight] += 1
            self.listed.append(episode)
        else:
            self.unlisted += 1

    def read(self, events: Iterable[Event], from_the_start: bool) -> None:
        """Takes the events up to the range's end, those before its start too."""
        is_waiting = from_the_start
        for event in events:
            time, kind = round(event.time_us / 1e6 - self._origin, 6), event.kind
            key = _BEGUN_BY.get(kind, kind), event.source, event.details.get("fault", "")
            if kind == "status":
                # Until the filter starts, a source's silence is only waiting.
                if is_waiting and event.details["status"] != "init":
                    is_waiting = False
                    for (begun_by, _, _), episode in self._open.items():
                        episode.start = time if begun_by == "source_silent" else episode.start
            elif kind in _LASTING:
                if key not in self._open:
                    self._open[key] = self._begun(kind, event, time)
                    self._open[key].details = _details(event, self._origin)
            elif kind in _BEGUN_BY:
                # Its beginning may have been in a part that was deleted.
                if key not in self._open and not from_the_start and kind != "link_up":
                    self._open[key] = self._begun(key[0], event, self._span[0])
                ended = self._open.pop(key, None)
                if ended and not (is_waiting and kind == "source_heard"):
                    ended.end, ended.has_ended = time, True
                    self._keep(ended)
            else:
                weight, name = _MOMENTARY.get(kind, (Weight.NOTE, kind.replace("_", " ")))
                details = _details(event, self._origin)
                self._keep(Episode(event.source, name, weight, time, time, details))
        for episode in self._open.values():
            self._keep(episode)
        self.listed.sort(key=lambda episode: episode.start)
