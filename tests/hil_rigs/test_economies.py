"""Retrodiction and a covariance that moves seldom, against the filter that runs its past again."""

from dataclasses import replace

import numpy as np
import pytest

from ckernels import Decision, Filter, InsModel, KernelError, LinearModel
from hil_rigs._simulation.flight import fixes_of, samples_of
from hil_rigs._validation.sigmas import differences
from tests.hil_rigs.air import MAGNETOMETER
from tests.hil_rigs.faulty import AIRCRAFT, Trial, setup_of

SECONDS, SETTLED = 24, slice(1200, None)
EXACT = {"retrodict": False, "covariance_interval": 0, "catch_up": 0}
LINEAR = LinearModel(F=[[0]], Q=[1], P0=[1])


@pytest.fixture(scope="module")
def trial():
    return Trial(setup_of(f"{AIRCRAFT}\n{MAGNETOMETER}"), SECONDS, rest=2)


def late(trial, delay_us, **options):
    """`delay_us` gives each fix's delay, from its number."""
    setup, end_us = trial.setup, trial.seconds * 10**6
    fixes = [
        replace(fix, epoch_us=fix.arrival_us, arrival_us=fix.arrival_us + delay_us(number))
        for number, fix in enumerate(fixes_of(setup, trial.flight))
    ]
    kernel = setup.new_filter(0, precision="float64", **options)
    samples = samples_of(setup, trial.flight, 0, end_us)
    found = kernel.advance(
        end_us // setup.step_us, samples, [f for f in fixes if f.arrival_us <= end_us]
    )
    return kernel, found, differences(kernel.model, found.state[:, :9], trial.flight.truth[1:, :9])


@pytest.mark.parametrize(
    "delay_us",
    [lambda _: 3000, lambda _: 495_000, lambda number: 50_000 + 400_000 * (number % 2)],
    ids=["within a tick", "as late as may be", "out of order"],
)
def test_it_stays_close_to_the_exact_filter_and_runs_nothing_again(trial, delay_us):
    kernel, quick, errors = late(trial, delay_us)
    _, exact, exact_errors = late(trial, delay_us, **EXACT)
    assert kernel.counters["ticks_rerun"] == 0
    assert [r.decision for r in quick.reports] == [r.decision for r in exact.reports]
    sigma = exact.sigma[SETTLED, :9]
    # It adds less than a tenth to the states' variance.
    assert (((errors - exact_errors)[SETTLED] / sigma) ** 2).mean() < 0.1
    assert np.median(quick.sigma[SETTLED, :9] / sigma, axis=0) == pytest.approx(1, abs=0.1)


def test_the_first_fix_of_a_fast_aircraft_is_carried_to_the_present():
    flying = Trial(setup_of(AIRCRAFT), 2, rest=0, speed=60)
    _, found, errors = late(flying, lambda _: 400_000)
    assert found.reports[0].decision is Decision.USED
    assert np.nanmax(np.abs(errors / found.sigma[:, :9])[:, :6]) < 4


def test_a_fix_whose_epoch_lies_in_a_silence_of_the_imu_is_not_blamed():
    def silent(time, values):
        return np.where((time > 12) & (time < 13), np.nan, values)

    lost = dict.fromkeys(["accel_x", "gyro_x"], silent)
    trial = Trial(setup_of(f"{AIRCRAFT}\n{MAGNETOMETER}"), 18, lost, rest=2)
    _, found, errors = late(trial, lambda _: 450_000)
    assert found.stale_channels[1280]
    assert not found.faulty.any()
    assert np.abs(errors / found.sigma[:, :9])[1330:, :6].max() < 4


def test_a_standard_deviation_is_held_for_no_longer_than_the_interval(trial):
    found = late(trial, lambda _: 130_000)[1]
    changes = np.flatnonzero(np.diff(found.sigma[SETTLED, 3]))
    assert np.diff(changes).max() == 10


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (LINEAR, {"retrodict": True}, "retrodict.*planar and ins"),
        (LINEAR, {"covariance_interval": 0.1}, "covariance_interval.*planar and ins"),
        (InsModel(), {"retrodict": True, "catch_up": 6}, "retrodict.*catch_up"),
        (InsModel(), {"covariance_interval": 1}, "covariance_interval.*0 to 0.25"),
    ],
)
def test_what_cannot_be_is_refused(model, options, message):
    with pytest.raises(KernelError, match=message):
        Filter(model, **options)
