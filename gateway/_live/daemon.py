"""Ticks the core by the clock, between the readers and the writers."""

import os
import threading
import time
from collections import deque
from pathlib import Path
from typing import Any, TextIO

from gateway._config.setup import Setup
from gateway._errors import ConfigError, RunError
from gateway._inputs.logs import port_sources
from gateway._inputs.recording import RecordingWriter, Ticked
from gateway._live.clock import Clock
from gateway._live.console import Console
from gateway._live.dashboard import Dashboard, Glancer
from gateway._live.links import Link, PortLink, bus_link, with_address
from gateway._live.reader import Reader
from gateway._live.systemd import ServiceManager
from gateway._live.ticker import LONGEST_SLEEP_S, Ticker
from gateway._live.worker import Sink, Worker
from gateway._loop.core import Core, Input, Kind, Tamper
from gateway._outputs.folder import claim_folder, finish_summary, write_summary, writing_to
from gateway._outputs.results import ResultsWriter

_OPENING_S = 3.0
_QUEUED_S = 30
_QUEUED_LINES = 1000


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


class Daemon:
    def __init__(
        self,
        setup: Setup,
        links: dict[int, Link],
        listen_only: bool,
        rotate: float | None,
        log: TextIO,
        tamper: Tamper | None = None,
    ) -> None:
        self._setup, self._rotate, self._log = setup, rotate, log
        self._clock = Clock()
        self._inbox: deque[Input] = deque()
        self._readers = {i: Reader(i, link, self._clock, self._inbox) for i, link in links.items()}
        sender = None if listen_only else self._readers[setup.layout.bus]
        self._ticker = Ticker(setup, self._clock, self._inbox, sender, tamper)

    def run(
        self, folder: Path, overwrite: bool, duration: float | None, stop: threading.Event
    ) -> dict[str, Any]:
        claim_folder(folder, overwrite)
        try:
            self._open_links()
            with writing_to(folder):
                summary = self._serve(folder, duration, stop)
        finally:
            self._close_links()
        if not any(reader.has_opened for reader in self._readers.values()):
            raise RunError(
                "\n".join(r.trouble or f"{r.name}: did not open" for r in self._readers.values())
            )
        return summary

    def _open_links(self) -> None:
        for reader in self._readers.values():
            reader.start()
        deadline = time.monotonic() + _OPENING_S
        for reader in self._readers.values():
            reader.tried.wait(max(0.0, deadline - time.monotonic()))
            if reader.lacks_driver:
                raise RunError(reader.trouble)

    def _close_links(self) -> None:
        for reader in self._readers.values():
            reader.stop()
        for reader in self._readers.values():
            if reader.is_alive():
                reader.join(1.0)
        while self._inbox:
            item = self._inbox.popleft()
            if item.kind in (Kind.FRAME, Kind.BYTES):
                self._readers[item.link].count("after_the_end", [(item.key, item.data)])

    def _serve(self, folder: Path, duration: float | None, stop: threading.Event) -> dict[str, Any]:
        setup = self._setup
        writer = ResultsWriter(folder, setup)
        (folder / "summary.json").unlink(missing_ok=True)  # An earlier run's, under --force.
        watched = self._log.isatty() and os.environ.get("TERM") != "dumb"
        view: Sink[Any] = Dashboard(setup, self._log) if watched else Console(self._log)
        console = Worker(view, _QUEUED_LINES, lambda _: None)

        def complain(error: OSError) -> None:
            console.put(("disk", f"{folder}: {error.strerror}; results are being lost, make room"))

        core = Core(setup, self._inbox[0].time_us - 1 if self._inbox else self._clock.now_us())
        room = round(_QUEUED_S * max(setup.config.filter.rate, 1 / LONGEST_SLEEP_S))
        recorder = RecordingWriter(folder, setup, core.start_us, self._rotate)
        recording = Worker(recorder, room, complain)
        results = Worker(writer, room, complain)
        end_us = None if duration is None else core.time_us + round(duration * 1e6)
        console.put(("start", f"running at {setup.config.filter.rate:g} Hz into {folder}"))
        manager = ServiceManager()

        def live() -> dict[str, Any]:
            links = {
                setup.link_names[index]: {"address": reader.link.address, **reader.link.counts}
                for index, reader in self._readers.items()
            }
            lost = {"results_lost": results.lost, "recording_lost": recording.lost}
            return {**self._ticker.counts, **lost, "links": links}

        glancer = Glancer(live, console.put)
        try:
            while not stop.is_set() and (end_us is None or core.time_us + setup.step_us <= end_us):
                manager.report_alive()
                consumed, batches = self._ticker.tick(core, end_us)
                recording.put([*consumed, Ticked(core.time_us)])
                for batch in batches:
                    results.put(batch)
                    for event in batch.events:
                        console.put((f"{event.kind} {event.source}", str(event)))
                if watched:
                    glancer.see(core, batches, self._clock.now_us())
        finally:
            self._close_links()
            recording.finish()
            results.finish()
            console.finish()
        summary = finish_summary(core.summary() | {"live": live()})
        write_summary(folder, summary)
        return summary
