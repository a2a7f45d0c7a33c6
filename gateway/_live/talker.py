"""Sends the estimate as NMEA 0183 on a port, from a thread, so that the tick never waits for it."""

import contextlib
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence

import numpy as np

from firmware_iface._serial import Solution, solution_sentences
from gateway._config.setup import Setup
from gateway._live.links import PortLink
from gateway._loop.core import Batch
from gateway._loop.solution import solution_of

_RETRY_S, _LAST_S = 0.005, 0.5


class Talker:
    """Only the newest solution waits. `complain` hears once of each time that the port fails."""

    def __init__(self, setup: Setup, port: str, complain: Callable[[str], None]) -> None:
        self._names, self._step_us = setup.plan.model.state_names, setup.step_us
        self._every_us = round(1e6 / setup.config.output.nmea_rate)
        self._link, self._complain = PortLink(port, setup.config.output.nmea_baud), complain
        self._waiting: deque[Solution] = deque(maxlen=1)
        self._made = self._sent = 0
        self._is_open = self._is_failing = self._is_stopping = False
        self._due = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    @property
    def counts(self) -> dict[str, int]:
        return {"nmea_sent": self._sent, "nmea_not_sent": self._made - self._sent}

    def take(self, batches: Sequence[Batch]) -> None:
        for batch in batches:
            rows = np.flatnonzero(batch.estimates.time_us % self._every_us < self._step_us)
            self._made += len(rows)
            if len(rows):
                self._waiting.append(solution_of(self._names, batch.estimates, int(rows[-1])))
                self._due.set()

    def _write(self, data: bytes) -> None:
        """It gives up for a newer one. The listener drops the cut sentence by its checksum."""
        if not self._is_open:
            self._link.open()
            self._is_open = True
        while data := data[self._link.write(data) :]:
            if self._waiting or self._is_stopping:
                return
            time.sleep(_RETRY_S)
        self._sent, self._is_failing = self._sent + 1, False

    def _close(self) -> None:
        if self._is_open:
            self._is_open = False
            with contextlib.suppress(OSError):
                self._link.close()

    def _run(self) -> None:
        while self._waiting or not self._is_stopping:
            self._due.wait()
            self._due.clear()
            try:
                if self._waiting:
                    self._write(solution_sentences(self._waiting.pop()))
            except Exception as error:  # pyserial's URLs raise several kinds.
                if not self._is_failing:
                    self._complain(f"{self._link.address}: {error}; no NMEA is sent until it opens")
                self._is_failing = True
                self._close()
        self._close()

    def stop(self) -> None:
        self._is_stopping = True
        self._due.set()
        self._thread.join(_LAST_S)
