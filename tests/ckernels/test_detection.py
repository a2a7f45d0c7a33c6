"""The test of one fix, and what is done with an anomalous one."""

import itertools
import math

import numpy as np
import pytest
from scipy import integrate, stats

from ckernels import BayesRule, Decision, Filter, Fix, Hypothesis, LinearFixes, LinearModel, Source
from tests.ckernels.systems import (
    FORGETFUL,
    TRUSTING,
    assert_close,
    positive,
    random_model,
    static_filter,
)

P, V, Y = np.array([[0.5, 0.1], [0.1, 0.3]]), np.diag([0.25, 0.04]), [3, -0.2]
# A mean of 1 and a variance of 9, in units of the first component's noise.
FIRST = Hypothesis(["y0"], shift=2, spread=36)
ALWAYS = BayesRule(prior=0.5, false_alarm_loss=1e-300)


def names(components):
    return [f"y{component}" for component in components]


def forced(components, **size):
    """Flags these components in any fix."""
    return Source(hypotheses=[Hypothesis(names(components), **size)], bayes=ALWAYS, **FORGETFUL)


@pytest.mark.parametrize(("precision", "tolerance"), [("float64", 1e-9), ("float32", 1e-6)])
@pytest.mark.parametrize(
    ("options", "mean", "covariance"),
    [
        (
            {"false_alarm": 1e-9},
            [1.938775510, -0.126530612],
            [0.163265306, 0.004081633, 0.035102041],
        ),
        (
            {"policy": "inflate"},
            [0.040847201, -0.173978820],
            [0.447806354, 0.011195159, 0.035279879],
        ),
        (
            {"policy": "exclude"},
            [-0.058823529, -0.176470588],
            [0.470588235, 0.011764706, 0.035294118],
        ),
    ],
)
def test_reference_values(options, mean, covariance, precision, tolerance):
    kernel = static_filter(
        P, np.eye(2), V, Source(hypotheses=[FIRST], **options), precision=precision
    )
    estimate = kernel.step(fixes=[Fix(Y)])
    report = estimate.reports[0]
    assert_close(estimate.state[0], mean, tolerance)
    assert_close(kernel.covariance[np.triu_indices(2)], covariance, tolerance)
    statistics = [report.log_ratio, report.divergence_faulty, report.divergence_nominal]
    assert_close(statistics, [4.973200385, 5.637808739, 0.889469040], tolerance)


@pytest.mark.parametrize(("margin", "flagged"), [(0.999, True), (1.001, False)])
def test_the_bayes_threshold_is_the_logarithm_of_the_odds_and_losses(margin, flagged):
    loss = margin * math.exp(4.973200385) * 0.02 * 3 / 0.98
    rule = BayesRule(prior=0.02, false_alarm_loss=loss, miss_loss=3)
    kernel = static_filter(P, np.eye(2), V, Source(hypotheses=[FIRST], bayes=rule))
    assert bool(kernel.step(fixes=[Fix(Y)]).reports[0].excluded) == flagged


def random_problem(seed):
    rng = np.random.default_rng(seed)
    prior, rows, noise = positive(rng, 5), rng.normal(size=(4, 5)), positive(rng, 4)
    chosen = sorted(rng.choice(4, rng.integers(1, 4), replace=False))
    return prior, rows, noise, chosen, np.eye(4)[:, chosen], rng.normal(size=4)


