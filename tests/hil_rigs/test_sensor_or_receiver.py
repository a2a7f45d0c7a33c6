"""A simulated car's sensor fails gradually, or its receiver does what could pass for that.

`make figures` prints the table of docs/integrity.md.
"""

import functools
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pytest

from hil_rigs._simulation.drive import moved
from hil_rigs._simulation.flight import fixes_of, samples_of
from hil_rigs._simulation.road import DriveTable
from hil_rigs._validation.sigmas import differences
from tests.hil_rigs.faulty import CAR, DEGREE, Trial, setup_of

SECONDS = 65
STEPS = {"yaw_rate": (2 * DEGREE, 30 * DEGREE), "speed": (1, 6)}


class Outcome(NamedTuple):
    blamed: set
    receiver: bool
    worst_m: float
    misleading: bool


@functools.cache
def car(rate, vehicle):
    changes = ("rate = 5", f"rate = {rate}"), ("timeout = 1.0", "timeout = 2.5")
    return setup_of(CAR, *changes, vehicle=vehicle)


def between(rng, low, high):
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def outcome(trial, onset, spoil_fix=None):
    setup, end_us = trial.setup, SECONDS * 10**6
    fixes = [fix for fix in fixes_of(setup, trial.flight) if fix.arrival_us <= end_us]
    if spoil_fix:
        last = [fix for fix in fixes if fix.arrival_us < onset * 1e6][-1]
        fixes = [spoil_fix(fix, last) if fix.arrival_us > last.arrival_us else fix for fix in fixes]
    samples = samples_of(setup, trial.flight, 0, end_us)
    found = setup.new_filter(0).advance(end_us // setup.step_us, samples, fixes)
    errors = differences(setup.plan.model, found.state[:, :8], trial.flight.truth[1:])
    after, protection = found.time_us > onset * 1e6, found.protection
    distance = np.hypot(*errors[after, :2].T)
    mask = np.bitwise_or.reduce(protection["biased_channels"] | protection["scaled_channels"])
    return Outcome(
        {each.name for each in setup.plan.sensors if mask >> each.channel & 1},
        bool(found.faulty.any() or found.resets[-1]),
        distance.max(),
        bool((distance > protection["level"][after, 0]).any()),
    )


def sensor_fails(sensor, setup, seed):
    """Its bias rises for 0.05 to 15 s, and stays."""
    rng = np.random.default_rng(seed)
    size, rise_s = rng.choice([-1, 1]) * between(rng, *STEPS[sensor]), between(rng, 0.05, 15)
    onset = rng.uniform(25, 40)
    spoilt = {sensor: lambda time, values: values + size * np.clip((time - onset) / rise_s, 0, 1)}
    return outcome(Trial(setup, SECONDS, spoilt, seed=seed), onset)


def receiver_fails(kind, setup, seed):
    """For 3 to 12 s, by 1 to 6 m/s or by eight times as many metres."""
    rng = np.random.default_rng(seed)
    onset, lasts_s, angle = rng.uniform(25, 40), rng.uniform(3, 12), rng.uniform(0, math.tau)
    error = between(rng, 1, 6) * np.array([math.cos(angle), math.sin(angle)])

    def spoil(fix, last):
        since_s = (fix.arrival_us - last.arrival_us) / 1e6
        now, then = np.array(fix.values), np.array(last.values)
        values = {
            "jumps": [*moved(*now[:2], *8 * error), *now[2:]],
            "freezes": then,
            "has a wrong velocity": [*now[:2], *now[2:] + error],
            "drifts, with its velocity": [*moved(*now[:2], *error * since_s), *now[2:] + error],
            "goes straight on": [*moved(*then[:2], *then[2:] * since_s), *then[2:]],
        }[kind]
        return replace(fix, values=values) if since_s < lasts_s else fix

    return outcome(Trial(setup, SECONDS, seed=seed), onset, spoil)


def runs(fails, what, count):
    setups = [car(rate, vehicle) for rate in (1, 5, 10) for vehicle in (None, "car")]
    found = [fails(what, setups[seed % len(setups)], 5000 + seed) for seed in range(count)]
    columns = [
        [bool(each.blamed), each.receiver, each.worst_m > 15, each.misleading] for each in found
    ]
    print(f"\n| {what} | {count} | {' | '.join(map(str, np.sum(columns, axis=0)))} |", end="")
    return found


@pytest.mark.figures
@pytest.mark.parametrize("sensor", STEPS)
def test_a_sensor_that_fails_gradually_is_named_at_any_rate_of_fixes(sensor, whole):
    found = runs(sensor_fails, sensor, 300 if whole else 18)
    assert np.mean([each.blamed == {sensor} for each in found]) > 0.9
    assert np.mean([each.receiver for each in found]) < 0.06
    assert np.mean([each.misleading for each in found]) < 0.06


@pytest.mark.figures
@pytest.mark.parametrize("kind", ["jumps", "freezes", "has a wrong velocity"])
def test_a_receiver_that_contradicts_itself_is_seldom_taken_for_a_sensor(kind, whole):
    found = runs(receiver_fails, kind, 60 if whole else 6)
    assert np.mean([bool(each.blamed) for each in found]) < 0.2
    assert np.mean([each.misleading for each in found]) < 0.2


@pytest.mark.figures
@pytest.mark.long
@pytest.mark.parametrize("kind", ["drifts, with its velocity", "goes straight on"])
def test_a_receiver_that_is_consistently_wrong_is_inside_the_level(kind, whole):
    found = runs(receiver_fails, kind, 60 if whole else 12)
    assert np.mean([each.misleading for each in found]) < 0.05
    assert all(each.blamed or each.receiver for each in found if each.worst_m > 30)


def drifting(time, values):
    """Fixes that run ahead by 2.5 m/s of a car that goes north, from 20 s to 30 s."""
    since_s = (time - 20) * ((time >= 20) & (time < 30))
    values[:, 0] += 2.5 * since_s / 111_200
    values[:, 2] += 2.5 * (since_s > 0)


def behind_a_drifting_receiver(setup):
    north = DriveTable(speeds=[[0, 15], [45, 15]], yaw_rates=[[0, 0], [45, 0]], heading=0)
    trial = Trial(setup, 45, drive=north)
    drifting(trial.flight.fixes[0].time_us / 1e6, trial.flight.fixes[0].values)
    return trial


def test_a_sensor_that_a_drifting_receiver_accused_is_cleared_when_that_comes_back():
    trial = behind_a_drifting_receiver(car(1, None)).run()
    assert 20 < trial.blamed()["speed"][0] < trial.blamed()["speed"][-1] < 31.5
    assert np.nanmax(trial.distance) > 15
    assert (trial.distance < trial.protection["level"][:, 0])[trial.time > 5].all()
    assert trial.distance[trial.time > 32].max() < 3
    assert not trial.receiver_blamed


def test_the_level_is_small_again_once_no_drift_could_have_lasted():
    spoilt = {"speed": lambda time, values: values * np.interp(time, [15, 17], [1, 1.15])}
    trial = Trial(car(5, None), 60, spoilt).run()
    level = trial.protection["level"][:, 0]
    assert level[(trial.time > 30) & (trial.time < 35)].min() > 15
    assert np.median(level[trial.time > 45]) < 12
