"""Linux's SocketCAN, whose failures python-can mostly keeps to itself."""

import errno
import socket
import struct
from typing import cast

from can.interfaces.socketcan import SocketcanBus

from firmware_iface._bus import ERROR
from gateway._config.schema import BusTable
from gateway._live.links import PythonCanLink, Received

_SO_MEMINFO = 55
_MEMINFO = struct.Struct("8II")  # The last word counts the frames that found the queue full.
_BUS_OFF, _RESTARTED = 0x40, 0x100  # Classes of error frame, from linux/can/error.h.
_READS_BETWEEN_CHECKS = 100


class SocketCanLink(PythonCanLink):
    def __init__(self, table: BusTable) -> None:
        # Without fd, FD frames would vanish uncounted. It changes nothing of what is sent.
        super().__init__(table.model_copy(update={"fd": True}))
        self._reads = self._drops = 0

    @property
    def _socket(self) -> socket.socket:
        return cast(SocketcanBus, self._bus).socket

    def open(self) -> None:
        super().open()
        self._drops = 0
        # A send may take the error that woke a read, which must not then wait for ever.
        self._socket.setblocking(False)

    def read(self) -> Received:
        received = super().read()
        self._reads += 1
        if not received or self._reads % _READS_BETWEEN_CHECKS == 0:
            self._count_drops()
            # An interface that was deleted and made again leaves its sockets deaf.
            if not self._socket.getsockname()[0] and self._options["channel"]:
                raise OSError(errno.ENODEV, "the interface has gone")
        for key, _ in received:
            if key & ERROR and key & _BUS_OFF:
                self.trouble = (
                    "the controller is bus-off; check the bit rate, the wiring and the "
                    "termination, and let it restart: ip link set NAME type can restart-ms 100"
                )
            elif not key & ERROR or key & _RESTARTED:
                self.trouble = None
        return received

    def _count_drops(self) -> None:
        answer = self._socket.getsockopt(socket.SOL_SOCKET, _SO_MEMINFO, _MEMINFO.size)
        drops = _MEMINFO.unpack(answer)[-1]
        self.counts["dropped_by_kernel"] += (drops - self._drops) % (1 << 32)
        self._drops = drops

    def close(self) -> None:
        try:
            if self._bus:
                self._count_drops()
        finally:
            super().close()
