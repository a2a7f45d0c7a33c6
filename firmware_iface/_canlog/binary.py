"""The logs that python-can reads for us: BLF, MF4, SQLite, and those of its plug-ins."""

import contextlib
import importlib
import itertools
import struct
import sys
import tempfile
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from firmware_iface._errors import FormatError
from firmware_iface._files import read_blocks, refuse_bomb
from firmware_iface._frame import Frame, message_key
from firmware_iface._kinds import misfit
from firmware_iface._skips import Skips

if TYPE_CHECKING:
    import can

_SIGNATURES = {b"LOGG": "blf", b"MDF     ": "mf4", b"UnFinMF ": "mf4", b"SQLite format": "db"}
_FRAMES_TO_RECOGNISE = 1000
_BLF_OBJECT, _BLF_CONTAINER, _BLF_DEFLATED = struct.Struct("<8xII"), 10, b"\2\0"
_OUR_OWN = (".asc", ".csv", ".log", ".trc", ".gz", ".db")


def recognise(head: bytes) -> str | None:
    return next((name for mark, name in _SIGNATURES.items() if head.startswith(mark)), None)


def _frames(messages: Iterable["can.Message"], skips: Skips, from_one: bool) -> Iterator[Frame]:
    count = 0
    try:
        # Loggers number an MF4's buses from 1, but python-can writes whatever it was given.
        first = itertools.islice(messages, _FRAMES_TO_RECOGNISE)
        first_channel = int(from_one and all(each.channel != 0 for each in first))
        for message in messages:
            channel = message.channel if isinstance(message.channel, str | int) else None
            if isinstance(channel, int):
                channel -= first_channel
            count += 1
            time_us = round(message.timestamp * 1e6)
            yield Frame(time_us, channel, message_key(message), bytes(message.data))
    except Exception:  # The libraries below raise anything at a damaged block.
        skips.add("cut or damaged end", f"after frame {count}")


def _check_containers(path: Path, readable: Path) -> None:
    """python-can unpacks each whole, whatever that comes to. Damage is left for it to find."""
    unpacked = 0
    with readable.open("rb") as file, contextlib.suppress(struct.error, zlib.error):
        file.seek(struct.unpack("<4xI", file.read(8))[0])
        while True:
            size, kind = _BLF_OBJECT.unpack(file.read(_BLF_OBJECT.size))
            end = file.tell() + max(size - _BLF_OBJECT.size, 0) + size % 4
            if kind == _BLF_CONTAINER and file.read(16)[:2] == _BLF_DEFLATED:
                stream = zlib.decompressobj()
                while not stream.eof and (piece := file.read(min(max(end - file.tell(), 0), 4096))):
                    unpacked += len(stream.decompress(piece))
                    refuse_bomb(path, unpacked, file.tell())
            file.seek(end)


def _reveal_asammdf() -> None:
    """The command line hides it from python-can, to start sooner."""
    if "asammdf" in sys.modules and sys.modules["asammdf"] is None:
        del sys.modules["asammdf"]
        importlib.reload(importlib.import_module("can.io.mf4"))


def _open(path: Path, readable: Path) -> "can.io.generic.MessageReader":
    import can

    if readable.suffix == ".mf4":
        _reveal_asammdf()
    try:
        return can.LogReader(readable)
    except NotImplementedError as error:
        raise FormatError(f"{path}: reading MF4 needs 'pip install hilgate[mf4]'") from error
    except Exception as error:
        raise FormatError(f"{path}: its header is damaged ({error}); copy it again") from error


def read(path: Path, name: str, skips: Skips) -> Iterator[Frame]:
    with tempfile.TemporaryDirectory() as folder:
        # The readers seek, and choose by suffix, so they get a plain copy under the right one.
        readable = Path(folder, f"log.{name}")
        with path.open("rb") as file:
            plain = recognise(file.read(16)) is not None
        if plain and path.suffix == readable.suffix:
            readable = path
        else:
            with readable.open("wb") as copy:
                copy.writelines(read_blocks(path, skips))
        if name == "blf":
            _check_containers(path, readable)
        with _open(path, readable) as reader:
            yield from _frames(reader, skips, from_one=name == "mf4")
            if getattr(reader, "file_size", 0) > readable.stat().st_size and not skips.total:
                skips.add("cut or damaged end", f"byte {readable.stat().st_size}")


def _plug_in(path: Path) -> "can.io.generic.MessageReader | None":
    import can

    if path.suffix.lower() not in _OUR_OWN:
        with contextlib.suppress(Exception):
            return can.LogReader(path)
    return None


def has_plug_in(path: Path) -> bool:
    reader = _plug_in(path)
    if reader is not None:
        reader.stop()
    return reader is not None


def read_by_suffix(path: Path, skips: Skips) -> Iterator[Frame]:
    reader = _plug_in(path)
    if reader is None:
        unknown = (
            "holds no CAN frames that can be read; give a log of candump, ASC, BLF, TRC, MF4, "
            "BUSMASTER or canboat, or the CSV of python-can, SavvyCAN or CANedge with its heading"
        )
        raise FormatError(f"{path}: {misfit(path, 'can') or unknown}")
    with reader:
        yield from _frames(reader, skips, from_one=False)
