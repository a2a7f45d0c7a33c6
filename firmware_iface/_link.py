"""The host's side of the link that steps a kernel on a target. The manual has the protocol."""

import struct
import time
import zlib
from collections.abc import Sequence
from enum import IntEnum
from typing import Any, NamedTuple, Protocol

import numpy as np

from firmware_iface._errors import LinkError

VERSION = 1
_END, _ESCAPE = b"\xc0", b"\xdb"
_OVERHEAD = 7
_MOST_BYTES = 200  # Of a port, in one record.
_TRIES = 6
_LONGEST_REPLY = 1 << 22
_DONE, _DAMAGED = 0, 1
_REFUSALS = {
    2: "speaks another version of the link; export it again",
    3: "has not started: it was reset, or its configuration is not valid",
    4: "refused a request",
}
_COUNTERS = (
    "ticks",
    "ticks_rerun",
    "samples",
    "samples_refused",
    "fixes",
    "fixes_refused",
    "restarts",
)


class Command(IntEnum):
    HELLO = 1
    START = 2
    RESTART = 3
    PUSH = 4
    TICK = 5
    TICK_WITH_FRAMES = 6
    TOTALS = 7
    TICK_WITH_AIDS = 8
    TICK_IN_FULL = 9


class Port(Protocol):
    def write(self, data: bytes, /) -> object: ...
    def read(self, timeout: float, /) -> bytes:
        """What has come, as soon as anything has. Raises OSError if nothing ever will."""


def sample_record(sample: Any) -> bytes:
    """From an hg_sample."""
    return struct.pack("<BqB", 1, sample["time_us"], sample["channel"]) + _reals(sample["value"])


def fix_record(fix: Any, components: int) -> bytes:
    """From an hg_fix."""
    names = (
        "epoch_us",
        "arrival_us",
        "latitude_ndeg",
        "longitude_ndeg",
        "source",
        "present",
        "flags",
    )
    head = struct.pack("<B4qBII", 2, *(fix[name] for name in names))
    lower = fix["covariance"][np.tril_indices(components)]
    return head + _reals(fix["value"][:components]) + _reals(lower)


def frame_record(time_us: int, bus: int, key: int, data: bytes) -> bytes:
    return struct.pack("<BqIBB", 3, time_us, key, bus, len(data)) + data


def bytes_records(time_us: int, source: int, data: bytes) -> list[bytes]:
    pieces = (data[start : start + _MOST_BYTES] for start in range(0, len(data), _MOST_BYTES))
    return [struct.pack("<BqBB", 5, time_us, source, len(piece)) + piece for piece in pieces]


def finish_record(time_us: int, source: int) -> bytes:
    return struct.pack("<BqB", 6, time_us, source)


def link_record(link: int, up: bool) -> bytes:
    return bytes([4, link, up])


def _reals(values: Any) -> bytes:
    return bytes(np.asarray(values, values.dtype.newbyteorder("<")).tobytes())


def packet(sequence: int, code: int, body: bytes) -> bytes:
    """Without its check and its framing."""
    return bytes([VERSION, sequence % 256, code]) + body


def framed(content: bytes) -> bytes:
    checked = content + zlib.crc32(content).to_bytes(4, "little")
    return _END + checked.replace(_ESCAPE, b"\xdb\xdd").replace(_END, b"\xdb\xdc") + _END


def tick_requests(
    records: Sequence[bytes], room: int, last: Command
) -> list[tuple[Command, bytes]]:
    """The records, in as many requests as the target's room makes it take."""
    bodies = [b""]
    for record in records:
        if len(bodies[-1]) + len(record) + _OVERHEAD > room:
            bodies.append(b"")
        bodies[-1] += record
    return [*((Command.PUSH, body) for body in bodies[:-1]), (last, bodies[-1])]


class Totals(NamedTuple):
    stack_bytes: int
    counters: dict[str, int]


class TargetLink:
    """Asks again when a byte is lost or damaged, and gives only replies whose check is right."""

    def __init__(self, port: Port, name: str, timeout: float) -> None:
        self.name, self.retries = name, 0
        self._port, self._timeout = port, timeout
        self._sequence, self._received = 0, b""
        self._room = 0

    def _reply(self) -> bytes | None:
        """None if it is damaged or does not come."""
        deadline = time.monotonic() + self._timeout
        while True:
            frame, end, rest = self._received.partition(_END)
            if not end:
                if (left := deadline - time.monotonic()) <= 0:
                    return None
                self._received = self._received[-_LONGEST_REPLY:] + self._port.read(left)
                continue
            self._received = rest
            content = frame.replace(b"\xdb\xdc", _END).replace(b"\xdb\xdd", _ESCAPE)
            # What is too short is a piece of a damaged reply, or noise between two.
            if len(content) >= _OVERHEAD:
                sound = zlib.crc32(content[:-4]) == int.from_bytes(content[-4:], "little")
                if not sound or content[2] == _DAMAGED:
                    return None
                if content[1] == self._sequence % 256:
                    return content[:-4]

    def request(self, command: Command, body: bytes = b"") -> bytes:
        self._sequence += 1
        wire = framed(packet(self._sequence, command, body))
        for _ in range(_TRIES):
            try:
                self._port.write(wire)
                reply = self._reply()
            except OSError as error:
                raise LinkError(f"{self.name} has stopped: {error}") from error
            if reply is None:
                self.retries += 1
            elif reply[0] != VERSION or reply[2] != _DONE:
                status = reply[2] if reply[0] == VERSION else 2
                raise LinkError(f"{self.name} {_REFUSALS.get(status, _REFUSALS[4])}")
            else:
                return reply[3:]
        raise LinkError(
            f"{self.name} gave no sound answer in {_TRIES} tries; check that it runs the exported "
            "link program, and the cable and the baud rate"
        )

    def hello(self) -> bytes:
        """The identity of the export that the target runs. This comes first."""
        reply = self.request(Command.HELLO)
        self._room = int.from_bytes(reply[:2], "little")
        return reply[2:]

    def start(self, time_us: int) -> None:
        self.request(Command.START, struct.pack("<q", time_us))

    def restart(self, time_us: int) -> None:
        self.request(Command.RESTART, struct.pack("<q", time_us))

    def tick(self, records: Sequence[bytes], last: Command = Command.TICK) -> tuple[int, bytes]:
        """What it cost by the board's clock, and the result."""
        *_, reply = (self.request(*each) for each in tick_requests(records, self._room, last))
        return int.from_bytes(reply[:4], "little"), reply[4:]

    def totals(self) -> Totals:
        stack_bytes, *counts = struct.unpack_from("<I7Q", self.request(Command.TOTALS))
        return Totals(stack_bytes, dict(zip(_COUNTERS, counts, strict=True)))
