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


def test_an_outage_does_not_count_towards_a_reset():
    track = noise(700)
    track[299], track[300:500], track[500:510] = 30, np.nan, track[500:510] + 30
    estimates = run(track)
    assert where(estimates, lambda report: report.faulty)
    assert resets(estimates) == []
    assert np.abs(estimates.state[100:]).max() < 1


def test_nor_do_two_with_one_fix_between():
    track = noise(900)
    track[300:710] += 30
    track[301:500] = track[501:700] = np.nan
    assert resets(run(track)) == []


def test_a_fault_that_outlasts_an_outage_is_timed_without_it():
    track = noise(800)
    track[300:] += 30
    track[350:550] = np.nan
    # Five of the fifteen seconds come before the outage.
    assert resets(run(track)) == [pytest.approx(650, abs=1)]


def test_a_source_vouches_only_for_what_it_still_gives():
    both = LinearFixes(np.eye(2), [1, 1], ["x", "v"])
    model = LinearModel(F=np.zeros((2, 2)), Q=[0.01, 0.01], P0=[1, 1], fixes=[both, both])
    shifted, dwindling = np.zeros((2, 700, 2)) + noise(1400).reshape(700, 2)
    shifted[300:, 0] += 30
    dwindling[250:, 0] = np.nan
    fixes = [
        Fix(y, source=source, arrival_us=100_000 * (tick + 1))
        for source, track in enumerate((shifted, dwindling))
        for tick, y in enumerate(track)
    ]
    estimates = Filter(model, step_us=100_000).advance(700, fixes=fixes)
    assert estimates.resets[-1] == 1
    assert estimates.state[-1, 0] == pytest.approx(30, abs=1)
