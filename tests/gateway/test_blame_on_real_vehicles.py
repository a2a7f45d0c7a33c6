"""Faults put into the sensors of a real drive and two real flights.

Each run is held against the same stretch without its fault. `make figures` prints the table of
docs/integrity.md.
"""

import math
from collections import Counter, defaultdict
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pytest

from ckernels import Samples
from ckernels._support import bookmark
from hil_rigs._simulation.drive import miss, moved
from tests.gateway.cuts import cut, flagged
from tests.support import long

pytestmark = pytest.mark.usefixtures("shared")
DEGREE = math.radians(1)
DRIVE, FLIGHTS = "car-seat-country", ("quad-3dr-hover", "quad-3dr-sport")
RUN_S, OUTAGE_S = 30, 10
# By sensor: its channels, and the least and the largest step.
ROAD = {"gyro": ([1], 0.5 * DEGREE, 30 * DEGREE), "speed": ([0], 0.5, 6)}
AIR = {"gyro": ([3, 4, 5], DEGREE, 40 * DEGREE), "accel": ([0, 1, 2], 0.5, 6)}
KINDS = {"step": 0.35, "ramp": 0.2, "scale": 0.25, "freeze": 0.1, "noise": 0.1}


class Outcome(NamedTuple):
    moved: float  # The farthest from the clean run, in metres.
    delay: float  # Until the sensor is flagged or blamed.
    named_as: set
    other_sensor: bool
    receiver: bool
    misleading_s: float
    estimates: object


class Bench:
    """Goes through a cut once. From each stop, the next RUN_S can be run again and again."""

    def __init__(self, name, first, last):
        self.cut = each = cut(name, first, first, last)
        self.kernel = each.setup.new_filter(each.start)
        self.origin = each.start - first * 10**6

    def _input(self, end_us):
        start_us, samples = self.kernel.time_us, self.cut.samples
        fixes = [fix for fix in self.cut.fixes if start_us < fix.arrival_us <= end_us]
        return samples[:, (samples[0] > start_us) & (samples[0] <= end_us)], fixes

    def _advance(self, end_us, samples, fixes):
        ticks = (end_us - self.kernel.time_us) // self.kernel.step_us
        return self.kernel.advance(ticks, Samples(*samples), fixes)

    def stop_at(self, seconds, outage=False):
        """With `outage`, the fixes end 2 s before the onset."""
        self.onset_us = self.origin + seconds * 10**6
        self._advance(stop_us := self.onset_us - 2 * 10**6, *self._input(stop_us))
        self.go_back, self.end_us = bookmark(self.kernel), self.onset_us + RUN_S * 10**6
        self.samples, fixes = self._input(self.end_us)
        back_us = self.onset_us + OUTAGE_S * 10**6 if outage else 0
        self.fixes = [fix for fix in fixes if fix.arrival_us > back_us]
        self.clean = self._run(self.samples, self.fixes)
        return self

    def _run(self, samples, fixes):
        estimates = self._advance(self.end_us, samples, fixes)
        self.go_back()
        return estimates

    def trial(self, channel=None, spoil=None, own=(), fixes=None):
        """`spoil` takes the seconds since the onset and the values. `own` are the sensor's axes."""
        samples = self.samples.copy()
        if spoil:
            rows = (samples[1] == channel) & (samples[0] >= self.onset_us)
            samples[2, rows] = spoil((samples[0, rows] - self.onset_us) / 1e6, samples[2, rows])
        found, clean = self._run(samples, fixes or self.fixes), self.clean
        apart = np.hypot(*miss(*found.state[:, :2].T, *clean.state[:, :2].T).T)
        mask = sum(1 << each for each in own or [channel] * bool(spoil))
        raised = flagged(found) & ~np.bitwise_or.reduce(flagged(clean))
        named_us = found.time_us[raised & mask != 0]
        masks = {kind: found.protection[f"{kind}_channels"] for kind in ("biased", "scaled")}
        masks |= {f: getattr(found, f"{f}_channels") for f in ("stuck", "noisy", "inconsistent")}
        return Outcome(
            np.nanmax(apart),  # An absurd accelerometer ends the estimate.
            (named_us[0] - self.onset_us) / 1e6 if len(named_us) else math.inf,
            {kind for kind, each in masks.items() if (each & raised & mask).any()},
            bool((raised & ~np.uint32(mask)).any()),
            bool(found.faulty.any() and not clean.faulty.any()),
            (apart > found.protection["level"][:, 0]).sum() * self.kernel.step_us / 1e6,
            found,
        )


def assert_named(outcome, within):
    assert outcome.delay <= within
    assert outcome.moved < 15
    assert (outcome.other_sensor, outcome.receiver, outcome.misleading_s) == (False, False, 0)


