"""One interface for buses and serial ports. Any exception from one means that it is down."""

import errno
import os
import select
from abc import ABC, abstractmethod
from collections import Counter, deque
from collections.abc import Sequence
from typing import Any

import serial

from firmware_iface._bus import Frame
from gateway._config.schema import BusTable
from gateway._config.setup import Setup
from gateway._errors import ConfigError, RunError
from gateway._inputs.logs import port_sources

# How long a read may block, and so how long a stop may take.
POLL_S = 0.1
_READ_BYTES = 1 << 16

Received = list[tuple[int, bytes]]  # Frames' keys and data; from a port, key 0 and its bytes.


class Link(ABC):
    def __init__(self, address: str) -> None:
        self.address = address
        self.counts: Counter[str] = Counter()
        self.trouble: str | None = None  # What is wrong, if opening it again would not help.
        self.is_ready = True  # Some go on opening while they are read.
        self.notices: deque[tuple[str, str]] = deque()  # Events' kinds and reasons.

    @abstractmethod
    def open(self) -> None: ...

    @abstractmethod
    def read(self) -> Received:
        """Waits briefly for input."""

    @abstractmethod
    def close(self) -> None: ...


class BusLink(Link):
    never_blocks = False

    @abstractmethod
    def send(self, frames: Sequence[Frame]) -> int:
        """Returns how many of the frames were taken. The rest may be offered again."""

    def warn_not_silent(self, why: str) -> None:
        reason = (
            f"{self.address}: no frames are sent, but the adapter STILL ACKNOWLEDGES others' "
            f"frames and can signal errors, for all that hilgate can tell: {why}"
        )
        self.notices.append(("not_silent", reason))


class PortLink(Link):
    def __init__(self, address: str, baud: int, **options: Any) -> None:
        super().__init__(address)
        options |= {"exclusive": True}  # Two readers would split the bytes between them.
        try:
            self._port = serial.serial_for_url(
                address, baud, timeout=POLL_S, write_timeout=0.01, do_not_open=True, **options
            )
        except (ValueError, serial.SerialException) as error:
            raise RunError(f"{address}: {error}; give a device or a pyserial URL") from error
        self.baud = baud
        self._descriptor: int | None = None

    def open(self) -> None:
        try:
            self._port.open()
        except serial.SerialException as error:
            if error.errno == errno.EWOULDBLOCK:
                cure = "stop it (another hilgate?), or give another port"
                raise RunError(f"{self.address}: is in use by another program; {cure}") from error
            raise
        # Plain ports and sockets are read directly: pyserial cannot wait for "whatever comes".
        plain = type(self._port) is serial.Serial or self.address.startswith("socket://")
        self._descriptor = self._port.fileno() if plain and os.name == "posix" else None

    @property
    def never_blocks(self) -> bool:
        return self._descriptor is not None

    def _read_by_pyserial(self) -> bytes:
        if not self.address.startswith("socket://"):
            return bytes(self._port.read(max(1, self._port.in_waiting)))
        # It would count one byte as waiting, however many there are.
        self._port.timeout = 0
        is_ready = select.select([self._port.fileno()], [], [], POLL_S)[0]
        return bytes(self._port.read(_READ_BYTES)) if is_ready else b""

    def read(self) -> Received:
        if self._descriptor is None:
            data = self._read_by_pyserial()
            return [(0, data)] if data else []
        if not select.select([self._descriptor], [], [], POLL_S)[0]:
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
    from gateway._live.drivers import PythonCanLink
    from gateway._live.slcan import SlcanLink

    if table.interface == "socketcan":
        from gateway._live.socketcan import SocketCanLink

        return SocketCanLink(table, listen_only)
    return (SlcanLink if table.interface == "slcan" else PythonCanLink)(table, listen_only)


def make_links(
    setup: Setup, bus: str | None, port: str | None, listen_only: bool
) -> dict[int, Link]:
    """By the core's numbers. `bus` and `port` replace the configuration's first ones."""
    links: dict[int, Link] = {}
    for index, (name, table) in enumerate(setup.config.buses.items()):
        if bus and not links:
            table = with_address(table, bus)
        if table.interface is None or table.channel is None:
            cure = "add them" if links else "add them, or give --can INTERFACE:CHANNEL"
            problem = f"needs an interface and a channel to run live; {cure}"
            raise ConfigError(setup.document.describe(("buses", name), problem))
        links[index] = bus_link(table, listen_only)
    ports = port_sources(setup)
    if port and not ports:
        raise ConfigError(
            f"{setup.document.name}: has no [fixes.NAME] on a port for --serial; add one"
        )
    for place, (name, index) in enumerate(ports.items()):
        fixes = setup.config.fixes[name]
        address = port if port and place == 0 else fixes.port
        if address is None:
            problem = f"missing; add it{'' if place else ', or give --serial PORT'}"
            raise ConfigError(setup.document.describe(("fixes", name, "port"), problem))
        links[len(setup.config.buses) + index] = PortLink(address, fixes.baud)
    return links
