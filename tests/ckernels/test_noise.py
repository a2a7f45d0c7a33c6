"""The finite-memory estimator, and constants under skewed noise."""

import math

import numpy as np
import pytest
from scipy import stats

from ckernels import Smoother, skewed_constant
from hil_rigs._reference.noise import NoiseLearner, skewed_mean

SHAPES = {"rayleigh": stats.rayleigh, "half_normal": stats.halfnorm, "exponential": stats.expon}


def fed(values, step_us=10_000, **options):
    smoother = Smoother(**options)
    for index, value in enumerate(values):
        assert smoother.add(index * step_us, value)
    return smoother


@pytest.mark.parametrize(("degree", "leverage"), [(0, 0.1), (1, 0.3455), (2, 0.6182)])
def test_the_newest_samples_leverage(degree, leverage):
    smoother = fed([0] * 9 + [1], variance=1, degree=degree, memory=None)
    assert smoother.terms[0] == pytest.approx(leverage, abs=5e-5)


@pytest.mark.parametrize("precision", ["float32", "float64"])
def test_gives_a_parabolas_value_and_derivatives_from_uneven_samples(precision):
    smoother = Smoother(variance=1, degree=2, memory=None, precision=precision)
    for time_us in np.random.default_rng(0).integers(20_000, 200_000, 40).cumsum().tolist():
        t = time_us / 1e6
        smoother.add(10**15 + time_us, 5 - 2 * t + 1.5 * t * t)
    assert smoother.terms == pytest.approx([5 - 2 * t + 1.5 * t * t, 3 * t - 2, 3], rel=1e-4)


def test_a_prior_enters_as_in_the_formula():
    values, mean, spread = (
        np.random.default_rng(1).normal(size=10),
        np.array([1, -4]),
        np.array([0.5, 9]),
    )
    design = np.column_stack([np.ones(10), (np.arange(10) - 9) / 100])
    expected = np.linalg.solve(
        np.diag(1 / spread) + design.T @ design / 2, design.T @ values / 2 + mean / spread
    )
    smoother = fed(values, variance=2, memory=None, prior=list(zip(mean, spread, strict=True)))
    assert smoother.terms == pytest.approx(expected, rel=1e-9)


def test_the_cost_of_assuming_a_wrong_variance():
    count, true, signal, wrong = 10, 1.0, 0.5, 0.01

    def error(assumed):
        gain = fed([1] * count, variance=assumed, degree=0, memory=None, prior=[(0, signal)]).terms[
            0
        ]
        return (1 - gain) ** 2 * signal + gain**2 * true / count

    expected = signal**2 * count * wrong**2 / (true + signal * count) ** 3
    assert error(true + wrong) - error(true) == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("degree", [0, 1, 2])
def test_learns_white_noise_without_bias(degree):
    values = np.random.default_rng(degree).normal(0, 3, 30_000) + 0.3 * np.arange(30_000) * (
        degree > 0
    )
    assert fed(values, variance=1, degree=degree, memory=1e6).variance == pytest.approx(9, rel=0.03)


def test_forgets_resists_outliers_and_keeps_its_bounds():
    rng = np.random.default_rng(2)
    spiky = rng.normal(size=3000) + 500 * (np.arange(3000) % 50 == 49)
    assert fed(spiky, variance=1).variance == pytest.approx(1, rel=0.25)
    louder = np.concatenate([rng.normal(size=1000), rng.normal(0, 10, 1500)])
    assert fed(louder, variance=1).variance == pytest.approx(100, rel=0.25)
    assert fed(louder[::-1], variance=1, memory=100).variance == pytest.approx(1, rel=0.4)
    assert fed(louder, variance=1, bounds=(0.5, 4)).variance <= 4
    assert fed(np.zeros(50), variance=1, bounds=(0.5, 4)).variance == 0.5


def test_bad_samples_change_nothing():
    smoother = fed([1, 2, 4], variance=1)
    before = [*smoother.terms, smoother.variance]
    assert not any(
        [smoother.add(30_000, math.nan), smoother.add(20_000, 1), smoother.add(2**62, 1)]
    )
    assert [*smoother.terms, smoother.variance] == before


@pytest.mark.parametrize("degree", [0, 1, 2])
def test_agrees_with_the_reference(degree):
    rng = np.random.default_rng(3)
    ours = Smoother(
        variance=0.5, window=7, degree=degree, memory=40, confidence=3, bounds=(0.2, 30)
    )
    theirs = NoiseLearner(0.5, 7, degree, 40, 3, (0.2, 30))
    for time_us, value in zip(
        rng.integers(5000, 20_000, 500).cumsum().tolist(), rng.standard_t(2, 500), strict=True
    ):
        ours.add(time_us, value)
        theirs.add(time_us, value)
        assert [*ours.terms, ours.variance] == pytest.approx(
            [*theirs.terms, theirs.variance], rel=1e-6
        )


def noise(shape, size, seed=0):
    return (SHAPES[shape].rvs(size=size, random_state=seed) - SHAPES[shape].mean()) / SHAPES[
        shape
    ].std()


@pytest.mark.parametrize(
    ("shape", "assumed", "expected"),
    [
        ("rayleigh", 1, 0.157),
        ("half_normal", 1, 0.097),
        ("exponential", 1, 0.040),
        ("exponential", 2, 0.150),
    ],
)
def test_the_reference_errors_under_skewed_noise(shape, assumed, expected):
    samples = noise(shape, (20_000, 5))
    squares = np.square([skewed_constant(7 + row, assumed, shape).constant - 7 for row in samples])
    assert squares.mean() == pytest.approx(expected, abs=3.3 * stats.sem(squares) + 0.0005)
    assert np.mean(samples.mean(axis=1) ** 2) == pytest.approx(0.2, abs=0.007)


def test_the_cost_of_a_wrong_variance_under_exponential_noise():
    row, wrong = noise("exponential", 5), 0.01
    bias = np.diff([skewed_constant(row, each, "exponential").constant for each in (1, 1 + wrong)])[
        0
    ]
    assert bias**2 == pytest.approx(4**2 * wrong**2 / (4 * 5**2), rel=0.01)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("count", [1, 5, 200])
@pytest.mark.parametrize("precision", ["float32", "float64"])
def test_the_posterior_mean_agrees_with_the_reference(shape, count, precision):
    values = 3 + 2 * noise(shape, count, seed=count)
    found = skewed_constant(values, 4, shape, precision)
    assert found.constant == pytest.approx(skewed_mean(values, 4, shape), abs=2e-3)
    assert found.constant - found.floor == pytest.approx(
        2 * SHAPES[shape].mean() / SHAPES[shape].std()
    )
