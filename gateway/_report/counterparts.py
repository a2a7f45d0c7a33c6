"""Finds and opens what a run is compared with: a reference, and an autopilot's own estimate."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO

import numpy as np

from gateway._outputs import smoothed
from gateway._outputs.reader import ResultsFolder
from gateway._report.comparison import Counterpart
from gateway._report.reference import ReferenceFile, ReferenceOnDisk
from gateway._report.truth import Columns

_ONBOARD = "onboard.csv"
_MARGIN_S = 1e-3


def from_file(path: Path, units: Mapping[str, str], scratch: IO[bytes]) -> Counterpart:
    """It can be used while `scratch` is open."""
    file = ReferenceFile(path, units)
    held = ReferenceOnDisk(file, scratch)
    span = held.start, held.end
    return Counterpart(
        path, file.names[1:], span, held.around, not file.is_hilgates, file.passed_over
    )


def own_smoothed(results: ResultsFolder, states: Sequence[str]) -> Counterpart:
    """Its ticks are the estimate's, so it is read in place and only as far as it is needed."""

    def around(start: float, end: float) -> Columns:
        parts = list(results.smoothed(start - _MARGIN_S, end + _MARGIN_S))
        names = ("time", *states) if parts else ()
        return {name: np.concatenate([part[name] for part in parts]) for name in names}

    span = results.start, results.end
    return Counterpart(results.path / smoothed.NAME, states, span, around, is_independent=False)


def find_onboard(results: ResultsFolder) -> Path | None:
    """The one that `import` wrote beside this run's log, there or in the folder above the run."""
    directory = Path(results.summary.get("directory", ""))
    for file in results.summary.get("files", ()):
        log = directory / file["path"]
        for folder in (results.path.resolve().parent, log.parent):
            with suppress(OSError):
                is_the_log = (folder / log.name).stat().st_size == file.get("bytes")
                if is_the_log and (folder / _ONBOARD).is_file():
                    found, here = folder / _ONBOARD, Path.cwd()
                    return found.relative_to(here) if found.is_relative_to(here) else found
    return None
