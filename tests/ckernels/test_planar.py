"""The planar model on simulated drives."""

import math

import numpy as np
import pytest

from ckernels import Decision, Sensor, Status
from hil_rigs._simulation.drive import drive
from tests.ckernels.car import BIAS, PARKING, PULLING_AWAY, SCALE, TOWN, WINDING, Run


@pytest.mark.parametrize("velocity", [True, False])
@pytest.mark.parametrize("speeds", [TOWN, PULLING_AWAY], ids=["moving", "standing"])
@pytest.mark.parametrize("heading", np.arange(0, 6.2, 0.9))
def test_starts_by_itself_and_learns_its_sensors(heading, speeds, velocity):
    run = Run(drive(speeds, WINDING, heading=heading), seed=int(heading * 10), velocity=velocity)
    assert run.estimates.status[:40].tolist() == [Status.INIT] * 39 + [Status.OK]
    assert run.share(Decision.USED) > 0.98
    assert run.error[3000:].max() < 1
    assert run.heading_error[3500:].max() < 0.02
    assert run.state["gyro_bias"][-1] == pytest.approx(BIAS, abs=math.radians(0.05))
    assert run.state["speed_scale"][-1] == pytest.approx(SCALE, abs=0.004)


def test_an_hour_parked_gives_no_false_heading():
    run = Run(drive([(0, 0), (3600, 0), (3605, 10), (3620, 10)], [(0, 0)]), signed=True)
    assert run.sigma["heading"][100:359_000].min() > 1
    assert run.share(Decision.RESET) == 0
    assert run.error[100:].max() < 1.5
    assert run.heading_error[-1] < 0.02


def test_a_heading_that_was_lost_while_parked_is_found_again():
    speeds = [(0, 10), (5, 10), (7, 0), (1500, 0), (1505, 10), (1520, 10)]
    run = Run(drive(speeds, [(0, 0)]))
    assert run.sigma["heading"][149_000] > 0.5
    assert run.share(Decision.USED) > 0.99
    assert run.heading_error[-1] < 0.02


def test_a_stop_shows_a_cars_gyro_bias():
    run = Run(
        drive([(0, 0), (30, 0)], [(0, 0)]), signed=True, still_when_stopped=True, speed_sigma=0.05
    )
    assert run.state["gyro_bias"][-1] == pytest.approx(BIAS, abs=math.radians(0.2))
    assert run.sigma["gyro_bias"][-1] < math.radians(0.2)


def test_a_compass_gives_the_heading_at_rest():
    run = Run(drive([(0, 0), (10, 0)], [(0, 0)], heading=4), compass=True)
    assert run.heading_error[100:].max() < 0.02


@pytest.mark.parametrize("velocity", [True, False])
@pytest.mark.parametrize("signed", [True, False])
def test_reversing(signed, velocity):
    turns = [(0, 0), (29, 0), (31, 0.2), (37, 0.2), (39, 0)]
    run = Run(drive(PARKING, turns), signed=signed, velocity=velocity, antenna=(1.5, 0))
    assert run.state["speed"][3500] == pytest.approx(-2, abs=0.2)
    assert run.share(Decision.USED) > 0.98
    # With neither a sign nor a velocity, it must reverse a little before positions show it.
    assert run.error[1000:].max() < (1 if signed or velocity else 2)
    assert run.heading_error[1000:].max() < 0.1


@pytest.mark.parametrize("signed", [True, False])
def test_a_start_in_reverse_ends_with_the_true_heading(signed):
    speeds = [(0, 0), (2, 0), (4, -2), (12, -2), (14, 0), (16, 0), (22, 12), (40, 12)]
    run = Run(drive(speeds, [(0, 0)]), signed=signed, antenna=(1.5, 0.3))
    assert run.share(Decision.USED) > 0.97
    assert run.heading_error[2500:].max() < 0.03
    assert run.error[2500:].max() < 1


def test_the_antennas_offset_is_taken_out():
    run = Run(drive(TOWN, WINDING), antenna=(3, -1))
    assert run.share(Decision.USED) > 0.98
    assert run.error[1000:].max() < 0.8


@pytest.mark.parametrize(
    ("lat", "lon", "heading"), [(0.001, 179.99, 1.8), (85, -179.9, 4.7), (-60, 0.01, 4)]
)
def test_float32_holds_anywhere_on_earth(lat, lon, heading):
    def outage(time, values):
        values[(time > 150) & (time < 170)] = np.nan

    truth = drive([(0, 50), (200, 50)], [(0, 0)], lat=lat, lon=lon, heading=heading)
    single, double = (Run(truth, spoil=outage, precision=each) for each in ("float32", "float64"))
    assert np.abs(single.miss - double.miss)[100:].max() < 0.02
    assert single.error[1000:15_000].max() < 1
    assert single.error[1000:].max() < 5


def test_outage_errors_stay_within_the_stated_sigma():
    def outage(time, values):
        values[time > 40] = np.nan

    truth = drive(TOWN, WINDING)
    runs = [Run(truth, seed=seed, spoil=outage) for seed in range(20)]
    ratios = np.array([run.miss[-1] / run.estimates.sigma[-1, :2] for run in runs])
    assert np.abs(ratios).max() < 3
    assert np.sqrt(np.mean(ratios**2)) > 0.2
    assert runs[0].estimates.status[-1] == Status.COASTING


def test_goes_on_from_the_fixes_while_the_gyro_is_silent():
    def silent(speed, rate):
        rate[1500:3500] = np.nan

    run = Run(
        drive(TOWN, WINDING), spoil_sensors=silent, sensors={"yaw_rate": Sensor(timeout=0.25)}
    )
    assert run.estimates.stale_channels[2000] == 0b10
    assert run.share(Decision.USED) > 0.97
    assert run.error[1000:].max() < 1.5


def test_never_resets_to_a_frozen_receiver():
    def freeze(time, values):
        values[time > 20] = values[time <= 20][-1]

    run = Run(drive([(0, 12), (70, 12)], WINDING), spoil=freeze)
    assert run.share(Decision.RESET) == 0
    assert run.error[-1] < 30


@pytest.mark.parametrize("velocity", [True, False])
def test_a_wrong_heading_ends_in_a_reset_to_the_fixes(velocity):
    truth = drive([(0, 12), (70, 12)], [(0, 0), (20, 0), (20.5, 2), (21, 2), (21.5, 0)])
    truth.yaw_rate[:] = 0  # The gyro misses a spin.
    run = Run(truth, velocity=velocity)
    assert run.decisions.count(Decision.RESET) == 1
    assert run.error[4500:].max() < 1.5
