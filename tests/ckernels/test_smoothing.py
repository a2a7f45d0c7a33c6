"""The smoother against filterpy's Rauch-Tung-Striebel smoother, and against the truth."""

import numpy as np
import pytest
from filterpy.kalman import predict, rts_smoother, update
from scipy.stats import chi2

from ckernels import FaultKind, Filter, Fix, Samples
from ckernels._support import RunSmoother, Stretch
from hil_rigs._simulation.flight import fixes_of, samples_of
from hil_rigs._simulation.road import DriveTable
from hil_rigs._validation.sigmas import differences
from tests.ckernels.systems import TRUSTING, assert_close, random_model, van_loan
from tests.hil_rigs.faulty import AIRCRAFT, CAR, DEGREE, Trial, setup_of, step
from tests.support import long

STEP_US, HEADING = 10_000, 4


def smoothed(kernel, stretches):
    smoother = RunSmoother(kernel)
    checkpoints = [smoother.forward(each) for each in stretches]
    parts = [
        smoother.backward(*pair) for pair in zip(stretches[::-1], checkpoints[::-1], strict=True)
    ]
    return [np.concatenate([getattr(p, name) for p in parts[::-1]]) for name in ("state", "sigma")]


class LinearRun:
    """Random sensor values and fixes from `start_us`, and what the textbook makes of them."""

    def __init__(self, rng, model, ticks, start_us=0):
        sensors, components = len(model.H), len(model.fixes[0].G)
        self.start_us, self.z = start_us, rng.normal(size=(ticks, sensors))
        self.y = {tick: rng.normal(size=components) for tick in range(3, ticks, 7)}
        transition, _, noise = van_loan(model, STEP_US / 1e6)
        x, P, means, covariances = model.x0, model.P0, [], []
        for tick, z in enumerate(self.z):
            x, P = predict(x, P, transition, noise)
            x, P = update(x, P, z, model.R / (STEP_US / 1e6), model.H)
            if tick in self.y:
                x, P = update(x, P, self.y[tick], model.fixes[0].V, model.fixes[0].G)
            means.append(x)
            covariances.append(P)
        self.state, P, *_ = rts_smoother(
            np.array(means), np.array(covariances), [transition] * ticks, [noise] * ticks
        )
        self.sigma = np.sqrt(np.diagonal(P, axis1=1, axis2=2))

    def stretch(self, first, end):
        times = self.start_us + STEP_US * np.arange(first + 1, end + 1)
        rows = np.column_stack([self.z[first:end], np.zeros(end - first)])  # The input is 0.
        channels = np.arange(rows.shape[1])
        samples = Samples(
            np.repeat(times, len(channels)), np.tile(channels, len(times)), rows.ravel()
        )
        fixes = [
            Fix(self.y[t], arrival_us=int(times[t - first])) for t in self.y if first <= t < end
        ]
        return Stretch(int(times[0]) - STEP_US, end - first, samples, fixes)


@pytest.mark.parametrize("sizes", [(1, 1, 1, 1), (4, 2, 1, 3), (9, 3, 1, 4), (24, 8, 1, 24)])
def test_equals_filterpys_smoother_however_the_run_is_cut(sizes):
    rng = np.random.default_rng(sizes)
    model = random_model(rng, *sizes)
    run = LinearRun(rng, model, 60)
    stretches = [run.stretch(*span) for span in ((0, 1), (1, 25), (25, 60))]
    state, sigma = smoothed(Filter(model, [TRUSTING], max_delay=0), stretches)
    assert_close(state, run.state)
    assert_close(sigma, run.sigma)


def test_nothing_is_carried_back_over_a_restart():
    rng = np.random.default_rng(0)
    model = random_model(rng)
    runs = [LinearRun(rng, model, 30, start_us) for start_us in (0, 10**9)]
    kernel = Filter(model, [TRUSTING], max_delay=0)
    state, _ = smoothed(kernel, [run.stretch(0, 30) for run in runs])
    assert_close(state, np.vstack([run.state for run in runs]))


