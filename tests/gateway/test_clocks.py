import numpy as np
import pytest

from firmware_iface._serial.capture import Chunk
from firmware_iface._skips import Skips
from gateway._timing.timeline import steady

YEAR = 31_536_000


def steadied(seconds):
    repairs = Skips()
    chunks = (Chunk(round(each * 1e6), b"") for each in seconds)
    return [chunk.time_us / 1e6 for chunk in steady(chunks, repairs, 300_000_000)], repairs.total


@pytest.mark.parametrize("period", [0.01, 1])
@pytest.mark.parametrize("index", [0, 1, 15, 29])
@pytest.mark.parametrize("wrong", [YEAR, -YEAR])
def test_a_lone_stamp_takes_its_neighbours_time(period, index, wrong):
    true = 2 * YEAR + period * np.arange(30)
    times, repairs = steadied(true + wrong * (np.arange(30) == index))
    assert np.abs(times - true).max() < 1.001 * period
    assert repairs == 1


def test_a_stamp_seconds_ahead_holds_back_no_others():
    assert steadied([0, 0.01, 3, 0.03, 0.04]) == ([0, 0.01, 0.01, 0.03, 0.04], 1)


def test_a_pause_is_kept_and_a_step_back_is_closed():
    assert steadied([0, 1, 2, 50, 51, 52]) == ([0, 1, 2, 50, 51, 52], 0)
    assert steadied([*range(100, 120), *range(20)]) == ([*range(100, 120), *range(119, 139)], 1)
