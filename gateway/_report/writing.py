"""`hilgate report`: reads the runs, compares them, and writes the page."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryFile

import numpy as np

from firmware_iface._text import FormatError
from gateway._errors import RunError
from gateway._outputs import smoothed
from gateway._outputs.folder import Files, output_folder
from gateway._outputs.ledger import Ledger, Standing
from gateway._outputs.reader import ResultsFolder
from gateway._report.counterparts import find_onboard, from_file, own_smoothed
from gateway._report.page import HEAD, page_text
from gateway._report.run import Run
from gateway._report.times import chosen_span
from gateway._report.verdict import Verdict, verdict

_NAME = "report.html"
_FILES = Files([_NAME], (_NAME, re.escape(HEAD).encode()))


def _read(run: Run, named: dict[str, Path], stage: Path) -> dict[str, str]:
    """Returns why each named file that could not be compared was not, by its role."""
    results, reference = run.results, named.get("reference")
    with TemporaryFile(dir=stage) as first, TemporaryFile(dir=stage) as second:
        scratch = {"reference": first, "onboard": second}
        counterparts = {}
        own = results.path / smoothed.NAME
        if results.has_smoothed and (reference or own).resolve() == own.resolve():
            counterparts["reference"] = own_smoothed(results, list(run.units))
        for role, path in named.items():
            if role not in counterparts:
                counterparts[role] = from_file(path, run.units, scratch[role])
        if "onboard" not in named and run.navigates and (found := find_onboard(results)):
            # Nobody asked for it, and `import` writes an empty one for a log that has none.
            with suppress(FormatError):
                counterparts["onboard"] = from_file(found, run.units, scratch["onboard"])
        run.read(counterparts)
    failures = {}
    for role, comparison in list(run.comparisons.items()):
        if why := comparison.why_not_compared(*(results.start + each for each in run.span)):
            del run.comparisons[role]
            if role in named:
                failures[role] = f"{named[role]}: {why}"
    run.uncompared = failures.get("reference")
    return failures


@contextmanager
def _blaming_edits(folders: Sequence[Path]) -> Iterator[None]:
    """A file that was edited can lack any column or key. In an unchanged one that is our fault."""
    try:
        yield
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        for folder in folders:
            for path in sorted(folder.iterdir()):
                if path.name != _NAME and Ledger(folder).standing(path.name) is Standing.CHANGED:
                    problem = f"is not as hilgate wrote it ({error}); replay the run"
                    raise RunError(f"{path}: {problem}") from error
        raise


def make_report(
    folders: Sequence[Path],
    reference: Path | None = None,
    onboard: Path | None = None,
    start: str | None = None,
    end: str | None = None,
) -> tuple[Path, Verdict]:
    """Into the first folder, in place of an earlier report. Returns that run's verdict too."""
    opened = [ResultsFolder(folder) for folder in folders]
    named = {role: path for role, path in (("reference", reference), ("onboard", onboard)) if path}
    with _blaming_edits(folders), output_folder(folders[0]) as folder:
        runs = [Run(results, chosen_span(results, start, end)) for results in opened]
        folder.claim(_FILES, True)
        # A filter that has diverged leaves numbers that overflow, and is still to be reported.
        with folder.staged() as stage, np.errstate(all="ignore"):
            failures = [_read(run, named, stage) for run in runs]
            for role, why in failures[0].items():
                if all(role in each for each in failures):
                    raise RunError(why)
            verdicts = list(map(verdict, runs))
            text = page_text(runs, verdicts)
            (stage / _NAME).write_text(text, encoding="utf-8", errors="replace")
    return folders[0] / _NAME, verdicts[0]


def write_report(folders: Sequence[Path], reference: Path | None) -> Path:
    return make_report(folders, reference)[0]
