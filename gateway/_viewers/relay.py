"""Stands between the viewers and foxglove-sdk's server, to count what a slow viewer misses.

The server would drop such messages itself, but it keeps no count. So the relay reads all that the
server sends at once, and has a bounded queue of its own for each viewer.
"""

import asyncio
import contextlib
import socket
import threading
import time
from collections import deque
from collections.abc import Callable

from gateway._live.priority import TICK_PRIORITY

_QUEUED_MESSAGES = 5000
# Each costs the run memory and three file descriptors.
_MOST_VIEWERS = 16
# The system's own buffer would grow to megabytes, and show a slow viewer minutes of the past.
_SOCKET_BYTES = 1 << 17
_PATIENCE_S, _QUIET_S, _LAST_S = 0.005, 0.2, 1.0
# Of a WebSocket frame's first two bytes (RFC 6455). The server masks and fragments nothing.
_OPCODE, _BINARY, _LENGTH, _LONG_LENGTHS = 0x0F, 0x02, 0x7F, {126: 2, 127: 8}


async def _read_frame(reader: asyncio.StreamReader) -> bytes:
    head = await reader.readexactly(2)
    length = head[1] & _LENGTH
    if length in _LONG_LENGTHS:
        head += await reader.readexactly(_LONG_LENGTHS[length])
        length = int.from_bytes(head[2:])
    return head + await reader.readexactly(length)


def _is_message(frame: bytes) -> bool:
    """The other frames are the protocol's own, and a viewer cannot do without any of them."""
    return frame[0] & _OPCODE == _BINARY


class _Viewer:
    def __init__(self, writer: asyncio.StreamWriter) -> None:
        self.writer = writer
        self.messages: deque[bytes] = deque()
        self.others: deque[bytes] = deque()
        self.is_due, self.is_ending, self.was_slow = asyncio.Event(), False, False

    async def send(self) -> None:
        """Until the server has ended, and all that it sent is on its way."""
        while self.others or self.messages or not self.is_ending:
            if not (self.others or self.messages):
                await self.is_due.wait()
                self.is_due.clear()
                continue
            TICK_PRIORITY.give_way(time.monotonic() + _PATIENCE_S)
            # The server's last frame closes the connection, so it must not overtake.
            queue = self.messages if self.is_ending or not self.others else self.others
            self.writer.write((queue or self.others).popleft())
            await self.writer.drain()


class Relay:
    """`complain` hears once of each viewer that falls behind or is turned away."""

    def __init__(
        self, listener: socket.socket, server_port: int, complain: Callable[[str], None]
    ) -> None:
        self.dropped = self._collected = 0
        self._server_port, self._complain = server_port, complain
        self._connections: set[asyncio.Task[None]] = set()
        self._stopping = asyncio.Event()
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._run, args=[listener], daemon=True)
        self._thread.start()

    def _run(self, listener: socket.socket) -> None:
        with asyncio.Runner(loop_factory=lambda: self._loop) as runner:
            runner.run(self._listen(listener))

    async def _listen(self, listener: socket.socket) -> None:
        def accept(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
            if len(self._connections) >= _MOST_VIEWERS:
                self._complain(f"a viewer was turned away, as {_MOST_VIEWERS} are connected")
                writer.transport.abort()
                return
            self._connections.add(task := asyncio.create_task(self._serve(reader, writer)))
            task.add_done_callback(self._connections.discard)

        server = await asyncio.start_server(accept, sock=listener)
        await self._stopping.wait()
        server.close()
        if self._connections:
            await asyncio.wait(self._connections, timeout=_LAST_S)

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        viewer = _Viewer(writer)
        with contextlib.ExitStack() as cleanup, contextlib.suppress(OSError):
            cleanup.callback(writer.transport.abort)
            own = writer.get_extra_info("socket")
            own.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SOCKET_BYTES)
            writer.transport.set_write_buffer_limits(0)
            source, sink = await asyncio.open_connection("127.0.0.1", self._server_port)
            cleanup.callback(sink.transport.abort)
            for job in (self._pass_requests(reader, sink), self._collect(source, viewer)):
                cleanup.callback(asyncio.create_task(job).cancel)
            try:
                await viewer.send()
            except asyncio.CancelledError:  # The run has ended, and the viewer is still behind.
                self.dropped += len(viewer.messages) + bool(
                    writer.transport.get_write_buffer_size()
                )
                raise

    async def _pass_requests(
        self, source: asyncio.StreamReader, sink: asyncio.StreamWriter
    ) -> None:
        with contextlib.suppress(OSError), contextlib.closing(sink):
            while data := await source.read(_SOCKET_BYTES):
                sink.write(data)
                await sink.drain()

    async def _collect(self, source: asyncio.StreamReader, viewer: _Viewer) -> None:
        with contextlib.suppress(OSError, EOFError, asyncio.LimitOverrunError):
            viewer.others.append(await source.readuntil(b"\r\n\r\n"))  # The HTTP handshake.
            while len(viewer.others) < _QUEUED_MESSAGES:
                viewer.is_due.set()
                frame = await _read_frame(source)
                self._collected += 1
                TICK_PRIORITY.give_way(time.monotonic() + _PATIENCE_S)
                (viewer.messages if _is_message(frame) else viewer.others).append(frame)
                if len(viewer.messages) > _QUEUED_MESSAGES:
                    self._drop_oldest(viewer)
        viewer.is_ending = True
        viewer.is_due.set()

    def _drop_oldest(self, viewer: _Viewer) -> None:
        viewer.messages.popleft()
        self.dropped += 1
        if not viewer.was_slow:
            viewer.was_slow = True
            host = viewer.writer.get_extra_info("peername")[0]
            self._complain(f"the viewer at {host} is too slow, and misses messages")

    def wait_until_quiet(self) -> None:
        """The server discards what it has not sent when it stops."""
        deadline, seen = time.monotonic() + _LAST_S, -1
        while self._connections and seen != self._collected and time.monotonic() < deadline:
            seen = self._collected
            time.sleep(_QUIET_S)

    def stop(self) -> None:
        """Call it once the server has stopped. It gives the viewers a moment to take the rest."""
        self._loop.call_soon_threadsafe(self._stopping.set)
        self._thread.join(2 * _LAST_S)
