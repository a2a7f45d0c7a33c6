import numpy as np
import pytest

from ckernels._support import OffsetTracker

YEAR = 31_536_000


def placed(stamps, arrivals, shape="exponential"):
    tracker = OffsetTracker(500_000, shape)
    pairs = np.rint(np.column_stack([stamps, arrivals]) * 1e6).astype(int).tolist()
    return np.array([tracker.place(*pair) for pair in pairs]) / 1e6


TIMES = np.arange(3000) / 5
JITTER = np.random.default_rng(0).exponential(0.03, len(TIMES))


@pytest.mark.parametrize("drift", [0, 2e-4, -2e-4])
def test_transport_jitter_is_taken_out(drift):
    error = placed(TIMES * (1 + drift) - 4.3, TIMES + JITTER) - TIMES
    assert np.abs(error[100:]).max() < 0.015
    assert abs(error.mean()) < 0.003


@pytest.mark.parametrize(
    ("shape", "delays"),
    [
        ("exponential", lambda rng: rng.exponential(0.03, 12)),
        ("half_normal", lambda rng: np.abs(rng.normal(0, 0.03, 12))),
        ("rayleigh", lambda rng: rng.rayleigh(0.03, 12)),
    ],
)
def test_the_estimated_floor_beats_the_quickest_message(shape, delays):
    rng, ours, quickest = np.random.default_rng(1), [], []
    for _ in range(300):
        delay = delays(rng)
        ours.append(placed(TIMES[:12], TIMES[:12] + delay, shape)[-1] - TIMES[11])
        quickest.append(delay.min())
    assert abs(np.mean(ours)) < 0.5 * np.mean(quickest)
    assert np.mean(np.square(ours)) < np.mean(np.square(quickest))


@pytest.mark.parametrize("wrong", [3, -3, YEAR])
def test_one_wrong_stamp_moves_no_other(wrong):
    stamps = TIMES.copy()
    stamps[500] += wrong
    assert np.abs(np.delete(placed(stamps, TIMES) - TIMES, 500)).max() < 1e-3


def test_a_lasting_delay_within_the_bound_keeps_the_epochs():
    delay = 0.3 * (TIMES > 100) * (TIMES < 130)
    assert np.abs(placed(TIMES, TIMES + delay) - TIMES).max() < 0.02


@pytest.mark.parametrize(
    ("at", "step", "settled"), [(100, 2, 100.1), (100, -2, 101.1), (0.5, -2, 1.1)]
)
def test_a_step_of_the_receivers_clock_is_followed(at, step, settled):
    error = placed(TIMES + step * (at <= TIMES), TIMES) - TIMES
    assert np.abs(error[settled < TIMES]).max() < 1e-3


def test_a_delay_beyond_the_bound_is_not_soon_taken_for_a_step():
    error = placed(TIMES, TIMES + 2 * (TIMES >= 100)) - TIMES
    assert np.abs(error[TIMES < 109.9]).max() < 0.01
