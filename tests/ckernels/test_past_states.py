"""Sensors and fixes with memory."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize

from ckernels import Filter, Fix, LinearFixes, LinearModel, Memory, Source
from tests.ckernels.systems import TRUSTING, assert_close, random_model

SETTLED_S = 10


def settled(depth_s, step_us, G=((1, 0),), source=TRUSTING):
    """dx/dt = -x + w, seen all the time, with a memory of this depth."""
    fixes = [LinearFixes(G, [0.1] * len(G))]
    memories = [Memory("past", at=SETTLED_S)]
    model = LinearModel(F=-1, Q=2, H=1, R=0.5, P0=1, fixes=fixes, memories=memories)
    kernel = Filter(model, [source], step_us=step_us, max_delay=0)
    kernel.run(np.zeros(round((SETTLED_S + depth_s) * 1e6 / step_us)))
    return kernel


def test_the_reference_covariances():
    # The error of a fixed step is of first order, so two steps give the limit.
    limit = 2 * settled(0.3, 100).covariance - settled(0.3, 200).covariance
    assert_close(limit, [[0.618033989, 0.315993948], [0.315993948, 0.491868846]], 1e-7)


@pytest.mark.parametrize(("weight", "depth"), [(-0.8, 0.539403335), (-1.5, 0.211468370)])
def test_the_depth_from_which_memory_makes_a_fix_say_more(weight, depth):
    def gain(depth_s):
        kernel = settled(depth_s, 250, [[1, weight], [1, 0]])
        with_memory, without = kernel.innovation_covariance(Fix([0, 0])).diagonal()
        return with_memory - without

    assert optimize.brentq(gain, 0.05, 1, xtol=1e-4) == pytest.approx(depth, abs=6e-4)


def test_the_smoothed_error_grows_with_each_excluded_channel():
    errors = []
    for ignored in ([], ["y0"], ["y0", "y1"]):
        kernel = settled(0.3, 1000, [[1, -0.8], [1, -1.5]], Source(hypotheses=[], ignore=ignored))
        errors.append(kernel.step([0], fixes=[Fix([0, 0])]).sigma[0, 1])
    assert errors[0] < errors[1] < errors[2]


@pytest.mark.parametrize("precision", ["float32", "float64"])
def test_displacements_between_fixes_add_up(precision):
    fixes, memories = [LinearFixes([[1, -1]], [1e-4])], [Memory("last", after_fix=0)]
    kernel = Filter(
        LinearModel(F=0, Q=100, P0=4, x0=7, fixes=fixes, memories=memories), precision=precision
    )
    for moved in (0.5, -1, 2):
        estimate = kernel.step(fixes=[Fix([moved], epoch_us=kernel.time_us + 4000)])
    assert kernel.model.state_names == ("x0", "last_x0")
    assert estimate.state[0] == pytest.approx([8.5, 8.5], abs=1e-3)
    assert estimate.sigma[0, 1] ** 2 == pytest.approx(4 + 3e-4, abs=1e-5)


def test_a_delay_line_serves_a_sensor_that_is_two_ticks_behind():
    memories = [Memory("one", every=0.01), Memory("two", every=0.01, of="one")]
    model = LinearModel(F=0, Q=100, P0=1, H=[0, 0, 1], R=1e-14, memories=memories)
    truth = np.random.default_rng(0).normal(size=50).cumsum()
    estimates = Filter(model).run([math.nan, math.nan, *truth[:-2]])
    assert_close(estimates.state[2:], np.tile(truth[:-2, None], 3), 1e-6)
    assert_close(estimates.sigma[2:] ** 2, np.tile([2, 1, 0], (48, 1)), 1e-6)


def test_a_late_fix_with_memory_gives_the_on_time_estimate():
    rng = np.random.default_rng(3)
    model = replace(
        random_model(rng),
        memories=[Memory("last", after_fix=0), Memory("timed", states=["x1"], at=0.05, every=0.2)],
        fixes=[LinearFixes(rng.normal(size=(2, 9)), [1, 1])],
    )
    z, epochs = rng.normal(size=(150, 2)), rng.integers(1, 1_000_000, 10)
    prompt = [Fix(rng.normal(size=2), epoch_us=at, arrival_us=at) for at in epochs]
    late = [replace(fix, arrival_us=fix.epoch_us + rng.integers(400_000)) for fix in prompt]
    first, second = (Filter(model, [TRUSTING]).run(z, fixes=each) for each in (prompt, late))
    assert_close([first.state[-1], first.sigma[-1]], [second.state[-1], second.sigma[-1]])
