"""Blame, undoing, protection levels and voting, against a simulation's truth."""

import numpy as np
import pytest

from tests.hil_rigs.air import MAGNETOMETER
from tests.hil_rigs.faulty import (
    AIRCRAFT,
    CAR,
    CART,
    DEGREE,
    Trial,
    copy_of,
    scaled,
    setup_of,
    step,
)
from tests.support import EXAMPLES

SLOWLY = "[filter]", "[filter]\nrate = 25"
GYROS, ACCELS = ("GyroX", "GyroY", "GyroZ"), ("AccelX", "AccelY", "AccelZ")
PENDULUM = (EXAMPLES / "pendulum.toml").read_text() + "\n[integrity]\n"
SECOND_RECEIVER = "[fixes.other]\nrate = 5\n"


def car(*changes):
    return setup_of(CAR, SLOWLY, *changes, vehicle="car")


def first_verdict(trial):
    verdicts = trial.protection["verdict"][:, 0]
    return verdicts[np.argmax(verdicts["kind"] != 0)]


def beyond_level(trial, since=5):
    levels = trial.protection["level"]
    errors = trial.distance[:, None] if trial.setup.config.navigates else np.abs(trial.errors)
    return (errors > levels[:, : errors.shape[1]])[trial.time > since]


@pytest.mark.parametrize("size", [1, -3, 10, -40])
def test_a_step_in_a_cars_gyro_is_named_with_its_onset_and_size(size):
    trial = Trial(car(), 60, {"yaw_rate": step(size * DEGREE, 30)}).run()
    ((name, times),) = trial.blamed().items()
    assert name == "yaw_rate"
    assert 30 < times[0] < 42
    assert first_verdict(trial)["onset_us"] / 1e6 == pytest.approx(30, abs=1.5)
    assert first_verdict(trial)["probability"] > 0.9
    assert trial.protection["verdict"]["size"][-1, 0] == pytest.approx(size * DEGREE, rel=0.15)
    assert trial.distance[trial.time > 30].max() < 5
    assert not trial.receiver_blamed
    assert not beyond_level(trial).any()


def test_without_integrity_the_same_step_runs_away():
    trial = Trial(car(), 60, {"yaw_rate": step(10 * DEGREE, 30)}).run(integrity=None)
    assert trial.receiver_blamed
    assert np.nanmax(trial.distance) > 20


def test_a_wheels_scale_is_named_and_so_is_its_end():
    trial = Trial(car(), 70, {"speed": scaled(0.8, 30, 50)}).run()
    ((name, times),) = trial.blamed().items()
    assert name == "speed"
    assert (times[0], times[-1]) == pytest.approx((31, 52), abs=2)
    # The reading is too high by this share of itself.
    size = trial.protection["verdict"]["size"][np.searchsorted(trial.time, 49), 0]
    assert size == pytest.approx(1 - 1 / 0.8, abs=0.03)
    assert trial.distance[trial.time > 30].max() < 4


def known_from_onset(trial, onset):
    """A plain Kalman filter of the cart, which is told when its wheel's bias begins."""
    dt, (wheel, push), (beacon,) = 0.05, trial.flight.sensors, trial.flight.fixes
    F, B = np.array([[1, dt, 0], [0, 1, 0], [0, 0, 1]]), np.array([dt**2 / 2, dt, 0])
    Q = 0.01 * np.array([[dt**3 / 3, dt**2 / 2, 0], [dt**2 / 2, dt, 0], [0, 0, 0]])
    x, P, rows = np.zeros(3), np.diag([4.0, 1, 16]), []
    fixes = dict(zip(beacon.time_us.tolist(), beacon.values[:, 0], strict=True))
    for time_us, speed, force in zip(wheel.time_us, wheel.values, push.values, strict=True):
        x, P = F @ x + B * force, F @ P @ F.T + Q
        seen = [([0, 1, time_us >= onset * 1e6], speed, 0.04)]
        seen += [([1, 0, 0], fixes[time_us], 0.25)] if time_us in fixes else []
        for row, value, variance in seen:
            gain = P @ row / (row @ P @ row + variance)
            x, P = x + gain * (value - x @ row), P - np.outer(gain, row @ P)
        rows.append([*x[:2], *np.sqrt(P.diagonal()[:2])])
    return np.hsplit(np.array(rows), 2)


