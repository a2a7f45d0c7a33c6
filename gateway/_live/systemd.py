"""Tells systemd that the loop has started and still turns, as sd_notify(3) describes."""

import os
import socket
import time
from contextlib import suppress

_PING_S = 0.5


class ServiceManager:
    """Does nothing outside a unit of Type=notify."""

    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        self._next_ping_s = 0.0

    def report_alive(self) -> None:
        # Readiness is repeated, so that one lost datagram does not fail the start.
        if self._address and time.monotonic() >= self._next_ping_s:
            self._next_ping_s = time.monotonic() + _PING_S
            # A manager that is busy or gone must not stop the filter.
            with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
                manager.sendto(b"READY=1\nWATCHDOG=1", socket.MSG_DONTWAIT, self._address)
