"""Blame, undoing, protection levels and voting, in the kernel and in the numpy reference."""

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
from tests.hil_rigs.test_sensor_or_receiver import behind_a_drifting_receiver
from tests.support import EXAMPLES

SLOWLY = "[filter]", "[filter]\nrate = 25"
GYROS = "GyroX", "GyroY", "GyroZ"


def test_a_cars_gyro_and_speed_fail_and_recover():
    spoilt = {"yaw_rate": step(3 * DEGREE, 10, 16), "speed": scaled(0.8, 20, 24)}
    noise = {"components": "velocity", "start": 28, "end": 31, "spread": 16}
    trial = Trial(setup_of(CAR, SLOWLY, vehicle="car"), 34, spoilt, [noise])
    assert trial.twins().keys() >= {"biased", "scaled", "degraded"}


def test_a_gyro_fails_in_an_outage_and_the_receiver_jumps():
    faults = [
        {"outage": True, "start": 9, "end": 15},
        {"components": "north", "shift": 30, "start": 22, "end": 25},
    ]
    trial = Trial(setup_of(CAR, SLOWLY), 27, {"yaw_rate": step(12 * DEGREE, 10)}, faults)
    assert trial.twins().keys() >= {"biased", "faulty"}


def test_a_gyro_spikes_and_leaps_in_an_outage_and_the_speed_jitters():
    def spike_and_leap(time, values):
        return step(20 * DEGREE, 8)(time, step(20 * DEGREE, 5, 5.03)(time, values))

    def jitter(time, values):
        return values + (time > 13) * np.random.default_rng(0).normal(0, 1, len(time))

    faults = [
        {"outage": True, "start": 7, "end": 11},
        {"components": ["north", "vn"], "shift": 40, "start": 14},
    ]
    spoilt = {"yaw_rate": spike_and_leap, "speed": jitter}
    trial = Trial(setup_of(CAR, SLOWLY, vehicle="car"), 18, spoilt, faults)
    assert trial.twins().keys() >= {"biased", "inconsistent", "coasting"}


def test_a_multirotors_gyro_and_barometer_fail():
    setup = setup_of(f"{AIRCRAFT}\n{MAGNETOMETER}", SLOWLY, vehicle="multirotor")
    spoilt = {"gyro_x": step(0.1, 12), "gyro_y": step(-0.1, 12), "pressure": step(200, 8, 10)}
    assert "biased" in Trial(setup, 17, spoilt, rest=3, speed=8).twins()


def test_three_gyros_are_lost_and_outvoted_one_by_one():
    copies = copy_of("gyro", 2, *GYROS) + copy_of("gyro", 3, *GYROS)
    setup = setup_of(f"{AIRCRAFT}\n{MAGNETOMETER}\n{copies}", SLOWLY)
    spoilt = {
        "gyro_x": step(0.1, 4, 6),
        "gyro2_y": step(np.nan, 9),
        "gyro_z": step(0.1, 11),
    }
    assert Trial(setup, 14, spoilt, rest=3, speed=8).twins().keys() >= {"outvoted", "stale"}


def test_two_gyros_of_a_car_are_judged_by_the_fixes():
    copy = copy_of("yaw_rate", 2, "Gyro.YawRate")
    ramp = {"yaw_rate": lambda time, values: values + DEGREE * np.clip(time - 10, 0, 3)}
    assert "outvoted" in Trial(setup_of(f"{CAR}\n{copy}", SLOWLY), 18, ramp).twins()


def test_a_linear_models_sensor_and_input_fail():
    spoilt = {"wheel": step(2, 10, 18), "push": step(1.5, 25)}
    assert "biased" in Trial(setup_of(CART), 32, spoilt).twins()


def test_a_custom_models_sensor_fails():
    text = (EXAMPLES / "pendulum.toml").read_text() + "\n[integrity]\n"
    setup = setup_of(text)
    name = setup.plan.sensors[0].name
    assert "biased" in Trial(setup, 6, {name: step(20 * setup.plan.watches[0].noise, 3)}).twins()


def test_an_accelerometer_in_a_wrong_unit_holds_up_the_start():
    spoilt = {f"accel_{axis}": scaled(9.81, 0, 1) for axis in "xyz"}
    assert "inconsistent" in Trial(setup_of(AIRCRAFT), 3, spoilt).twins()


@pytest.mark.parametrize("factor", [9.81, 100])
def test_an_accelerometer_that_turns_absurd_ends_the_estimate(factor):
    spoilt = {f"accel_{axis}": scaled(factor, 3, 5) for axis in "xyz"}
    assert "invalid" in Trial(setup_of(AIRCRAFT), 7, spoilt).twins()


def test_a_cars_gyro_ramps_and_its_receiver_freezes():
    def ramp(time, values):
        return values + 2 * DEGREE * np.clip(time - 12, 0, 4)

    trial = Trial(setup_of(CAR, SLOWLY), 20, {"yaw_rate": ramp})
    trial.flight.fixes[0].values[40:50] = trial.flight.fixes[0].values[39]
    assert {"biased", "faulty"} <= trial.twins().keys()


def test_a_receiver_drifts_and_comes_back():
    assert behind_a_drifting_receiver(setup_of(CAR, SLOWLY)).twins().keys() & {"biased", "scaled"}


@pytest.mark.parametrize("velocity", [True, False])
def test_a_speed_leaps_there_and_back_and_the_heading_turns_far_in_an_outage(velocity):
    spoilt = {
        "speed": step(-5, 9, 9.4),
        "yaw_rate": lambda time, values: values + 3 * DEGREE * np.clip(time - 12, 0, 6),
    }
    outage = {"outage": True, "start": 8, "end": 19}
    trial = Trial(setup_of(CAR, SLOWLY, vehicle="car"), 24, spoilt, [outage])
    if not velocity:
        trial.flight.fixes[0].values[:, 2:] = np.nan
    assert trial.twins().keys() & {"biased", "scaled"}
