"""A source that is rougher or later than it says, and the planar model's further states."""

import math

import numpy as np
import pytest

from ckernels import Aid, Decision, Filter, Fix, PlanarModel, Samples, Sensor, Source
from hil_rigs._simulation.drive import drive, gauss_markov, miss, moved

SHARES = {"north": 0.8, "east": 0.8, "vn": 0.4, "ve": 0.4}
LEARNS = {"learn_up_to": 5, "least_step": 0.3}
LAPS = drive(
    [(time, 8 + 6 * (time // 10 % 2)) for time in range(0, 201, 10)],
    [(time, 0.15 * (-1) ** (time // 20) * (time // 10 % 2)) for time in range(0, 201, 10)],
)


class Drive:
    """Fixes at 5 Hz that state 1 m and 0.2 m/s. `errors` are metres north and east, for each."""

    def __init__(self, truth=LAPS, errors=0.0, late=0, velocity=True, speed_every=10, **keys):
        rng, ticks = np.random.default_rng(0), np.arange(60, len(truth.time) - 60, 20)
        values = truth.antenna(keys.pop("ahead", 0), 0)[ticks - late]
        places = rng.normal(0, 0.3, (len(ticks), 2)) + errors
        values[:, 0], values[:, 1] = moved(values[:, 0], values[:, 1], *places.T)
        values[:, 2:] += rng.normal(0, 0.1, (len(ticks), 2)) if velocity else np.nan
        noise = keys.pop("noise", [1, 1, 0.04, 0.04])
        fixes = [Fix(y, noise, arrival_us=t * 10_000) for t, y in zip(ticks, values, strict=True)]
        felt = keys.pop("felt", truth)
        slow, fast = np.arange(0, len(truth.time), speed_every), np.arange(len(truth.time) - 1)
        samples = Samples(
            np.r_[slow, fast] * 10_000,
            np.repeat([0, 1], [len(slow), len(fast)]),
            np.r_[np.abs(felt.speed[slow]), (felt.yaw_rate[1:] + felt.yaw_rate[:-1]) / 2],
        )
        model = PlanarModel(**{"acceleration_sigma": 0.8, **keys.pop("model", {})})
        sensors = {"speed": Sensor(period=speed_every / 100, stuck_after=3, noise=0.1, window=5)}
        kernel = Filter(model, [Source(correlated_share=SHARES, **keys)], sensors=sensors)
        self.estimates = estimates = kernel.advance(len(fast), samples, fixes)
        self.reports = estimates.reports
        self.state = dict(zip(model.state_names, estimates.state.T, strict=True))
        self.miss = miss(*estimates.state[100:, :2].T, truth.lat[101:], truth.lon[101:])
        self.in_sigmas = np.abs(self.miss / estimates.sigma[100:, :2]).max(axis=1)

    @property
    def alarms(self):
        return sum(bool(each.faulty) or each.decision is Decision.RESET for each in self.reports)


FIXES = len(Drive().reports)


def step(metres, first=400, last=FIXES):
    return np.outer((np.arange(FIXES) >= first) & (np.arange(FIXES) < last), [metres, 0])


def test_a_receiver_three_times_as_rough_as_it_says_is_weighed_less():
    errors = 3 * gauss_markov(np.random.default_rng(1), FIXES, math.exp(-0.2 / 4), 2)
    stated, learnt = (
        Drive(errors=errors, velocity=False),
        Drive(errors=errors, velocity=False, **LEARNS),
    )
    assert stated.alarms > 0
    assert learnt.alarms == 0
    assert np.mean(learnt.in_sigmas < 5) > 0.95 > np.mean(stated.in_sigmas < 5)


def test_white_noise_is_learnt_as_white():
    errors = np.random.default_rng(2).normal(0, 1.8, (FIXES, 2))
    late = Drive(errors=errors, **LEARNS).reports[-300:]
    assert np.median([each.innovation_sigma[:2] for each in late]) == pytest.approx(1.8, rel=0.25)


def test_a_receiver_as_good_as_it_says_is_left_so():
    stated, learnt = Drive(), Drive(**LEARNS)
    assert learnt.estimates.sigma[-1, 0] == pytest.approx(stated.estimates.sigma[-1, 0], rel=0.1)


def test_a_step_of_centimetres_locks_out_no_precise_receiver():
    fine = {"noise": [1e-4, 1e-4, 0.04, 0.04], "model": {"position_walk": 0.01}}
    errors = step(0.25) - np.random.default_rng(0).normal(0, 0.3, (FIXES, 2))
    assert Drive(LAPS, errors, **fine).alarms > 0
    assert Drive(LAPS, errors, **fine, **LEARNS).alarms == 0


@pytest.mark.parametrize("metres", [8, 30, 500])
def test_a_jump_is_not_learnt_away(metres):
    run = Drive(errors=step(metres, last=450), **LEARNS)
    faulty = np.flatnonzero([bool(each.faulty) for each in run.reports])
    assert (faulty[0], faulty[-1]) == (402, 451)
    assert np.abs(run.miss).max() < 1.5


def test_step_after_step_is_no_way_round_the_test():
    stairs = sum(step(4, first) for first in range(400, 460, 10))
    faulty = [bool(each.faulty) for each in Drive(errors=stairs, **LEARNS).reports]
    assert 400 < faulty.index(True) < 440


def test_an_unstated_latency_is_learnt_and_reported():
    run = Drive(late=25, latency_sigma=0.15, velocity_lag_sigma=0.1, **LEARNS)
    last = run.reports[-1]
    assert (last.arrival_us - last.epoch_us) / 1e6 == pytest.approx(0.25, abs=0.03)
    assert np.abs(run.miss[-5000:]).max() < 1
    assert np.abs(Drive(late=25).miss[-5000:]).max() > 2.5


def test_late_sensors_do_not_make_the_position_late():
    run = Drive(late=-20, latency_sigma=0.15, **LEARNS)
    assert run.reports[-1].epoch_us == run.reports[-1].arrival_us
    # The fixes are on time by their own clock, which is 0.2 s ahead of the sensors'.
    place = run.estimates.state[-5020:-20, :2].T
    assert np.abs(miss(*place, LAPS.lat[-5000:], LAPS.lon[-5000:])).max() < 1


def test_an_antenna_ahead_of_the_axle_is_learnt():
    run = Drive(ahead=2, model={"pivot_sigma": 1.5})
    assert run.state["pivot"][-1] == pytest.approx(2, abs=0.3)


def test_a_boats_leeway_and_current_are_learnt():
    turns = [(time, 0.05 * (-1) ** (time // 60)) for time in range(0, 400, 6)]
    hull = drive([(0, 4), (400, 4)], turns)
    course_rate = hull.yaw_rate.copy()
    for tick in range(1, len(course_rate)):
        course_rate[tick] += (course_rate[tick - 1] - course_rate[tick]) * math.exp(-0.01 / 5)
    water = drive([(0, 4), (400, 4)], list(zip(hull.time, course_rate, strict=True)))
    drift = np.outer(np.arange(60, len(hull.time) - 60, 20) / 100, [0.6, -0.3])
    boat = {"leeway_sigma": 3, "current_sigma": 0.5, "current_walk": 0.005, "acceleration_sigma": 0}
    run = Drive(water, drift, velocity=False, felt=hull, model=boat)
    assert run.state["leeway"][-1] == pytest.approx(5, abs=1)
    current = [run.state[name][-1] for name in ("current_n", "current_e")]
    assert current == pytest.approx([0.6, -0.3], abs=0.1)


STOP_AND_GO = [(0, 12), (30, 12), (36, 0), (45, 0), (53, 16), (90, 16), (96, 0), (100, 0)]


@pytest.mark.parametrize("shift", range(0, 7, 2))
def test_a_speed_every_seven_seconds_never_turns_the_car_about(shift):
    speeds = [(0, 12), *((time + shift, speed) for time, speed in STOP_AND_GO[1:])]
    truth = drive(speeds, [(0, 0), (46 + shift, 0), (48 + shift, -0.35), (51 + shift, 0)])
    run = Drive(truth, velocity=False, speed_every=700, **LEARNS)
    assert run.estimates.resets[-1] == 0
    assert not run.estimates.stuck_channels.any()
    assert np.abs(run.miss[1000:]).max() < 4


def test_the_fixes_show_that_a_slow_speed_is_in_reverse():
    speeds = [(0, 10), (30, 10), (35, 0), (38, 0), (41, -3), (70, -3)]
    run = Drive(drive(speeds, [(0, 0)]), speed_every=700, **LEARNS)
    assert run.state["speed"][-1] == pytest.approx(-3, abs=0.5)
    assert run.alarms == 0


def test_a_late_speed_is_allowed_for():
    felt = drive([(0, 12), *((t + 0.5, v) for t, v in STOP_AND_GO[1:-1]), (100, 0)], [(0, 0)])
    truth, worst = drive(STOP_AND_GO, [(0, 0)]), []
    for latency in (0, 0.5):
        model = {"aids": [Aid("speed", latency=latency)], "max_reverse_speed": 0}
        run = Drive(truth, felt=felt, model=model | {"speed_walk": 0.1}, hypotheses=())
        worst.append(np.abs(run.state["speed"] - truth.speed[1:])[3200:3550].max())
    assert worst[1] < 0.4 < worst[0]
