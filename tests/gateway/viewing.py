"""Reads what hilgate gives to viewers, with other people's decoders."""

import json
import struct
from collections import defaultdict
from contextlib import suppress

from mcap.reader import SeekingReader
from mcap.records import Schema
from mcap_ros2.decoder import DecoderFactory
from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect

from tests.support import hilgate


def convert(folder, out, *options):
    done = hilgate("convert", folder, "--out", out, *options)
    assert done.exit_code == 0, done.output
    return done.stdout


def decoder(name, text):
    schema = Schema(id=1, name=name, encoding="ros2msg", data=text.encode())
    return DecoderFactory().decoder_for("cdr", schema)


class Mcap:
    """Through the index alone: the reader would fall back on a scan if there were none."""

    def __init__(self, path):
        self.records, self.channels, self.schemas = defaultdict(list), {}, {}
        with path.open("rb") as file:
            reader = SeekingReader(file, validate_crcs=True)
            self.summary = reader.get_summary()
            assert all(chunk.message_index_offsets for chunk in self.summary.chunk_indexes)
            assert len(self.summary.chunk_indexes) == self.summary.statistics.chunk_count
            self.metadata = {each.name: each.metadata for each in reader.iter_metadata()}
            self.times = []
            for schema, channel, record in reader.iter_messages(log_time_order=False):
                self.records[channel.topic].append(record)
                self.channels[channel.topic], self.schemas[channel.topic] = channel, schema
                self.times.append(record.log_time)

    def messages(self, topic, rows=slice(None)):
        schema = self.schemas[topic]
        decode = DecoderFactory().decoder_for(self.channels[topic].message_encoding, schema)
        return [decode(record.data) for record in self.records[topic][rows]]

    def seconds(self, topic, which="log_time"):
        return [getattr(record, which) // 1000 / 1e6 for record in self.records[topic]]


def open_viewer(url, **options):
    return connect(url, subprotocols=["foxglove.sdk.v1"], open_timeout=30, **options)


def subscribe(connection, topics=None):
    """Returns the channels by their ids, which serve as the subscriptions' ids too."""
    while (told := json.loads(connection.recv(30)))["op"] != "advertise":
        pass
    channels = {each["id"]: each for each in told["channels"]}
    wanted = [key for key, each in channels.items() if not topics or each["topic"] in topics]
    subscriptions = [{"id": key, "channelId": key} for key in wanted]
    connection.send(json.dumps({"op": "subscribe", "subscriptions": subscriptions}))
    return channels


def receive(connection):
    """Each message's subscription, log time and data, until the connection ends."""
    with suppress(ConnectionClosed):
        while True:
            if isinstance(frame := connection.recv(30), bytes):
                opcode, subscription, time_ns = struct.unpack_from("<BIQ", frame)
                assert opcode == 1
                yield subscription, time_ns, frame[13:]
