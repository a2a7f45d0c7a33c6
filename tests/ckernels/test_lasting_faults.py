"""Faults that last: their declaration, their end, and the way out of a lock-out."""

import numpy as np
import pytest

from ckernels import Decision, Filter, Fix, LinearFixes, LinearModel, Sensor, Source, Status


def run(*tracks, walk=0.01, **options):
    """Each track is one source's fixes of a nearly constant state, ten a second."""
    fixes = [LinearFixes([[1]], [1], ["x"])] * len(tracks)
    kernel = Filter(
        LinearModel(F=0, Q=walk, P0=1, fixes=fixes),
        [Source(**options)] * len(tracks),
        step_us=100_000,
    )
    arrivals = [
        Fix([y], source=source, arrival_us=100_000 * (tick + 1))
        for source, track in enumerate(tracks)
        for tick, y in enumerate(track)
    ]
    return kernel.advance(len(tracks[0]), fixes=arrivals)


def noise(count, seed=0):
    return np.random.default_rng(seed).normal(size=count).clip(-2.5, 2.5)


def where(estimates, wanted):
    return [index for index, report in enumerate(estimates.reports) if wanted(report)]


def resets(estimates):
    return where(estimates, lambda report: report.decision is Decision.RESET)


def test_a_spike_is_excluded_but_is_no_lasting_fault():
    track = noise(300)
    track[[100, 200, 201]] += 1000
    estimates = run(track)
    assert where(estimates, lambda report: report.excluded) == [100, 200, 201]
    assert not estimates.faulty.any()


def test_a_jump_is_declared_at_its_third_fix_and_cleared_after_its_end():
    track = noise(300)
    track[100:150] += 30
    estimates = run(track)
    faulty = where(estimates, lambda report: report.faulty)
    assert faulty[0] == 102
    assert 149 < faulty[-1] < 160
    assert estimates.reports[120].onset_us == estimates.reports[100].epoch_us
    assert np.abs(estimates.state[50:]).max() < 1
    assert estimates.status[140] == Status.COASTING
    assert estimates.status[-1] == Status.OK


def test_a_permanent_shift_brings_one_reset_after_the_stated_time():
    track = noise(400)
    track[100:] += 50
    estimates = run(track, reset_after=12)
    assert resets(estimates) == [220]
    assert estimates.resets[[219, 220, -1]].tolist() == [0, 1, 1]
    assert np.abs(estimates.state[220:] - 50).max() < 3


def test_no_reset_to_fixes_that_disagree_with_one_another():
    track = noise(500)
    track[100:] += np.resize([300, -500, 800], 400)
    assert resets(run(track)) == []


def test_a_bad_first_fix_is_soon_undone():
    fixes = [LinearFixes([[1]], [1])]
    kernel = Filter(LinearModel(F=0, Q=0.01, P0=1e6, fixes=fixes), step_us=100_000)
    states = [kernel.step(fixes=[Fix([y])]).state[0, 0] for y in [80, *noise(10)]]
    assert states[1] == pytest.approx(80, abs=0.1)
    assert abs(states[-1]) < 1


def test_a_healthy_source_keeps_the_estimate_from_a_faulty_one():
    shifted = noise(500, seed=1)
    shifted[100:] += 50
    estimates = run(noise(500), shifted)
    assert resets(estimates) == []
    assert estimates.faulty[-1].tolist() == [0, 1]
    assert np.abs(estimates.state[50:]).max() < 1
    assert (estimates.status == Status.OK).all()


def test_status_and_flags_follow_the_silence():
    model = LinearModel(F=0, Q=1, P0=1, H=1, R=1, fixes=[LinearFixes(1, 1)])
    kernel = Filter(
        model,
        [Source(timeout=0.5)],
        coast_after=1,
        invalid_after=2,
        sensors={"z0": Sensor(timeout=0.2)},
    )
    kernel.step([0], fixes=[Fix([0])])
    quiet = kernel.advance(250)
    assert (
        quiet.status.tolist() == [Status.OK] * 100 + [Status.COASTING] * 100 + [Status.INVALID] * 50
    )
    assert quiet.stale_channels.tolist() == [0] * 20 + [1] * 230
    assert quiet.silent_sources.tolist() == [0] * 50 + [1] * 200
    back = kernel.step([0], fixes=[Fix([0])])
    assert (back.status[0], back.stale_channels[0], back.silent_sources[0]) == (Status.OK, 0, 0)
