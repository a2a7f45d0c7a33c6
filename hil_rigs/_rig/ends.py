"""The simulator's end of each wire."""

import time
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

import can
import serial

from firmware_iface._bus import message_key, to_message
from firmware_iface._slcan import SlcanDecoder, encode
from firmware_iface._text import suggest
from gateway._config import BusTable
from gateway._errors import RunError
from gateway._live import with_address
from hil_rigs._rig.bench import Pty

_PATIENCE_S = 2.0
Frames = list[tuple[int, bytes]]


class RigAbsentError(RunError):
    """The rig needs hardware or an emulator that is not here."""


class End(NamedTuple):
    """`read` waits up to so many seconds for frames. `other` is the daemon's address for it."""

    write: Callable[[int, bytes], object]
    read: Callable[[float], Frames]
    other: str | None


def _nothing(timeout: float) -> Frames:
    time.sleep(timeout)
    return []


def virtual_end(stack: ExitStack, link: Path, is_bus: bool) -> End:
    pty, decoder = Pty(link), SlcanDecoder(Counter())
    stack.callback(pty.unplug)
    if not is_bus:
        return End(lambda _, data: pty.write(data), _nothing, str(link))
    return End(
        lambda key, data: pty.write(encode(key, data)),
        lambda timeout: decoder.feed(pty.read(timeout)),
        f"slcan:{link}",
    )


def hardware_bus(stack: ExitStack, table: BusTable, address: str, other: str | None) -> End:
    table = with_address(table, address)
    if table.interface not in can.VALID_INTERFACES:
        cure = suggest(table.interface or "", sorted(can.VALID_INTERFACES))
        raise RunError(f"{address}: python-can has no such interface; {cure}")
    options = table.given("interface", "channel", "bitrate", "data_bitrate") | table.options
    try:
        bus = stack.enter_context(can.Bus(ignore_config=True, fd=table.fd, **options))
    except Exception as error:  # Drivers raise anything when their hardware is not there.
        raise RigAbsentError(f"{address} is absent: {error}") from error

    def write(key: int, data: bytes) -> None:
        message = to_message(key, data)
        message.is_fd = len(data) > 8
        bus.send(message, _PATIENCE_S)

    def read(timeout: float) -> Frames:
        message = bus.recv(timeout)
        return [] if message is None else [(message_key(message), bytes(message.data))]

    return End(write, read, other)


def hardware_port(stack: ExitStack, address: str, baud: int, other: str | None) -> End:
    try:
        port = stack.enter_context(serial.serial_for_url(address, baud, write_timeout=_PATIENCE_S))
    except (OSError, ValueError) as error:
        raise RigAbsentError(f"{address} is absent: {error}") from error
    return End(lambda _, data: port.write(data), _nothing, other)
