"""The flags of the sensors themselves."""

import math

import numpy as np
import pytest

from ckernels import Filter, Fix, LinearModel, PlanarModel, Samples, Sensor
from hil_rigs._simulation.drive import drive
from tests.ckernels.car import TOWN, WINDING, Run

FLAGS = ("stale", "stuck", "out_of_range", "noisy", "inconsistent")
SIGMA = 0.1


def raised(estimates, channel=0):
    """The first and last tick of each flag that was ever up."""
    ticks = {
        flag: np.flatnonzero(getattr(estimates, f"{flag}_channels") >> channel & 1)
        for flag in FLAGS
    }
    return {flag: (int(each[0]), int(each[-1])) for flag, each in ticks.items() if len(each)}


def run(spoil, **options):
    """Three sensors of one slowly moving state, the first of them spoilt."""
    rng = np.random.default_rng(0)
    truth = 5 + np.cumsum(rng.normal(0, 0.01, 3000))
    z = truth[:, None] + rng.normal(0, SIGMA, (3000, 3))
    spoil(z[:, 0], rng)
    model = LinearModel(F=0, Q=0.01, P0=100, H=[[1]] * 3, R=[SIGMA**2 / 100] * 3)
    sensor = Sensor(
        **{"noise": SIGMA, "stuck_after": 1, "timeout": 0.25, "range": (-50, 50), **options}
    )
    estimates = Filter(model, sensors={"z0": sensor}).run(z)
    return estimates, np.abs(estimates.state[:, 0] - truth)


def test_a_healthy_sensor_raises_nothing_and_its_noise_is_learnt():
    estimates, _ = run(lambda z, rng: None, noise=2 * SIGMA)
    assert raised(estimates) == {}
    assert estimates.noise[1500:, 0].mean() == pytest.approx(SIGMA, rel=0.05)


def test_a_silent_sensor_is_stale_and_not_stuck():
    estimates, _ = run(lambda z, rng: z[1000:1500].fill(math.nan))
    assert raised(estimates) == {"stale": (1025, 1499)}


def test_a_frozen_sensor_is_stuck_and_dropped():
    estimates, error = run(lambda z, rng: z[1000:2000].fill(z[999] + 0.1))
    assert raised(estimates) == {"stuck": (1101, 1999)}
    assert error[1200:2000].max() < 0.1


def test_a_sensor_that_freezes_in_brisk_motion_is_stuck_too():
    values = np.random.default_rng(0).normal(5, SIGMA, 1000)
    values[400:] += 30 * SIGMA * np.sin(np.arange(600) / 5)
    values[700:] = values[699]
    model = LinearModel(F=0, Q=1e4, P0=100, H=1, R=SIGMA**2 / 100)
    kernel = Filter(model, sensors={"z0": Sensor(noise=SIGMA, stuck_after=1, resolution=0.001)})
    assert raised(kernel.run(values)) == {"stuck": (800, 999)}


@pytest.mark.parametrize("ramp", [0, 0.01])
def test_a_clean_signal_from_a_generator_may_hold_still(ramp):
    model = LinearModel(F=0, Q=1, P0=100, H=1, R=SIGMA**2 / 100)
    kernel = Filter(model, sensors={"z0": Sensor(noise=SIGMA, stuck_after=1, resolution=0.001)})
    assert raised(kernel.run(5 + ramp * np.minimum(np.arange(1000), 200))) == {}


def test_a_compass_that_jitters_about_north_is_neither_noisy_nor_averaged_to_south():
    rng, times = np.random.default_rng(0), np.arange(1, 4001) * 2500
    values = np.column_stack([np.zeros((4000, 2)), rng.normal(0, 0.03, 4000) % (2 * np.pi)])
    samples = Samples(np.repeat(times, 3), np.tile([0, 1, 2], 4000), values.ravel())
    kernel = Filter(PlanarModel(heading_sigma=0.03), sensors={"heading": Sensor(noise=0.03)})
    estimates = kernel.advance(1000, samples, [Fix([47, 8, 0, 0], [1] * 4, arrival_us=20_000)])
    assert raised(estimates, 2) == {}
    assert estimates.noise[-1, 2] == pytest.approx(0.03, rel=0.2)
    assert np.cos(estimates.state[50:, 4]).min() > math.cos(0.02)


def test_a_coarse_sensor_may_repeat_until_the_filter_is_against_it():
    def coarse(z, rng):
        z[1000:1200] = z[1000:1200].mean()
        z[2000:] = 8

    estimates, error = run(coarse, resolution=1)
    assert 2100 < raised(estimates)["stuck"][0] < 2130
    assert error[-100:].max() < 0.1


def test_a_sample_out_of_range_is_flagged_and_not_used():
    estimates, error = run(lambda z, rng: z[1000:1001].fill(60))
    assert raised(estimates) == {"out_of_range": (1000, 1099)}
    assert error[100:].max() < 0.1


def louder(z, rng):
    z[1000:2000] += rng.normal(0, 8 * SIGMA, 1000)


