"""The daemon as a process of its own, with a pty for its slcan adapter and one for its receiver."""

import os
import select
import subprocess
import sys
import tempfile
import time
import tty
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple

from firmware_iface._slcan import SlcanDecoder
from gateway import RunError

_START_S = 60
_STOP_S = 15


class Pty:
    """We hold one end, `path` is the other, and `link` names it through every replug."""

    def __init__(self, link: Path) -> None:
        self.link, self.is_plugged = link, False
        self.plug()

    def plug(self) -> None:
        self._ours, self._theirs = os.openpty()
        tty.setraw(self._theirs)
        os.set_blocking(self._ours, False)
        self.path = os.ttyname(self._theirs)
        self.link.symlink_to(self.path)
        self.is_plugged = True

    def unplug(self) -> None:
        if self.is_plugged:
            self.is_plugged = False
            self.link.unlink()
            os.close(self._ours)
            os.close(self._theirs)

    def wait_until_read(self) -> None:
        deadline = time.monotonic() + _STOP_S
        while select.select([self._theirs], [], [], 0)[0] and time.monotonic() < deadline:
            time.sleep(0.002)

    def write(self, data: bytes) -> None:
        while data:
            if not select.select([], [self._ours], [], _STOP_S)[1]:
                raise RunError(f"{self.path}: the daemon has stopped reading; see its log")
            data = data[os.write(self._ours, data) :]

    def read(self, timeout: float) -> bytes:
        ready = select.select([self._ours] if self.is_plugged else [], [], [], max(timeout, 0))[0]
        return os.read(self._ours, 1 << 16) if ready else b""


class Cue(NamedTuple):
    """Bytes to write, so many seconds into a play."""

    time: float
    port: Pty
    data: bytes


class Bench:
    def __init__(self, can: Pty, serial: Pty, daemon: "subprocess.Popen[bytes]", log: Path) -> None:
        self.can, self.serial, self.daemon = can, serial, daemon
        self._log = log
        self._decoder = SlcanDecoder(Counter())

    def receive(self, timeout: float) -> list[tuple[int, bytes]]:
        """The key and data of the frames that the daemon has sent."""
        if self.daemon.poll() is not None:
            raise RunError(f"the daemon has stopped:\n{self._log.read_text(encoding='utf-8')}")
        return self._decoder.feed(self.can.read(timeout))

    def forget_half_a_line(self) -> None:
        """For when the adapter has been unplugged."""
        self._decoder = SlcanDecoder(Counter())

    def wait_until_running(self) -> None:
        deadline = time.monotonic() + _START_S
        while not self.receive(0.05):
            if time.monotonic() > deadline:
                raise RunError(f"the daemon sent nothing in {_START_S} s; see {self._log}")

    def play(self, cues: Iterable[Cue], start: float) -> Iterator[tuple[int, bytes]]:
        """Writes each cue at its time after `start`, by time.monotonic(). Yields the replies."""
        for cue in cues:
            while (wait := start + cue.time - time.monotonic()) > 0:
                yield from self.receive(wait)
            cue.port.write(cue.data)


def _stop(daemon: "subprocess.Popen[bytes]") -> None:
    daemon.terminate()
    try:
        daemon.wait(_STOP_S)
    except subprocess.TimeoutExpired:
        daemon.kill()
        daemon.wait()


@contextmanager
def daemon_process(
    config: Path, out: Path, log: Path, *options: str
) -> Iterator["subprocess.Popen[bytes]"]:
    # -P, so that a folder named like one of our packages cannot stand in for it.
    command = [sys.executable, "-P", "-m", "gateway", "run", str(config), "--out", str(out)]
    with log.open("wb") as output:
        daemon = subprocess.Popen([*command, *options], stdout=output, stderr=output)
        try:
            yield daemon
        finally:
            _stop(daemon)


@contextmanager
def bench(config: Path, out: Path, log: Path, *options: str) -> Iterator[Bench]:
    """Leaving it stops the daemon with SIGTERM."""
    with ExitStack() as stack:
        links = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        can, serial = Pty(links / "can"), Pty(links / "serial")
        stack.callback(can.unplug)
        stack.callback(serial.unplug)
        ports = ["--can", f"slcan:{can.link}", "--serial", str(serial.link)]
        daemon = stack.enter_context(daemon_process(config, out, log, *ports, *options))
        running = Bench(can, serial, daemon, log)
        running.wait_until_running()
        yield running
