"""Retrodiction and a covariance that moves seldom, against the filter that runs its past again."""

from dataclasses import replace

import numpy as np
import pytest

from ckernels import Decision, Filter, InsModel, KernelError, LinearModel
from hil_rigs._simulation.flight import fixes_of, samples_of
from hil_rigs._validation.sigmas import differences
from tests.hil_rigs.air import MAGNETOMETER
from tests.hil_rigs.faulty import AIRCRAFT, CAR, Trial, setup_of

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
    truth = trial.flight.truth[1:, :9]
    return kernel, found, differences(kernel.model, found.state[:, : truth.shape[1]], truth)


DELAYS = pytest.mark.parametrize(
    "delay_us",
    [lambda _: 3000, lambda _: 495_000, lambda number: 50_000 + 400_000 * (number % 2)],
    ids=["within a tick", "as late as may be", "out of order"],
)
CARS = {
    "usual": CAR,
    "RTK": CAR.replace("position_sigma = 0.8", "position_sigma = 0.02"),
    "a speed each second": CAR.replace("[sensors.speed]", "[sensors.speed]\nrate = 1"),
}


@DELAYS
@pytest.mark.parametrize("vehicle", [None, "car"])
@pytest.mark.parametrize("sensors", CARS)
def test_a_car_is_as_accurate_and_as_honest_as_by_the_exact_filter(sensors, vehicle, delay_us):
    drive = Trial(setup_of(CARS[sensors], vehicle=vehicle), 60)
    kernel, quick, errors = late(drive, delay_us)
    _, exact, exact_errors = late(drive, delay_us, **EXACT)
    assert kernel.counters["ticks_rerun"] == 0
    assert np.mean([r.decision is Decision.USED for r in quick.reports]) > 0.97
    moving = SETTLED, slice(6)
    squares, exact_squares = errors[moving] ** 2, exact_errors[moving] ** 2
    assert (squares.mean(axis=0) < 1.2**2 * exact_squares.mean(axis=0)).all()
    nees = (squares / quick.sigma[moving] ** 2).mean(axis=0)
    assert (nees < 1.3 * np.maximum((exact_squares / exact.sigma[moving] ** 2).mean(0), 1)).all()
    assert (np.hypot(*errors[SETTLED, :2].T) < quick.protection["level"][SETTLED, 0]).all()


def test_a_speeds_deviation_grows_between_its_samples_on_every_tick():
    drive = Trial(setup_of(CARS["a speed each second"]), 20)
    quick, exact = (
        late(drive, lambda _: 3000, **keys)[1].sigma[SETTLED, 5] for keys in ({}, EXACT)
    )
    assert exact.max() > 3 * exact.min()
    assert (quick > 0.9 * exact).all()


def test_fixes_more_frequent_than_the_interval_do_not_keep_it_from_aligning():
    drive = Trial(setup_of(CAR, ("rate = 5", "rate = 25")), 15)
    found = late(drive, lambda _: 20_000)[1]
    assert found.sigma[-1, 7] < 0.1  # Without a heading, that of the scale is near 1.
    assert found.state[-1, 7] != 1


@DELAYS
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


def test_a_slow_walk_that_waits_its_turn_loses_none_of_its_variance(trial):
    setup = trial.setup
    model = replace(setup.plan.model, gyro_bias_walk=0.01)
    data = samples_of(setup, trial.flight, 0, SECONDS * 10**6), fixes_of(setup, trial.flight)
    paced, exact = (
        Filter(model, setup.sources, step_us=setup.step_us, covariance_interval=interval)
        .advance(SECONDS * 10**6 // setup.step_us, *data)
        .sigma[SETTLED, model.state_names.index("gyro_bias_x")]
        for interval in (0.1, 0)
    )
    assert np.median(paced / exact) == pytest.approx(1, abs=0.02)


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
