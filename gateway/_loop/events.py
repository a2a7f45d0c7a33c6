"""Changes worth telling, and their words."""

from typing import Any, NamedTuple

from gateway._loop.verdicts import fault_words

_ADJECTIVES = {"bias": "biased", "scale": "off in scale"}
# What a live link has to say. Each has a reason.
NOTICES = (
    *("not_silent", "adapter_reset", "frames_lost", "frames_sent"),
    *("node_allocated", "other_allocator"),
)
_WORDS = {
    **dict.fromkeys(NOTICES, "{reason}"),
    "node_unanswered": "a DroneCAN node ({unique_id}...) asks for an id in vain, and sends nothing "
    "until it has one; set output.dronecan_allocator = true, or give the node a fixed id",
    "status": "the estimate is now {status}",
    "gap": "skipped {seconds:g} s, and the estimate starts again",
    "sensor_fault": "{words}",
    "sensor_recovered": "no longer {words}",
    "degraded": "its fixes are degraded, and are weighed less",
    "restored": "its fixes are no longer degraded",
    "stations_rejected": "gross errors in {measurements}",
    "source_silent": "no usable fix within its timeout",
    "source_heard": "fixes come again",
    "receiver_no_fix": "the receiver has no fix",
    "receiver_fix": "the receiver has a fix",
    "excluded": "excluding {components}",
    "accepted": "whole fixes are used again",
    "late": "a fix came {delay:.3f} s after its epoch; if that is usual, raise filter.max_delay",
    "fault": "persistent fault in {components}",
    "recovered": "the persistent fault has ended",
    "reset": "the estimate was reset to the fixes' {components}, by {jump:.3g}",
    "aid_reset": "refused for too long, so what was learnt of it starts again",
    "wrong_checksum": "{message} fails its checksum, so its sensors are flagged out of range",
    "frozen_counter": "{message} repeats its counter, so its sensors are flagged out of range",
    "clock_step": "its stamps stepped against the gateway's clock",
    "garbled": "bytes arrive but no messages; check the format, and try other rates than "
    "baud = {baud} (9600, 38400, 115200)",
    "link_down": "{reason}",
    "link_up": "open",
    "address_lost": "another node has the NMEA 2000 address {lost}, so ours is now {address}",
    "id_collision": "another node sends the output id {id}; move output.base_id",
    "saturated": "beyond the range of its output signal",
}


class Event(NamedTuple):
    time_us: int
    kind: str
    source: str
    details: dict[str, Any]

    def __str__(self) -> str:
        words = {k: " ".join(v) if isinstance(v, tuple) else v for k, v in self.details.items()}
        if self.kind == "sensor_fault":
            words["words"] = fault_words(self.details)
        elif self.kind == "sensor_recovered":
            words["words"] = _ADJECTIVES.get(words["fault"], words["fault"])
        return f"{self.source}: {_WORDS[self.kind].format(**words)}"
