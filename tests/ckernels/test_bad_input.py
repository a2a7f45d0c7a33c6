import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ckernels import (
    Decision,
    Filter,
    Fix,
    Hypothesis,
    KernelError,
    LinearFixes,
    LinearModel,
    PlanarModel,
    Samples,
    Source,
    Status,
)

MODEL = LinearModel(
    F=[[0, 1], [0, 0]], Q=[0, 1], P0=[1, 1], H=[0, 1], R=0.1, fixes=[LinearFixes(np.eye(2), [1, 1])]
)


@pytest.mark.parametrize("precision", ["float32", "float64"])
@pytest.mark.parametrize(
    "fix",
    [
        Fix([math.inf, 0]),
        Fix([math.nan, math.nan]),
        Fix([1e300, 0]),
        Fix([0, 0], [-1, 1]),
        Fix([0, 0], [0, 1]),
        Fix([0, 0], [math.nan, 1]),
        Fix([0, 0], [[1, 2], [2, 1]]),
        Fix([0, 0], epoch_us=20_000),
        Fix([0, 0], epoch_us=-(2**62)),
    ],
)
def test_a_bad_fix_is_reported_and_changes_nothing(fix, precision):
    estimate = Filter(MODEL, precision=precision).step([1], fixes=[fix])
    assert estimate.reports[0].decision is Decision.UNUSABLE
    assert estimate.to_bytes() == Filter(MODEL, precision=precision).step([1]).to_bytes()


def test_bad_samples_are_counted_and_change_nothing():
    kernel = Filter(MODEL)
    estimate = kernel.advance(1, Samples([0, 0, 0, 0], [0, 0, 1, -1], [math.nan, math.inf, 1, 1]))
    untouched = Filter(MODEL).step()
    assert np.array_equal([estimate.state, estimate.sigma], [untouched.state, untouched.sigma])
    assert kernel.counters["samples_refused"] == 4


def test_a_flood_of_fixes_is_counted():
    kernel = Filter(MODEL)
    reports = kernel.step(fixes=[Fix([0, 0])] * 1000).reports
    assert (
        0
        < len(reports)
        == kernel.counters["fixes"]
        == 1000 - kernel.counters["fixes_refused"]
        < 1000
    )
    kernel.advance(80)
    assert kernel.step(fixes=[Fix([0, 0])]).reports[0].decision is Decision.USED


def test_an_overflow_is_marked_invalid_and_the_filter_starts_again():
    kernel = Filter(LinearModel(F=50, Q=1, P0=1, x0=1), precision="float32")
    estimates = kernel.advance(120)
    (lost,) = np.flatnonzero(estimates.status == Status.INVALID)
    assert np.isnan(estimates.state[lost]).all()
    assert estimates.state[lost + 1, 0] == pytest.approx(math.exp(0.5))
    assert estimates.resets[-1] == kernel.counters["restarts"] == 1


def test_a_restart_skips_time_and_forgets():
    kernel = Filter(MODEL)
    kernel.run(np.ones(50))
    kernel.restart(10**15)
    estimate = kernel.step()
    assert estimate.time_us[0] == 10**15 + 10_000
    assert np.array_equal(estimate.state, Filter(MODEL).step().state)
    with pytest.raises(KernelError, match="or later"):
        kernel.restart(0)


wild = st.one_of(st.floats(), st.floats(-90, 90), st.sampled_from([0.0, 1e19, 1e38, 1e-38]))


@given(
    st.sampled_from(["float32", "float64"]),
    st.lists(st.tuples(*[wild] * 8, st.integers(0, 600_000)), max_size=25),
)
def test_no_input_makes_the_planar_model_give_nan(precision, ticks):
    kernel = Filter(PlanarModel(), [Source(reset_after=0.1)], precision=precision, step_us=100_000)
    kernel.step([1, math.nan], [0], [Fix([47, 8, 1, 0], [1] * 4)])
    for speed, heading, rate, *values, variance, delay_us in ticks:
        fix = Fix(values, [variance] * 4, epoch_us=kernel.time_us - delay_us)
        estimate = kernel.step([speed, heading], [rate], [fix])
        if estimate.status[0] != Status.INVALID:
            assert np.isfinite([estimate.state, estimate.sigma]).all()
            assert np.abs(estimate.state[0, :2] / [90, 180]).max() <= 1


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: replace(MODEL, F=[[0, 1, 0], [0, 0, 1]]), "F is 2 by 3; it must be 2 by 2"),
        (lambda: replace(MODEL, F=[[0, 1], [0]]), "F must be numbers, in rows of equal length"),
        (lambda: replace(MODEL, Q=[1, -1]), "Q is not positive: its variance in row 2 is -1"),
        (lambda: replace(MODEL, Q=[[1, 2], [2, 1]]), "Q is not positive semidefinite"),
        (lambda: replace(MODEL, P0=[[1, 0.5], [0, 1]]), "P0 is not symmetric: row 1, column 2"),
        (lambda: replace(MODEL, R=0), "R is not positive"),
        (lambda: replace(MODEL, x0=[0, math.nan]), "x0 holds NaN"),
        (lambda: Filter(LinearModel(F=np.eye(49), Q=[0] * 49, P0=[1] * 49)), "at most 48"),
        (lambda: Filter(MODEL, step_us=0.01), "step_us is 0.01"),
        (lambda: Filter(MODEL, precision="half"), "use 'float32' or 'float64'"),
        (lambda: Filter(MODEL, [Source(false_alarm=1)]), r"sources\[0\].false_alarm is 1"),
        (lambda: Filter(MODEL, [Source(hypotheses=[Hypothesis(["z"])])]), "use one of y0, y1"),
        (lambda: Filter(MODEL).step([1, 2]), "needs 1 values"),
        (lambda: Filter(MODEL).step(fixes=[Fix([1])]), "give 2, with NaN if missing"),
        (lambda: Filter(MODEL).step(fixes=[Fix([1, 1], arrival_us=10**6)]), "run more ticks"),
        (
            lambda: setattr(Filter(MODEL), "model", replace(MODEL, H=None, R=None)),
            "another kind or size",
        ),
        (lambda: PlanarModel(speed_sigma=0), "speed_sigma is 0"),
    ],
)
def test_a_mistake_is_named(make, message):
    with pytest.raises(KernelError, match=message):
        make()
