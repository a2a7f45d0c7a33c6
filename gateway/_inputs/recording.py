"""A live run's raw input as MCAP, in the order consumed, with its configuration and DBC files.

Records are written one by one, without chunks or an index, so that a file that was cut off reads
up to the cut and memory stays flat. A run may take several files, its parts, each of which opens
by itself.
"""

import contextlib
import functools
import io
import itertools
import json
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from mcap import records
from mcap.writer import IndexType, Writer

from ckernels import CustomModel
from ckernels._support import compiled_before
from firmware_iface import FormatError
from firmware_iface._bus import ERROR, EXTENDED, NUMBER, REMOTE, stamp_text
from firmware_iface._text import Skips, open_binary, read_head
from gateway._config import schema as keys
from gateway._config.document import Document
from gateway._config.setup import Setup, parse_setup
from gateway._errors import RunError
from gateway._inputs.mcap_records import bounded_records
from gateway._loop.core import Input, Kind
from gateway._loop.events import NOTICES
from gateway._outputs.parts import Shelf, part_name

FORMAT = 1
FILE = "recording.mcap"
_FLAGS = {"extended": EXTENDED, "remote": REMOTE, "error": ERROR}
_FIELDS = {
    "frame": {"id": "integer", **dict.fromkeys(_FLAGS, "boolean"), "data": "string"},
    "bytes": {"data": "string"},
    "link": {"up": "boolean", "reason": "string"},
    "notice": {"kind": "string", "reason": "string"},
    "clock": {"gap": "boolean"},
}
_SCHEMAS = {"": ("clock",), "/can": ("frame", "link", "notice"), "/serial": ("bytes", "link")}
_MESSAGE_BYTES = 31  # Besides its content.
_CODE = "model.c"
_MAGIC = b"\x89MCAP"
_PART = re.compile(r"recording-(\d{4,})\.mcap(\.gz)?", re.IGNORECASE)
# Entries lie no further apart than a step, the longest gap and this. So a leap shows damage.
_SLACK_US = 1_000_000


class Ticked(NamedTuple):
    """The core had run its ticks up to this time."""

    time_us: int


Entry = Input | Ticked


def is_recording(head: bytes) -> bool:
    return head.startswith(_MAGIC)


def _later_parts(folder: Path) -> list[tuple[int, Path]]:
    named = ((_PART.fullmatch(path.name), path) for path in folder.iterdir())
    return sorted((int(match[1]), path) for match, path in named if match)


def _json(**content: object) -> str:
    return json.dumps(content, separators=(",", ":"))


@functools.cache
def _flags_text(flags: int) -> str:
    return _json(**{name: bool(flags & bit) for name, bit in _FLAGS.items()})[1:-1]


def _content(item: Input) -> tuple[str, str]:
    if item.kind is Kind.FRAME:
        # A full bus has too many for json.dumps.
        number, flags = item.key & NUMBER, _flags_text(item.key & ~NUMBER)
        return "frame", f'{{"id":{number},{flags},"data":"{item.data.hex()}"}}'
    if item.kind is Kind.BYTES:
        # One character for each byte keeps sentences readable.
        return "bytes", _json(data=item.data.decode("latin-1"))
    if item.kind is Kind.NOTICE:
        kind, _, reason = item.data.decode(errors="replace").partition(" ")
        return "notice", _json(kind=kind, reason=reason)
    return "link", _json(up=item.kind is Kind.LINK_UP, reason=item.data.decode(errors="replace"))


class _PartWriter:
    def __init__(
        self, file: io.FileIO, setup: Setup, start_us: int, metadata: dict[str, int]
    ) -> None:
        self.start_us = self._noted_us = start_us
        self._links = [f"/can/{name}" for name in setup.config.buses]
        self._links += [f"/serial/{name}" for name in setup.config.fixes]
        self._channels: dict[tuple[str, str], int] = {}
        self._ticked_us: int | None = None
        self.size = 0  # Of its messages.
        self._file = io.BufferedWriter(file)
        try:
            self._begin(setup, {"format": FORMAT, "start_us": start_us, **metadata})
        except OSError:
            self.abandon()
            raise

    def _begin(self, setup: Setup, metadata: dict[str, int]) -> None:
        self._writer = writer = Writer(self._file, index_types=IndexType.NONE, use_chunking=False)
        writer.start(library="hilgate")
        texts = {f"dbc/{bus}": text for bus, text in setup.dbc_texts.items()}
        if isinstance(setup.plan.model, CustomModel):
            texts[_CODE] = setup.plan.model.code
        start_ns = self.start_us * 1000
        for name, text in {"config.toml": setup.document.text, **texts}.items():
            writer.add_attachment(start_ns, start_ns, name, "text/plain", text.encode())
        writer.add_metadata("hilgate", {name: str(value) for name, value in metadata.items()})
        self.flush()

    def _add(self, link: str, time_us: int, schema: str, content: str) -> None:
        if (link, schema) not in self._channels:
            fields = {name: {"type": kind} for name, kind in _FIELDS[schema].items()}
            text = json.dumps({"type": "object", "properties": fields}).encode()
            number = self._writer.register_schema(f"hilgate.{schema}", "jsonschema", text)
            topic = f"{link}/{schema}"
            self._channels[link, schema] = self._writer.register_channel(topic, "json", number)
        data = content.encode()
        self.size += len(data) + _MESSAGE_BYTES
        self._writer.add_message(self._channels[link, schema], time_us * 1000, data, time_us * 1000)

    def _note_ticks(self) -> None:
        if self._ticked_us is not None:
            self._add("", self._ticked_us, "clock", _json(gap=False))
            self._noted_us = self._ticked_us
        self._ticked_us = None

    def write(self, entries: Sequence[Entry]) -> None:
        for entry in entries:
            if isinstance(entry, Ticked):
                self._ticked_us = entry.time_us
                if entry.time_us - self._noted_us >= _SLACK_US // 2:
                    self._note_ticks()
            elif entry.kind is Kind.GAP:
                self._note_ticks()
                self._add("", entry.time_us, "clock", _json(gap=True))
            else:
                self._add(self._links[entry.link], entry.time_us, *_content(entry))

    def flush(self) -> None:
        self._note_ticks()
        self._file.flush()

    def close(self) -> None:
        with self._file:
            self._note_ticks()
            self._writer.finish()  # type: ignore[no-untyped-call]

    def abandon(self) -> None:
        with contextlib.suppress(OSError):
            self._file.close()


