"""Sensors that leap or jitter, and faults too large for any suspect, against truth."""

import numpy as np
import pytest

from hil_rigs._simulation.road import DriveTable
from tests.hil_rigs.faulty import CAR, DEGREE, Trial, scaled, setup_of, step

OUTAGE = [{"outage": True, "start": 18, "end": 30}]


def car(keys=""):
    return setup_of(f"{CAR}\n[planar]\n{keys}", vehicle="car")


def turning_in(seconds):
    """At 15 m/s, from straight ahead to 15 deg/s in this time."""
    rates = [[0, 0], [20, 0], [20 + seconds, 15], [40, 15]]
    return DriveTable(speeds=[[0, 15], [40, 15]], yaw_rates=rates)


def test_a_gyro_that_leaps_in_an_outage_is_corrected_before_the_fixes_return():
    spoilt = {"yaw_rate": step(15 * DEGREE, 20)}
    trial = Trial(car(), 40, spoilt, OUTAGE).run()
    assert trial.blamed()["yaw_rate"][0] == pytest.approx(21.5, abs=0.1)
    assert trial.distance[trial.time > 5].max() < 15
    assert not trial.receiver_blamed
    unheeded = Trial(car("max_yaw_acceleration = 0"), 40, spoilt, OUTAGE).run()
    assert unheeded.distance[unheeded.time > 5].max() > 50


@pytest.mark.parametrize("factor", [0, 0.6, 1.5])
def test_so_is_a_speed_that_leaps(factor):
    spoilt, drive = {"speed": scaled(factor, 20)}, turning_in(20)
    trial = Trial(car(), 40, spoilt, OUTAGE, drive=drive).run()
    assert trial.blamed().keys() == {"speed"}
    assert trial.blamed()["speed"][0] < 22
    assert trial.distance[trial.time > 5].max() < 15
    unheeded = Trial(car("max_acceleration = 0"), 40, spoilt, OUTAGE, drive=drive).run()
    assert unheeded.distance[unheeded.time > 5].max() > 50


@pytest.mark.parametrize(("sensor", "size"), [("yaw_rate", 15 * DEGREE), ("speed", -8)])
@pytest.mark.parametrize("lasts_s", [0.3, 1.2, 3])
def test_a_leap_that_goes_back_in_an_outage_leaves_no_correction_behind(sensor, size, lasts_s):
    spoilt = {sensor: step(size, 20, 20 + lasts_s)}
    trial = Trial(car(), 40, spoilt, OUTAGE, drive=turning_in(20)).run()
    assert trial.distance[trial.time > 5].max() < 15


def test_a_declared_scale_holds_through_an_outage():
    """The speed's own samples can say nothing of it, however they vary."""
    trial = Trial(car(), 40, {"speed": scaled(0.8, 15)}, [{"outage": True, "start": 17}]).run()
    sizes = trial.protection["verdict"]["size"][trial.time > 17.5, 0]
    assert np.ptp(sizes) < 0.01
    assert sizes[-1] == pytest.approx(1 - 1 / 0.8, abs=0.05)


def test_an_emergency_stop_is_no_fault():
    drive = DriveTable(speeds=[[0, 25], [20, 25], [22.3, 0], [40, 0]], yaw_rates=[[0, 0], [40, 0]])
    assert Trial(car(), 40, None, OUTAGE, drive=drive).run().blamed() == {}


def test_a_gyro_that_ramps_in_an_outage_is_named_with_the_heading_far_off():
    spoilt = {"yaw_rate": lambda time, values: values + 1.6 * DEGREE * np.clip(time - 20, 0, 10)}
    trial = Trial(car(), 40, spoilt, OUTAGE, drive=turning_in(20)).run()
    assert np.nanmax(np.abs(trial.errors[:, 4])) > 1.2
    assert trial.blamed().keys() == {"yaw_rate"}
    assert trial.estimates.resets[-1] == 0
    assert trial.distance[trial.time > 34].max() < 5


def test_a_likely_fault_is_mostly_taken_out_before_it_is_declared():
    slow = ("rate = 5", "rate = 1"), ("timeout = 1.0", "timeout = 3.0")
    setup = setup_of(f"{CAR}\n[integrity]\nfalse_blame = 1e-6", *slow)
    spoilt = {"speed": lambda time, values: values * np.interp(time, [20, 24], [1, 1.3])}
    trial = Trial(setup, 40, spoilt, drive=turning_in(20)).run()
    declared_s = trial.blamed()["speed"][0]
    before = (trial.time > declared_s - 2) & (trial.time < declared_s - 0.02)
    assert declared_s > 24
    excess = 15 * np.interp(trial.time[before], [20, 24], [0, 0.3])
    assert np.abs(trial.errors[before, 5]).mean() < excess.mean() / 3


def repeated_five_times_a_second(time, values):
    return values[np.searchsorted(time, time // 0.2 * 0.2).clip(max=len(time) - 1)]


def back_from_a_surge(time, values):
    return values + 10 * DEGREE * np.clip((time - 22) / 0.04, 0, 1) * (time < 22.05)


def lost_while_turning_in(time, values):
    return np.where((time > 20) & (time < 20.2), np.nan, values)


@pytest.mark.parametrize(
    ("seconds", "spoil"),
    [
        pytest.param(5, step(20 * DEGREE, 22, 22.03), id="a spike"),
        pytest.param(5, back_from_a_surge, id="a surge that ends at once"),
        pytest.param(0.08, step(0, 0), id="a swerve"),
        pytest.param(0.2, lost_while_turning_in, id="lost frames"),
        pytest.param(0.15, repeated_five_times_a_second, id="a gateway that repeats"),
    ],
)
def test_a_healthy_gyro_may_leap_too(seconds, spoil):
    trial = Trial(car(), 40, {"yaw_rate": spoil}, OUTAGE, drive=turning_in(seconds)).run()
    assert trial.blamed() == {}


def test_fixes_acquit_a_simulated_turn_that_begins_in_one_step():
    trial = Trial(car(), 30, drive=turning_in(0.001)).run()
    assert trial.blamed() == {}


def test_refused_fixes_bound_a_fault_that_no_suspect_fits():
    trusted = "[sensors.yaw_rate]", "[sensors.yaw_rate]\nfault_interval = inf"
    setup = setup_of(CAR, trusted, vehicle="car")
    trial = Trial(
        setup, 44, {"yaw_rate": step(10 * DEGREE, 20)}, OUTAGE, drive=turning_in(20)
    ).run()
    after = trial.time > 30.5
    assert trial.distance[after].min() > 50
    assert (trial.distance < trial.protection["level"][:, 0])[after].all()


def test_a_slow_speed_that_turns_noisy_is_flagged_and_seldom_the_receiver():
    slow = ("[sensors.speed]", "[sensors.speed]\nrate = 2"), ("rate = 5", "rate = 1")
    setup = setup_of(CAR, *slow, ("timeout = 1.0", "timeout = 3.0"), vehicle="car")
    rng = np.random.default_rng(0)
    spoilt = {"speed": lambda time, values: rng.normal(values, 3 * (time > 20))}
    trials = [Trial(setup, 50, spoilt, drive=turning_in(20), seed=n).run() for n in range(12)]
    assert all(each.estimates.inconsistent_channels[each.time > 32].all() for each in trials)
    assert np.mean([each.receiver_blamed for each in trials]) <= 0.25
    assert np.median([each.distance[each.time > 5].max() for each in trials]) < 10