def smoothed_errors(trial, verdicts=(), onset_s=10):
    """Errors and deviations of position, velocity and attitude."""
    setup, flight, stretches = trial.setup, trial.flight, []
    cuts = [round(seconds * 1e6) for seconds in (0, onset_s, trial.seconds)]
    for start, end, told in zip(cuts, cuts[1:], ((), verdicts), strict=False):
        fixes = [fix for fix in fixes_of(setup, flight) if start < fix.arrival_us <= end]
        samples = samples_of(setup, flight, start, end)
        stretches.append(Stretch(start, (end - start) // setup.step_us, samples, fixes, told))
    state, sigma = smoothed(
        setup.new_filter(0, precision="float64", max_delay=0, retrodict=False), stretches
    )
    count = 9 if "alt" in setup.plan.model.state_names else 5
    errors = differences(setup.plan.model, state[:, :count], flight.truth[1:, :count])
    return errors, sigma[:, :count]


def car(seconds, seed):
    """It moves as its model says: the speed is a random walk, and the gyro has no scale error."""
    setup = setup_of(CAR + "[planar]\ngyro_scale_sigma = 0\nspeed_walk = 0.3\n")
    time = np.arange(100 * seconds + 2) / 100
    walk = np.random.default_rng([1, seed]).normal(0, 0.03, len(time)).cumsum()
    speeds, rates = np.c_[time, 15 + walk].tolist(), np.c_[time, 2 * np.sin(time / 3)].tolist()
    return Trial(setup, seconds, seed=seed, drive=DriveTable(speeds=speeds, yaw_rates=rates))


def aircraft(seconds, seed):
    return Trial(setup_of(AIRCRAFT), seconds, seed=seed)


@pytest.mark.parametrize(
    ("vehicle", "runs"), [(car, 4), (aircraft, 1), *long((car, 60), (aircraft, 60))]
)
def test_its_errors_are_as_large_as_it_says(vehicle, runs):
    """At any one time, each state's normalised squared error has one degree of freedom."""
    trials = (vehicle(40 if runs > 4 else 16, seed) for seed in range(runs))
    squares = np.array([np.divide(*smoothed_errors(each)) ** 2 for each in trials]).mean(axis=0)
    middle = squares[len(squares) // 2]
    print(f"\n{vehicle.__name__}: NEES {middle.round(2)}")
    low, high = np.array(chi2.interval(0.999, runs)) / runs
    assert ((low < middle) & (middle < high)).all()


def test_the_heading_of_a_car_that_still_stands_is_no_surer_than_the_gyros_bias():
    runs = [smoothed_errors(Trial(setup_of(CAR), 12, seed=seed)) for seed in range(6)]
    assert sum((errors / sigma)[30, HEADING] ** 2 for errors, sigma in runs) < chi2.ppf(0.999, 6)


def test_a_heading_that_was_found_while_reversing_is_right_from_the_start():
    speeds = [[0, 0], [1, 0], [2, -2], [7, -2], [8, 0], [9, 0], [14, 10], [20, 10]]
    setup = setup_of(CAR + "[planar]\nmax_reverse_speed = 6\n")
    drive = DriveTable(speeds=speeds, yaw_rates=[[0, 0], [20, 0]])
    trial = Trial(setup, 20, {"speed": lambda _, values: np.abs(values)}, drive=drive)
    assert abs(trial.run().errors[600, HEADING]) > 3
    errors, sigma = smoothed_errors(trial)
    assert np.abs(errors[600, HEADING]) < 0.1
    assert np.abs(errors / sigma)[[30, 600]].max() < 4


def test_a_fault_that_is_foretold_does_no_harm_from_its_onset():
    setup = setup_of(CAR, vehicle="car")
    trial = Trial(setup, 20, {"yaw_rate": step(5 * DEGREE, 10)})
    channel = setup.plan.model.channel_names.index("yaw_rate")
    verdict = (10**7, FaultKind.BIAS, channel, 4.5 * DEGREE, 0.3 * DEGREE, 1.0)
    errors, sigma = smoothed_errors(trial, [verdict])
    assert np.nanmax(np.abs(errors / sigma)[:, HEADING]) < 4
    errors, sigma = smoothed_errors(trial)
    assert np.nanmax(np.abs(errors / sigma)[:, HEADING]) > 8
