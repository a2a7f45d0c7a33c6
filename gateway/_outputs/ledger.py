"""Which files of a folder hilgate wrote, and whether they are still as it left them."""

import contextlib
import hashlib
import json
import os
import stat
import threading
from enum import Enum, auto
from pathlib import Path

FORMAT = 1
NAME = ".hilgate-files"
# Above this, the size and the time of the last change stand for the content.
_MOST_HASHED_BYTES = 16 << 20
_UNFINISHED = "unfinished"


class Standing(Enum):
    UNCHANGED = auto()
    CHANGED = auto()
    UNFINISHED = auto()  # Its writer was killed, so nothing says what it should hold.
    UNLISTED = auto()


def _fingerprint(path: Path) -> str:
    status = path.lstat()
    if not stat.S_ISREG(status.st_mode):
        return ""
    if status.st_size > _MOST_HASHED_BYTES:
        return f"{status.st_size} bytes at {status.st_mtime_ns}"
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _line(name: str, fingerprint: str) -> str:
    return json.dumps({"format": FORMAT, "file": name, "is": fingerprint}) + "\n"


class Ledger:
    """Lines are only added, and a file's last one holds. So a crash costs one line at most.

    A line that cannot be written is no error: that file is then never replaced.
    """

    def __init__(self, folder: Path) -> None:
        self._folder, self._path = folder, folder / NAME
        self._listed: dict[str, str] = {}
        self._writing = threading.Lock()
        with contextlib.suppress(OSError):
            for line in self._path.read_bytes().splitlines():
                with contextlib.suppress(ValueError, LookupError, TypeError):
                    entry = json.loads(line)
                    self._listed[entry["file"]] = entry["is"]

    def standing(self, name: str) -> Standing:
        if name not in self._listed:
            return Standing.UNLISTED
        if self._listed[name] == _UNFINISHED:
            return Standing.UNFINISHED
        with contextlib.suppress(OSError):
            if self._listed[name] == _fingerprint(self._folder / name):
                return Standing.UNCHANGED
        return Standing.CHANGED

    def _add(self, name: str, fingerprint: str) -> None:
        with self._writing:
            self._listed[name] = fingerprint
            with self._path.open("a", encoding="ascii") as file:
                file.write(_line(name, fingerprint))

    def begin(self, name: str) -> None:
        with contextlib.suppress(OSError):
            self._add(name, _UNFINISHED)

    def finish(self, name: str) -> None:
        with contextlib.suppress(OSError):
            self._add(name, _fingerprint(self._folder / name))

    def tidy(self) -> None:
        """Writes it anew, without the files that are gone."""
        with self._writing, contextlib.suppress(OSError):
            listed = self._listed.items()
            self._listed = {name: f for name, f in listed if os.path.lexists(self._folder / name)}
            new = self._path.with_name(f"{NAME}.new")
            try:
                new.write_text("".join(_line(*each) for each in self._listed.items()), "ascii")
                if self._listed:
                    new.replace(self._path)
                else:
                    self._path.unlink()
            finally:
                new.unlink(missing_ok=True)