@pytest.mark.parametrize("seed", range(20))
def test_statistics_and_both_policies_follow_the_formulas(seed):
    prior, rows, noise, chosen, C, y = random_problem(seed)
    mean, spread = 1.5 * np.sqrt(noise.diagonal()[chosen]), 7 * np.diag(noise.diagonal()[chosen])
    W = rows @ prior @ rows.T + noise
    W1 = W + C @ spread @ C.T
    estimator = np.linalg.solve(C.T @ np.linalg.solve(W1, C), C.T @ np.linalg.inv(W1))
    gain = prior @ rows.T @ np.linalg.inv(W1)

    source = forced(chosen, shift=1.5, spread=7)
    estimate = static_filter(prior, rows, noise, source).step(fixes=[Fix(y)])
    report, density = estimate.reports[0], stats.multivariate_normal.logpdf
    assert_close(report.log_ratio, density(y, C @ mean, W1) - density(y, np.zeros(4), W))
    assert_close(report.nis, y @ np.linalg.solve(W, y))
    assert_close(report.anomaly[chosen], estimator @ y)
    assert_close(estimate.state[0], gain @ (np.eye(4) - C @ estimator) @ y)
    volume = np.log(np.linalg.det(W1) / np.linalg.det(W))
    for value, sign, base, other in (
        (report.divergence_faulty, -1, W, W1),
        (report.divergence_nominal, 1, W1, W),
    ):
        apart = np.trace(np.linalg.solve(base, other)) + C @ mean @ np.linalg.solve(base, C @ mean)
        assert_close(value, (sign * volume + apart - 4) / 2)

    inflating = Source(hypotheses=source.hypotheses, bayes=ALWAYS, policy="inflate")
    kernel = static_filter(prior, rows, noise, inflating)
    assert_close(kernel.step(fixes=[Fix(y)]).state[0], gain @ (y - C @ mean))
    assert_close(kernel.covariance, prior - gain @ rows @ prior)


@pytest.mark.parametrize("seed", range(20))
def test_exclusion_depends_on_neither_the_anomaly_nor_its_assumed_size(seed):
    prior, rows, noise, chosen, C, y = random_problem(seed)
    without = np.where(C.sum(axis=1), np.nan, y)
    expected = static_filter(prior, rows, noise, TRUSTING).step(fixes=[Fix(without)])
    by_hand = static_filter(prior, rows, noise, Source(hypotheses=[], ignore=names(chosen)))
    assert_close(by_hand.step(fixes=[Fix(y)]).state, expected.state)
    for size, spread in itertools.product((0, 1e3, 1e9), (1, 1e4)):
        kernel = static_filter(prior, rows, noise, forced(chosen, spread=spread))
        estimate = kernel.step(fixes=[Fix(y + size * C.sum(axis=1))])
        assert estimate.reports[0].excluded == tuple(names(chosen))
        assert_close([estimate.state, estimate.sigma], [expected.state, expected.sigma])


@pytest.mark.parametrize("seed", range(10))
def test_excluding_more_never_gains_accuracy_then_or_later(seed):
    rng = np.random.default_rng(seed)
    model, weight, order = random_model(rng, components=4), positive(rng, 4, 0), rng.permutation(4)
    costs = []
    for count in range(5):
        kernel = Filter(model, [forced(order[:count]) if count else TRUSTING])
        kernel.step([0, 0], [0], [Fix(np.ones(4))])
        now = kernel.covariance
        kernel.run(np.zeros((30, 2)))
        costs.append([np.trace(weight @ each) for each in (now, kernel.covariance)])
    assert (np.diff(costs, axis=0) > 0).all()
    unaided = Filter(model)
    unaided.run(np.zeros((31, 2)))
    assert_close(kernel.covariance, unaided.covariance)


def report_of(y, noise, hypothesis, precision="float64"):
    size = len(y)
    source = Source(hypotheses=[hypothesis])
    kernel = static_filter(np.zeros((size, size)), np.eye(size), noise, source, precision=precision)
    return kernel.step(fixes=[Fix(y)]).reports[0]


@pytest.mark.parametrize("precision", ["float32", "float64"])
@pytest.mark.parametrize("size", [1, 2, 3, 6, 24])
@pytest.mark.parametrize("p", [0.9, 0.3, 1e-3, 1e-8, 1e-20])
def test_p_values_match_the_closed_forms(precision, size, p):
    every, ones = names(range(size)), np.ones(size)

    def p_value(each, **anomaly):
        return report_of(each * ones, ones, Hypothesis(every, **anomaly), precision).p_value

    spread_only = p_value(math.sqrt(stats.chi2.isf(p, size) / size))
    shift_only = p_value(stats.norm.isf(p) / math.sqrt(size), shift=2, spread=0)
    # With both, the ratio grows with the distance from -shift / spread.
    both = p_value(math.sqrt(stats.ncx2.isf(p, size, size / 4) / size) - 0.5, shift=2, spread=4)
    np.testing.assert_allclose([spread_only, shift_only, both], p, rtol=0.01, atol=0)


