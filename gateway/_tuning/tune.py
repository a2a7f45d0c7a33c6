"""Learns a configuration's numbers from a recording: gross errors first, and then the rest."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from gateway._config.draft import Changes, changed
from gateway._config.setup import Setup
from gateway._errors import ConfigError
from gateway._outputs.progress import counting
from gateway._tuning.account import changed_keys, clock_offsets, consistency_table
from gateway._tuning.corrections import correction, other_units, rounded, split_vector
from gateway._tuning.kinematics import Gain, Path
from gateway._tuning.search import Search, latency_keys, latency_knob, noise_knobs
from gateway._tuning.trip import Logs, Trip

# Outside these, a lag is taken for two clocks that disagree.
_LATENCIES_S = (-0.05, 1.0)
_GROSS_GAIN_PER_FIX = 0.5
_MOST_GROSS_ERRORS = 4
_CURED_FLAGGED = 0.05
_NOISY_ABOVE = 3
_ROUNDS = 2
_LEVEL_POSITION = slice(2)


def _shifted(trip: Trip, setup: Setup, source: str, lag: float) -> Trip:
    offset = (trip.alignments.get(source) or {}).get("offset", 0) - lag
    return Trip(setup, trip.logs._replace(time_offset=round(offset, 3)))


def _by_motion(trip: Trip, told: list[str]) -> Trip:
    setup, source = trip.setup, next(iter(trip.setup.config.fixes))
    path, is_planar = Path(trip, 0), setup.config.filter.model == "planar"
    lag = path.lag() if is_planar else None
    keys: dict[tuple[str, ...], Any] = {}
    for sensor in {each.place: each for each in setup.plan.sensors}.values():
        if gain := path.gain(sensor, lag or 0):
            changes, words = correction(setup, sensor, gain)
            keys |= changes
            told += words
        elif sensor.name in ("speed", "yaw_rate"):
            told.append(f"{sensor.name}: too little motion matches it to show its scale")
    latency = setup.config.fixes[source].latency + (lag or 0)
    is_latency = _LATENCIES_S[0] <= latency <= _LATENCIES_S[1] and trip.shows_latency(source)
    if lag and not is_latency and len(trip.logs.fixes) == 1:
        return _shifted(trip, changed(setup, keys), source, lag)
    keys |= latency_keys(setup, source, latency) if lag and is_latency else {}
    return Trip(changed(setup, keys), trip.logs)


def _gross_options(setup: Setup) -> list[tuple[Changes, list[str]]]:
    options = []
    for sensor in {each.place: each for each in setup.plan.sensors}.values():
        if sensor.name.startswith(("gyro", "heading")) or not setup.config.navigates:
            gains = [gain for gain in other_units(setup, sensor).values() if gain != 1]
            options += [correction(setup, sensor, Gain(gain, 0)) for gain in gains]
        # A receiver's height is too often the wrong one to convict a barometer by trial.
        if not (setup.config.navigates and sensor.name in ("baro", "pressure")):
            options.append(correction(setup, sensor, Gain(-1, 0)))
    for sensor in setup.plan.sensors:
        if (vector := sensor.place[1]) != sensor.name:
            keys = dict(split_vector(setup, vector))
            keys["sensors", sensor.name]["sign"] = -setup.config.sensors[vector].sign
            options.append((keys, [f"{sensor.name}: wrong sign; it runs against the fixes"]))
    return options


def _by_trial(trip: Trip, count: Callable[[int], None], told: list[str]) -> Trip:
    search = Search(trip, count)
    flagged, found = search.flagged, []
    for _ in range(_MOST_GROSS_ERRORS):
        options = _gross_options(search.setup)
        index = search.choose((keys for keys, _ in options), _GROSS_GAIN_PER_FIX * len(trip.fixes))
        if index is None:
            break
        found += options[index][1]
    # Against a faulty receiver almost any change gains. A true cure leaves little to flag.
    if found and search.flagged > max(_CURED_FLAGGED, flagged / 4):
        search = Search(trip, count)
        found = [f"{flagged:.0%} of the fixes are flagged, and no sign or unit cures that"]
    told += found
    for source in filter(trip.shows_latency, trip.setup.config.fixes):
        if trip.setup.config.filter.model != "planar":
            search.choose(latency_keys(search.setup, source, tenths / 10) for tenths in range(8))
    return Trip(search.setup, trip.logs)


def _scatter(trip: Trip, setup: Setup) -> dict[str, tuple[float, float]]:
    """By table, the noise that the kernel learns, in the signal's unit: usually, and at worst."""
    estimates, found = trip.run(setup), dict[str, list[tuple[float, float]]]()
    for sensor, watch in zip(setup.plan.sensors, setup.plan.watches, strict=True):
        time, value = trip.series(sensor)
        if watch.noise and np.any(np.diff(value)):
            # A parked vehicle's sensors hold still, and say nothing of their noise.
            lively = np.searchsorted(estimates.time_us / 1e6, time[1:][np.diff(value) != 0])
            noise = estimates.noise[np.minimum(lively, len(estimates) - 1), sensor.channel]
            noise = np.maximum(noise / abs(sensor.factors[0]), sensor.readers[0].step / 12**0.5)
            found.setdefault(sensor.place[1], []).append((float(np.median(noise)), noise.max()))
    return {
        name: (max(e[0] for e in each), max(e[1] for e in each)) for name, each in found.items()
    }