def test_a_cars_gyro_and_speed_are_named_and_its_receivers_jump_is_not_theirs():
    bench = Bench(DRIVE, 60, 365)
    for onset in (150, 330):
        bench.stop_at(onset)
        assert_named(bench.trial(1, lambda _, values: values - DEGREE), 12)
        assert_named(bench.trial(1, lambda _, values: values - 5 * DEGREE), 12)
        assert_named(bench.trial(0, lambda _, values: values * 0.8), 12)
        late = [fix for fix in bench.fixes if fix.arrival_us >= bench.onset_us][:10]
        fixes = [
            replace(fix, values=[*moved(*fix.values[:2], 30, 0), *fix.values[2:]])
            if late[0].arrival_us <= fix.arrival_us <= late[-1].arrival_us
            else fix
            for fix in bench.fixes
        ]
        jump = bench.trial(fixes=fixes)
        declared = next(each for each in jump.estimates.reports if each.faulty)
        assert declared.arrival_us <= late[2].arrival_us
        assert jump.moved < 5
        assert not jump.other_sensor


@pytest.mark.long
def test_after_a_reset_the_level_covers_what_the_receiver_was_wrongly_thought_to_do():
    """The receiver is rough here, so a ramp is not found before the estimate has to give way."""
    outcome = Bench(DRIVE, 60, 1190).stop_at(1041).trial(1, lambda since, rates: rates - since / 15)
    assert outcome.estimates.resets[-1]
    assert outcome.misleading_s == 0


@pytest.mark.parametrize("name", [*long(FLIGHTS[0]), FLIGHTS[1]])
def test_a_multirotors_gyro_and_accelerometer_are_named(name):
    bench = Bench(name, 0, 230).stop_at(120)
    assert_named(bench.trial(3, lambda _, values: values + 2 * DEGREE), 10)
    assert_named(bench.trial(3, lambda _, values: values + 5 * DEGREE), 10)
    assert_named(bench.trial(0, lambda _, values: values + 1, own=range(3)), 10)


def drawn(rng, sensors):
    """Sizes are spread evenly in their logarithm."""

    def between(low, high):
        return math.exp(rng.uniform(math.log(low), math.log(high)))

    sensor, kind = rng.choice(list(sensors)), rng.choice(list(KINDS), p=list(KINDS.values()))
    channels, least, most = sensors[sensor]
    sign, step, scatter = rng.choice([-1, 1]), between(least, most), between(most / 8, most)
    factor = math.exp(sign * between(0.05, 0.8))
    spoil = {
        "step": lambda _, values: values + sign * step,
        "ramp": lambda since, values: values + sign * step * since / 15,
        "scale": lambda _, values: values * factor,
        "freeze": lambda _, values: values[0],
        "noise": lambda _, values: rng.normal(values, scatter),
    }[kind]
    return f"{sensor} {kind}", (rng.choice(channels), spoil, channels)


def table_row(name, outcomes):
    harmful = [each for each in outcomes if each.moved > 2]
    delays = [each.delay for each in outcomes if each.delay < math.inf]
    kinds = Counter(kind for each in outcomes for kind in each.named_as)
    cells = [
        *(name, len(outcomes), len(delays)),
        f"{np.median(delays):.1f}" if delays else "",
        f"{sum(each.delay == math.inf for each in harmful)} of {len(harmful)}",
        sum(each.other_sensor for each in outcomes),
        sum(each.receiver for each in outcomes),
        sum(each.moved > 15 for each in outcomes),
        sum(each.misleading_s > 0 for each in outcomes),
        ", ".join(f"{kind} {count}" for kind, count in kinds.most_common()),
    ]
    return f"| {' | '.join(map(str, cells))} |"


@pytest.mark.figures
def test_a_campaign_of_random_faults(whole):
    rng, groups = np.random.default_rng(2026), defaultdict(list)
    plans = [(DRIVE, 60, 1190, 75), *((name, 0, 650, 25) for name in FLIGHTS)]
    for name, first, last, stops in plans if whole else [(DRIVE, 60, 365, 5)]:
        bench, where = Bench(name, first, last), "Road" if name == DRIVE else "Air"
        for number, onset in enumerate(np.linspace(first + 60, last - RUN_S, stops).astype(int)):
            bench.stop_at(int(onset), outage := number % 5 == 4)
            for _ in range(8):
                label, fault = drawn(rng, ROAD if name == DRIVE else AIR)
                outcome = bench.trial(*fault)._replace(estimates=None)
                groups[f"{where}, {'any in an outage' if outage else label}"].append(outcome)
    everything = [each for group in groups.values() for each in group]
    print("", *(table_row(*row) for row in sorted(groups.items())), sep="\n")
    print(table_row("All", everything))
    harmful = [each for each in everything if each.moved > 2]
    assert np.mean([each.delay < math.inf for each in harmful]) > 0.9
    assert np.mean([each.other_sensor for each in everything]) <= 0.05
    assert np.mean([each.misleading_s > 0 for each in everything]) <= 0.05
