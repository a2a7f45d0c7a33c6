"""A live run's raw input as MCAP, in the order consumed, with its configuration and DBC files.

Records are written one by one, without chunks or an index, so that a file that was cut off reads
up to the cut and memory stays flat.
"""

import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from mcap import records
from mcap.stream_reader import StreamReader
from mcap.writer import IndexType, Writer

from firmware_iface._files import open_binary
from firmware_iface._frame import ERROR, EXTENDED, NUMBER, REMOTE
from firmware_iface._skips import Skips
from gateway._config.setup import Setup, parse_setup
from gateway._core import Input, Kind
from gateway._errors import RunError

FORMAT = 1
FILE = "recording.mcap"
_FLAGS = {"extended": EXTENDED, "remote": REMOTE, "error": ERROR}
_FIELDS = {
    "frame": {"id": "integer", **dict.fromkeys(_FLAGS, "boolean"), "data": "string"},
    "bytes": {"data": "string"},
    "link": {"up": "boolean", "reason": "string"},
    "clock": {"gap": "boolean"},
}
_LARGEST_RECORD = 1 << 27


class Ticked(NamedTuple):
    """The core had run its ticks up to this time."""

    time_us: int


Entry = Input | Ticked


def _content(item: Input) -> tuple[str, dict[str, Any]]:
    if item.kind is Kind.FRAME:
        flags = {name: bool(item.key & bit) for name, bit in _FLAGS.items()}
        return "frame", {"id": item.key & NUMBER, **flags, "data": item.data.hex()}
    if item.kind is Kind.BYTES:
        # One character for each byte keeps sentences readable.
        return "bytes", {"data": item.data.decode("latin-1")}
    return "link", {"up": item.kind is Kind.LINK_UP, "reason": item.data.decode(errors="replace")}


class RecordingWriter:
    def __init__(self, folder: Path, setup: Setup, start_us: int) -> None:
        self._file = (folder / FILE).open("wb")
        self._writer = writer = Writer(self._file, index_types=IndexType.NONE, use_chunking=False)
        writer.start(library="hilgate")
        texts = {f"dbc/{bus}": text for bus, text in setup.dbc_texts.items()}
        for name, text in {"config.toml": setup.document.text, **texts}.items():
            writer.add_attachment(
                start_us * 1000, start_us * 1000, name, "text/plain", text.encode()
            )
        writer.add_metadata("hilgate", {"format": str(FORMAT), "start_us": str(start_us)})
        self._links = [f"/can/{name}" for name in setup.config.buses]
        self._links += [f"/serial/{name}" for name in setup.config.fixes]
        self._channels: dict[tuple[str, str], int] = {}
        self._ticked_us: int | None = None
        self.flush()

    def _add(self, link: str, time_us: int, schema: str, content: dict[str, Any]) -> None:
        if (link, schema) not in self._channels:
            fields = {name: {"type": kind} for name, kind in _FIELDS[schema].items()}
            text = json.dumps({"type": "object", "properties": fields}).encode()
            number = self._writer.register_schema(f"hilgate.{schema}", "jsonschema", text)
            topic = f"{link}/{schema}"
            self._channels[link, schema] = self._writer.register_channel(topic, "json", number)
        data = json.dumps(content, separators=(",", ":")).encode()
        self._writer.add_message(self._channels[link, schema], time_us * 1000, data, time_us * 1000)

    def _note_ticks(self) -> None:
        if self._ticked_us is not None:
            self._add("", self._ticked_us, "clock", {"gap": False})
        self._ticked_us = None

    def write(self, entries: Sequence[Entry]) -> None:
        for entry in entries:
            if isinstance(entry, Ticked):
                self._ticked_us = entry.time_us
            elif entry.kind is Kind.GAP:
                self._note_ticks()
                self._add("", entry.time_us, "clock", {"gap": True})
            else:
                self._add(self._links[entry.link], entry.time_us, *_content(entry))

    def flush(self) -> None:
        self._note_ticks()
        self._file.flush()

    def close(self) -> None:
        with self._file:
            self._writer.finish()  # type: ignore[no-untyped-call]


class Recording:
    def __init__(self, path: Path) -> None:
        self.path, self.skips = path, Skips()
        self._texts: dict[str, str] = {}
        for record in self._records():
            if isinstance(record, records.Attachment):
                self._texts[record.name] = record.data.decode(errors="replace")
            elif isinstance(record, records.Metadata) and record.name == "hilgate":
                if record.metadata["format"] != str(FORMAT):
                    raise RunError(
                        f"{path}: is of format {record.metadata['format']}; upgrade hilgate"
                    )
                self.start_us = int(record.metadata["start_us"])
                return
        raise RunError(
            f"{path}: is no recording of hilgate's; give a live run's {FILE}, "
            "or a configuration with --can FILE"
        )

    def _records(self) -> Iterator[records.McapRecord]:
        with open_binary(self.path) as file:
            try:
                yield from StreamReader(file, record_size_limit=_LARGEST_RECORD).records
            except Exception:  # The reader raises anything where a file is cut.
                self.skips.add("cut or damaged end", f"byte {file.tell()}")

    def setup(self) -> Setup:
        name = f"{self.path}: config.toml"
        return parse_setup(
            name, self._texts["config.toml"], lambda bus, _: self._texts[f"dbc/{bus}"]
        )

    def _link_numbers(self, setup: Setup) -> dict[str, int]:
        """Buses and sources are matched by name; a lone one, whatever its name."""
        recorded, numbers = self.setup().config, {}
        for kind, old, new, first in (
            ("can", list(recorded.buses), list(setup.config.buses), 0),
            ("serial", list(recorded.fixes), list(setup.config.fixes), len(setup.config.buses)),
        ):
            for index, name in enumerate(old if len(old) == len(new) == 1 else new):
                if name not in old:
                    cure = f"name it one of {', '.join(old) or 'none'} in {setup.document.name}"
                    raise RunError(f"{self.path}: holds no link {name!r}; {cure}")
                numbers[f"/{kind}/{name}"] = first + index
        return numbers

    def entries(self, setup: Setup) -> Iterator[Entry]:
        numbers, topics = self._link_numbers(setup), {}
        for record in self._records():
            if isinstance(record, records.Channel):
                topics[record.id] = record.topic.rpartition("/")[::2]
            elif isinstance(record, records.Message):
                try:
                    link, schema = topics[record.channel_id]
                    if not link or link in numbers:
                        content = json.loads(record.data)
                        yield _entry(record.log_time // 1000, numbers.get(link, 0), schema, content)
                except (KeyError, ValueError, TypeError):
                    self.skips.add("damaged message", f"time {record.log_time / 1e9:.6f}")


def _entry(time_us: int, link: int, schema: str, content: dict[str, Any]) -> Entry:
    if schema == "clock":
        return Input(time_us, Kind.GAP) if content["gap"] else Ticked(time_us)
    if schema == "frame":
        key = content["id"] | sum(bit for name, bit in _FLAGS.items() if content[name])
        return Input(time_us, Kind.FRAME, link, key, bytes.fromhex(content["data"]))
    if schema == "bytes":
        return Input(time_us, Kind.BYTES, link, 0, content["data"].encode("latin-1"))
    kind = Kind.LINK_UP if content["up"] else Kind.LINK_DOWN
    return Input(time_us, kind, link, 0, content["reason"].encode())
