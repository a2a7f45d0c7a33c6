"""Runs the core on recorded input, as fast as it goes or paced onto a bus."""

import heapq
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from operator import itemgetter
from pathlib import Path
from typing import TYPE_CHECKING, Any

from firmware_iface._errors import suggest
from firmware_iface._frame import key_text
from firmware_iface._skips import Skips
from gateway._align import align
from gateway._config.setup import Setup
from gateway._core import Batch, Core, Input, Kind
from gateway._errors import RunError
from gateway._folder import finish_summary, staged, write_summary
from gateway._logs import CanLog, FixLog, LogFile, port_sources
from gateway._results import ResultsWriter

if TYPE_CHECKING:
    from gateway._live.pacer import Pacer
    from gateway._recording import Recording

_BATCH_US = 2_000_000


def _with_gaps(inputs: Iterable[Input], max_gap_us: int) -> Iterator[Input]:
    last_us = None
    for item in inputs:
        if last_us is not None and item.time_us - last_us > max_gap_us:
            yield Input(item.time_us - 1, Kind.GAP)
        last_us = item.time_us
        yield item


def drive(core: Core, inputs: Iterable[Input], step_us: int) -> Iterator[Batch]:
    """Feeds all the input, and ticks until the last of it has been used."""
    last_us = core.time_us
    for item in inputs:
        if item.kind is Kind.GAP:
            yield from core.advance(last_us + step_us - 1)
        elif item.time_us > core.time_us + _BATCH_US:
            yield from core.advance(item.time_us - 1)
        core.consume(item)
        last_us = item.time_us
    core.end_input(last_us)
    yield from core.advance(last_us + step_us - 1)


def _fix_logs(setup: Setup, fixes: Mapping[str, Path]) -> dict[str, FixLog]:
    names = port_sources(setup)
    for name in fixes:
        if name not in names:
            raise RunError(
                f"{setup.document.name} has no source {name!r} on a port; {suggest(name, names)}"
            )
    if names and not fixes:
        first = next(iter(names))
        raise RunError(f"{setup.document.name} has the source {first!r}; give --fixes FILE")
    return {name: FixLog(path, setup, names[name]) for name, path in fixes.items()}


def _refuse_empty(
    setup: Setup, summary: dict[str, Any], can: Sequence[LogFile], fixes: Mapping[str, LogFile]
) -> None:
    """A run that had nothing to work on must not look like a success."""
    started = summary["status"]["init"] < summary["ticks"]
    unheard = [s for s in setup.plan.sensors if not summary["sensors"][s.name]["samples"]]
    if unheard and (not started or len(unheard) == len(setup.plan.sensors)):
        sensor = unheard[0]
        reasons = [*summary["sensors"][sensor.name], *(r for log in can for r in log.skips.counts)]
        raise RunError(
            f"{can[0].path}: no sample of {sensor.name} ({sensor.readers[0].name}, id "
            f"{key_text(sensor.readers[0].key)}){''.join(f'; {r}' for r in reasons[1:])}; "
            "check that the log and the configuration are of the same vehicle"
        )
    sources = {**fixes, **{list(setup.config.fixes)[index]: can[0] for index in setup.bus_sources}}
    counts = [summary["sources"][name] for name in sources]
    if sources and not any(
        each.get(kind) for each in counts for kind in ("used", "partial", "rejected")
    ):
        found = {kind: n for kind, n in counts[0].items() if kind not in ("bytes", "skipped")}
        found |= {reason: skip["count"] for reason, skip in counts[0]["skipped"].items()}
        told = ", ".join(f"{count} {kind}" for kind, count in found.items()) or "none in it"
        cure = "raise filter.max_delay" if "late" in found else "check the file and its format"
        raise RunError(
            f"{next(iter(sources.values())).path}: no fix could be used ({told}); {cure}"
        )


def _file(path: Path, skips: Skips, repairs: Skips) -> dict[str, Any]:
    return {"path": str(path), "skipped": skips.as_dict(), "repaired": repairs.as_dict()}


def _write(
    setup: Setup,
    batches: Iterable[Batch],
    account: Callable[[], dict[str, Any]],
    folder: Path,
    overwrite: bool,
    pacer: "Pacer | None",
) -> dict[str, Any]:
    with staged(folder, overwrite) as stage:
        with closing(ResultsWriter(stage, setup)) as writer:
            for batch in batches:
                writer.write(batch)
                if pacer:
                    pacer.send(batch)
        summary = finish_summary(account())
        if pacer:
            summary["frames"] |= {"sent": pacer.sent, "not_sent": pacer.not_sent}
        write_summary(stage, summary)
    return summary


def replay_logs(
    setup: Setup,
    can_paths: Sequence[Path],
    fix_paths: Mapping[str, Path],
    folder: Path,
    time_offset: float | None,
    overwrite: bool,
    pacer: "Pacer | None" = None,
) -> dict[str, Any]:
    can = [CanLog(path, setup) for path in can_paths]
    fixes = _fix_logs(setup, fix_paths)
    logs: list[LogFile] = [*can, *fixes.values()]
    alignments = [align(setup, can, log, time_offset) for log in fixes.values()]

    core = Core(setup, min(log.first_us() for log in logs) - 1)
    merged = heapq.merge(*(log.read() for log in logs), key=itemgetter(0))
    inputs = _with_gaps(merged, round(setup.config.filter.max_gap * 1e6))

    def account() -> dict[str, Any]:
        files = [_file(log.path, log.skips, log.repairs) for log in logs]
        for file, found in zip(files[len(can) :], alignments, strict=True):
            if found:
                file["aligned"] = {"by": found.by, "offset": found.offset_us / 1e6}
        summary = core.summary() | {"files": files}
        _refuse_empty(setup, summary, can, fixes)
        return summary

    return _write(setup, drive(core, inputs, setup.step_us), account, folder, overwrite, pacer)


def replay_recorded(
    setup: Setup,
    recording: "Recording",
    folder: Path,
    overwrite: bool,
    pacer: "Pacer | None" = None,
) -> dict[str, Any]:
    core = Core(setup, recording.start_us)
    if folder.resolve() == recording.path.resolve().parent:
        raise RunError(f"{folder}: holds the live run itself; give another --out")

    def batches() -> Iterator[Batch]:
        for entry in recording.entries(setup.document.name, setup.config):
            if isinstance(entry, Input):
                core.consume(entry)
            else:
                yield from core.advance(entry.time_us)

    def account() -> dict[str, Any]:
        return core.summary() | {"files": [_file(recording.path, recording.skips, Skips())]}

    return _write(setup, batches(), account, folder, overwrite, pacer)