@pytest.mark.parametrize("seed", range(3))
def test_once_undone_the_estimate_is_that_of_a_filter_that_knew(seed):
    trial = Trial(setup_of(CART), 30, {"wheel": step(3, 15)}, seed=seed).run()
    state, sigma = known_from_onset(trial, 15)
    own = trial.estimates.sigma[:, :2]
    apart, after = (
        np.abs(trial.estimates.state[:, :2] - state) / own,
        trial.time > trial.blamed()["wheel"][0],
    )
    assert apart[~after].max() > 3
    assert apart[after].max() < 2
    # It was not told the onset, and allows for that.
    assert (own / sigma)[after].max() < 4


@pytest.mark.parametrize(
    ("text", "name", "size", "within"),
    [(CART, "wheel", 1, 10), (CART, "push", 0.7, 5), (PENDULUM, "gyro", 0.2, 2)],
    ids=["sensor", "input", "custom"],
)
def test_any_sensor_or_input_of_ones_own_model_is_named(text, name, size, within):
    trial = Trial(setup_of(text), 40, {name: step(size, 10)}).run()
    assert list(trial.blamed()) == [name]
    assert 10 < trial.blamed()[name][0] < 10 + within
    assert trial.estimates.resets[-1] == 0
    assert not beyond_level(trial, since=10.25).any()


@pytest.mark.parametrize("onset", [10.0, 10.15, 10.3, 10.45, 10.6])
def test_a_step_that_the_filter_follows_at_once_is_found_whenever_it_begins(onset):
    trial = Trial(setup_of(CART), 20, {"wheel": step(-1.3, onset)}).run()
    assert onset < trial.blamed()["wheel"][0] < onset + 3
    assert not beyond_level(trial).any()


@pytest.mark.parametrize("shift", [8, 60])
def test_the_jump_of_a_source_with_one_component_is_no_sensors_fault(shift):
    faults = [
        {"components": "place", "shift": shift, "start": start, "end": start + 10}
        for start in range(20, 400, 40)
    ]
    trial = Trial(setup_of(CART), 400, faults=faults).run()
    assert trial.receiver_blamed
    assert not trial.blamed()


def test_a_rough_receiver_is_degraded_and_soon_restored():
    patch = {"components": "velocity", "start": 30, "end": 38, "spread": 64}
    trial = Trial(car(), 50, faults=[patch]).run()
    degraded = trial.time[trial.protection["degraded_sources"] != 0]
    assert 30 < degraded[0] < 32
    assert 37 < degraded[-1] < 40
    assert not trial.receiver_blamed
    assert not trial.blamed()


def test_the_level_covers_a_gyro_that_fails_in_an_outage():
    outage = {"outage": True, "start": 30, "end": 42}
    trial = Trial(car(), 55, {"yaw_rate": step(3 * DEGREE, 31)}, [outage]).run()
    assert (trial.distance / np.hypot(*trial.estimates.sigma[:, :2].T))[trial.time < 42][-1] > 10
    assert not beyond_level(trial).any()
    assert 42 < trial.blamed()["yaw_rate"][0] < 45
    assert trial.distance[-1] < 3


def test_the_alert_limit_is_passed_in_an_outage():
    outage = {"outage": True, "start": 30, "end": 42}
    trial = Trial(car("[integrity]\nalert_limits.hpl = 20"), 55, faults=[outage]).run()
    within, valid = trial.protection["within_limits"] == 1, trial.time > 10
    np.testing.assert_array_equal(within[valid], trial.protection["level"][valid, 0] <= 20)
    assert 30 < trial.time[valid & ~within].min() < trial.time[~within].max() < 48