def _by_likelihood(trip: Trip, count: Callable[[int], None]) -> Setup:
    search, config = Search(trip, count), trip.setup.config
    if not (config.linear and config.linear.R):
        scatter = _scatter(trip, trip.setup)
        search.adopt({("sensors", n, "noise"): rounded(e[0]) for n, e in scatter.items() if e[0]})
    # First, while the filter is lively: with less process noise its own lag would count too.
    for knob in map(latency_knob, filter(trip.shows_latency, config.fixes)):
        search.adopt(knob(search.setup, search.summit(knob)[0]))
        if config.navigates:
            # Receivers smooth their velocity, so it may lag. Where it does, position decides.
            search.turn(knob, _LEVEL_POSITION)
    for knob in [*noise_knobs(trip)] * _ROUNDS:
        search.turn(knob)
    search.widen(list(noise_knobs(trip)))
    # What a healthy sensor did on this trip must not raise its flag.
    limits: Changes = {
        ("sensors", name, "noisy_above"): math.ceil(1.5 * worst / table.noise)
        for name, (_, worst) in _scatter(trip, search.setup).items()
        if (table := search.setup.config.sensors[name]).noise
        and 1.5 * worst > (table.noisy_above or _NOISY_ABOVE) * table.noise
    }
    return changed(search.setup, limits)


def tuned(setup: Setup, logs: Logs) -> tuple[str, list[str]]:
    """The new configuration's text, and the lines that tell of it."""
    if not setup.config.fixes:
        raise ConfigError(f"{setup.document.name}: has no fixes to learn from; add a [fixes.NAME]")
    told: list[str] = []
    with counting("trial runs") as count:
        first = Trip(setup, logs)
        trip = _by_trial(_by_motion(first, told) if setup.config.navigates else first, count, told)
        best, offset = _by_likelihood(trip, count), trip.logs.time_offset
        if offset is not None and offset != logs.time_offset:
            # Across two clocks only the sum shows, so the latency stays as it was given.
            source, table = next(iter(setup.config.fixes.items()))
            offset = round(offset + table.latency - best.config.fixes[source].latency, 3)
            best = changed(best, latency_keys(best, source, table.latency))
        last = Trip(best, logs._replace(time_offset=offset))
    if offset != logs.time_offset:
        told.append(f"the files' clocks differ; replay these two with --time-offset {offset}")
    told += (
        f"{name}: its latency stays, since only times of arrival on the sensors' clock show it"
        for name in setup.config.fixes
        if not first.shows_latency(name)
    )
    keys = list(changed_keys(setup, last.setup)) or ["  nothing"]
    lines = [*told, *clock_offsets(last), "\nChanged:", *keys, *consistency_table(first, last)]
    return last.setup.document.text, lines
