"""Ticks the core by the clock, between the readers and the writers."""

import os
import socket
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

from gateway._config.setup import Setup
from gateway._errors import RunError
from gateway._inputs.recording import RecordingWriter, Ticked
from gateway._live.clock import Clock
from gateway._live.console import Console
from gateway._live.dashboard import Dashboard, Glancer
from gateway._live.links import Link
from gateway._live.node import NodeServices
from gateway._live.reader import Reader, start_readers, stop_readers
from gateway._live.sender import Sender
from gateway._live.systemd import ServiceManager
from gateway._live.talker import Talker
from gateway._live.ticker import LONGEST_SLEEP_S, Ticker
from gateway._live.worker import Sink, Worker
from gateway._loop.core import Core, Input, Kind, Tamper
from gateway._outputs import summary as summary_file
from gateway._outputs.folder import OutputFolder, output_folder
from gateway._outputs.parts import LiveResults, Retention, Shelf
from gateway._outputs.results import DBC, LIVE_RESULTS
from gateway._viewers.address import invitation, listen_at

if TYPE_CHECKING:
    from gateway._viewers.live import LiveView

_QUEUED_S = 30
_QUEUED_LINES = 1000


class Daemon:
    def __init__(
        self,
        setup: Setup,
        links: dict[int, Link],
        listen_only: bool,
        retention: Retention,
        log: TextIO,
        tamper: Tamper | None = None,
        view_address: str | None = None,
    ) -> None:
        self._setup, self._retention, self._log = setup, retention, log
        self._listen_only, self._tamper = listen_only, tamper
        self._clock, self._manager = Clock(), ServiceManager()
        self._inbox: deque[Input] = deque()
        self._readers = {i: Reader(i, link, self._clock, self._inbox) for i, link in links.items()}
        self._sender: Sender | None = None
        self._view_address = view_address

    def run(
        self, path: Path, overwrite: bool, duration: float | None, stop: threading.Event
    ) -> dict[str, Any]:
        readers = self._readers.values()
        with (
            nullcontext()
            if self._view_address is None
            else listen_at(self._view_address) as listener,
            output_folder(path, self._setup.files) as folder,
        ):
            replaces = folder.claim(LIVE_RESULTS, overwrite)
            shelf = Shelf(folder, self._retention.max_disk)
            try:
                start_readers(readers)
                if replaces:
                    self._await_all_links(path, duration, stop)
                folder.clear()
                summary = self._serve(folder, shelf, listener, duration, stop)
            finally:
                self._close_links()
            if not any(reader.has_opened for reader in readers):
                # Such results hold nothing, and would be in the way of the next try.
                shelf.remove(shelf.created)
                raise RunError("\n".join(reader.complaint for reader in readers))
        return summary

    def _await_all_links(self, path: Path, duration: float | None, stop: threading.Event) -> None:
        """A mistyped port must not cost the earlier results."""
        deadline, told = time.monotonic() + (duration or float("inf")), list[str]()
        while missing := [r.complaint for r in self._readers.values() if not r.has_opened]:
            if stop.is_set() or time.monotonic() > deadline:
                raise RunError("\n".join([*missing, f"{path}: was left as it was"]))
            if missing != told:
                waiting = f"waiting for every link before replacing the results in {path}"
                print(*(told := missing), waiting, sep="\n", file=self._log, flush=True)
            self._manager.report_alive()
            stop.wait(LONGEST_SLEEP_S)

    def _close_links(self) -> None:
        if self._sender:
            self._sender.stop()
        stop_readers(self._readers.values())
        while self._inbox:
            item = self._inbox.popleft()
            if item.kind in (Kind.FRAME, Kind.BYTES):
                self._readers[item.link].count("after_the_end", [(item.key, item.data)])

    def _new_ticker(self) -> Ticker:
        setup, services = self._setup, None
        if not self._listen_only:
            reader = self._readers[setup.layout.bus]
            self._sender = Sender(reader, setup.layout)
            if setup.config.output.dronecan_node:
                services = NodeServices(setup, self._sender, reader.link.notices)
        return Ticker(setup, self._clock, self._inbox, self._sender, services, self._tamper)

    def _start_view(self, listener: socket.socket, tell: Callable[[str], None]) -> "LiveView":
        from gateway._viewers.live import LiveView

        view = LiveView(self._setup, listener, tell)
        tell(invitation(listener))
        return view

    def _link_counts(self) -> dict[str, dict[str, Any]]:
        setup, sent = self._setup, self._sender.counts if self._sender else {}
        return {
            setup.link_names[index]: {"address": reader.link.address, **reader.link.counts}
            | (sent if index == setup.layout.bus else {})
            for index, reader in self._readers.items()
        }

    def _serve(
        self,
        folder: OutputFolder,
        shelf: Shelf,
        listener: socket.socket | None,
        duration: float | None,
        stop: threading.Event,
    ) -> dict[str, Any]:
        setup, path = self._setup, folder.path
        core = Core(setup, self._inbox[0].time_us - 1 if self._inbox else self._clock.now_us())
        with shelf.create(DBC) as file:
            file.write(setup.layout.dbc().encode())
        folder.ledger.finish(DBC)
        writer = LiveResults(shelf, setup, core.start_us, self._retention)
        recorder = RecordingWriter(shelf, setup, core.start_us, self._retention.rotate)
        with shelf.create(summary_file.RESERVE) as file, suppress(OSError):
            file.write(bytes(summary_file.RESERVED_BYTES))
        watched = self._log.isatty() and os.environ.get("TERM") != "dumb"
        display: Sink[Any] = Dashboard(setup, self._log) if watched else Console(self._log)
        console = Worker(display, _QUEUED_LINES, lambda _: None)

        def complain(error: OSError) -> None:
            console.put(("disk", f"{path}: {error.strerror}; results are being lost, make room"))

        room = round(_QUEUED_S * max(setup.config.filter.rate, 1 / LONGEST_SLEEP_S))
        recording, results = Worker(recorder, room, complain), Worker(writer, room, complain)
        end_us = None if duration is None else core.time_us + round(duration * 1e6)
        console.put(("start", f"running at {setup.config.filter.rate:g} Hz into {path}"))
        ticker, talker = self._new_ticker(), None
        if (port := setup.config.output.nmea_port) and not self._listen_only:
            talker = Talker(setup, port, lambda text: console.put(("nmea", text)))

        view = (
            self._start_view(listener, lambda text: console.put(("view", text)))
            if listener
            else None
        )

        def live() -> dict[str, Any]:
            lost = {"results_lost": results.lost, "recording_lost": recording.lost}
            return {
                **ticker.counts,
                **lost,
                **(talker.counts if talker else {}),
                **(view.counts if view else {}),
                "links": self._link_counts(),
            }

        glancer = Glancer(live, console.put)
        try:
            while not stop.is_set() and (end_us is None or core.time_us + setup.step_us <= end_us):
                self._manager.report_alive()
                consumed, batches = ticker.tick(core, end_us)
                if talker:
                    talker.take(batches)
                if view:
                    view.take(batches)
                recording.put([*consumed, Ticked(core.time_us)])
                for batch in batches:
                    results.put(batch)
                    for event in batch.events:
                        console.put((f"{event.kind} {event.source}", str(event)))
                if watched:
                    glancer.see(core, batches, self._clock.now_us())
        finally:
            self._close_links()
            if talker:
                talker.stop()
            recording.finish()
            results.finish()
            if view:
                view.stop()
            console.finish()
            parts = core.summary() | {"results": writer.summary(), "live": live()}
            summary = summary_file.finish_summary(
                parts | (self._tamper.summary() if self._tamper else {})
            )
            summary_file.write_summary(path, summary)
            shelf.created.append(summary_file.NAME)
            folder.ledger.finish(summary_file.NAME)
        return summary