@pytest.mark.figures
@pytest.mark.parametrize("risk", [1e-2, 1e-3])
@pytest.mark.parametrize("faulty", [False, True], ids=["clean", "faulty"])
@pytest.mark.parametrize("model", ["linear", "planar"])
def test_the_error_is_beyond_its_level_no_more_often_than_asked(whole, model, faulty, risk):
    setup = (
        car(f"[integrity]\nrisk = {risk}")
        if model == "planar"
        else setup_of(CART, f"risk = {risk}")
    )
    sizes = {"yaw_rate": 4 * DEGREE, "speed": 1.5} if model == "planar" else {"wheel": 4, "push": 1}
    rng, beyond = np.random.default_rng(0), []
    for seed in range(200 if whole else 12):
        name = rng.choice(list(sizes))
        spoilt = {name: step(rng.normal(0, sizes[name]), rng.uniform(15, 40))} if faulty else None
        beyond.append(beyond_level(Trial(setup, 60, spoilt, seed=seed).run()).mean(axis=0))
    share = np.mean(beyond, axis=0).max()
    print(f"\n{model}, {'faulty' if faulty else 'clean'}, risk {risk:g}: {share:.1e} of the time")
    assert share <= risk


def aircraft(imus):
    copies = (copy_of("gyro", n, *GYROS) + copy_of("accel", n, *ACCELS) for n in range(2, imus + 1))
    return setup_of(f"{AIRCRAFT}\n{MAGNETOMETER}\n{''.join(copies)}", vehicle="fixed_wing")


@pytest.mark.parametrize(("imus", "within"), [(2, 2), (3, 0.5)])
@pytest.mark.parametrize("name", ["gyro_x", "gyro_z", "gyro2_y"])
def test_a_step_in_one_of_several_imus_is_named_and_moves_nothing(imus, within, name):
    clean, trial = (
        Trial(aircraft(imus), 36, spoilt, rest=5).run()
        for spoilt in (None, {name: step(5 * DEGREE, 28)})
    )
    assert not clean.blamed()
    assert list(trial.blamed()) == [name]
    assert 28 < trial.blamed()[name][0] <= 28 + within
    assert np.nanmax(np.linalg.norm(trial.errors[:, :3] - clean.errors[:, :3], axis=1)) < 2


def test_a_ramp_in_one_of_two_gyros_is_not_learnt_as_their_difference():
    ramp = {"yaw_rate": lambda time, values: values + 0.3 * DEGREE * np.maximum(time - 30, 0)}
    trial = Trial(car(copy_of("yaw_rate", 2, "Gyro.YawRate")), 50, ramp).run()
    assert list(trial.blamed()) == ["yaw_rate"]
    assert trial.protection["outvoted_channels"][-1]
    assert trial.distance[trial.time > 30].max() < 3


def test_a_copy_with_another_bias_takes_over_without_a_step():
    spoilt = {"yaw_rate": step(np.nan, 30), "yaw_rate2": step(2 * DEGREE, 0)}
    outage = {"outage": True, "start": 29, "end": 40}
    trial = Trial(car(copy_of("yaw_rate", 2, "Gyro.YawRate")), 40, spoilt, [outage]).run()
    # Uncorrected, that bias would turn it by 20 degrees.
    assert abs(trial.errors[-1, 4]) < 2 * DEGREE
    assert not trial.blamed()


def test_two_receivers_that_agree_outvote_a_drifting_speed_sooner_than_one():
    ramp = {"speed": lambda time, values: values * (1 + 0.01 * np.maximum(time - 30, 0))}
    one, two = (Trial(car(more), 60, ramp).run() for more in ("", SECOND_RECEIVER))
    assert list(two.blamed()) == ["speed"]
    assert two.blamed()["speed"][0] < one.blamed()["speed"][0]
    assert not two.receiver_blamed
