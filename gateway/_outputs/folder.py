"""The results folder, and its summary."""

import json
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import metadata
from pathlib import Path
from typing import Any

from gateway._errors import RunError
from gateway._outputs.results import STREAMED

FORMAT = 1
_FILES = (*STREAMED, "out.dbc", "summary.json", "recording*.mcap")


def claim_folder(folder: Path, overwrite: bool, files: Sequence[str] = _FILES) -> None:
    """Makes the folder, and refuses one that holds results."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        taken = [path.name for name in files for path in sorted(folder.glob(name))]
    except OSError as error:
        raise RunError(f"{folder}: {error.strerror}; give another --out") from error
    if taken and not overwrite:
        raise RunError(f"{folder}: already holds {taken[0]}; give another --out, or add --force")


@contextmanager
def writing_to(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise RunError(f"{folder}: {error.strerror}; make room, or give another --out") from error


@contextmanager
def staged(folder: Path, overwrite: bool, files: Sequence[str] = _FILES) -> Iterator[Path]:
    """A place for results, which reach the folder only if the run succeeds."""
    claim_folder(folder, overwrite, files)
    with writing_to(folder), tempfile.TemporaryDirectory(dir=folder, prefix=".partial-") as stage:
        yield Path(stage)
        for path in Path(stage).iterdir():
            path.replace(folder / path.name)


def finish_summary(parts: dict[str, Any]) -> dict[str, Any]:
    return {"format": FORMAT, "hilgate": metadata.version("hilgate"), **parts}


def write_summary(folder: Path, summary: dict[str, Any]) -> None:
    (folder / "summary.json").write_text(json.dumps(summary, indent=2) + "\n", encoding="utf-8")
