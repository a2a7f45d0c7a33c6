"""The host against a target, bit for bit."""

from typing import Any

import numpy as np

from firmware_iface._link import Command
from firmware_iface._text import LinkError
from hil_rigs._targets.emulators import COUNTS_PER_INSTRUCTION, estimated_cycles
from hil_rigs._targets.target import Target
from hil_rigs._validation.steps import Stretch

_FRAME = np.dtype([("id", "<u4"), ("data", "V8")])


def _shown(value: Any) -> str:
    return (
        bytes(value).hex()
        if value.dtype.kind == "V"
        else f"{value} (0x{value.tobytes()[::-1].hex()})"
    )


def _first_difference(stretch: Stretch, expected: bytes, found: bytes) -> dict[str, str]:
    kernel = stretch.kernel
    parts: list[tuple[str, np.dtype[Any]]] = [("", kernel._packed_dtype)]
    parts += [("", kernel._protection_dtype)] if kernel._protection_dtype else []
    count = np.frombuffer(expected, "<u2", 1, sum(dtype.itemsize for _, dtype in parts))[0]
    parts.append(("", np.dtype([("reports", "<u2")])))
    parts += [(f"report {index}: ", kernel._report_dtype) for index in range(count)]
    parts += [(f"frame of {each.name}: ", _FRAME) for each in stretch.setup.layout.messages]
    start, names = 0, kernel.model.state_names
    for label, dtype in parts:
        if start + dtype.itemsize > min(len(expected), len(found)):
            break
        ours, theirs = (np.frombuffer(each, dtype, 1, start) for each in (expected, found))
        for name in dtype.names or ():
            for index, pair in enumerate(
                zip(ours[name].ravel(), theirs[name].ravel(), strict=True)
            ):
                if pair[0].tobytes() != pair[1].tobytes():
                    entry = names[index] if name in ("value", "sigma") else index
                    field = f"{label}{name}[{entry}]" if dtype[name].shape else label + name
                    return {"field": field, "host": _shown(pair[0]), "target": _shown(pair[1])}
        start += dtype.itemsize
    return {"field": "length", "host": str(len(expected)), "target": str(len(found))}


class BitComparison:
    """Ticks count from 1. After an error of the link, nothing more is compared."""

    def __init__(self, target: Target, start_us: int) -> None:
        self.ticks = self.mismatches = 0
        self.first_divergence: dict[str, Any] | None = None
        self.error: str | None = None
        self._target, self._link = target, target.link
        self._cost = self._worst_cost = self._worst_tick = 0
        try:
            target.greet()
            self._link.start(start_us)
        except LinkError as error:
            self.error = f"before tick 1: {error}"

    def _compare(self, stretch: Stretch) -> None:
        for time_us in stretch.restarts:
            self._link.restart(time_us)
        for time_us, records, expected in stretch.steps:
            cost, found = self._link.tick(records, Command.TICK_IN_FULL)
            self.ticks += 1
            self._cost += cost
            if cost > self._worst_cost:
                self._worst_cost, self._worst_tick = cost, self.ticks
            if found != expected:
                self.mismatches += 1
                self.first_divergence = self.first_divergence or {
                    "tick": self.ticks,
                    "time": time_us / 1e6,
                    **_first_difference(stretch, expected, found),
                }

    def add(self, stretch: Stretch) -> None:
        try:
            if not self.error:
                self._compare(stretch)
        except LinkError as error:
            self.error = f"at tick {self.ticks + 1}: {error}"

    def measures(self) -> dict[str, Any]:
        found: dict[str, Any] = dict(self._target.footprint)
        try:
            totals = None if self.error else self._link.totals()
        except LinkError as error:
            totals, self.error = None, f"after tick {self.ticks}: {error}"
        if totals:
            found["fixes_refused"] = totals.counters["fixes_refused"]
        if totals and totals.stack_bytes:
            found["stack_bytes"] = totals.stack_bytes
            if self._target.footprint:
                found["ram_bytes"] = found["static_ram_bytes"] + totals.stack_bytes
        if self._cost:
            emulated = self._target.emulator is not None
            unit = COUNTS_PER_INSTRUCTION if emulated else 1
            found["instructions" if emulated else "cycles"] = {
                "mean": round(self._cost / self.ticks / unit),
                "max": round(self._worst_cost / unit),
                "max_at_tick": self._worst_tick,
            }
        if (elf := self._target.timed_elf) and (cycles := estimated_cycles(elf, self.ticks)):
            found["estimated_cycles"] = cycles
        return found | {"link_retries": self._link.retries}