def test_a_noisy_sensor_is_flagged_and_can_be_trusted_less():
    (flagged, plain), (_, adapted) = run(louder), run(louder, adapt=(0.5, 20))
    first, last = raised(flagged)["noisy"]
    assert 1000 < first < 1200
    assert 2000 < last < 2600
    assert adapted[1400:2000].std() < 0.5 * plain[1400:2000].std()
    assert run(louder, adapt=(0.5, 1.001))[1] == pytest.approx(plain, abs=0.03)


def test_a_biased_sensor_is_inconsistent_and_a_gate_keeps_it_out():
    def biased(z, rng):
        z[1000:2000] += 1

    (flagged, plain), (gated, error) = run(biased), run(biased, gate=5)
    for estimates in (flagged, gated):
        first, last = raised(estimates)["inconsistent"]
        assert 1000 < first < 1020
        assert 2000 <= last < 2060
    assert plain[1500:2000].mean() > 0.3 > 0.1 > error[100:].max()


WATCHED = {
    name: Sensor(noise=noise, stuck_after=3, resolution=step)
    for name, noise, step in (("speed", 0.05, 0.28), ("yaw_rate", 0.005, 0.004))
}


def test_a_parked_cars_zero_speed_is_no_fault_even_while_its_receiver_jumps():
    def jump(time, values):
        values[(time > 40) & (time < 50), 0] += 3e-4

    def parked(speed, rate):
        speed[1200:] = 0

    watched = WATCHED | {"speed": Sensor(noise=0.05, stuck_after=3)}
    run = Run(
        drive([(0, 10), (8, 10), (12, 0), (90, 0)], [(0, 0)]),
        spoil=jump,
        spoil_sensors=parked,
        sensors=watched,
    )
    assert run.estimates.faulty.any()
    assert raised(run.estimates, 0) == raised(run.estimates, 1) == {}


@pytest.mark.parametrize("channel", [0, 1])
def test_a_cars_sensor_that_dies_at_zero_is_found_through_the_fixes(channel):
    def dead(*sensors):
        sensors[channel][1800:] = 0

    run = Run(drive(TOWN, WINDING), spoil_sensors=dead, sensors=WATCHED)
    assert 2100 <= raised(run.estimates, channel)["stuck"][0] < 2400
    assert "stuck" not in raised(run.estimates, 1 - channel)
    assert run.error[4500:].max() < 2


@pytest.mark.parametrize("tick", [1000, 2000, 3300, 4000])
def test_the_receiver_is_believed_once_a_frozen_gyro_is_found_out(tick):
    def frozen(speed, rate):
        rate[tick : tick + 1000] = rate[tick] + 0.1

    watched = WATCHED | {"yaw_rate": Sensor(noise=0.005, stuck_after=3)}
    run = Run(drive(TOWN, WINDING), spoil_sensors=frozen, sensors=watched)
    found = raised(run.estimates, 1)["stuck"][0]
    assert run.estimates.faulty[found].any()
    assert not run.estimates.faulty[found + 100 :].any()
    assert run.error[found + 100 :].max() < 2


def test_a_speed_in_the_wrong_unit_is_inconsistent():
    def in_kilometres(speed, rate):
        speed *= 3.6

    run = Run(drive(TOWN, WINDING), spoil_sensors=in_kilometres, sensors=WATCHED)
    assert "inconsistent" in raised(run.estimates, 0)
    assert run.state["speed_scale"][-1] == pytest.approx(1.03 / 3.6, rel=0.02)


def flags_of_a_speed(speeds, period, fixes=(), **watch):
    ticks = round(len(speeds) * period * 10)
    times = np.arange(len(speeds)) * round(period * 1e6)
    samples = Samples(np.r_[times, 0], np.r_[np.zeros(len(speeds)), 1], np.r_[speeds, 0])
    sensor = Sensor(noise=0.1, window=5, stuck_after=3, resolution=0.28, period=period, **watch)
    kernel = Filter(PlanarModel(), step_us=100_000, sensors={"speed": sensor})
    return raised(kernel.advance(ticks, samples, fixes))


def test_a_slow_speed_is_stuck_neither_between_its_samples_nor_on_cruise_control():
    traffic = np.round(np.random.default_rng(0).uniform(5, 25, 100) / 0.28) * 0.28
    traffic[60:80] = traffic[60]
    assert "stuck" not in flags_of_a_speed(traffic, 7)


def test_brisk_driving_is_not_taken_for_a_slow_sensors_noise():
    assert flags_of_a_speed(15 + 12 * np.sin(np.arange(300) * 0.8), 2) == {}


@pytest.mark.parametrize(("usual_hold", "stuck"), [(1, True), (24, False)])
def test_a_coarse_speed_is_blamed_only_for_a_hold_that_is_unlike_it(usual_hold, stuck):
    """It holds still from 60 s on, and from 62 s on the receiver's velocity disagrees."""
    speeds = 20 + 0.28 * (np.minimum(np.arange(145), 120) // usual_hold % 2)
    north = np.cumsum(np.interp(np.arange(1, 73), np.arange(145) / 2, speeds)) / 111_170
    fixes = [
        Fix(
            [47 + lat, 8, 20.1 + 3 * (second > 62), 0],
            [2, 2, 0.04, 0.04],
            arrival_us=second * 10**6,
        )
        for second, lat in enumerate(north, 1)
    ]
    assert ("stuck" in flags_of_a_speed(speeds, 0.5, fixes)) == stuck