class RecordingWriter:
    """Begins a new part every `rotate` seconds, and after a write has failed and torn a record."""

    def __init__(self, shelf: Shelf, setup: Setup, start_us: int, rotate: float | None) -> None:
        self._shelf, self._setup, self._run_us, self._rotate = shelf, setup, start_us, rotate
        self._parts, self._has_lost, self._least_number = 0, False, 0
        self._part: _PartWriter | None = self._open(start_us)

    def _open(self, start_us: int) -> _PartWriter:
        number = self._shelf.free_number([FILE], self._least_number)
        self._name = part_name(FILE, number)
        metadata = {"run_us": self._run_us, "part": self._parts, "after_loss": int(self._has_lost)}
        file = self._shelf.create(self._name)
        try:
            part = _PartWriter(file, self._setup, start_us, metadata)
        except OSError:
            self._shelf.remove([self._name])
            raise
        self._parts, self._has_lost, self._least_number = self._parts + 1, False, number + 1
        return part

    @contextlib.contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError:
            if self._part:
                self._part.abandon()
                self._shelf.finish([self._name])
            self._part, self._has_lost = None, True
            raise

    def write(self, turn: Sequence[Entry]) -> None:
        """What one turn of the loop consumed, and then how far it ticked."""
        start_us = min(entry.time_us for entry in turn) - 1
        if part := self._part:
            is_old = self._rotate and start_us - part.start_us >= self._rotate * 1e6
            if is_old or part.size >= self._shelf.part_bytes:
                self.close()
        with self._writing():
            self._part = self._part or self._open(start_us)
            self._part.write(turn)

    def flush(self) -> None:
        with self._writing():
            if self._part:
                self._part.flush()

    def close(self) -> None:
        with self._writing():
            if self._part:
                self._part.close()
                self._shelf.finish([self._name])
        self._part = None


class _Part:
    def __init__(self, path: Path, skips: Skips) -> None:
        self.path, self._skips = path, skips
        self.texts: dict[str, str] = {}
        for record in self.records():
            if isinstance(record, records.Attachment):
                self.texts[record.name] = record.data.decode(errors="replace")
            elif isinstance(record, records.Metadata) and record.name == "hilgate":
                with contextlib.suppress(KeyError, ValueError):
                    self._take({name: int(value) for name, value in record.metadata.items()})
                    return
        if is_recording(read_head(path)):
            raise RunError(f"{path}: its beginning is damaged, or not hilgate's; give another file")
        raise RunError(
            f"{path}: is no recording of hilgate's; give a live run's {FILE}, "
            "or a configuration with --can FILE"
        )

    def _take(self, metadata: dict[str, int]) -> None:
        if metadata["format"] != FORMAT:
            raise RunError(f"{self.path}: is of format {metadata['format']}; upgrade hilgate")
        self.start_us, self.number = metadata["start_us"], metadata.get("part", 0)
        self.run_us = metadata.get("run_us", self.start_us)
        self.follows_loss = bool(metadata.get("after_loss"))

    def records(self) -> Iterator[records.McapRecord]:
        with open_binary(self.path) as file:
            try:
                yield from bounded_records(self.path, file)
            except FormatError:
                raise
            except Exception:  # The reader raises anything where a file is cut.
                self._skips.add("cut or damaged end", f"byte {file.tell()} of {self.path.name}")


