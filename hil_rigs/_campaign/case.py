"""Runs one case, and measures it."""

import functools
import math
from collections.abc import Iterator, Sequence
from contextlib import closing, nullcontext
from pathlib import Path
from typing import Any

import numpy as np

from ckernels import FixReport
from gateway._api import with_fix_files
from gateway._config import Setup, parse_setup
from gateway._errors import RunError
from gateway._inputs import Feed, log_feed, recorded_feed
from gateway._inputs.recording import Recording
from gateway._loop import Batch, Core, Event
from gateway._outputs import ResultsWriter, finish_summary, provenance, write_summary
from gateway._report import Columns, errors, in_sigmas, misleading, read_reference
from hil_rigs._campaign.plan import Case, Recorded, Texts
from hil_rigs._faults.injector import Injector
from hil_rigs._faults.table import Fault, bind_faults
from hil_rigs._simulation.files import start_us_of, truth_of, wire_inputs, write_truth
from hil_rigs._simulation.flight import fly
from hil_rigs._simulation.scenario import Scenario

Result = dict[str, Any]

_ALARMS = (
    *("excluded", "fault", "source_silent", "late", "garbled", "receiver_no_fix"),
    *("stations_rejected", "sensor_fault"),
)
_VERDICTS = ("fault", "sensor_fault")
_PLACE_AND_VELOCITY = ("lat", "lon", "alt", "vn", "ve", "vd")
# A flag may need a moment after a short fault has passed.
_GRACE_S = 1.0


@functools.lru_cache(maxsize=32)
def _setup(texts: Texts) -> Setup:
    dbcs = dict(texts.dbcs)
    return parse_setup(
        "the configuration", texts.config, lambda b, _: dbcs[b], lambda _: texts.code
    )


def _feed(case: Case, setup: Setup, faults: Sequence[Fault]) -> tuple[Feed, Columns]:
    source = case.input
    if isinstance(source, Recorded):
        tamper = Injector(setup, faults, case.seed) if faults else None
        if source.can:
            feed = log_feed(setup, source.can, with_fix_files(setup, source.fixes)[1], None, tamper)
        else:
            feed = recorded_feed(setup, Recording(source.path), tamper)
        names = setup.plan.model.state_names
        return feed, read_reference(source.reference, names) if source.reference else {}
    vehicle = _setup(source.vehicle)
    flight = fly(Scenario(vehicle, source.duration, [], source.flight, source.drive), case.seed)
    start_us = start_us_of(vehicle)
    injector = Injector(setup, faults, case.seed, start_us)
    inputs = injector.applied(wire_inputs(vehicle, flight))

    def batches(core: Core) -> Iterator[Batch]:
        for item in inputs:
            core.consume(item)
        return core.advance(start_us + round(source.duration * 1e6))

    def account(core: Core) -> dict[str, Any]:
        return core.summary() | (injector.summary() if faults else {})

    return Feed(start_us, batches, account), truth_of(vehicle, flight, start_us)


