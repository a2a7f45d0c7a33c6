"""Buses and serial ports behind one face. Any exception from one means that it is down."""

import contextlib
import errno
import os
import select
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Sequence
from typing import Any

import can
import serial

from firmware_iface import _slcan
from firmware_iface._bus import Frame, message_key, to_message
from firmware_iface._text import suggest
from gateway._config.schema import BusTable
from gateway._errors import RunError

# How long a read may block, and so how long a stop may take.
_POLL_S = 0.1
_READ_BYTES = 1 << 16
_BYTES_WITHOUT_A_FRAME = 2048
_GONE = (errno.ENETDOWN, errno.ENODEV, errno.ENXIO)

Received = list[tuple[int, bytes]]  # Frames' keys and data; from a port, key 0 and its bytes.


class Link(ABC):
    def __init__(self, address: str) -> None:
        self.address = address
        self.counts: Counter[str] = Counter()
        self.trouble: str | None = None  # What is wrong, if opening it again would not help.

    @abstractmethod
    def open(self) -> None: ...

    @abstractmethod
    def read(self) -> Received:
        """Waits briefly for input."""

    @abstractmethod
    def close(self) -> None: ...


class BusLink(Link):
    @abstractmethod
    def send(self, frames: Sequence[Frame]) -> int:
        """Never waits. Returns how many of the frames were taken."""


class PortLink(Link):
    def __init__(self, address: str, baud: int, **options: Any) -> None:
        super().__init__(address)
        try:
            self._port = serial.serial_for_url(
                address, baud, timeout=_POLL_S, write_timeout=0.01, do_not_open=True, **options
            )
        except (ValueError, serial.SerialException) as error:
            raise RunError(f"{address}: {error}; give a device or a pyserial URL") from error
        self._descriptor: int | None = None

    def open(self) -> None:
        self._port.open()
        # Plain ports and sockets are read directly: pyserial cannot wait for "whatever comes".
        plain = type(self._port) is serial.Serial or self.address.startswith("socket://")
        self._descriptor = self._port.fileno() if plain and os.name == "posix" else None

    def read(self) -> Received:
        if self._descriptor is None:
            data = self._port.read(max(1, self._port.in_waiting))
            return [(0, data)] if data else []
        if not select.select([self._descriptor], [], [], _POLL_S)[0]:
            return []
        if data := os.read(self._descriptor, _READ_BYTES):
            return [(0, data)]
        raise OSError(errno.EIO, "the other end has gone")

    def write(self, data: bytes) -> int:
        """Never waits, where pyserial would spin on a full port. Returns the bytes taken."""
        try:
            if self._descriptor is None:
                return self._port.write(data) or 0
            return os.write(self._descriptor, data)
        except (BlockingIOError, serial.SerialTimeoutException):
            return 0

    def close(self) -> None:
        self._descriptor = None
        self._port.close()


class SlcanLink(BusLink):
    def __init__(self, table: BusTable, listen_only: bool) -> None:
        super().__init__(f"slcan:{table.channel}")
        port, _, baud = str(table.channel).partition("@")
        options = dict(table.options)
        baud = baud or options.pop("tty_baudrate", 115_200)
        for name in options.keys() - {"rtscts", "tty_baudrate"}:
            raise RunError(f"{self.address}: unknown option {name!r}; use tty_baudrate or rtscts")
        if not str(baud).isdigit():
            raise RunError(f"{self.address}: {baud!r} is no baud rate; write PORT@115200")
        for rate, known in (
            (table.bitrate, _slcan.BITRATES),
            (table.data_bitrate, _slcan.DATA_BITRATES),
        ):
            if rate and rate not in known:
                raise RunError(f"{self.address}: slcan has no bit rate {rate}; use one of {known}")
        self._port = PortLink(port, int(baud), rtscts=bool(options.get("rtscts")))
        self._opening = _slcan.open_commands(table.bitrate, table.data_bitrate, listen_only)
        self._decoder = _slcan.SlcanDecoder(self.counts)
        self._unsent = b""
        self._barren_bytes = 0

    def open(self) -> None:
        self._port.open()
        self._decoder = _slcan.SlcanDecoder(self.counts)
        self._unsent = self._opening[self._port.write(self._opening) :]

    def read(self) -> Received:
        data = b"".join(data for _, data in self._port.read())
        frames = self._decoder.feed(data)
        unexpected = len(data.translate(None, _slcan.ACKNOWLEDGEMENTS))
        self._barren_bytes = 0 if frames else self._barren_bytes + unexpected
        self.trouble = None
        if self._barren_bytes >= _BYTES_WITHOUT_A_FRAME:
            self.trouble = (
                "bytes arrive but no frames; check that it is an slcan adapter, and try other "
                "baud rates, as in PORT@921600"
            )
        return frames

    def send(self, frames: Sequence[Frame]) -> int:
        lines = [self._unsent, *(_slcan.encode(frame.key, frame.data) for frame in frames)]
        written = self._port.write(b"".join(lines))
        for index, line in enumerate(lines):
            if written < len(line):
                # A line once begun must be finished, or it would spoil the next.
                begun = written > 0 or index == 0
                self._unsent = line[written:] if begun else b""
                return index if begun else index - 1
            written -= len(line)
        self._unsent = b""
        return len(frames)

    def close(self) -> None:
        with contextlib.suppress(Exception):
            self._port.write(self._unsent + _slcan.CLOSE)
        self._port.close()


class PythonCanLink(BusLink):
    def __init__(self, table: BusTable) -> None:
        super().__init__(f"{table.interface}:{table.channel}")
        if table.interface not in can.VALID_INTERFACES:
            cure = suggest(table.interface or "", sorted(can.VALID_INTERFACES))
            raise RunError(f"{self.address}: python-can has no such interface; {cure}")
        self._options = table.given("interface", "channel", "bitrate", "data_bitrate")
        self._options |= ({"fd": True} if table.fd else {}) | table.options
        self._bus: can.BusABC | None = None
        self._send_failure: can.CanError | None = None

    def open(self) -> None:
        self._send_failure = None
        self._bus = can.Bus(ignore_config=True, **self._options)

    def read(self) -> Received:
        assert self._bus
        if self._send_failure:
            raise self._send_failure
        message = self._bus.recv(_POLL_S)
        return [] if message is None else [(message_key(message), bytes(message.data))]

    def send(self, frames: Sequence[Frame]) -> int:
        assert self._bus
        for count, frame in enumerate(frames):
            try:
                self._bus.send(to_message(frame.key, frame.data), timeout=0)
            except can.CanError as error:
                # A full queue passes. A lost interface may be told to the sender alone.
                if error.error_code in _GONE:
                    self._send_failure = error
                return count
        return len(frames)

    def close(self) -> None:
        bus, self._bus = self._bus, None
        if bus:
            bus.shutdown()


def with_address(table: BusTable, address: str) -> BusTable:
    """The bus at INTERFACE:CHANNEL instead. Another interface's options would not suit it."""
    interface, colon, channel = address.partition(":")
    if not (interface and colon and channel):
        raise RunError(f"{address!r} is no bus; write INTERFACE:CHANNEL, as in socketcan:can0")
    return table.model_copy(
        update={
            "interface": interface,
            "channel": int(channel) if channel.isdecimal() else channel,
            "options": table.options if interface == table.interface else {},
        }
    )


def bus_link(table: BusTable, listen_only: bool = False) -> BusLink:
    if table.interface == "socketcan":
        from gateway._live.socketcan import SocketCanLink

        return SocketCanLink(table)
    return SlcanLink(table, listen_only) if table.interface == "slcan" else PythonCanLink(table)