class Recording:
    """A part, and the later ones of its run that lie beside it."""

    def __init__(self, path: Path) -> None:
        self.path, self.skips, self.parts_read = path, Skips(), 0
        self._first = _Part(path, self.skips)
        self.start_us, self._name = self._first.start_us, f"{path}: config.toml"
        self.config = Document(self._name, self._text("config.toml")).read(keys.Config, keys.FORMAT)

    def _text(self, name: str) -> str:
        if name not in self._first.texts:
            raise RunError(f"{self.path}: lacks its {name}, so it is damaged; copy it again")
        return self._first.texts[name]

    def dbc_text(self, bus: str) -> str:
        return self._text(f"dbc/{bus}")

    def _code(self, name: str) -> str:
        """Opening someone's recording must not run their program."""
        if not compiled_before(self._text(_CODE)):
            raise RunError(
                f"{self.path}: needs the C of {name}, which has never run here; if you trust it, "
                "give its configuration with --config"
            )
        return self._text(_CODE)

    def setup(self) -> Setup:
        text = self._text("config.toml")
        return parse_setup(self._name, text, lambda bus, _: self.dbc_text(bus), self._code)

    def _link_numbers(self, config_name: str, config: keys.Config) -> dict[str, int]:
        """Buses and sources are matched by name; a lone one, whatever its name."""
        numbers = {}
        for kind, old, new, first in (
            ("can", list(self.config.buses), list(config.buses), 0),
            ("serial", list(self.config.fixes), list(config.fixes), len(config.buses)),
        ):
            for index, name in enumerate(old if len(old) == len(new) == 1 else new):
                if kind == "serial" and config.fixes[new[index]].is_on_bus:
                    continue
                if name not in old:
                    cure = f"name it one of {', '.join(old) or 'none'} in {config_name}"
                    raise RunError(f"{self.path}: holds no link {name!r}; {cure}")
                numbers[f"/{kind}/{name}"] = first + index
        return numbers

    def _parts(self) -> Iterator[tuple[_Part, bool]]:
        """Each with whether input is missing before it."""
        last = self._first
        yield last, False
        for number, path in _later_parts(self.path.parent):
            if number <= last.number:
                continue
            try:
                part = _Part(path, self.skips)
            except RunError:
                continue  # It is counted as cut.
            if part.run_us == last.run_us and part.number > last.number:
                yield part, part.follows_loss or part.number > last.number + 1
                last = part

    def _stored(self, numbers: dict[str, int]) -> Iterator[Entry]:
        for part, follows_loss in self._parts():
            self.parts_read += 1
            if follows_loss:
                self.skips.add("stretch that is missing", f"the start of {part.path.name}")
                yield Input(part.start_us, Kind.GAP)
            topics = {}
            for record in part.records():
                if isinstance(record, records.Channel):
                    topics[record.id] = record.topic.rpartition("/")[::2]
                elif isinstance(record, records.Message):
                    time_us = record.log_time // 1000
                    try:
                        link, schema = topics[record.channel_id]
                        if schema not in _SCHEMAS[link.rpartition("/")[0]]:
                            raise ValueError(schema)
                        if not link or link in numbers:
                            content = json.loads(record.data)
                            yield _entry(time_us, numbers.get(link, 0), schema, content)
                    except (KeyError, ValueError, TypeError, AttributeError):
                        self._skip_damaged(time_us)

    def _skip_damaged(self, time_us: int) -> None:
        self.skips.add("damaged message", f"time {stamp_text(time_us)}")

    def entries(self, config_name: str, config: keys.Config) -> Iterator[Entry]:
        """In order, and with no leap that is not a gap, whatever has happened to the files."""
        leap_us = (
            round((self.config.filter.max_gap + 1 / self.config.filter.rate) * 1e6) + _SLACK_US
        )
        stored = itertools.chain(self._stored(self._link_numbers(config_name, config)), [None])
        reached_us = input_us = self.start_us + 1
        for entry, following in itertools.pairwise(stored):
            assert entry is not None
            is_gap = isinstance(entry, Input) and entry.kind is Kind.GAP
            if entry.time_us - reached_us > leap_us:
                if following is None or abs(following.time_us - entry.time_us) > leap_us:
                    self._skip_damaged(entry.time_us)
                    continue
                if not is_gap:
                    yield Input(entry.time_us - 1, Kind.GAP)
                    input_us = entry.time_us
            reached_us = max(reached_us, entry.time_us)
            if isinstance(entry, Ticked):
                input_us = max(input_us, entry.time_us + 1)
            elif not is_gap:
                input_us = max(input_us, entry.time_us)
                entry = entry._replace(time_us=input_us)
            yield entry


def _entry(time_us: int, link: int, schema: str, content: dict[str, Any]) -> Entry:
    if schema == "clock":
        return Input(time_us, Kind.GAP) if content["gap"] else Ticked(time_us)
    if schema == "frame":
        key = content["id"] | sum(bit for name, bit in _FLAGS.items() if content[name])
        return Input(time_us, Kind.FRAME, link, key, bytes.fromhex(content["data"]))
    if schema == "bytes":
        return Input(time_us, Kind.BYTES, link, 0, content["data"].encode("latin-1"))
    if schema == "notice":
        if content["kind"] not in NOTICES:
            raise ValueError(content["kind"])
        return Input(
            time_us, Kind.NOTICE, link, 0, f"{content['kind']} {content['reason']}".encode()
        )
    kind = Kind.LINK_UP if content["up"] else Kind.LINK_DOWN
    return Input(time_us, kind, link, 0, content["reason"].encode())
