"""The ins model's integration, against motions whose answers are known."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from ckernels import Filter, Fix, InsModel, KernelError, Samples, Sensor, Source, Status

# On the equator, at sea level.
GRAVITY, SPIN = 9.7803253, np.array([7.292115e-5, 0, 0])
PERFECT = InsModel(velocity_walk=0, attitude_walk=0, accel_bias_sigma=0, gyro_bias_sigma=0)
START = Fix([0, 0, 0, 0, 0, 0], np.full(6, 1e-4), arrival_us=20_000)


def run(attitude_at, seconds, model=PERFECT, burst=1, extra=()):
    """It turns on the spot, with samples at 1 kHz. A compass gives the first heading."""
    time = np.arange(round(seconds * 1000)) / 1000
    turns = attitude_at(time).inv() * attitude_at(time + 0.001)
    to_body = attitude_at(time + 0.0005).inv()
    values = np.hstack(
        [to_body.apply([0, 0, -GRAVITY]), turns.as_rotvec() * 1000 + to_body.apply(SPIN)]
    )
    stamps = np.arange(len(time)) // burst * burst * 1000
    rows = [(30_000, 9, attitude_at(time[:1]).as_euler("ZYX")[0, 0]), *extra]
    more = np.array(rows).T
    samples = Samples(
        np.r_[np.repeat(stamps, 6), more[0]],
        np.r_[np.tile(np.arange(6), len(time)), more[1]],
        np.r_[values.ravel(), more[2]],
    )
    sensors = dict.fromkeys(model.channel_names[:6], Sensor(period=0.001))
    kernel = Filter(model, [Source(hypotheses=())], sensors=sensors)
    return kernel.advance(round(seconds * 100), samples, [START])


def attitude_error(estimates, attitude_at):
    found = Rotation.from_euler("ZYX", estimates.state[5:, 8:5:-1])
    return (found * attitude_at(estimates.time_us[5:] / 1e6).inv()).magnitude().max()


def resting(attitude):
    return lambda time: Rotation.from_quat(np.tile(attitude.as_quat(), (len(time), 1)))


@pytest.mark.parametrize("seed", range(8))
def test_it_levels_itself_however_it_lies(seed):
    attitude_at = resting(Rotation.random(random_state=seed))
    estimates = run(attitude_at, 2)
    assert estimates.status[:2].tolist() == [Status.INIT, Status.OK]
    assert attitude_error(estimates, attitude_at) < 1e-4
    assert np.abs(estimates.state[-1, 3:6]).max() < 1e-3


def after_a_moment(time):
    return np.maximum(time - 0.1, 0)[:, None]


@pytest.mark.parametrize("axis", np.eye(3))
def test_loops_and_rolls_pass_through_the_vertical(axis):
    def attitude_at(time):
        return Rotation.from_rotvec(after_a_moment(time) * axis * np.pi / 2)

    estimates = run(attitude_at, 5)
    assert attitude_error(estimates, attitude_at) < 1e-4
    assert np.isfinite(estimates.sigma[5:]).all()


def test_coning_between_ticks_is_not_lost():
    def attitude_at(time):
        phase = 2 * np.pi * 15 * after_a_moment(time)
        size = 0.02 * np.minimum(phase, 1)
        return Rotation.from_rotvec(size * np.hstack([np.cos(phase), np.sin(phase), 0 * phase]))

    # The ticks' means alone would lose 1 - sin(x) / x of the cone's drift, with x the tick's phase.
    tick_phase = 2 * np.pi * 15 * 0.01
    lost = 10 * 2 * np.pi * 15 * 0.02**2 / 2 * (1 - np.sin(tick_phase) / tick_phase)
    assert attitude_error(run(attitude_at, 10), attitude_at) < lost / 10


def test_samples_that_come_in_bursts_all_count():
    def attitude_at(time):
        # In step with the bursts, so that their last samples alone would say a steady turn.
        return Rotation.from_rotvec(
            0.001 * np.sin(2 * np.pi * 100 * after_a_moment(time)) * [1, 0, 0]
        )

    assert attitude_error(run(attitude_at, 3, burst=10), attitude_at) < 1e-4


# From the tables of the U.S. Standard Atmosphere, 1976.
@pytest.mark.parametrize(
    ("pascals", "metres"), [(101_325, 0), (89_874.6, 1000), (54_019.9, 5000), (12_044.6, 15_000)]
)
def test_pressure_becomes_height(pascals, metres):
    estimates = run(resting(Rotation.identity()), 1, extra=[(500_000, 7, pascals)])
    assert estimates.state[-1, 15] == pytest.approx(metres, abs=0.1)


@pytest.mark.parametrize(
    "wrong",
    [
        {"baro_sigma": 0},
        {"wind_walk": -1},
        {"mounting": [0, 0]},
        {"mag_mounting": [0, 0, 90]},
        {"declination": np.nan},
        {"antennas": [[0, 0]]},
    ],
)
def test_a_wrong_setting_is_named(wrong):
    with pytest.raises(KernelError) as caught:
        InsModel(**wrong)
    assert caught.value.argument in wrong