def _detection(
    case: Case, setup: Setup, faults: Sequence[Fault], start_us: int, batches: Sequence[Batch]
) -> Result:
    """Alarms before the first fault are false, and that fault is the one to be found."""
    onset = min((fault.start for fault in faults), default=math.inf)
    first = [fault for fault in faults if fault.start == onset]
    end = max((fault.end + _GRACE_S for fault in first), default=0)
    suspects, sources = (
        {name for fault in first for name in fault.suspects},
        list(setup.config.fixes),
    )

    def since(time_us: int) -> float:
        return (time_us - start_us) / 1e6

    reports: list[FixReport] = [report for batch in batches for report in batch.estimates.reports]
    tested = [report for report in reports if math.isfinite(report.nis)]
    good = [report for report in tested if case.settle <= since(report.arrival_us) < onset]
    bad = [
        report
        for report in tested
        if onset <= since(report.arrival_us) < end and sources[report.source] in suspects
    ]
    events: list[Event] = [event for batch in batches for event in batch.events]
    signs = [since(e.time_us) for e in events if e.kind in _ALARMS and e.source in suspects]
    signs += [since(report.arrival_us) for report in bad if report.excluded]
    early = [event for event in events if case.settle <= since(event.time_us) < onset]
    in_values = any(fault.components for fault in first) and bad
    blamed = [
        (event.source, event.details.get("fault", "fault"))
        for event in events
        if event.kind in _VERDICTS
        and max(case.settle, onset if faults else 0) <= since(event.time_us)
    ]
    guilty = {name for fault in faults for name in fault.suspects}
    return {
        "blamed": list(dict.fromkeys(map(" ".join, blamed))),
        "wrong_blame": any(name not in guilty for name, _ in blamed) if faults else None,
        "good_fixes": len(good),
        "false_alarms": sum(bool(report.excluded) for report in good),
        "false_faults": sum(event.kind in _VERDICTS for event in early),
        "has_fault": onset <= since(int(batches[-1].estimates.time_us[-1])),
        "delay": min(
            (round(time - onset, 6) for time in signs if onset <= time < end), default=None
        ),
        "first_fix_missed": not bad[0].excluded if in_values else None,
        "fixes_to_declare": next((n for n, r in enumerate(bad, 1) if r.faulty), None)
        if in_values
        else None,
    }


def _accuracy(setup: Setup, batches: Sequence[Batch], truth: Columns, from_us: float) -> Result:
    time_us, status, state, sigma = (
        np.concatenate([getattr(batch.estimates, name) for batch in batches])
        for name in ("time_us", "status", "state", "sigma")
    )
    rows, config = time_us >= from_us, setup.config
    estimate = {"time": time_us[rows] / 1e6, "status": status[rows]}
    protections = [each for b in batches if (each := b.estimates.protection) is not None]
    if protections:
        levels = np.concatenate([each["level"] for each in protections])[rows]
        for (name, factor), level in zip(setup.level_columns.items(), levels.T, strict=True):
            estimate[name] = level * factor
    for index, column in enumerate(setup.plan.columns):
        if column.name in _PLACE_AND_VELOCITY or not config.navigates:
            estimate[column.name] = state[rows, index] * column.factor
            estimate[column.sigma_name] = sigma[rows, index] * column.factor
    found = errors(estimate, truth, config.custom.angles if config.custom else ())
    squares = np.concatenate([[], *in_sigmas(estimate, found).values()]) ** 2
    error = found.get("position" if config.navigates else setup.plan.columns[0].name, np.empty(0))
    error, beyond = error[np.isfinite(error)], misleading(estimate, found)
    return {
        "misleading": None if beyond is None else int(beyond.sum()) * setup.step_us / 1e6,
        "nees": float(f"{squares.mean():.9g}") if len(squares) else None,
        "error": float(f"{np.mean(error**2) ** 0.5:.9g}") if len(error) else None,
    }


def inputs_of(case: Case) -> list[Path | None]:
    own = case.input
    return [own.path, *own.can, *own.fixes, own.reference] if isinstance(own, Recorded) else []


def run_case(case: Case, folder: Path | None = None) -> Result:
    """With a folder, it leaves whole results there, and the truth."""
    setup = _setup(case.filter)
    faults = bind_faults(setup.document, (), case.faults, setup)
    feed, truth = _feed(case, setup, faults)
    core, batches = Core(setup, feed.start_us), []
    with closing(ResultsWriter(folder, setup)) if folder else nullcontext() as writer:
        for batch in feed.batches(core):
            batches.append(batch)
            if writer:
                writer.write(batch)
    summary = feed.account(core)
    if not batches:
        raise RunError(f"case {case.name}: its input lasts less than a tick; check the recording")
    if folder:
        write_summary(folder, finish_summary(summary | provenance(setup)))
        if truth:
            write_truth(folder / "truth.csv", {"time": truth["time"], **truth})
    return {
        "name": case.name,
        "digest": summary["digest"],
        **_detection(case, setup, faults, feed.start_us, batches),
        **_accuracy(setup, batches, truth, feed.start_us + case.settle * 1e6),
    }
