"""From frames to samples and to the fields of fixes, through each message's route and check."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from firmware_iface._bus import FrameBlock, Pool, ffi, lib, pointer, stamp_text
from firmware_iface._serial import HeadingReader
from firmware_iface._text import Skips
from gateway._config.setup import Setup
from gateway._loop.events import Event
from gateway._loop.sensors import SensorDecoder

_FAILURES = {lib.HG_WRONG_CHECKSUM: "wrong_checksum", lib.HG_FROZEN_COUNTER: "frozen_counter"}
_DROPS = {
    lib.HG_EMPTY_FRAME: "empty frame",
    lib.HG_REPEATED_FRAME: "repeated frame",
    lib.HG_WRONG_TOGGLE: "frame with a wrong toggle bit",
    lib.HG_OUT_OF_SEQUENCE: "frame out of sequence",
    lib.HG_WRONG_CRC: "transfer with a wrong CRC",
}
# A failure that follows another so soon is the same trouble.
_SAME_TROUBLE_US = 1_000_000


def _skips(inlets: list[Any]) -> Skips:
    found = [
        (inlet.first_us[outcome], reason, inlet.counts[outcome])
        for inlet in inlets
        for outcome, reason in _DROPS.items()
    ]
    found += [
        (i.first_unfinished_us, "transfer with a frame missing", i.unfinished) for i in inlets
    ]
    skips = Skips()
    for time_us, reason, count in sorted(found):
        if count:
            skips.add(reason, f"time {stamp_text(time_us)}", count)
    return skips


class Intake:
    """`on_fix2` gets a source's number, a payload and its time."""

    def __init__(
        self,
        setup: Setup,
        events: list[Event],
        on_fix2: Callable[[int, bytes, int], None] = lambda *_: None,
    ) -> None:
        self._setup, self._events, self._on_fix2 = setup, events, on_fix2
        sensors = [s for s in setup.plan.sensors if not isinstance(s.readers[0], HeadingReader)]
        self.sensors, self.fields = SensorDecoder(sensors), SensorDecoder(setup.fields, True)
        self._routes, self._pool = setup.routes, Pool()
        self._inlets = self._pool.array("hg_inlet", list(self._inlet_fields()))
        decoders = self.sensors.struct, self.fields.struct
        self._struct = ffi.new("hg_intake *", (self._inlets, len(self._inlets), decoders))
        self._failed_us: dict[tuple[int, str], int] = {}
        self.make_room()

    def _sources_of(self, index: int) -> list[int]:
        sources = self._setup.bus_sources.items()
        return [number for number, each in sources if (each.bus, each.fix2) == self._routes[index]]

    def _inlet_fields(self) -> Iterator[dict[str, Any]]:
        for index, (bus, route) in enumerate(self._routes):
            fields = route.fields(bus)
            if checked := self._setup.checked(bus, route):
                fields["check"] = self._pool.array("hg_check", [checked.check.fields()])
            yield {"route": fields, "is_callers": bool(self._sources_of(index))}

    def make_room(self) -> None:
        """Call it after adding samples in any other way."""
        for decoder in (self.sensors, self.fields):
            decoder.make_room(len(self._routes))

    def _note_failure(self, index: int, failure: str, time_us: int) -> None:
        before_us = self._failed_us.get((index, failure))
        self._failed_us[index, failure] = time_us
        checked = self._setup.checked(*self._routes[index])
        if checked and (before_us is None or time_us - before_us > _SAME_TROUBLE_US):
            bus = self._setup.link_names[checked.bus]
            self._events.append(Event(time_us, failure, bus, {"message": checked.name}))

    def _attend(self, time_us: int) -> None:
        self.make_room()
        for index, inlet in enumerate(self._inlets):
            if failure := _FAILURES.get(inlet.outcome):
                self._note_failure(index, failure, time_us)
            elif inlet.is_callers and inlet.outcome == lib.HG_WHOLE:
                for source in self._sources_of(index):
                    payload = bytes(ffi.buffer(inlet.payload.data, inlet.payload.size))
                    self._on_fix2(source, payload, time_us)

    def take(self, time_us: int, bus: int, key: int, data: bytes) -> bool:
        """False if nothing reads the frame."""
        is_taken = lib.hg_intake_frame(self._struct, time_us, bus, key, bytes(data), len(data))
        if self._struct.needs_caller:
            self._attend(time_us)
        return bool(is_taken)

    def take_block(self, block: FrameBlock) -> NDArray[np.bool_]:
        """Its links are the buses. Returns which frames are read."""
        taken, done = np.zeros(len(block), bool), 0
        records = pointer("hg_record", np.ascontiguousarray(block.records))
        flags = pointer("bool", taken)
        while done < len(block):
            rest = records + done, len(block) - done, block.data, flags + done
            done += lib.hg_intake_block(self._struct, *rest)
            if self._struct.needs_caller:
                self._attend(records[done - 1].time_us)
        return taken

    def _dronecan(self, inlets: list[Any]) -> dict[str, Any]:
        ignored = np.sum([list(inlet.ignored) for inlet in inlets], axis=0)
        # Two routes may have settled on one node.
        wholes = {(i.route.bus, i.route.id, i.state.sender): i.counts[lib.HG_WHOLE] for i in inlets}
        return {
            "transfers": sum(wholes.values()),
            **{f"frames_of_node_{node}": int(ignored[node]) for node in np.flatnonzero(ignored)},
            "skipped": _skips(inlets).as_dict(),
        }

    def _messages(self) -> Iterator[dict[str, Any]]:
        for (bus, route), inlet in zip(self._routes, self._inlets, strict=True):
            checked = self._setup.checked(bus, route)
            if checked or route.protocol not in ("can", "dronecan"):
                yield {
                    "bus": self._setup.link_names[bus],
                    "name": checked.name if checked else route.label,
                    "address": inlet.state.sender
                    if route.sender_mask and inlet.state.has_sender
                    else None,
                    "is_named": route.choice == lib.HG_ONLY_THIS,
                    "whole": inlet.counts[lib.HG_WHOLE],
                    **{
                        name: inlet.counts[outcome]
                        for outcome, name in _FAILURES.items()
                        if checked
                    },
                    "ignored": {str(at): count for at, count in enumerate(inlet.ignored) if count},
                    "skipped": _skips([inlet]).as_dict(),
                }

    def summary(self) -> dict[str, Any]:
        transfers = [each for each in self._inlets if each.route.transport == lib.HG_DRONECAN]
        parts = {
            "dronecan": transfers and self._dronecan(transfers),
            "messages": list(self._messages()),
        }
        return {name: part for name, part in parts.items() if part}
