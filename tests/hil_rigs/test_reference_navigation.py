"""The kernel against the numpy reference, on simulated and real drives and flights."""

from dataclasses import replace

import numpy as np
import pytest

from ckernels import Fix, PlanarModel, Samples, Sensor, Source
from hil_rigs._simulation.air import FlightTable
from hil_rigs._simulation.drive import drive, moved
from hil_rigs._simulation.flight import fixes_of, fly, samples_of
from hil_rigs._simulation.scenario import FaultTable, Scenario
from tests.ckernels.car import BIAS, PARKING, SCALE, TOWN, WINDING
from tests.gateway.drives import QUAD, RAV4, SEAT, X8, Decoded
from tests.hil_rigs.air import COMPASS, MAGNETOMETER, WITH_RADAR, WITHOUT_RADAR, setup_of
from tests.hil_rigs.twins import Twins
from tests.support import long

STEP_US = 100_000
SPEED, YAW_RATE, HEADING = range(3)


def between(time_us, start, end):
    return (time_us >= start * 1e6) & (time_us < end * 1e6)


def delayed(fixes, rng):
    """Each is between two ticks, and some overtake the one before."""
    return [
        replace(fix, epoch_us=fix.arrival_us - early_us, arrival_us=fix.arrival_us + late_us)
        for fix, (early_us, late_us) in zip(
            fixes, rng.integers([3000, 250_000], size=(len(fixes), 2)).tolist(), strict=True
        )
    ]


class Car:
    """A minute's samples at 20 Hz and fixes at 5 Hz, to be spoilt and then run."""

    def __init__(self, speeds=TOWN, compass=False, **start):
        truth, self._rng = drive(speeds, WINDING, **start), np.random.default_rng(0)
        exact = np.array([truth.speed / SCALE, truth.yaw_rate + BIAS, truth.heading])[:, ::5]
        self.readings = exact + self._rng.normal(0, [[0.05], [0.003], [0.03]], exact.shape)
        self.readings[SPEED] = np.abs(self.readings[SPEED]) * (exact[SPEED] != 0)
        self.readings[HEADING] = self.readings[HEADING] % (2 * np.pi) if compass else np.nan
        self.time_us = np.arange(exact.shape[1]) * 50_000
        self.fixes = truth.antenna(1.5, -0.4)[:-40:20]
        self.fix_us = np.arange(len(self.fixes)) * 200_000
        self.shift(0, 60, *self._rng.normal(0, 0.5, (2, len(self.fixes))))
        self.fixes[:, 2:] += self._rng.normal(0, 0.1, (len(self.fixes), 2))

    def shift(self, start, end, north, east):
        rows = between(self.fix_us, start, end)
        self.fixes[rows, 0], self.fixes[rows, 1] = moved(*self.fixes[rows, :2].T, north, east)

    def run(self, **model):
        watch = {"timeout": 0.3, "stuck_after": 1, "memory": 40, "adapt": (0.5, 5)}
        self.twins = twins = Twins(
            PlanarModel(antennas=[(1.5, -0.4)], speed_sigma=0.05, **model),
            [Source(reset_after=4, correlated_share={"north": 0.5, "east": 0.5})],
            step_us=STEP_US,
            sensors={
                "speed": Sensor(noise=0.05, **watch),
                "yaw_rate": Sensor(noise=0.003, lead=0.025, **watch),
                "heading": Sensor(gate=4),
            },
        )
        fixes = [
            Fix(values, [0.25, 0.25, 0.01, 0.01], arrival_us=at)
            for at, values in zip(self.fix_us.tolist(), self.fixes, strict=True)
        ]
        channels = np.repeat(range(3), len(self.time_us))
        samples = Samples(np.tile(self.time_us, 3), channels, self.readings.ravel())
        return twins.advance(600, samples, delayed(fixes, self._rng))[0]


@pytest.mark.parametrize("compass", [False, True])
def test_a_car_whose_receiver_jumps_and_freezes(compass):
    car = Car(compass=compass, lat=-70, lon=179.999, heading=0.4)
    car.shift(10, 11, 30, 0)
    car.fixes[between(car.fix_us, 15, 22)] = car.fixes[75]
    car.shift(30, 60, -40, 25)
    car.fixes[between(car.fix_us, 42, 48), 2:] += 5
    car.fixes[between(car.fix_us, 50, 52), :2] = np.nan
    car.fixes[280, 0] = 91
    estimates = car.run()
    assert car.twins.seen.keys() >= {"init", "used", "partial", "rejected", "reset", "unusable"}
    assert estimates.state[10, 1] > 0 > estimates.state[-1, 1]
    car.twins.restart(70_000_000)
    assert np.isnan(car.twins.advance(3)[1].state).all()


def test_a_car_that_parks_in_reverse():
    car = Car(PARKING)
    car.readings[SPEED, between(car.time_us, 42, 43)] = np.nan
    assert car.run(still_when_stopped=True).state[350, 5] < -1


def test_a_car_that_starts_in_reverse():
    car = Car([(0, -3), (15, -3), (18, 0), (20, 0), (30, 12), (60, 12)])
    speed = car.run().state[:, 5]
    assert speed[220] < 0 < speed[400]


