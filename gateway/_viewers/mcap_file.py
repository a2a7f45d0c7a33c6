"""A results folder as an indexed MCAP."""

import heapq
import itertools
import json
from collections.abc import Callable, Iterable, Iterator
from importlib import metadata
from operator import itemgetter
from typing import Any, BinaryIO

from mcap.writer import Writer

from gateway._outputs import ResultsFolder, counting
from gateway._viewers.cdr import MESSAGE_ENCODING, SCHEMA_ENCODING, Schema
from gateway._viewers.seal import BLANK_SEAL
from gateway._viewers.topics import FORMAT, Message, Series, Topics, event_series, in_order
from gateway._viewers.track import navigates

# The index stays in memory until the end, and has an entry for each chunk.
_CHUNK_BYTES = 1 << 22
_EVENTS_AT_ONCE = 1000


def _messages(
    folder: ResultsFolder, shift_s: int, count_ticks: Callable[[int], None]
) -> Iterator[Message]:
    sensor_units = {sensor.name: sensor.unit for sensor in folder.sensors}
    topics = Topics(navigates(folder), folder.units, folder.summary["sources"], sensor_units)

    def stream(
        chunks: Iterable[Any], convert: Callable[[Any], Iterable[Series]]
    ) -> Iterator[Message]:
        for chunk in chunks:
            yield from in_order(series.later(shift_s * 1_000_000) for series in convert(chunk))

    def states(table: Any) -> Iterable[Series]:
        count_ticks(len(table["time"]))
        return topics.states(table)

    events = folder.events()
    smoothed = folder.smoothed() if folder.has_smoothed else ()
    return heapq.merge(
        stream(folder.samples(), topics.samples),
        stream(folder.fixes(), topics.fixes),
        stream(iter(lambda: list(itertools.islice(events, _EVENTS_AT_ONCE)), []), event_series),
        stream(folder.states(), states),
        stream(smoothed, lambda table: topics.states(table, "smoothed")),
        key=itemgetter(0),
    )


def _shift_s(folder: ResultsFolder) -> int:
    """An MCAP has no time before 0, and a log that was begun by a trigger can have."""
    first = next(_messages(folder, 0, lambda _: None), None) if folder.start < 0 else None
    return max(0, -(first[0] // 1_000_000)) if first else 0


def write_mcap(folder: ResultsFolder, file: BinaryIO) -> str:
    """Returns what it wrote, in words. A topic without a message is left out."""
    writer, shift_s = Writer(file, chunk_size=_CHUNK_BYTES), _shift_s(folder)
    writer.start(profile="", library=f"hilgate {metadata.version('hilgate')}")
    about = {"format": str(FORMAT), "time_shift": str(shift_s), "seal": BLANK_SEAL}
    writer.add_metadata("hilgate.view", about)
    writer.add_metadata("hilgate.summary", {"json": json.dumps(folder.summary)})
    schemas: dict[Schema, int] = {}
    channels: dict[str, tuple[int, Schema]] = {}

    def register(series: Series) -> tuple[int, Schema]:
        if (schema := series.schema) not in schemas:
            text = schema.text.encode()
            schemas[schema] = writer.register_schema(schema.name, SCHEMA_ENCODING, text)
        units = dict(series.units)
        channel = writer.register_channel(series.topic, MESSAGE_ENCODING, schemas[schema], units)
        channels[series.topic] = channel, schema
        return channel, schema

    total = 0
    with counting("ticks", folder.summary["ticks"]) as count_ticks:
        for time_us, epoch_us, series, data in _messages(folder, shift_s, count_ticks):
            channel, schema = channels.get(series.topic) or register(series)
            if schema is not series.schema:
                raise ValueError(f"the columns behind {series.topic} differ between its parts")
            writer.add_message(channel, time_us * 1000, data, max(epoch_us, 0) * 1000)
            total += 1
    writer.finish()  # type: ignore[no-untyped-call]
    shifted = f", with {shift_s:,} s added to each time so that none is negative" * bool(shift_s)
    return f"{total:,} messages on {len(channels)} topics{shifted}"
