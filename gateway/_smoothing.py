"""`replay --smooth`: keeps a run's decoded input on disk, and smooths it once the run has ended."""

import os
import pickle
import tempfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import numpy as np

from ckernels import Decision, FaultKind, Fix, Samples
from ckernels._support import RunSmoother, Stretch
from gateway._config.setup import Setup
from gateway._loop.core import Batch
from gateway._outputs.smoothed import SmoothedFormatter

_MOST_TICKS = 500
_Verdict = tuple[Any, ...]  # As hg_verdict.


class _Pile:
    """Things on disk, to be read in either order. Each has its size before and after it."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file

    def add(self, thing: object) -> None:
        content = pickle.dumps(thing)
        size = len(content).to_bytes(8)
        self._file.writelines([size, content, size])

    def oldest_first(self) -> Iterator[Any]:
        self._file.seek(0)
        while size := int.from_bytes(self._file.read(8)):
            yield pickle.loads(self._file.read(size + 8))

    def newest_first(self) -> Iterator[Any]:
        end = self._file.seek(0, os.SEEK_END)
        while end:
            self._file.seek(end - 8)
            size = int.from_bytes(self._file.read(8))
            end = self._file.seek(end - 8 - size) - 8
            yield pickle.loads(self._file.read(size))


def _on_time(stretches: Iterable[Stretch], step_us: int, longest_us: int) -> Iterator[Stretch]:
    """Each fix goes back to the stretch of its epoch. One from before a gap is of no use."""
    waiting: list[Stretch] = []
    for stretch in stretches:
        while (
            waiting
            and waiting[0].start_us + waiting[0].ticks * step_us < stretch.start_us - longest_us
        ):
            yield waiting.pop(0)
        waiting.append(stretch._replace(fixes=[]))
        for fix in stretch.fixes:
            for each in waiting:
                if 0 < (fix.epoch_us or 0) - each.start_us <= each.ticks * step_us:
                    assert isinstance(each.fixes, list)
                    each.fixes.append(replace(fix, arrival_us=fix.epoch_us))
    yield from waiting


def _cut(stretch: Stretch, step_us: int, verdicts: list[_Verdict]) -> Iterator[Stretch]:
    """Into pieces that fit the memory, and at the onset of each fault."""
    onsets = [((each[0] - stretch.start_us) // step_us, each) for each in verdicts]
    firsts = sorted(
        {
            *range(0, stretch.ticks, _MOST_TICKS),
            *(at for at, _ in onsets if 0 <= at < stretch.ticks),
        }
    )
    columns = list(map(np.asarray, vars(stretch.samples).values()))
    for first, end in zip(firsts, [*firsts[1:], stretch.ticks], strict=True):
        start_us, end_us = (stretch.start_us + each * step_us for each in (first, end))
        rows = ((columns[0] > start_us) | (first == 0)) & (columns[0] <= end_us)
        yield Stretch(
            start_us,
            end - first,
            Samples(*(each[rows] for each in columns)),
            [fix for fix in stretch.fixes if start_us < (fix.epoch_us or 0) <= end_us],
            [each for at, each in onsets if at == first],
        )


class Smoothing:
    def __init__(self, setup: Setup, folder: Path, start_us: int) -> None:
        self._setup, self._start_us = setup, start_us
        self._files = [tempfile.TemporaryFile(dir=folder) for _ in range(3)]  # noqa: SIM115
        self._input, self._checkpoints, self._rows = map(_Pile, self._files)
        voted = [each for each in setup.plan.sensors if each.original]
        self._voted = {s.channel for each in voted for s in (each, each.original) if s}
        self._verdicts: dict[tuple[int, int, int], _Verdict] = {}
        self._held: list[Stretch] = []

    def _note_verdicts(self, table: Any) -> None:
        """Each as it stood when it was declared. A copy's fault is the voter's to undo."""
        declared = table[np.isin(table["kind"], (FaultKind.BIAS, FaultKind.SCALE))]
        _, firsts = np.unique(declared[["onset_us", "kind", "channel"]], return_index=True)
        for verdict in declared[firsts].tolist():
            if verdict[2] not in self._voted:
                self._verdicts.setdefault(verdict[:3], verdict)

    def _flush(self) -> None:
        if held := self._held:
            columns = zip(*(vars(each.samples).values() for each in held), strict=True)
            samples, fixes = (
                Samples(*map(np.concatenate, columns)),
                [f for each in held for f in each.fixes],
            )
            self._input.add(
                Stretch(held[0].start_us, sum(each.ticks for each in held), samples, fixes)
            )
            self._held = []

    def take(self, batch: Batch) -> None:
        estimates, step_us, held = batch.estimates, self._setup.step_us, self._held
        start_us, ticks = int(estimates.time_us[0]) - step_us, sum(each.ticks for each in held)
        if held and (
            ticks + len(estimates) > _MOST_TICKS or held[0].start_us + ticks * step_us != start_us
        ):
            self._flush()
        fixes: list[Fix] = [
            fix for fix, report in batch.fixes if report.decision is not Decision.LATE
        ]
        self._held.append(Stretch(start_us, len(estimates), batch.samples, fixes))
        if estimates.protection is not None:
            self._note_verdicts(estimates.protection["verdict"].ravel())

    def write(self, path: Path, count: Callable[[int], None]) -> None:
        """`count` hears of each tick twice: on the way there, and on the way back."""
        self._flush()
        setup, formatter = self._setup, SmoothedFormatter(self._setup)
        longest_us = round(setup.new_filter(0).max_delay * 1e6) + setup.step_us
        smoother = RunSmoother(
            setup.new_filter(
                self._start_us, precision="float64", max_delay=0, catch_up=0, retrodict=False
            )
        )
        for whole in _on_time(self._input.oldest_first(), setup.step_us, longest_us):
            for stretch in _cut(whole, setup.step_us, list(self._verdicts.values())):
                self._checkpoints.add((stretch, smoother.forward(stretch)))
                count(stretch.ticks)
        for stretch, checkpoint in self._checkpoints.newest_first():
            self._rows.add(formatter.lines(smoother.backward(stretch, checkpoint)))
            count(stretch.ticks)
        with path.open("wb") as file:
            file.write(formatter.heading)
            file.writelines(self._rows.newest_first())

    def close(self) -> None:
        for file in self._files:
            file.close()
