"""Feeds the core from logs or from a recording."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from firmware_iface._bus import FrameBlock, merged
from firmware_iface._text import Skips, suggest
from gateway._config.setup import Setup
from gateway._errors import RunError
from gateway._inputs.align import align
from gateway._inputs.logs import CanLog, FixLog, LogFile, port_sources
from gateway._inputs.senders import why_unheard
from gateway._loop.core import Batch, Core, Input, Kind, Tamper

if TYPE_CHECKING:
    from gateway._inputs.recording import Recording

_FRAMES_SEARCHED = 100_000
_BATCH_US = 2_000_000


class Feed(NamedTuple):
    """`batches` takes a core that starts at `start_us`. `account` is its summary afterwards."""

    start_us: int
    batches: Callable[[Core], Iterator[Batch]]
    account: Callable[[Core], dict[str, Any]]
    files: Sequence[Path] = ()


def _between_gaps(blocks: Iterable[FrameBlock], max_gap_us: int) -> Iterator[FrameBlock]:
    for block in blocks:
        cuts = np.flatnonzero(np.diff(block.times_us) > max_gap_us) + 1
        for first, end in itertools.pairwise([0, *cuts.tolist(), len(block)]):
            yield block[first:end]


def _span_us(piece: Input | FrameBlock) -> tuple[int, int]:
    if isinstance(piece, Input):
        return piece.time_us, piece.time_us
    return int(piece.times_us[0]), int(piece.times_us[-1])


def _drive(
    core: Core, pieces: Iterable[Input | FrameBlock], step_us: int, max_gap_us: int
) -> Iterator[Batch]:
    """Feeds all the input, and ticks until the last of it has been used."""
    last_us = core.time_us
    for count, piece in enumerate(pieces):
        first_us, end_us = _span_us(piece)
        if count and first_us - last_us > max_gap_us:
            yield from core.advance(last_us + step_us - 1)
            core.consume(Input(first_us - 1, Kind.GAP))
        elif first_us > core.time_us + _BATCH_US:
            yield from core.advance(first_us - 1)
        if isinstance(piece, Input):
            core.consume(piece)
        else:
            core.consume_block(piece)
        last_us = end_us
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


def _first_keys(can: Sequence[LogFile]) -> set[int]:
    return {item.key for log in can for item in itertools.islice(log.read(), _FRAMES_SEARCHED)}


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
            f"{can[0].path}: no sample of {sensor.name} ({sensor.readers[0].name}, "
            f"{sensor.readers[0].route.label}){''.join(f'; {r}' for r in reasons[1:])}; "
            f"{why_unheard(sensor.readers[0].route, _first_keys(can))}"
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
    size = {"bytes": path.stat().st_size} if path.is_file() else {}
    return {"path": str(path), **size, "skipped": skips.as_dict(), "repaired": repairs.as_dict()}


def log_feed(
    setup: Setup,
    can_paths: Sequence[Path],
    fix_paths: Mapping[str, Path],
    time_offset: float | None,
    tamper: Tamper | None = None,
) -> Feed:
    can = [CanLog(path, setup) for path in can_paths]
    fixes = _fix_logs(setup, fix_paths)
    logs: list[LogFile] = [*can, *fixes.values()]
    alignments = [align(setup, can, log, time_offset) for log in fixes.values()]

    def batches(core: Core) -> Iterator[Batch]:
        max_gap_us = round(setup.config.filter.max_gap * 1e6)
        blocks: Iterable[FrameBlock] = merged(log.blocks() for log in logs)
        if tamper:
            blocks = filter(None, map(tamper.on_block, blocks))
        return _drive(core, _between_gaps(blocks, max_gap_us), setup.step_us, max_gap_us)

    def account(core: Core) -> dict[str, Any]:
        files = [_file(log.path, log.skips, log.repairs) for log in logs]
        for file, found in zip(files[len(can) :], alignments, strict=True):
            if found:
                file["aligned"] = {"by": found.by, "offset": found.offset_us / 1e6}
        summary = core.summary() | {"files": files} | (tamper.summary() if tamper else {})
        _refuse_empty(setup, summary, can, fixes)
        return summary

    return Feed(
        min(log.first_us() for log in logs) - 1, batches, account, [log.path for log in logs]
    )


def recorded_feed(setup: Setup, recording: "Recording", tamper: Tamper | None = None) -> Feed:
    def batches(core: Core) -> Iterator[Batch]:
        for entry in recording.entries(setup.document.name, setup.config):
            items = [entry] if isinstance(entry, Input) else []
            for item in tamper(items, entry.time_us) if tamper else items:
                core.consume(item)
            if not items:
                yield from core.advance(entry.time_us)

    def account(core: Core) -> dict[str, Any]:
        files = [_file(recording.path, recording.skips, Skips())]
        return core.summary() | {"files": files} | (tamper.summary() if tamper else {})

    return Feed(recording.start_us, batches, account, [recording.path])
