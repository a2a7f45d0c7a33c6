from dataclasses import replace

import numpy as np
import pytest

from ckernels import Decision, Filter, Fix, Source
from tests.ckernels.systems import TRUSTING, assert_close, random_model


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("changing", [False, True])
def test_late_fixes_in_any_order_give_the_on_time_estimate(seed, changing):
    rng = np.random.default_rng(seed)
    models = [random_model(rng) for _ in range(200)] if changing else [random_model(rng)] * 200
    z, u = rng.normal(size=(200, 2)), rng.normal(size=(200, 1))
    epochs = [*rng.integers(0, 1_400_000, 25), 0, 700_000]
    noise = models[0].fixes[0].V
    prompt = [Fix(rng.normal(size=3), noise, epoch_us=at, arrival_us=at) for at in epochs]
    late = [replace(fix, arrival_us=fix.epoch_us + rng.integers(500_001)) for fix in prompt]

    def run(fixes):
        kernel = Filter(models[0], [TRUSTING])
        for tick in range(200):
            kernel.model = models[tick]
            due = [fix for fix in fixes if max(fix.arrival_us - 1, 0) // 10_000 == tick]
            estimate = kernel.step(z[tick], u[tick], due)
            assert [report.decision for report in estimate.reports] == [Decision.USED] * len(due)
        return estimate.state[0], kernel.covariance, kernel.counters["ticks_rerun"]

    expected, actual = run(prompt), run(late)
    assert_close(actual[0], expected[0])
    assert_close(actual[1], expected[1])
    assert actual[2] > expected[2] == 0


@pytest.mark.parametrize("arrival_us", [1_000_000, 1_000_001, 1_009_999])
@pytest.mark.parametrize(
    ("delay_us", "decision"), [(500_000, Decision.USED), (500_001, Decision.LATE)]
)
def test_the_bound_is_half_a_second(arrival_us, delay_us, decision):
    model = random_model(np.random.default_rng(0))
    fix = Fix([1, 2, 3], epoch_us=arrival_us - delay_us, arrival_us=arrival_us)
    estimates = Filter(model, [TRUSTING]).advance(110, fixes=[fix])
    assert estimates.reports[0].decision is decision
    unchanged = np.array_equal(estimates.state, Filter(model).advance(110).state)
    assert unchanged == (decision is Decision.LATE)


def test_a_late_fix_changes_no_row_before_its_arrival():
    model = random_model(np.random.default_rng(0))
    fix = Fix([1, 2, 3], epoch_us=100_000, arrival_us=400_000)
    changed = (
        Filter(model, [TRUSTING]).advance(50, fixes=[fix]).state != Filter(model).advance(50).state
    )
    assert np.flatnonzero(changed.any(axis=1)).tolist() == list(range(39, 50))


def test_an_exclusion_holds_when_its_tick_is_run_again():
    model = random_model(np.random.default_rng(0))
    wild = Fix([900, -900, 900], epoch_us=200_000, arrival_us=200_000)
    good = Fix(model.fixes[0].G @ model.x0, epoch_us=100_000, arrival_us=300_000)
    with_wild = Filter(model, [Source()]).advance(40, fixes=[wild, good])
    assert [report.decision for report in with_wild.reports] == [Decision.REJECTED, Decision.USED]
    assert_close(with_wild.state, Filter(model, [Source()]).advance(40, fixes=[good]).state)
