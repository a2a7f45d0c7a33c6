"""A command's --out folder. Only what hilgate wrote there, and is unchanged, is ever replaced."""

import contextlib
import itertools
import os
import re
import shutil
import sys
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple

from gateway._errors import RunError
from gateway._outputs.ledger import Ledger, Standing
from gateway._outputs.lock import locked

_HEAD_BYTES = 4096
_STAGE_PREFIX = ".partial-"


class Files(NamedTuple):
    """What a command leaves in its folder.

    `outdated` has patterns of an earlier run's further files, which go with it. `mark` is a file's
    name and how it begins: without a ledger, as from release 0.1.0, that shows an earlier run. Of
    the further files, only those that match the expression `released` can then be that run's.
    """

    names: Sequence[str]
    mark: tuple[str, bytes]
    outdated: Sequence[str] = ()
    released: str = ".*"

    def and_also(self, *names: str) -> "Files":
        return self._replace(names=(*self.names, *names))


@contextmanager
def writing_to(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise RunError(f"{folder}: {error.strerror}; make room, or give another --out") from error


def lasting_name(path: str | Path) -> str:
    """The path that a staged file will have once it is adopted. Any other stays as it is."""
    return re.sub(rf"{re.escape(_STAGE_PREFIX)}\w+[/\\]", "", str(path))


def refuse_input(path: Path, inputs: Iterable[Path]) -> None:
    for each in inputs:
        with contextlib.suppress(OSError):
            if path.samefile(each):
                raise RunError(f"{path}: is an input of this command; give another --out")


class OutputFolder:
    def __init__(self, path: Path, inputs: Sequence[Path]) -> None:
        self.path, self.ledger, self._inputs = path, Ledger(path), inputs
        self._claims: list[tuple[Files, bool]] = []

    def _bears(self, name: str, head: bytes) -> bool:
        path = self.path / name
        if not path.is_file() or self.ledger.standing(name) is not Standing.UNLISTED:
            return False
        with path.open("rb") as file:
            return bool(re.match(head, file.read(_HEAD_BYTES)))

    def _earlier(self, files: Files, overwrite: bool) -> dict[str, bool]:
        """An earlier run's files, each with whether it is known to be unchanged."""
        found = [name for name in files.names if os.path.lexists(self.path / name)]
        paths = (path for pattern in files.outdated for path in sorted(self.path.glob(pattern)))
        further = [path.relative_to(self.path).as_posix() for path in paths]
        is_marked, earlier = self._bears(*files.mark), {}
        for name in dict.fromkeys([*found, *further]):
            path, standing = self.path / name, self.ledger.standing(name)
            is_released = is_marked and bool(name in found or re.fullmatch(files.released, name))
            unproven = standing is Standing.UNFINISHED or (
                is_released and standing is Standing.UNLISTED
            )
            is_ours = standing is Standing.UNCHANGED or (unproven and not path.is_dir())
            if is_ours or name in found:
                refuse_input(path, self._inputs)
            if is_ours:
                earlier[name] = standing is Standing.UNCHANGED
            elif name in found:
                why = "was not written by hilgate"
                if standing is Standing.CHANGED:
                    why = "has changed since hilgate wrote it"
                raise RunError(
                    f"{path}: {why}, and is never replaced; move it, or give another --out"
                )
        if earlier and not overwrite:
            cure = "give another --out, or add --force"
            raise RunError(f"{self.path}: already holds {next(iter(earlier))}; {cure}")
        return earlier

    def claim(self, files: Files, overwrite: bool) -> bool:
        """Refuses what is in the way, and changes nothing. True if an earlier run is to go."""
        self._claims.append((files, overwrite))
        return bool(self._earlier(files, overwrite))

    def _set_aside(self, names: Sequence[str]) -> None:
        numbered = (self.path / f"earlier-{number}" for number in itertools.count(1))
        aside = next(path for path in numbered if not os.path.lexists(path))
        for name in names:
            (aside / name).parent.mkdir(parents=True, exist_ok=True)
            (self.path / name).rename(aside / name)
        print(f"Earlier files that may have been edited are now in {aside}.", file=sys.stderr)

    def clear(self) -> None:
        """Removes the earlier runs that were claimed. It looks again, as time has passed."""
        earlier = {name: u for claim in self._claims for name, u in self._earlier(*claim).items()}
        self._claims.clear()
        if not earlier:
            return
        if unproven := [name for name, unchanged in earlier.items() if not unchanged]:
            self._set_aside(unproven)
        for name in earlier.keys() - set(unproven):
            (self.path / name).unlink()
        self.ledger.tidy()

    @contextmanager
    def scratch(self) -> Iterator[Path]:
        """On the same file system, so that its files can be adopted whole."""
        with tempfile.TemporaryDirectory(dir=self.path, prefix=_STAGE_PREFIX) as stage:
            yield Path(stage)

    def adopt(self, stage: Path) -> None:
        """Its files take the earlier run's place."""
        new = [path for path in sorted(stage.rglob("[!.]*")) if path.is_file()]
        names = [path.relative_to(stage).as_posix() for path in new]
        for name in names:
            (self.path / name).parent.mkdir(parents=True, exist_ok=True)
        self.clear()
        for name, path in zip(names, new, strict=True):
            if os.path.lexists(self.path / name):
                raise RunError(f"{self.path / name}: is in the way; move it, or give another --out")
            shutil.move(path, self.path / name)
            self.ledger.finish(name)

    @contextmanager
    def staged(self) -> Iterator[Path]:
        """A place for files, which reach the folder only if the block succeeds."""
        with self.scratch() as stage:
            yield stage
            self.adopt(stage)


@contextmanager
def output_folder(path: Path, inputs: Iterable[Path | None] = ()) -> Iterator[OutputFolder]:
    """Makes the folder, and holds it against other commands."""
    with ExitStack() as stack:
        try:
            path.mkdir(parents=True, exist_ok=True)
            stack.enter_context(locked(path))
        except OSError as error:
            raise RunError(f"{path}: {error.strerror}; give another --out") from error
        with writing_to(path):
            yield OutputFolder(path, [each for each in inputs if each])


@contextmanager
def staged(
    path: Path, overwrite: bool, files: Files, inputs: Iterable[Path | None] = ()
) -> Iterator[Path]:
    with output_folder(path, inputs) as folder:
        folder.claim(files, overwrite)
        with folder.staged() as stage:
            yield stage
