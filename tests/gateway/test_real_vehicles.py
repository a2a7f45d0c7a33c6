"""Cuts of real recordings, as a newcomer would run them: `untuned.toml` and the vehicle alone.

The limits are the product's aims, PX4's figures and those of release 0.1.0; `make scores` measures
the whole recordings.
"""

from dataclasses import replace

import numpy as np
import pytest

from tests.gateway.cuts import cut

pytestmark = pytest.mark.usefixtures("shared")
MULTIROTORS = [("quad-3dr-hover", 4.3, 8.7), ("quad-3dr-sport", 6.0, 15.6)]


@pytest.mark.parametrize(("name", "median", "worst"), MULTIROTORS)
def test_a_multirotor_stays_with_its_fixes_and_coasts_as_well_as_px4(name, median, worst):
    flight = cut(name, 0, 30, 230)
    assert flight.alarms(flight.clean) == (0, 0, set())
    assert np.median(flight.to_fixes(flight.clean)[0]) < 1.5
    errors, bounds = flight.outages()
    assert np.median(errors) <= median
    assert errors.max() <= worst
    assert (errors < bounds).all()


@pytest.mark.figures
@pytest.mark.parametrize(("name", "median", "worst"), MULTIROTORS)
def test_the_same_holds_to_a_quarter_with_vibration_and_jitter(whole, name, median, worst):
    flight, rng = cut(name, 0, 30, 650 if whole else 230), np.random.default_rng(0)
    shaken = flight.samples.copy()
    shaken[2] += (shaken[1] < 3) * rng.normal(0, 4, shaken.shape[1])
    fixes = [replace(f, epoch_us=f.epoch_us + rng.integers(-60_000, 60_000)) for f in flight.fixes]
    estimates = flight.run(fixes, shaken)
    assert flight.alarms(estimates)[:2] == (0, 0)
    assert np.median(flight.to_fixes(estimates)[0]) < 1.5
    errors, bounds = flight.outages(shaken)
    print(f"\n{name}, shaken: median {np.median(errors):.1f}, worst {errors.max():.1f} m")
    assert np.median(errors) <= 1.25 * median
    assert errors.max() <= 1.25 * worst
    assert (errors < bounds).all()


def test_a_planes_bad_compass_is_flagged_and_does_no_harm():
    flight = cut("plane-px4-circuits", 0, 30, 142)
    assert flight.alarms(flight.clean) == (0, 0, {"mag_x", "mag_y", "mag_z"})
    errors, _ = flight.outages()
    assert np.median(errors) <= 12
    assert errors.max() <= 30


def test_a_speed_every_seven_seconds_through_the_turn_at_751_s():
    drive = cut("car-slow-obd", 560, 620, 920)
    assert drive.alarms(drive.clean) == (0, 0, set())
    assert drive.clean.resets[-1] == 0


def test_a_rough_receiver_gets_no_cruising_speed_blamed():
    drive = cut("car-seat-country", 900, 960, 1190)
    assert drive.alarms(drive.clean)[1:] == (0, set())


def test_a_car_with_an_imu_and_rtk():
    drive = cut("car-rtk-imu", 0, 60, 320)
    assert drive.alarms(drive.clean) == (0, 0, set())
    errors, _ = drive.outages()
    assert np.median(errors) <= 4
    assert errors.max() <= 12


def test_a_boat():
    trip = cut("boat-n2k-figure8", 0, 40, 350)
    assert trip.alarms(trip.clean) == (0, 0, set())
    assert np.median(trip.to_fixes(trip.clean)[0]) < 1.5
    errors, bounds = trip.outages()
    assert np.median(errors) <= 10.4
    assert (errors < np.minimum(bounds, 20)).all()
    # The recording's notes: the track lags the rate of turn by 4.9 s, and the log reads 20 % low.
    learnt = dict(zip(trip.setup.plan.model.state_names, trip.clean.state[-1], strict=True))
    assert (learnt["leeway"], learnt["speed_scale"]) == pytest.approx((4.9, 1.25), rel=0.15)


def test_a_street_canyon_against_the_truth():
    drive = cut("car-berlin-canyon", 0, 20, 280)
    truth = np.genfromtxt(drive.folder / "reference.csv", delimiter=",", names=True)
    truth = truth[(truth["time"] * 1e6 >= drive.settled) & (truth["time"] * 1e6 < drive.end)]
    errors, bounds = drive.apart(
        drive.clean, truth["time"] * 1e6, np.c_[truth["lat"], truth["lon"]]
    )
    assert drive.alarms(drive.clean)[1] == 0
    assert np.sqrt(np.mean(errors**2)) <= 30
    assert np.mean(errors < bounds) >= 0.95