@pytest.mark.parametrize("y", [[1, -0.5], [4, 3], [5, -2]])
def test_the_p_value_of_correlated_components_matches_a_quadrature(y):
    noise = np.array([[1, 0.9], [0.9, 1]])
    variances, axes = np.linalg.eigh(noise)
    weights = 0.5 / (0.5 + variances)
    level = weights @ ((axes.T @ y) ** 2 / variances)

    def beyond(angle):
        return math.exp(-level / (2 * weights @ [math.cos(angle) ** 2, math.sin(angle) ** 2]))

    expected = integrate.quad(beyond, 0, math.pi, epsabs=0)[0] / math.pi
    actual = report_of(y, noise, Hypothesis(["y0", "y1"], spread=0.5)).p_value
    assert actual == pytest.approx(expected, rel=0.01, abs=0)


@pytest.mark.parametrize("size", [2, 3, 5, 6])
def test_the_p_value_of_unequal_components_matches_imhofs_integral(size):
    rng = np.random.default_rng(size)
    for _ in range(6):
        noise, z = np.eye(size) + 0.2 * positive(rng, size), rng.normal(0, 1.5, size)
        variances, axes = np.linalg.eigh(noise / np.sqrt(np.outer(*[noise.diagonal()] * 2)))
        weights = 2 / (2 + variances)

        def wave(u, part, weights=weights):
            return part(np.prod((1 - 1j * weights * u) ** -0.5)) / u

        def whole(u, level=weights @ z**2):
            return (wave(u, complex) * np.exp(-0.5j * level * u)).imag

        far = {"a": 1, "b": math.inf, "wvar": weights @ z**2 / 2}
        total = (
            integrate.quad(whole, 0, 1)[0]
            + integrate.quad(wave, args=(np.imag,), weight="cos", **far)[0]
            - integrate.quad(wave, args=(np.real,), weight="sin", **far)[0]
        )
        y = np.sqrt(noise.diagonal()) * (axes @ (np.sqrt(variances) * z))
        actual = report_of(y, noise, Hypothesis(names(range(size)), spread=2)).p_value
        assert actual == pytest.approx(0.5 + total / math.pi, rel=0.002, abs=1e-7)


def test_the_bank_names_the_bad_component():
    model = LinearModel(
        F=np.zeros((3, 3)), Q=[0] * 3, P0=[0.1] * 3, fixes=[LinearFixes(np.eye(3), [1] * 3, "abc")]
    )
    for y, decision, excluded in (
        ([0.5, -1, 1], Decision.USED, ""),
        ([0.5, -20, 1], Decision.PARTIAL, "b"),
        ([np.nan, 1, 20], Decision.PARTIAL, "c"),
        ([30, -20, 15], Decision.REJECTED, "abc"),
    ):
        report = Filter(model).step(fixes=[Fix(y)]).reports[0]
        assert (report.decision, "".join(report.excluded)) == (decision, excluded)


def test_a_sound_component_that_is_a_little_off_stays_in_use():
    kernel = static_filter(np.zeros((2, 2)), np.eye(2), [1, 1], Source())
    report = kernel.step(fixes=[Fix([30, 2.9])]).reports[0]
    assert (report.hypothesis.components, report.excluded) == (("y0", "y1"), ("y0",))


@pytest.mark.parametrize("whole_bank", [False, True])
def test_good_fixes_are_flagged_as_often_as_asked(whole_bank):
    rng, count, alpha = np.random.default_rng(5), 20_000, 0.02
    noise = positive(rng, 3)
    bank = None if whole_bank else [Hypothesis(["y0", "y2"], shift=1, spread=3)]
    source = Source(hypotheses=bank, false_alarm=alpha, **FORGETFUL)
    values = rng.multivariate_normal(np.zeros(3), noise, count)
    fixes = [Fix(y, arrival_us=10_000 * (tick + 1)) for tick, y in enumerate(values)]
    reports = (
        static_filter(np.zeros((3, 3)), np.eye(3), noise, source)
        .advance(count, fixes=fixes)
        .reports
    )
    low, high = stats.binom.interval(0.999, count, alpha)
    assert low < sum(bool(r.excluded) for r in reports) < high
