"""Tells a receiver's latency from two clocks that disagree, and learns it."""

from collections.abc import Mapping

import numpy as np

from gateway._tuning.judge import Claim, Judge
from gateway._tuning.knobs import latency_keys, latency_knob
from gateway._tuning.search import Search
from gateway._tuning.trial import Trial

_LATENCIES_S = (-0.05, 1.0)  # What a receiver may have.
_SAME_LAG_S, _SLOW_SENSOR_S = 0.5, 0.5
_BELOW_S, _SETTLED_S, _MOST_ROUNDS = 0.15, 0.015, 4
_LEVEL_POSITION = slice(2)


def _is_latency(seconds: float) -> bool:
    return _LATENCIES_S[0] <= seconds <= _LATENCIES_S[1]


def clock_shift_us(judge: Judge, lags: Mapping[str, float]) -> int:
    """How far the first source's file must move, if only the clocks can explain its lags.

    A clock delays the speed and the turns alike. Leeway delays the turns alone, and a slow sensor
    only itself.
    """
    trip = judge.best.trip
    source, table = next(iter(trip.setup.config.fixes.items()))
    if not lags or len(trip.logs.fixes) != 1:
        return 0
    lag, on_one_clock = float(np.mean(list(lags.values()))), trip.shows_latency(source)
    if on_one_clock and any(_is_latency(table.latency + each) for each in lags.values()):
        return 0
    agree = np.ptp(list(lags.values())) <= _SAME_LAG_S
    both_slow = on_one_clock and -_SLOW_SENSOR_S < table.latency + lag < 0
    if agree and not both_slow and (len(lags) == 2 or ("speed" in lags and not on_one_clock)):
        return -round(lag * 1e3) * 1000
    seen = " and ".join(f"{name} by {each:.1f} s" for name, each in lags.items())
    causes = "slow sensors" if lag < 0 else "leeway or the receiver's smoothing"
    judge.keep("the clocks", f"the fixes lag {seen}, but {causes} may be the cause")
    return 0


def _as_the_kernel_learns(trial: Trial, source: str, guess: float) -> tuple[Trial, bool]:
    """And whether it settled. The kernel reports only what it adds, so this comes from below."""
    own = trial.trip.sources == list(trial.setup.config.fixes).index(source)
    latency = max(guess - _BELOW_S, 0)
    for _ in range(_MOST_ROUNDS):
        trial = trial.with_keys(latency_keys(trial.setup, source, latency))
        learnt = trial.learnt_latency[own & trial.trip.is_fitted]
        learnt = learnt[np.isfinite(learnt)]
        if not len(learnt) or (more := np.median(learnt[len(learnt) // 2 :])) < _SETTLED_S:
            return trial, bool(len(learnt))
        latency += float(more)
    return trial, False


def _likeliest(trial: Trial, source: str, guess: float | None) -> Trial:
    if guess is not None:
        trial = trial.with_keys(latency_keys(trial.setup, source, guess))
    if trial.setup.timing_options.get("retrodict"):
        # A retrodicted fix is the less sure the later it is, which would favour short latencies.
        exact = _likeliest(trial.with_keys({("filter", "retrodict"): False}), source, None)
        latency = exact.setup.config.fixes[source].latency
        return trial.with_keys(latency_keys(trial.setup, source, latency))
    search, config = Search(trial), trial.setup.config
    if config.filter.model != "planar":
        search.choose(latency_keys(trial.setup, source, tenths / 10) for tenths in range(8))
    search.settle(latency_knob(source))
    if config.navigates:
        # Receivers smooth their velocity, so it may lag. Where it does, position decides.
        search.turn(latency_knob(source), _LEVEL_POSITION)
    return search.best


def learn_latencies(judge: Judge, lags: Mapping[str, float]) -> None:
    for index, (source, table) in enumerate(judge.best.setup.config.fixes.items()):
        trial, subject = judge.best, f"{source}'s latency"
        if index not in trial.trip.sources:
            continue
        # A shift is refined as a latency would be.
        if not (trial.trip.shows_latency(source) or (trial.shift_us and not index)):
            judge.keep(subject, "only times of arrival on the sensors' clock show it")
            continue
        guesses = [table.latency + lag for lag in lags.values() if _is_latency(table.latency + lag)]
        guess = float(np.mean(guesses)) if guesses and not index else None
        if trial.setup.sources[index].latency_sigma and not trial.shift_us:
            trial, is_measured = _as_the_kernel_learns(trial, source, guess or 0)
        else:
            trial = _likeliest(trial, source, guess)
            is_measured = guess is not None or trial.is_white
        latency = trial.setup.config.fixes[source].latency
        if trial.shift_us and not index:
            # Across two clocks only the sum shows, so the latency stays as it was given.
            shift_us = trial.shift_us + round((table.latency - latency) * 1e6)
            judge.best = judge.mended = Trial(trial.trip, judge.best.setup, trial.count, shift_us)
            judge.keep(subject, "across two clocks it cannot be told from their offset")
        elif abs(latency - table.latency) < _SETTLED_S:
            judge.keep(subject, "the trip bears it out")
        else:
            claim = Claim.MEASURED if is_measured else Claim.FITTED
            judge.consider(f"{subject} ({latency:g} s would fit)", trial, claim)
