"""A live run's files: begun anew as it goes on, and the oldest deleted under a cap."""

import contextlib
import itertools
import threading
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from io import FileIO
from pathlib import PurePath
from typing import Any

from gateway._config.setup import Setup
from gateway._errors import RunError
from gateway._loop.core import Batch
from gateway._outputs.folder import OutputFolder
from gateway._outputs.ledger import Standing
from gateway._outputs.results import STREAMED, ResultsFormatter
from gateway._outputs.summary import provenance

LEAST_CAP_BYTES = 2_000_000
# The rest of a cap is for the two parts that are being written, the summary and the DBC.
_PARTS_IN_A_CAP, _FINISHED_SHARE = 16, 0.75


@dataclass(frozen=True)
class Retention:
    """Seconds and bytes, as the options of `hilgate run`."""

    rotate: float | None = None
    rotate_results: float | None = None
    thin: float | None = None
    max_disk: float | None = None

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if value is not None and not value > 0:
                unit = "bytes" if name == "max_disk" else "seconds"
                raise RunError(f"{name} is {value}; give a positive number of {unit}")
        if self.max_disk and self.max_disk < LEAST_CAP_BYTES:
            raise RunError(f"max_disk is {self.max_disk:g} bytes; give {LEAST_CAP_BYTES:,} or more")


def part_name(name: str, number: int) -> str:
    path = PurePath(name)
    return f"{path.stem}-{number:04}{path.suffix}" if number else name


class Shelf:
    """The recording's writer and the results' share it, each from its own thread."""

    def __init__(self, folder: OutputFolder, max_disk: float | None) -> None:
        self.part_bytes = (max_disk or float("inf")) / _PARTS_IN_A_CAP
        self.created: list[str] = []
        self.deleted = 0
        self._folder, self._max_disk = folder, max_disk
        self._finished: deque[tuple[Sequence[str], int]] = deque()
        self._changing = threading.Lock()

    def free_number(self, names: Sequence[str], least: int) -> int:
        """Someone else's file may bear a part's name."""
        return next(
            number
            for number in itertools.count(least)
            if not any((self._folder.path / part_name(name, number)).exists() for name in names)
        )

    def create(self, name: str) -> FileIO:
        file = FileIO(self._folder.path / name, "x")
        self._folder.ledger.begin(name)
        self.created.append(name)
        return file

    def remove(self, names: Sequence[str]) -> None:
        for name in names:
            with contextlib.suppress(OSError):
                (self._folder.path / name).unlink()
        self._folder.ledger.tidy()

    def finish(self, names: Sequence[str]) -> None:
        ledger, size = self._folder.ledger, 0
        for name in names:
            ledger.finish(name)
            with contextlib.suppress(OSError):
                size += (self._folder.path / name).stat().st_size
        if not self._max_disk:
            return
        with self._changing:
            self._finished.append((names, size))
            while sum(each for _, each in self._finished) > _FINISHED_SHARE * self._max_disk:
                oldest, _ = self._finished.popleft()
                self.remove([n for n in oldest if ledger.standing(n) is Standing.UNCHANGED])
                self.deleted += 1

    def holds(self, name: str) -> bool:
        return (self._folder.path / name).exists()


class _Lines:
    """A file that never ends in part of a line or a record, even on a full disk."""

    def __init__(self, file: FileIO, heading: bytes) -> None:
        self.size, self._file, self._heading = 0, file, heading
        self.pending = bytearray()

    def flush(self) -> None:
        data = memoryview(b"".join([b"" if self.size else self._heading, self.pending]))
        self.pending.clear()
        try:
            while data:
                data = data[self._file.write(data) :]
        except OSError:
            self._file.truncate(self._file.seek(self.size))
            raise
        self.size = self._file.tell()

    def close(self) -> None:
        self._file.close()


class LiveResults:
    def __init__(self, shelf: Shelf, setup: Setup, start_us: int, retention: Retention) -> None:
        self._shelf, self._retention = shelf, retention
        self._formatter = ResultsFormatter(setup, retention.thin)
        self._provenance = provenance(setup)
        self._numbers: list[int] = []
        self._files: list[_Lines] = []
        self._begin(start_us)
        with contextlib.suppress(OSError):
            self.flush()

    def _names(self) -> list[str]:
        return [part_name(name, self._numbers[-1]) for name in STREAMED]

    def _begin(self, start_us: int) -> None:
        """If that fails, the present part goes on."""
        number = self._shelf.free_number(STREAMED, self._numbers[-1] + 1) if self._numbers else 0
        names, files = [part_name(name, number) for name in STREAMED], []
        try:
            for name, heading in zip(names, self._formatter.headings, strict=True):
                files.append(_Lines(self._shelf.create(name), heading))
        except OSError:
            for file in files:
                file.close()
            self._shelf.remove(names[: len(files)])
            raise
        with contextlib.suppress(OSError):
            self.close()
        self._files, self._start_us = files, start_us
        self._numbers.append(number)

    def _size(self) -> int:
        return sum(file.size + len(file.pending) for file in self._files)

    def write(self, batch: Batch) -> None:
        time_us, rotate = int(batch.estimates.time_us[0]), self._retention.rotate_results
        is_old = rotate and time_us - self._start_us >= rotate * 1e6
        if is_old or self._size() >= self._shelf.part_bytes:
            self._begin(time_us)
        for file, pieces in zip(self._files, self._formatter.lines(batch), strict=True):
            for piece in pieces:
                file.pending += piece

    def flush(self) -> None:
        with contextlib.ExitStack() as each:
            for file in self._files:
                each.callback(file.flush)

    def close(self) -> None:
        try:
            self.flush()
        finally:
            for file in self._files:
                file.close()
            if self._files:
                self._shelf.finish(self._names())

    def summary(self) -> dict[str, Any]:
        kept = [n for n in self._numbers if self._shelf.holds(part_name(STREAMED[0], n))]
        return {
            "parts": kept,
            "thin": self._retention.thin,
            "parts_deleted": self._shelf.deleted,
            "provenance": self._provenance,
        }
