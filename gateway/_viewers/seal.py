"""A converted file holds its own hash, which shows that it is still as hilgate wrote it."""

import hashlib
import os
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from gateway._errors import RunError

_WORDS, _DIGITS = "Written by hilgate, and replaced only while it is unchanged: ", 16
_HEAD_BYTES, _PIECE_BYTES = 4096, 1 << 20
# A writer puts this near the file's start. The hash is of the file with it still blank.
BLANK_SEAL = _WORDS + "0" * _DIGITS


def _seal_of(file: BinaryIO) -> tuple[int, bytes, bytes] | None:
    """Where its digits are, what they are, and what they should be."""
    file.seek(0)
    head = file.read(_HEAD_BYTES)
    if not (found := re.search(f"{_WORDS}([0-9a-f]{{{_DIGITS}}})".encode(), head)):
        return None
    blank = head[: found.start()] + BLANK_SEAL.encode() + head[found.end() :]
    digest = hashlib.sha256(blank)
    while piece := file.read(_PIECE_BYTES):
        digest.update(piece)
    return found.start(1), found[1], digest.hexdigest()[:_DIGITS].encode()


def _refuse_replacing(path: Path, overwrite: bool) -> None:
    if not os.path.lexists(path):
        return
    seal = None
    if path.is_file() and not path.is_symlink():
        with path.open("rb") as file:
            seal = _seal_of(file)
    if not seal or seal[1] != seal[2]:
        why = "has changed since hilgate wrote it" if seal else "was not written by hilgate convert"
        raise RunError(f"{path}: {why}, and is never replaced; move it, or give another --out")
    if not overwrite:
        raise RunError(f"{path}: already exists; give another --out, or add --force")


@contextmanager
def sealed_file(path: Path, overwrite: bool) -> Iterator[BinaryIO]:
    """The file takes its place only if the block succeeds."""
    try:
        _refuse_replacing(path, overwrite)
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent, prefix=".partial-") as stage:
            with (new := Path(stage, path.name)).open("w+b") as file:
                yield file
                seal = _seal_of(file)
                assert seal
                file.seek(seal[0])
                file.write(seal[2])
            _refuse_replacing(path, overwrite)  # Again, as time has passed.
            new.replace(path)
    except OSError as error:
        raise RunError(f"{path}: {error.strerror}; make room, or give another --out") from error
