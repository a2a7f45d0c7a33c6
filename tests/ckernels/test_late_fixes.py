from dataclasses import replace

import numpy as np
import pytest

from ckernels import Decision, Filter, Fix, LinearFixes, LinearModel, Source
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


@pytest.mark.parametrize("seed", range(8))
def test_a_spread_catch_up_is_bounded_and_ends_at_the_same_estimate(seed):
    rng = np.random.default_rng(seed)
    model, catch_up = random_model(rng), int(rng.choice([3, 4, 6, 40]))
    z, u = rng.normal(size=(400, 2)), rng.normal(size=(400, 1))
    late = {
        tick: [Fix(rng.normal(size=3), epoch_us=(tick + 1) * 10_000 - rng.integers(500_001))]
        for tick in range(50, 250)
        if rng.random() < (0.1, 1)[seed % 2]
    }
    at_once, spread = (Filter(model, [TRUSTING], catch_up=each) for each in (0, catch_up))
    for tick in range(400):
        before = spread.counters["ticks_rerun"]
        expected, actual = (k.step(z[tick], u[tick], late.get(tick, ())) for k in (at_once, spread))
        assert [report.decision for report in actual.reports] == [Decision.USED] * (tick in late)
        assert spread.counters["ticks_rerun"] - before <= catch_up * (1 + (tick in late))
    assert actual.to_bytes() == expected.to_bytes()


def test_a_flood_of_late_fixes_still_reaches_the_estimate():
    model = LinearModel(F=[[0]], Q=[1], P0=[1e4], fixes=[LinearFixes(G=[[1]], V=[1])])
    fixes = [Fix([7], epoch_us=at, arrival_us=at + 500_000) for at in range(0, 1_500_000, 10_000)]
    estimates = Filter(model, [TRUSTING], catch_up=3).advance(200, fixes=fixes)
    assert abs(estimates.state[-1, 0] - 7) < 0.01


def test_a_reset_is_told_when_the_estimate_jumps():
    model = LinearModel(F=[[0]], Q=[1e-4], P0=[1], fixes=[LinearFixes(G=[[1]], V=[1])])
    fixes = [
        Fix([100 * (second > 5)], epoch_us=second * 10**6, arrival_us=second * 10**6 + 400_000)
        for second in range(15)
    ]
    estimates = Filter(model, [Source(reset_after=3)], catch_up=4).advance(1500, fixes=fixes)
    assert estimates.resets[-1] == 1
    assert np.array_equal(estimates.resets == 1, estimates.state[:, 0] > 50)
