"""Serves a live run's topics through foxglove-sdk, from threads that give way to the ticks."""

import csv
import json
import socket
import time
from collections.abc import Callable, Iterator, Sequence

import foxglove
import numpy as np

from ckernels import Status
from gateway._config.setup import Setup
from gateway._live.priority import TICK_PRIORITY
from gateway._live.worker import Worker
from gateway._loop.core import Batch
from gateway._loop.events import Event
from gateway._outputs import provenance, samples
from gateway._outputs.reader import WORDED_COLUMNS, Table
from gateway._outputs.results import STREAMED, ResultsFormatter
from gateway._viewers.address import LOOPBACK
from gateway._viewers.cdr import MESSAGE_ENCODING, SCHEMA_ENCODING
from gateway._viewers.relay import Relay
from gateway._viewers.topics import Series, Topics, event_series, in_order

_QUEUED_S, _PATIENCE_S = 2, 0.005
# Far more than one round's messages, so that only the relay ever drops any.
_SERVER_BACKLOG = 1 << 17
_STATES, _FIXES = "state.csv", "fixes.csv"
_FILES = (_STATES, _FIXES, samples.NAME)


def _give_way() -> None:
    TICK_PRIORITY.give_way(time.monotonic() + _PATIENCE_S)


def _table(heading: bytes, lines: bytearray, worded: Sequence[str] = ()) -> Table:
    """As the reader of a results folder gives it."""
    table: Table = {}
    for name, *cells in zip(*csv.reader((heading + lines).decode().splitlines()), strict=True):
        _give_way()
        if name == "status":
            table[name] = np.array([Status[cell.upper()] for cell in cells], float)
        elif name in worded:
            table[name] = np.array(cells, str)
        else:
            table[name] = np.array([float(cell or "nan") for cell in cells])
    return table


class _Publisher:
    """It formats a batch as the results' files do, so a viewer sees the very numbers in them."""

    def __init__(self, setup: Setup, context: foxglove.Context) -> None:
        self._formatter = ResultsFormatter(setup)
        self._headings = dict(zip(STREAMED, self._formatter.headings, strict=True))
        self._pending = {name: bytearray() for name in _FILES}
        self._events: list[Event] = []
        self._sensors = json.loads(self._headings[samples.NAME])["sensors"]
        sensor_units = {each["name"]: each["unit"] for each in self._sensors}
        config = setup.config
        self._topics = Topics(
            config.navigates, provenance(setup)["units"], config.fixes, sensor_units
        )
        self._channels = {each.topic: self._advertise(each, context) for each in self._series()}

    @staticmethod
    def _advertise(series: Series, context: foxglove.Context) -> foxglove.Channel:
        name, text = series.schema.name, series.schema.text.encode()
        return foxglove.Channel(
            series.topic,
            schema=foxglove.Schema(name=name, encoding=SCHEMA_ENCODING, data=text),
            message_encoding=MESSAGE_ENCODING,
            context=context,
            metadata=dict(series.units),
        )

    def _series(self) -> Iterator[Series]:
        records = np.frombuffer(bytes(self._pending[samples.NAME]), samples.RECORD)
        owned = {s["name"]: records[records["channel"] == s["channel"]] for s in self._sensors}
        yield from self._topics.samples(
            {name: (own["time_us"] / 1e6, own["value"]) for name, own in owned.items()}
        )
        headings, lines = self._headings, self._pending
        yield from self._topics.fixes(_table(headings[_FIXES], lines[_FIXES], WORDED_COLUMNS))
        yield from event_series(self._events)
        yield from self._topics.states(_table(headings[_STATES], lines[_STATES]))

    def _watched(self) -> Iterator[Series]:
        topics = {topic for topic, channel in self._channels.items() if channel.has_sinks()}
        for series in self._series() if topics else ():
            _give_way()
            if series.topic in topics:
                yield series

    def write(self, batch: Batch) -> None:
        for name, pieces in zip(STREAMED, self._formatter.lines(batch), strict=True):
            if name in self._pending:
                self._pending[name] += b"".join(pieces)
        self._events += batch.events

    def flush(self) -> None:
        for time_us, _, series, data in in_order(self._watched()):
            _give_way()
            self._channels[series.topic].log(data, log_time=time_us * 1000)
        self._pending, self._events = {name: bytearray() for name in _FILES}, []

    def close(self) -> None:
        """The channels stay, since a viewer would discard what is still on its way."""


class LiveView:
    """The loop only adds its batches to a bounded queue. `complain` hears of slow viewers."""

    def __init__(
        self, setup: Setup, listener: socket.socket, complain: Callable[[str], None]
    ) -> None:
        self._context = context = foxglove.Context()  # The server holds it only weakly.
        room = round(_QUEUED_S * max(setup.config.filter.rate, 1))
        self._worker = Worker(_Publisher(setup, context), room, lambda _: None)
        self._server = foxglove.start_server(
            name="hilgate",
            host=LOOPBACK,
            port=0,
            context=context,
            message_backlog_size=_SERVER_BACKLOG,
        )
        self._relay = Relay(listener, self._server.port, complain)

    @property
    def counts(self) -> dict[str, int]:
        return {"view_lost": self._worker.lost, "view_messages_dropped": self._relay.dropped}

    def take(self, batches: Sequence[Batch]) -> None:
        for batch in batches:
            self._worker.put(batch)

    def stop(self) -> None:
        self._worker.finish()
        self._relay.wait_until_quiet()
        self._server.stop()
        self._relay.stop()
