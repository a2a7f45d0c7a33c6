"""Learns a configuration's numbers from a recording: mistakes first, and then the rest."""

from collections.abc import Mapping, Sequence

from gateway._config.draft import Changes
from gateway._config.setup import Setup
from gateway._errors import ConfigError
from gateway._outputs.progress import counting
from gateway._tuning.account import changed_keys, clock_offsets, comparison, differences
from gateway._tuning.corrections import rounded
from gateway._tuning.judge import Claim, Judge, harm
from gateway._tuning.knobs import Knob, deviation_knobs, finer, process_knobs
from gateway._tuning.mistakes import by_motion, by_trial
from gateway._tuning.noise import Scatter, learn_noise, scatter_by_table, subject_of
from gateway._tuning.search import Search
from gateway._tuning.timing import learn_latencies
from gateway._tuning.trial import Trial
from gateway._tuning.trip import Logs, Trip


def _halfway(knobs: Sequence[Knob], setup: Setup, keys: Changes) -> Changes:
    """In ratio, from where each number stands. Matrices go all the way."""
    now = {path: value for knob in knobs for path, value in knob(setup, 0).items()}
    return {
        path: rounded((now[path] * value) ** 0.5) if isinstance(value, float) else value
        for path, value in keys.items()
    }


def _by_likelihood(judge: Judge, scatters: Mapping[str, Scatter]) -> None:
    trip, search = judge.best.trip, Search(judge.best)
    groups = {
        "the fixes' deviations": list(deviation_knobs(trip)),
        "the process noise": list(process_knobs(trip, scatters)),
    }
    knobs = [knob for group in groups.values() for knob in group]
    # Each key's best value depends on the others.
    for knob in [knob for knob in knobs if search.turn(knob)]:
        search.settle(finer(knob))
    search.widen(knobs)
    keys = differences(judge.best.setup, search.best.setup)
    # A model that holds is judged whole. Where none does, some of its keys may still gain.
    if keys and search.best.is_white and not judge.objection(search.best, Claim.FITTED):
        judge.best = search.best
        return
    for (subject, group), of_fixes in zip(groups.items(), (True, False), strict=True):
        part = {path: value for path, value in keys.items() if (path[0] == "fixes") == of_fixes}
        trial = search.best if part and part == keys else judge.best.with_keys(part)
        if part and judge.objection(trial, Claim.FITTED):
            trial = judge.best.with_keys(_halfway(group, judge.best.setup, part))
        judge.consider(subject, trial, Claim.FITTED)


def _learn_noises(judge: Judge) -> None:
    linear = judge.best.setup.config.linear
    scatters = {} if linear and linear.R else scatter_by_table(judge.best)
    refused = learn_noise(judge, scatters)
    unfitted = judge.best.setup.config.sensors
    _by_likelihood(judge, scatters)
    for name, scatter in scatters.items():
        if judge.best.setup.config.sensors[name] != unfitted[name]:
            judge.kept.pop(subject_of(name, scatter), None)
            refused.pop(name, None)
    if judge.best.is_white:
        # Wrong deviations of the fixes may have spoken against a sensor's true noise.
        learn_noise(judge, refused)


def _replayed(trial: Trial) -> Trial:
    """Decoded anew, as `replay` will: a trial only imitates a new latency or offset."""
    trip, logs = trial.trip, trial.trip.logs
    if trial.shift_us:
        (alignment,) = trip.alignments.values()
        offset = (alignment or {}).get("offset", 0) + trial.shift_us / 1e6
        logs = logs._replace(time_offset=round(offset, 3))
    elif trial.setup is trip.setup:
        return trial
    return Trial(Trip(trial.setup, logs), trial.setup, trial.count)


def _checked(judge: Judge, first: Trial) -> Trial:
    """The best, unless a replay of the whole recording shows harm that the trials did not."""
    last = _replayed(judge.best)
    if judge.best is judge.mended:
        return last
    mended = first if judge.mended is first else _replayed(judge.mended)
    if objection := harm(mended, last):
        judge.keep("all latencies, noises and deviations", f"in a whole replay, {objection}")
        return mended
    return last


def tuned(setup: Setup, logs: Logs) -> tuple[str, list[str]]:
    """The new configuration's text, and the lines that tell of it."""
    if not setup.config.fixes:
        raise ConfigError(f"{setup.document.name}: has no fixes to learn from; add a [fixes.NAME]")
    with counting("trial runs") as count:
        judge = Judge(first := Trial(Trip(setup, logs), setup, count))
        lags = by_motion(judge) if setup.config.navigates else {}
        by_trial(judge)
        # First, while the filter is lively: with less process noise its own lag would count too.
        learn_latencies(judge, lags)
        _learn_noises(judge)
        last = _checked(judge, first)
        table = list(comparison(first, last))
    if (offset := last.trip.logs.time_offset) != logs.time_offset:
        judge.told.append(f"the files' clocks differ; replay these two with --time-offset {offset}")
    lines = [*judge.told, *clock_offsets(last.trip), "\nChanged:"]
    lines += list(changed_keys(setup, last.setup)) or ["  nothing"]
    lines += (
        ["\nKept as it was:", *(f"  {what}: {why}" for what, why in judge.kept.items())]
        if judge.kept
        else []
    )
    return last.setup.document.text, [*lines, *table]