def test_a_car_whose_sensors_fail():
    car = Car()
    car.readings[YAW_RATE, between(car.time_us, 10, 18)] = np.nan
    car.fixes[between(car.fix_us, 10, 16)] = np.nan
    car.readings[SPEED, between(car.time_us, 25, 40)] = 5
    car.shift(30, 60, 50, 0)
    car.readings[YAW_RATE, 900:] += np.random.default_rng(1).normal(0, 0.05, 301)
    car.run(max_reverse_speed=0, gyro_bias_sigma=BIAS / 5)
    assert car.twins.seen.keys() >= {"stale", "stuck", "noisy", "inconsistent", "reset"}


def test_a_car_whose_gyro_freezes_in_a_turn():
    car = Car()
    car.readings[YAW_RATE, between(car.time_us, 15, 25)] = 0.3
    car.run()
    assert car.twins.seen.keys() >= {"stuck", "reset"}


def flown(*changes, text=WITHOUT_RADAR, faults=(), spoil=None, **plan):
    setup = setup_of(
        ("[filter]", "[filter]\nrate = 10"),
        ("timing_sigma = 0", "declination = -14\nmag_mounting = [10, -20, 135]"),
        ("accel_scale_sigma = 0\ngyro_scale_sigma = 0", ""),
        ("latency = 0.2", "latency = 0.2\nreset_after = 4"),
        *changes,
        "[integrity]\nuse = false",
        text=text,
    )
    tables = [FaultTable(**fault) for fault in faults]
    flight = fly(Scenario(setup, 60, tables, FlightTable(rest=2, **plan)), 0)
    for sensor, readings in zip(setup.plan.sensors, flight.sensors, strict=True):
        if spoil:
            spoil(sensor.name, readings.time_us, readings.values)
    twins, fixes = Twins.of(setup), delayed(fixes_of(setup, flight), np.random.default_rng(0))
    estimates, _ = twins.advance(605, samples_of(setup, flight, 0, 60_000_000), fixes)
    return twins, estimates


def test_an_aircraft_that_finds_its_heading_and_gives_way():
    faults = [
        {"components": ["north", "east", "alt"], "start": 30, "shift": 40},
        {"components": ["vn", "ve"], "start": 45, "end": 51, "shift": 60},
        {"start": 55, "end": 56, "components": ["north", "vd"], "spread": 1e4},
    ]
    twins, estimates = flown(faults=faults)
    assert twins.seen.keys() >= {"used", "partial", "reset", "withheld"}
    assert estimates.sigma[10, 8] > 1 > 0.2 > estimates.sigma[290, 8]


@pytest.mark.parametrize("compass", [MAGNETOMETER, *long(COMPASS)])
def test_an_aircraft_with_a_compass_whose_sensors_fail(compass):
    def spoil(name, time_us, values):
        if name == "gyro_y":
            values[between(time_us, 20, 24)] = np.nan
        elif name == "accel_x":
            values[between(time_us, 33, 39)] = 0.5
        elif name == "accel_z":
            values[time_us > 50e6] += np.random.default_rng(0).normal(0, 3, (time_us > 50e6).sum())
        elif name in ("airspeed", "mag_x", "heading"):
            values[between(time_us, 44, 50)] *= -1 if name == "mag_x" else 0.5

    twins, _ = flown(compass, spoil=spoil, start=[-60, -179.999, 11_500], heading=280)
    assert twins.seen.keys() >= {"stale", "stuck", "noisy", "inconsistent"}


def test_an_aircraft_with_positions_alone_and_a_barometric_height():
    faults = [{"components": ["north", "east", "alt"], "start": 40, "shift": 60}]
    twins, _ = flown(
        ("[ins]", "[ins]\ntrust_barometer = false"),
        ('pressure]\nsignal = "StaticPressure"', 'baro]\nsignal = "StaticPressure"\nunit = "m"'),
        'ignore = "velocity"',
        faults=faults,
    )
    assert "reset" in twins.seen
    assert "withheld" not in twins.seen


def test_an_aircraft_that_radar_vouches_for():
    faults = [{"source": "gnss", "components": ["north", "east"], "start": 35, "shift": 60}]
    twins, _ = flown(text=WITH_RADAR, faults=faults)
    assert twins.seen["faulty"] > 100
    assert "reset" not in twins.seen


@pytest.mark.parametrize("name", [SEAT, *long(RAV4, X8, QUAD)])
def test_the_start_of_a_real_recording(shared, name):
    recording = Decoded(name)
    start_us = recording.fixes[0].arrival_us - 1_000_000
    until_us, time_us = start_us + 30_000_000, recording._samples[0]
    due = (time_us > start_us) & (time_us <= until_us)
    twins = Twins.of(recording.setup, start_us)
    twins.advance(
        (until_us - start_us) // recording.setup.step_us,
        Samples(*(column[due] for column in recording._samples)),
        [fix for fix in recording.fixes if fix.arrival_us <= until_us],
    )
    assert twins.seen["used"] > 20
