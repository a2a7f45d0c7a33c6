"""Cuts of real recordings, as a newcomer would run them: `untuned.toml` and the vehicle alone.

The limits are the product's aims, PX4's figures and those of release 0.1.0; `make scores` measures
the whole recordings.
"""

import functools
import tomllib
from dataclasses import replace

import numpy as np
import pytest

from ckernels import Decision, Filter, Samples
from gateway._config.draft import changed
from gateway._config.setup import load_setup
from gateway._inputs.feed import log_feed
from gateway._loop.core import Core
from hil_rigs._simulation.drive import miss
from tests.support import SHARED

pytestmark = pytest.mark.usefixtures("shared")
FLAGS = ("stuck", "out_of_range", "noisy", "inconsistent")


class Cut:
    """From `first` to `last` seconds. The filter is judged from `settled` on."""

    def __init__(self, name, first, settled, last):
        self.folder = folder = SHARED / "recordings" / name
        self.plan = plan = tomllib.loads((folder / "score.toml").read_text())
        self.setup = changed(
            load_setup(folder / "untuned.toml"), {("filter", "vehicle"): plan["vehicle"]}
        )
        given, self.fixes = [], []

        class Tap(Filter):
            def advance(self, ticks, samples=None, fixes=()):
                given.append([samples.time_us, samples.channel, samples.value])
                return super().advance(ticks, None, fixes)

        feed = log_feed(
            self.setup, [folder / "can.log.gz"], {"gnss": folder / plan["fixes"]}, None, None
        )
        core = Core(replace(self.setup, filter_class=Tap), feed.start_us)
        self.start, self.settled, self.end = (
            core.start_us + s * 10**6 for s in (first, settled, last)
        )
        for batch in feed.batches(core):
            self.fixes += (fix for fix, _ in batch.fixes if self.start < fix.arrival_us <= self.end)
            if core.time_us > self.end:
                break
        samples = np.hstack(given)
        self.samples = samples[:, (samples[0] > self.start) & (samples[0] <= self.end)]

    def run(self, fixes=None, samples=None):
        ticks = (self.end - self.start) // self.setup.step_us
        samples = Samples(*(self.samples if samples is None else samples))
        return self.setup.new_filter(self.start).advance(ticks, samples, fixes or self.fixes)

    @functools.cached_property
    def clean(self):
        return self.run()

    def alarms(self, estimates):
        """Fixes under a lasting fault, resets, and the channels that were flagged."""
        reports = [each for each in estimates.reports if each.arrival_us >= self.settled]
        rows = estimates.time_us >= self.settled
        masks = np.bitwise_or.reduce(
            [getattr(estimates, f"{f}_channels")[rows] for f in FLAGS], None
        )
        names = self.setup.plan.model.channel_names
        return (
            sum(bool(each.faulty) for each in reports),
            sum(each.decision is Decision.RESET for each in reports),
            {name for bit, name in enumerate(names) if masks >> bit & 1},
        )

    def apart(self, estimates, times_us, places):
        """Metres from these places, and five times the deviation."""

        def at(values):
            return np.interp(times_us, estimates.time_us, values)

        error = miss(*map(at, estimates.state[:, :2].T), *np.transpose(places))
        return np.hypot(*error.T), 5 * at(np.hypot(*estimates.sigma[:, :2].T))

    def to_fixes(self, estimates, chosen=None):
        rows = [i for i, fix in enumerate(self.fixes) if fix.arrival_us >= self.settled]
        rows = rows if chosen is None else chosen
        epochs = [self.clean.reports[row].epoch_us for row in rows]
        return self.apart(estimates, epochs, [self.fixes[row].values[:2] for row in rows])

    def outages(self, samples=None):
        """Each one's error at its last withheld fix, and the bound there."""
        length = self.plan["outage"] * 10**6
        starts = np.arange(self.settled, self.end - length, round(2.5 * length))
        arrivals = np.array([fix.arrival_us for fix in self.fixes])[:, None]
        gone = (arrivals >= starts) & (arrivals < starts + length)
        kept = [fix for fix, lost in zip(self.fixes, gone.any(axis=1), strict=True) if not lost]
        return self.to_fixes(self.run(kept, samples), [np.flatnonzero(each)[-1] for each in gone.T])


cut = functools.cache(Cut)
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
    assert flight.alarms(flight.clean)[1:] == (0, {"mag_x", "mag_y", "mag_z"})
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
