"""The kernel against the numpy reference, on every kind of aid and on sources that are learnt."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from ckernels import Aid, AidDecision, Fix, InsModel, PlanarModel, Samples, Sensor, Source
from hil_rigs._simulation.drive import drive, miss, moved
from tests.hil_rigs.twins import Twins

STEP_S, STEP_US = 0.1, 100_000
GRAVITY, EARTHS_FIELD = np.array([0, 0, 9.808]), np.array([0.21, 0, 0.43])
ACCEL, GYRO, MAG = ([f"{name}_{axis}" for axis in "xyz"] for name in ("accel", "gyro", "mag"))

STRAIGHT = [(0, 0)]
WEAVING = [(0, 0), (4, 0), (6, 0.3), (12, 0.3), (15, -0.3), (22, -0.3), (25, 0.2)]
PULLING_AWAY = [(0, 0), (4, 0), (9, 12), (18, 8), (30, 14)]
CRUISING = [(0, 15), (30, 15)]


class Trip:
    """A level trip, sampled at each tick. `readings` and `fixes` are to be spoilt, and then run.

    `yaw` turns the body against its way through the air, which moves with the `wind`.
    """

    def __init__(self, speeds, turns=WEAVING, *, wind=(0, 0), yaw=0.0):
        self.rng, truth = np.random.default_rng(0), drive(speeds, turns)
        self.time, self.speed = truth.time[::10], truth.speed[::10]
        self.heading, self.yaw_rate = truth.heading[::10] + yaw, truth.yaw_rate[::10]
        self._fine, level = truth.time, truth.antenna(0, 0)
        level[:, 0], level[:, 1] = moved(truth.lat, truth.lon, *np.outer(wind, truth.time))
        level[:, 2:] += wind
        self._track, self.level = level, level[::10]
        self.readings, self.sensors = {}, {}

    def during(self, start, end=np.inf):
        return (self.time >= start) & (self.time < end)

    def noisy(self, values, sigma):
        return values + self.rng.normal(0, sigma, np.shape(values))

    def level_fixes(self, late=0.0):
        """Rows of lat, lon, vn and ve, which show the trip as it was so long before."""
        rows = np.column_stack([np.interp(self.time - late, self._fine, c) for c in self._track.T])
        rows[:, 2:] = self.noisy(rows[:, 2:], 0.05)
        rows[:, 0], rows[:, 1] = moved(*rows[:, :2].T, *self.rng.normal(0, 0.2, (2, len(rows))))
        return rows

    def shift(self, rows, north, source=0):
        fixes = self.fixes[source]
        fixes[rows, 0], fixes[rows, 1] = moved(*fixes[rows, :2].T, north, 0)

    def run(self, model, *sources):
        """Each source has a fix at every fourth tick, and every fifth of those comes late."""
        names = [model.channel_names.index(name) for name in self.readings]
        time_us = np.arange(len(self.time)) * STEP_US
        values = np.concatenate(list(self.readings.values()))
        samples = Samples(np.tile(time_us, len(names)), np.repeat(names, len(time_us)), values)
        fixes = [
            Fix(
                rows[tick],
                self.variances[tick],
                epoch_us=time_us[tick],
                arrival_us=time_us[tick] + 250_000 * (tick % 5 == 0),
                source=source,
            )
            for source, rows in enumerate(self.fixes)
            for tick in range(1 + 2 * source, len(rows) - 3, 4)
            if not np.isnan(rows[tick]).all()
        ]
        twins = Twins(
            model, sources or [Source()], step_us=STEP_US, sensors=self.sensors, tolerance=1e-6
        )
        self.estimates, _ = twins.advance(len(self.time) - 1, samples, fixes)
        self.seen, self.time = twins.seen, self.time[1:]
        self.state = dict(zip(model.state_names, self.estimates.state.T, strict=True))
        self.sigma = dict(zip(model.state_names, self.estimates.sigma.T, strict=True))
        self.last = {name: values[-1] for name, values in self.state.items()}
        self.heading_error = abs(np.angle(np.exp(1j * (self.state["heading"] - self.heading[1:]))))
        self.miss = miss(self.state["lat"], self.state["lon"], *self.level[1:, :2].T)
        self._kinds = [aid.kind for aid in model._aids]

    def times(self, kind, decision):
        decisions = self.estimates.aids["decision"][:, self._kinds.index(kind)]
        return self.time[decisions == AidDecision[decision.upper()]]

    def fix_times(self, decision, source=0):
        chosen = (each for each in self.estimates.reports if each.source == source)
        return [each.arrival_us / 1e6 for each in chosen if each.decision.name == decision.upper()]


class Inertial(Trip):
    """With `drag`, it leans as a multirotor must."""

    def __init__(self, *route, drag=None, late=0.0, **more):
        super().__init__(*route, **more)
        velocity = np.pad(self.level[:, 2:], ((0, 0), (0, 1)))
        # An input holds from its stamp on, so it is the mean over the tick that follows.
        force = np.diff(velocity, axis=0, append=velocity[-1:]) / STEP_S - GRAVITY
        self.attitude = Rotation.from_rotvec(np.outer(self.heading, [0, 0, 1]))
        if drag:
            air = velocity - [*more.get("wind", (0, 0)), 0]
            thrust = force + drag * air
            lean = np.cross([0, 0, -1], thrust / np.linalg.norm(thrust, axis=1, keepdims=True))
            self.attitude = Rotation.from_rotvec(lean) * self.attitude
        turns = (self.attitude[:-1].inv() * self.attitude[1:]).as_rotvec()
        turns = np.vstack([turns, turns[-1]])
        force = (self.attitude * Rotation.from_rotvec(turns / 2)).inv().apply(force)
        self.readings.update(zip(ACCEL, self.noisy(force, 0.02).T, strict=True))
        self.readings.update(zip(GYRO, self.noisy(turns / STEP_S + 0.002, 5e-4).T, strict=True))
        self.fixes = [np.insert(self.level_fixes(late), [2, 4], [400, 0], axis=1)]
        self.variances = np.tile([0.25, 0.25, 1, 0.01, 0.01, 0.04], (len(self.time), 1))

    def with_compass(self):
        self.readings["heading"] = self.noisy(self.heading, 0.02)
        self.sensors["heading"] = Sensor(gate=4, timeout=0.5)
        return self

    def with_magnetometer(self, hard_iron=0.0, declination=0.0):
        field = Rotation.from_rotvec([0, 0, declination]).apply(EARTHS_FIELD)
        readings = self.noisy(self.attitude.inv().apply(field) + hard_iron, 0.003)
        self.readings.update(zip(MAG, readings.T, strict=True))
        self.sensors.update(dict.fromkeys(MAG, Sensor(gate=4, timeout=0.5)))
        return self

    def turn_the_field(self, rows, angle):
        x, y = self.readings["mag_x"], self.readings["mag_y"]
        turned = (x[rows] + 1j * y[rows]) * np.exp(1j * angle)
        x[rows], y[rows] = turned.real, turned.imag


class Planar(Trip):
    """Its speed has no sign."""

    def __init__(self, *route, late=0.0, **more):
        super().__init__(*route, **more)
        self.readings["speed"] = abs(self.noisy(self.speed, 0.03)) * (self.speed != 0)
        self.readings["yaw_rate"] = self.noisy(self.yaw_rate + 0.004, 0.001)
        self.sensors["yaw_rate"] = Sensor(lead=STEP_S / 2)
        self.fixes = [self.level_fixes(late)]
        self.variances = np.tile([0.25, 0.25, 0.01, 0.01], (len(self.time), 1))


COMPASS = Aid("heading", {"sigma": 0.03}, reset_after=2)
AT_REST = [Aid("zero_velocity", gate=5), Aid("zero_rate", interval=0.3, correlation_time=1)]
LEARNT = {"learn_up_to": 5, "least_step": 0.3, "correlated_share": {"north": 0.8, "east": 0.8}}


def test_a_car_that_stands_drives_and_reverses():
    speeds = [(0, 0), (4, 0), (9, 12), (18, 8), (22, 0), (24, -2), (30, -2)]
    trip = Inertial(speeds, WEAVING, yaw=-0.04).with_compass()
    trip.readings["speed"] = trip.noisy(abs(trip.speed) * 1.02, 0.03)
    trip.readings["speed"][trip.during(12, 15)] *= 3
    trip.readings["heading"][trip.during(0, 1)] = np.nan
    trip.sensors["speed"] = Sensor(gate=4)
    wheels = Aid("speed", reset_after=2, latency=0.02, lever_arm=(-1, 0.1, 0.3))
    axle = Aid("no_sideslip", interval=0.2, gate=5, correlation_time=0.5)
    trip.run(InsModel(aids=[COMPASS, wheels, axle, *AT_REST]))
    assert 2 < trip.times("zero_velocity", "used").max() < 4.5
    assert np.diff(trip.times("zero_rate", "used")[:8]) == pytest.approx(0.3)
    assert 12 <= trip.times("speed", "refused").min() < trip.times("speed", "reset").min() < 15
    assert trip.times("speed", "used").max() == trip.time[-1]
    assert trip.last["speed_scale_error"] == pytest.approx(0.02, abs=0.015)
    assert trip.last["mounting_yaw"] == pytest.approx(0.04, abs=0.015)


def test_a_fixed_wing_in_a_wind_that_its_pitot_misreads_for_a_while():
    trip = Inertial(CRUISING, wind=(3, -2))
    trip.readings["airspeed"] = trip.noisy(trip.speed * 1.05, 0.2)
    trip.readings["airspeed"][trip.during(20, 23)] += 15
    trip.readings["airspeed"][trip.during(25, 26)] = 2
    trip.sensors["airspeed"] = Sensor(gate=4)
    for name in GYRO:
        trip.readings[name] *= 1.02
    aids = [
        Aid("airspeed", {"sigma": 0.3}, reset_after=2, lever_arm=(0.3, 1, 0)),
        Aid("sideslip", {"sigma": 0.05}, latency=0.05),
    ]
    trip.run(InsModel(aids=aids, learnt_gyro_scale_sigma=0.03, learnt_accel_scale_sigma=0.01))
    assert (trip.state["wind_n"][195], trip.state["wind_e"][195]) == pytest.approx((3, -2), abs=0.6)
    assert 21 < trip.times("airspeed", "reset").min() < 23
    assert trip.sigma["wind_n"][trip.during(21, 23)].max() > 3 * trip.sigma["wind_n"][195]
    assert trip.last["gyro_scale_error_z"] == pytest.approx(0.02, abs=0.015)
    assert trip.sigma["accel_scale_error_y"][-1] < 0.01
    assert trip.seen["sideslip used"] > 100


@pytest.mark.parametrize("reset_after", [0.3, np.inf])
def test_constraints_that_do_not_hold_start_again(reset_after):
    trip = Inertial([(0, 15), (12, 15)], STRAIGHT).with_compass()
    trip.readings["heading"][trip.during(0, 1)] = np.nan
    trip.readings["accel_y"][trip.during(6, 8)] += 4
    trip.fixes[0][trip.during(5)] = np.nan
    aids = [
        COMPASS,
        Aid("no_sideslip", {"sigma": 0.01}, gate=0.5, reset_after=reset_after),
        Aid("sideslip", {"sigma": 0.01}, gate=0.5, reset_after=0.5),
        Aid("drag", {"sigma": 0.1, "coefficient": 0.01}, gate=3, reset_after=0.5),
    ]
    trip.run(InsModel(aids=aids))
    assert trip.seen.keys() >= {"no_sideslip refused", "sideslip reset", "drag reset"}
    assert ("no_sideslip reset" in trip.seen) == (reset_after < np.inf)


@pytest.mark.parametrize("share", [0, 0.2])
def test_a_multirotor_that_vibrates_and_clips(share):
    speeds = [(0, 0), (3, 0), *((3 + t, 4 - 4 * np.cos(t / 2)) for t in np.arange(0.1, 17.05, 0.1))]
    turns = [(0, 0), (4, 0), (8, 0.3)]
    trip = Inertial(speeds, turns, drag=0.3).with_compass()
    shaking = trip.during(8) * (-1) ** np.arange(len(trip.time))
    for name, size in (("accel_x", 0.3), ("accel_z", 1), ("gyro_x", 0.01)):
        trip.readings[name] += size * shaking
    trip.readings["accel_z"][150:155] = [-16, -16, -4, np.inf, -90]
    trip.readings["gyro_z"][160:163] = [0.6, 0.6, -0.3]
    learns = {"memory": 20, "adapt": (0.5, 30)}
    trip.sensors |= dict.fromkeys(ACCEL, Sensor(noise=0.05, clips_above=15, **learns))
    trip.sensors["accel_z"] = Sensor(noise=0.05, clips_above=15, range=(-50, 50), **learns)
    trip.sensors |= dict.fromkeys(GYRO, Sensor(noise=0.001, clips_above=0.5, **learns))
    aids = [COMPASS, Aid("drag", {"sigma": 0.3}), *AT_REST]
    trip.run(InsModel(aids=aids, vibration_share=share, velocity_walk=0.02, wind_sigma=1))
    used = trip.times("drag", "used")
    assert not ((used > 2.5) & (used < 3) | (used > 15.05) & (used < 15.15)).any()
    assert trip.state["drag_coefficient"][145] == pytest.approx(0.3, abs=0.07)
    assert trip.sigma["heading"][160] > 1.5 * trip.sigma["heading"][158]
    assert "noisy" in trip.seen


def test_a_barometer_that_starts_badly_falls_silent_and_jumps():
    trip = Inertial([(0, 0), (24, 0)], STRAIGHT)
    height = trip.noisy(np.full(len(trip.time), 430.0), 0.2)
    height[:4] += [0, 0, np.nan, 50]
    height[trip.during(8, 14)] = np.nan
    height[trip.during(14)] += 20
    trip.readings["baro"] = height
    trip.readings["pressure"] = np.where(trip.during(0, 0.25) | trip.during(9, 10), 0.5, np.nan)
    trip.sensors |= dict.fromkeys(["baro", "pressure"], Sensor(gate=4, timeout=0.5))
    trip.fixes[0][trip.during(17), 2] += 40
    barometer = Aid("barometer", interval=0.2, reset_after=2, latency=0.1, lever_arm=(0, 0, -1))
    trip.run(InsModel(aids=[barometer]), Source(reset_after=4))
    undone, again, *_ = trip.times("barometer", "reset")
    assert undone < 1
    assert again == pytest.approx(16, abs=0.3)
    # Its offset is too new to vouch for the height.
    assert trip.fix_times("reset")
    assert trip.last["alt"] == pytest.approx(440, abs=2)


def test_a_compass_whose_first_sample_is_wrong_and_that_later_turns():
    trip = Inertial([(0, 0), (14, 0)], STRAIGHT).with_compass()
    trip.readings["heading"][:3] += 2
    trip.readings["heading"][trip.during(8)] += 1
    trip.run(InsModel(aids=[COMPASS]))
    assert trip.times("heading", "reset").tolist() == pytest.approx([0.3])
    assert trip.heading_error[1] > 1.5 > 0.1 > trip.heading_error[2:].max()
    assert trip.times("heading", "refused").max() == trip.time[-1]


@pytest.mark.parametrize("kind", ["heading", "hard iron", "field alone"])
def test_the_motion_turns_a_wrong_compass(kind):
    trip = Inertial(PULLING_AWAY[:4], STRAIGHT)
    if kind == "heading":
        trip.with_compass().readings["heading"] += 2
        compass = COMPASS
    else:
        trip.with_magnetometer().turn_the_field(trip.during(0), 2)
        compass = Aid("magnetometer", {"hard_iron_sigma": 0.02 * (kind == "hard iron")})
    trip.run(InsModel(aids=[compass, Aid("sideslip"), *AT_REST]))
    turned = np.flatnonzero(trip.estimates.resets)[0]
    assert 4 < trip.time[turned] < 7
    assert trip.heading_error[turned - 1] > 1.5 > 0.4 > trip.heading_error[turned]
    assert not trip.fix_times("reset")


def test_a_magnetometer_learns_its_hard_iron_once_it_has_a_declination():
    trip = Inertial(PULLING_AWAY).with_magnetometer([0.03, -0.04, 0], declination=0.3)
    trip.readings["declination"] = np.where(trip.during(1, 1.05), 0.3, np.nan)
    trip.readings["mag_y"][trip.during(10, 12)] = np.nan
    settings = {"sigma": 0.005, "awaits_declination": 1}
    trip.run(InsModel(aids=[Aid("magnetometer", settings, latency=0.01)]))
    used = trip.times("magnetometer", "used")
    assert used.min() == pytest.approx(1)
    assert not ((used > 10.6) & (used < 11.9)).any()
    iron = trip.last["hard_iron_x"], trip.last["hard_iron_y"]
    assert iron == pytest.approx((0.03, -0.04), abs=0.01)
    assert trip.heading_error[-1] < 0.05


def test_a_magnetometer_that_is_disturbed_and_outlasts_the_gyro():
    trip = Inertial(PULLING_AWAY).with_magnetometer()
    trip.readings["mag_x"][:3] = trip.readings["mag_y"][:3] = 0
    trip.turn_the_field(trip.during(12), 2.5)
    trip.readings["mag_z"][trip.during(12)] += 1
    trip.readings["gyro_x"][trip.during(20, 24)] = np.nan
    trip.sensors["gyro_x"] = Sensor(timeout=0.3)
    trip.run(InsModel(aids=[Aid("magnetometer", {"sigma": 0.005}, reset_after=1), *AT_REST]))
    assert trip.times("magnetometer", "used").min() == pytest.approx(0.3)
    assert 12 < trip.times("magnetometer", "reset").min() < 14
    assert abs(trip.state["declination_error"][150]) > 2
    assert trip.heading_error[190] < 0.1
    assert trip.sigma["heading"][235] > 1
    assert "inconsistent" in trip.seen


@pytest.mark.parametrize("compass", ["heading", "magnetometer"])
def test_the_aids_wait_while_the_inertial_sensors_are_lost(compass):
    trip = Inertial([(0, 15), (14, 15)]).with_compass().with_magnetometer()
    trip.readings["airspeed"], trip.readings["speed"] = trip.noisy([trip.speed] * 2, 0.1)
    trip.readings["accel_x"][trip.during(2, 3)] = np.nan
    trip.readings["gyro_x"][trip.during(5, 9)] = np.nan
    trip.readings["mag_z"][trip.during(5, 8)] = np.nan
    trip.sensors |= dict.fromkeys(["accel_x", "gyro_x"], Sensor(timeout=0.2))
    kinds = [compass, "airspeed", "speed", "no_sideslip", "sideslip"]
    trip.run(InsModel(aids=[Aid(kind, latency=0.01) for kind in kinds]))
    assert trip.sigma["heading"][85] > 1 > 0.2 > trip.heading_error[-1]
    for kind in kinds:
        used = trip.times(kind, "used")
        assert used.min() < 1 < 13 < used.max()
        assert not ((used > 8) & (used < 8.9)).any()


@pytest.mark.parametrize("late", [0.2, -0.2])
@pytest.mark.parametrize("kind", [Inertial, Planar])
def test_a_latency_is_learnt(kind, late):
    trip = kind(PULLING_AWAY, late=late)
    model = PlanarModel(acceleration_sigma=1, speed_sigma=0.03)
    if kind is Inertial:
        trip.with_compass()
        model = InsModel(aids=[COMPASS], timing_sigma=0)
    trip.run(model, Source(latency_sigma=0.2, velocity_lag_sigma=0.05))
    report = trip.estimates.reports[-1]
    assert (report.arrival_us - report.epoch_us) / 1e6 == pytest.approx(max(late, 0), abs=0.06)
    # Where the sensors are late, the place is carried on to that of the fixes.
    assert np.hypot(*trip.miss[-5]) == pytest.approx(14 * max(-late, 0), abs=1)


def test_a_rough_source_steps_changes_its_level_and_fails():
    trip = Planar([(0, 10), (60, 10)])
    trip.shift(trip.during(10), 2)
    trip.shift(trip.during(20, 25), 60)
    trip.shift(trip.during(30, 40), trip.rng.normal(0, 1, 100))
    trip.variances[trip.during(45), :2] = 25
    trip.variances[trip.during(55), :2] = 0.1
    trip.fixes[0][trip.during(42, 44), :2] = np.nan
    trip.fixes[0][trip.during(47, 52)] = np.nan
    trip.run(PlanarModel(), Source(**LEARNT, correlation_time=5, velocity_lag_sigma=0.1))
    assert [at for at in trip.fix_times("partial") if at < 20] == [pytest.approx(10.1)]
    faulty = trip.time[trip.estimates.faulty[:, 0] > 0]
    assert 20 < faulty.min() < faulty.max() < 27
    spreads = {
        each.epoch_us // STEP_US: each.innovation_sigma[0] for each in trip.estimates.reports
    }
    assert max(spreads[tick] for tick in spreads if 380 < tick < 400) > 1.3 * spreads[97]
    assert not trip.fix_times("reset")


def test_an_outage_does_not_count_towards_a_reset():
    trip = Planar(CRUISING)
    trip.shift(trip.during(10), 80)
    trip.fixes[0][trip.during(12, 22)] = np.nan
    trip.run(PlanarModel(), Source(reset_after=4, **LEARNT))
    assert trip.fix_times("reset") == [pytest.approx(24, abs=0.6)]


@pytest.mark.parametrize("timeout", [2.5, np.inf])
def test_a_source_vouches_only_for_what_it_still_gives(timeout):
    trip = Planar(CRUISING)
    trip.fixes.append(trip.level_fixes(late=0.1))
    trip.shift(trip.during(8), 80)
    trip.fixes[1][trip.during(18), :2] = np.nan
    second = Source(latency_sigma=0.15, reset_after=2.5, timeout=timeout, **LEARNT)
    trip.run(PlanarModel(antennas=[(0, 0), (0.2, 0)]), Source(reset_after=3), second)
    assert trip.fix_times("reset") == [pytest.approx(20.6, abs=0.6)]


def test_a_planar_car_with_every_option():
    trip = Planar(PULLING_AWAY)
    trip.readings["yaw_rate"] *= 1.03
    trip.readings["speed"][trip.during(20, 23)] += 20
    trip.sensors["speed"] = Sensor(gate=4, timeout=0.5)
    # The antenna is ahead of where the model takes it to be.
    trip.fixes = [drive(PULLING_AWAY, WEAVING).antenna(1.5, 0)[::10]]
    speed = Aid("speed", {"sigma": 0.05}, reset_after=0.5, latency=0.01, lever_arm=(0, 0.1, 0))
    options = {"acceleration_sigma": 0.8, "learnt_gyro_scale_sigma": 0.03, "pivot_sigma": 1.5}
    trip.run(PlanarModel(aids=[speed, Aid("zero_rate")], **options))
    assert 3 < trip.times("zero_rate", "used").max() < 4.2
    assert trip.state["acceleration"][80] == pytest.approx(2.4, abs=1)
    assert trip.state["gyro_scale_error"][195] == pytest.approx(0.03, abs=0.015)
    assert trip.state["pivot"][195] == pytest.approx(1.5, abs=0.6)
    assert trip.times("speed", "reset").min() == pytest.approx(20.4, abs=0.15)


def test_a_boat_in_a_current_whose_compass_starts_badly_and_later_turns():
    trip = Planar([(0, 4), (40, 4)], wind=(0.5, -0.4))
    trip.readings["heading"] = trip.noisy(trip.heading, 0.02)
    trip.readings["heading"][:3] += 2
    trip.readings["heading"][trip.during(34)] += 1
    trip.sensors["heading"] = Sensor(gate=4)
    trip.fixes[0][2:8] = trip.fixes[0][1, 2:] = np.nan
    aids = [Aid("speed"), Aid("heading", latency=0.02, reset_after=2)]
    options = {"leeway_sigma": 1, "current_sigma": 0.5, "current_walk": 0.02}
    trip.run(PlanarModel(aids=aids, **options))
    assert trip.times("heading", "reset").max() < 1.5
    assert trip.times("heading", "refused").max() == trip.time[-1]
    assert trip.heading_error[-1] < 0.1
    assert (trip.last["current_n"], trip.last["current_e"]) == pytest.approx((0.5, -0.4), abs=0.2)
    assert trip.last["leeway"] < 0.5


def test_a_heading_that_was_held_at_speed_is_not_given_up():
    speeds = [(0, 10), (8, 10), (12, 0), (14, 0), (16, 10), (20, 10)]
    trip = Planar(speeds, STRAIGHT)
    trip.readings["heading"] = np.where(trip.during(4, 6), trip.heading + 2, np.nan)
    trip.sensors["heading"] = Sensor(gate=4)
    trip.fixes[0][trip.during(13)] = np.nan
    trip.fixes[0][145, 2:] = -0.5 * trip.level[145, 2:]
    trip.variances[145] = 1.5
    trip.run(PlanarModel(), Source(hypotheses=[]))
    assert "heading refused" in trip.seen
    assert "heading reset" not in trip.seen
    assert trip.state["speed"][trip.during(14.5, 15.2)].min() < 0 < trip.last["speed"]
    assert not trip.estimates.resets.any()


def test_a_slow_speed_of_zero_soon_says_nothing_of_turning():
    trip = Planar([(0, 0), (9, 0)], STRAIGHT)
    trip.readings["speed"][trip.during(1, 6)] = np.nan
    trip.readings["yaw_rate"][trip.during(7, 8)] += 0.2
    trip.fixes[0][2:] = np.nan
    trip.run(PlanarModel(still_when_stopped=True))
    idle = trip.times("zero_rate", "idle")[1:]
    assert idle == pytest.approx([*np.arange(30, 60) / 10, *np.arange(70, 81) / 10], abs=0.01)


def test_a_coarse_speed_is_stuck_only_once_it_holds_for_longer_than_it_often_does():
    trip = Planar([(0, 10), (30, 10)], STRAIGHT)
    trip.readings["speed"] = 10 + 0.1 * (np.minimum(trip.time, 12) // 4 % 2)
    trip.sensors["speed"] = Sensor(stuck_after=1)
    trip.fixes[0][trip.during(12), 2:] += 5
    trip.run(PlanarModel(), Source(reset_after=np.inf))
    assert trip.time[trip.estimates.stuck_channels > 0].min() == pytest.approx(20, abs=0.3)


def test_a_slow_speed_without_a_sign_reverses():
    trip = Planar([(0, 8), (8, 8), (14, -3), (24, -3), (30, 8)], STRAIGHT)
    trip.readings["speed"][np.arange(len(trip.time)) % 20 > 0] = np.nan
    trip.sensors["speed"] = Sensor(period=2, stuck_after=1)
    trip.run(PlanarModel(acceleration_sigma=0.8, still_when_stopped=True))
    assert trip.state["speed"][200] == pytest.approx(-3, abs=0.3)
    assert trip.heading_error[20:].max() < 0.1
    assert "stuck" not in trip.seen
