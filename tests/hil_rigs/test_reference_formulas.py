"""The formulas that the reference shares with the kernel, against sources that neither uses."""

import functools

import numpy as np
import pytest
from scipy import integrate, stats
from scipy.spatial.transform import Rotation

from ckernels import Fix, InsModel, PlanarModel, Sensor, Source
from hil_rigs._reference.channels import Signal
from hil_rigs._reference.earth import Origin, pressure_height
from hil_rigs._reference.estimate import Surroundings
from hil_rigs._reference.filter import _estimate_of
from hil_rigs._reference.fixes import HeldFix
from hil_rigs._reference.guard import Notes
from hil_rigs._reference.quadratic import below
from hil_rigs._reference.tail import tail
from tests.ckernels.systems import assert_close, positive

NUDGE = 1e-4


@pytest.mark.parametrize("chance", [0.99, 0.3, 1e-3, 1e-30])
def test_the_tail_is_right_however_far_out(chance):
    forms = [
        (np.eye(1), np.zeros(1), stats.chi2.isf(chance, 1)),
        (np.eye(6), np.zeros(6), stats.chi2.isf(chance, 6)),
        (np.zeros((2, 2)), np.array([3, 4]), 5 * stats.norm.isf(chance)),
        (np.eye(2), np.array([6, 8]), stats.ncx2.isf(chance, 2, 25) - 25),
    ]
    assert [tail(*form) / chance for form in forms] == pytest.approx([1] * 4, rel=1e-5)


def test_the_tail_of_unequal_weights_is_that_of_rubens_series():
    rng = np.random.default_rng(0)
    for level in (0.5, 5, 20):
        form = positive(rng, 4), rng.normal(size=4), level
        assert tail(*form) == pytest.approx(1 - below(*form), rel=1e-6)


@pytest.mark.parametrize("degrees", [0, 30, 63, 90])
def test_gravity_is_somiglianas(degrees):
    square = np.sin(np.radians(degrees)) ** 2
    exact = 9.7803253359 * (1 + 1.93185265241e-3 * square) / np.sqrt(1 - 6.69437999e-3 * square)
    origin = Origin((degrees * 10**9, 0))
    assert origin.gravity(0) == pytest.approx(exact, abs=2e-6)
    assert (origin.gravity(0) - origin.gravity(100)) / 100 == pytest.approx(3.086e-6, rel=0.005)


@pytest.mark.parametrize("height", [-300, 2000, 10_900, 18_000])
def test_the_atmosphere_is_in_hydrostatic_balance(height):
    def thinning(at):
        return 9.80665 / (287.053 * (288.15 - 0.0065 * min(at, 11_000)))

    pascals = 101_325 * np.exp(-integrate.quad(thinning, 0, height)[0])
    expected = height, 1 / (pascals * thinning(height))
    assert pressure_height(pascals) == pytest.approx(expected, rel=1e-5)


def under_way(kind):
    """An estimate in no special state, and a fix for it."""
    rng = np.random.default_rng(0)
    if kind == "ins":
        model = InsModel(mounting=(0.3, -1, 2), antennas=[(1, -2, 0.5)])
    else:
        model = PlanarModel(antennas=[(1, -2)])
    channels, (names,) = len(model.channel_names), model.component_names
    estimate = _estimate_of(model, Surroundings([Source()], [Sensor()] * channels, 10_000))
    values = rng.normal(size=channels)
    values[2] -= 9.8 * (kind == "ins")
    estimate.begin_tick([Signal(v, 0, 1, 1, True, False) for v in values], Notes(), 0)
    estimate.try_start(None)
    fix = HeldFix(Fix(np.ones(len(names)), np.ones(len(names))), 0, names, (), None)
    assert estimate.try_start(fix)
    estimate.aligned = kind != "planar without a heading"
    estimate._correct(rng.uniform(0.5, 1, len(estimate.x)) + 3 * np.eye(len(estimate.x))[4])
    estimate.P = 1e-3 * np.eye(len(estimate.x))
    return estimate, fix


def slopes(estimate, function):
    def nudged(by):
        other = estimate.copy()
        other._correct(by)
        return function(other)

    nudges = NUDGE * np.eye(len(estimate.x))
    return np.column_stack([(nudged(by) - nudged(-by)) / (2 * NUDGE) for by in nudges])


@pytest.mark.parametrize("kind", ["ins", "planar", "planar without a heading"])
def test_the_jacobians_are_the_finite_differences(kind):
    estimate, fix = under_way(kind)
    seconds = 1e-4
    after, transitions = estimate.copy(), []
    after.transform = transitions.append
    after.propagate(100)
    transition = functools.reduce(np.matmul, reversed(transitions))

    def moved(each):
        each.propagate(100)
        if kind == "ins":
            each.x[6:9] = Rotation.from_matrix(each.attitude @ after.attitude.T).as_rotvec()
        return each.x

    # The earth's rate is left out, and so is the step's second order.
    assert_close((slopes(estimate, moved) - transition) / seconds, 0, 1e-3)

    found = slopes(estimate, lambda each: -each.observe(fix).innovation)
    # So is what the gyro's bias does to an antenna's swing.
    found[:, slice(9, 12) if kind == "ins" else 5] = 0
    assert_close(estimate.observe(fix).rows, found, 1e-6)

    # Not the place, which is in degrees, nor a scale that the free vector hides.
    reported = slice(2, -1 if "without" in kind else None)
    found = slopes(estimate, lambda each: each.report()[0])
    assert_close(estimate.report()[1][reported], found[reported], 1e-6)


def test_a_retrodicted_fix_has_the_slopes_of_running_back():
    estimate, fix = under_way("ins")
    estimate.past_ticks = 20
    for _ in range(10):
        estimate._keep_past()
    estimate.late_us = 95_000
    found = slopes(estimate, lambda each: -each.observe(fix).innovation)
    rows = estimate.observe(fix).rows
    # The antenna's swing by the gyro's bias is left out, and so is the third order in the delay.
    found[3:, 9:12] = rows[3:, 9:12]
    assert np.abs(rows - estimate.identity[:6])[3:, 6:15].max() > 0.5
    assert_close(rows, found, 5e-3)


@pytest.mark.parametrize("kind", ["planar", "planar without a heading"])
def test_a_cars_retrodicted_fix_has_the_slopes_of_running_back(kind):
    estimate, fix = under_way(kind)
    estimate.past_ticks, estimate.P[4, 4] = 20, 0.3
    for _ in range(12):
        estimate._keep_past()
    estimate.late_us = 95_000
    found = slopes(estimate, lambda each: -each.observe(fix).innovation)
    rows = estimate.observe(fix).rows
    # The antenna's swing by the gyro's bias is left out, and without a heading all that it does.
    left_out = slice(0 if "without" in kind else 2, None), 5
    found[left_out] = rows[left_out]
    assert np.abs(rows[:2, 2:]).max() > 0.2
    assert_close(rows, found, 5e-3)
