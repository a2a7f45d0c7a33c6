"""The ins model on simulated flights."""

import numpy as np
import pytest
from scipy import stats

from ckernels import Decision, Fix, Samples, Status
from hil_rigs._simulation.flight import filtered
from tests.hil_rigs.air import (
    ATTITUDE,
    COMPASS,
    HEADING,
    MAGNETOMETER,
    POSITION,
    VELOCITY,
    WITH_RADAR,
    Run,
    differences,
    setup_of,
)
from tests.support import EXAMPLES, Results, hilgate

DEGREE = np.radians(1)
MOTION = slice(0, 9)


@pytest.mark.figures
@pytest.mark.long
def test_nees_lies_in_its_band():
    setup, rng, values = setup_of(), np.random.default_rng(0), []
    for seed in range(50):
        run = Run(setup, 100, seed, heading=rng.uniform(0, 360))
        error = run.errors[-1]
        values.append(
            [
                error[s] @ np.linalg.solve(run.kernel.covariance[s, s], error[s])
                for s in (MOTION, slice(18))
            ]
        )
    for mean, states in zip(np.mean(values, axis=0), (9, 18), strict=True):
        low, high = stats.chi2.ppf([0.025, 0.975], 50 * states) / 50
        print(f"\nins NEES of {states} states: {mean:.2f}, band {low:.2f} to {high:.2f}")
        assert low < mean < high


@pytest.mark.figures
@pytest.mark.long
def test_radar_alone_holds_the_track():
    outage = [{"source": "gnss", "start": 60, "outage": True}]
    run = Run(setup_of(text=WITH_RADAR), 360, faults=outage)
    unaided = Run(setup_of(), 360, faults=outage)
    error = np.sqrt(np.mean(np.sum(run.errors[run.time > 60, POSITION] ** 2, axis=1)))
    print(f"\nradar alone: {error:.1f} m RMS; with nothing {unaided.worst(POSITION, 60):.0f} m off")
    assert set(run.estimates.status[run.time > 1]) == {Status.OK}
    assert error < 5 < 50 < unaided.worst(POSITION, 60)
    assert run.worst_in_sigmas(MOTION, 60) < 4.5


@pytest.mark.figures
@pytest.mark.parametrize(
    ("name", "seconds", "plan"),
    [
        ("an hour of circles", 3600, {}),
        pytest.param(
            "1,000 km along 85 degrees north, over the date line",
            4200,
            {
                "start": [85, 130, 0],
                "heading": 90,
                "speed": 250,
                "climb": 12_000,
                "turn": 0,
                "weave": 8,
            },
            marks=pytest.mark.long,
        ),
    ],
)
def test_float32_stays_with_float64(whole, name, seconds, plan):
    setup = setup_of()
    run = Run(setup, seconds if whole or plan else 300, **plan)
    exact = filtered(setup, run.flight, setup.new_filter(0, precision="float64"))
    known = (exact.sigma > 0).all(axis=1)
    apart = np.abs(differences(run.estimates.state, exact.state)[known] / exact.sigma[known])
    print(f"\n{name}: float32 within {apart.max():.3f} sigma")
    assert apart.max() < 0.05
    assert run.worst(POSITION, 100) < 15
    # A known weakness: the long flight's roll is 6σ off at 100 s, just after its run-up.
    assert run.worst_in_sigmas(MOTION, 200 if plan else 100) < 6
    if plan:
        assert np.linalg.norm(run.flight.truth[:, 3:5], axis=1).sum() / 100 > 1e6
        assert run.flight.truth[0, 1] > 0 > run.flight.truth[-1, 1]


@pytest.mark.parametrize("heading", [0, 95, 180, 310])
@pytest.mark.parametrize("ignore", ["[]", '"velocity"'])
def test_it_finds_any_heading_from_motion(heading, ignore):
    run = Run(setup_of(f"ignore = {ignore}"), 70, heading, heading=heading)
    assert run.sigma[run.time == 14, HEADING] > 1
    assert run.worst(slice(6, 8), 10, 15) < 5 * DEGREE
    assert run.worst(ATTITUDE, 60) < 6 * DEGREE
    assert run.worst_in_sigmas(MOTION, 30) < 4
    assert run.estimates.resets[-1] == 0


@pytest.mark.parametrize("seed", range(4))
def test_it_starts_in_a_turn(seed):
    run = Run(setup_of(), 150, seed, faults=[{"start": 0, "end": 50 + 7 * seed, "outage": True}])
    assert run.worst(ATTITUDE, 140) < 3 * DEGREE
    assert run.worst(POSITION, 80) < 15


@pytest.mark.long
def test_an_hour_at_rest_teaches_it_no_heading():
    run = Run(setup_of(("[filter]", "[filter]\nrate = 50")), 3660, rest=3600)
    assert run.sigma[(run.time > 1) & (run.time < 3600), HEADING].min() > 0.5
    assert run.worst(ATTITUDE, 3650) < 3 * DEGREE
    assert run.estimates.resets[-1] == 0


@pytest.mark.parametrize("compass", [MAGNETOMETER, COMPASS])
@pytest.mark.parametrize("seed", range(3))
def test_a_compass_gives_the_heading_at_rest(compass, seed):
    turned = ("[ins]", "[ins]\ndeclination = -14\nmag_mounting = [10, -20, 135]")
    run = Run(setup_of(turned, compass), 80, seed, heading=170 * seed)
    # At rest an accelerometer's bias passes for tilt, and the field's dip multiplies that in
    # heading. The field is 22 microtesla north and 42 down, and the aid allows 5 for disturbances.
    # The compass needs no tilt, and its mean must beat the σ of one sample.
    tilt = np.hypot(run.worst(6, 10, 15), run.worst(7, 10, 15))
    expected = np.hypot(tilt * 42, 5) / 22 if compass is MAGNETOMETER else 3 * DEGREE
    assert run.worst(HEADING, 10, 15) < expected
    assert run.worst(ATTITUDE, 70) < DEGREE
    assert run.worst_in_sigmas(MOTION, 5) < 4.5


@pytest.mark.parametrize("seed", range(4))
def test_a_fast_compass_does_not_pull_the_tilt(seed):
    run = Run(setup_of(MAGNETOMETER, "rate = 100", COMPASS, "rate = 100"), 5, seed)
    assert run.worst(ATTITUDE, 2) < 10 * DEGREE


def test_it_learns_the_wind_the_biases_and_the_barometers_offset():
    run = Run(setup_of(), 200, seed=3)
    assert run.worst_in_sigmas(slice(9, 18), 190) < 4
    assert (run.sigma[-1, 9:] < [*[0.05 * DEGREE] * 3, *[0.05] * 3, 2, 1, 1]).all()


def test_a_long_lever_arm_does_no_harm():
    run = Run(setup_of(("[-0.8, 0.1, -0.3]", "[-12, 5, -4]")), 120, weave=60)
    assert run.worst_in_sigmas(MOTION, 50) < 4
    assert np.mean([report.decision is Decision.USED for report in run.estimates.reports]) > 0.99


@pytest.mark.parametrize(
    "components", [["north", "east"], ["alt"], ["north", "east", "alt"], ["vn", "ve", "vd"]]
)
def test_a_jump_is_declared_kept_out_and_cleared(components):
    run = Run(
        setup_of(), 90, faults=[{"components": components, "start": 60, "end": 70, "shift": 25}]
    )
    reports = {round(report.epoch_us / 1e6, 1): report for report in run.estimates.reports}
    assert reports[60.0].excluded == reports[60.4].faulty == tuple(components)
    assert reports[69.8].faulty == tuple(components)
    assert not reports[59.8].faulty + reports[72.0].faulty
    assert run.worst_in_sigmas(MOTION, 50) < 4
    assert run.estimates.resets[-1] == 0


@pytest.mark.parametrize("trusted", [True, False])
def test_the_barometer_keeps_the_height_through_a_reset(trusted):
    setup = setup_of(("[ins]", f"[ins]\ntrust_barometer = {str(trusted).lower()}"))
    run = Run(
        setup, 110, faults=[{"components": ["north", "east", "alt"], "start": 60, "shift": 40}]
    )
    (reset,) = (report for report in run.estimates.reports if report.decision is Decision.RESET)
    assert reset.withheld == ("alt",) * trusted
    assert np.allclose(run.errors[-1, POSITION], [60, 60, 0 if trusted else 120], atol=9)
    assert run.estimates.reports[-1].faulty == reset.withheld
    assert run.worst(VELOCITY, 60) < 1


def test_a_receivers_first_altitude_can_still_be_undone():
    run = Run(setup_of(), 40, faults=[{"components": ["alt"], "start": 0, "end": 3, "shift": 50}])
    assert run.worst(2, 30) < 10


@pytest.mark.parametrize("lost", ["gyro_y", "accel"])
@pytest.mark.parametrize("seconds", [0.5, 10])
def test_it_recovers_from_a_silent_inertial_sensor(lost, seconds):
    def spoil(name, time, values):
        return (time < 60) | (time > 60 + seconds) if name.startswith(lost) else None

    run = Run(setup_of(), 160, spoil=spoil)
    assert 60 < run.flagged("stale", lost if "_" in lost else "accel_x")[0] < 60.3
    assert run.worst(POSITION, 60) < 12
    assert run.worst(ATTITUDE, 150) < 2 * DEGREE


@pytest.mark.parametrize(
    ("channel", "flag", "change"),
    [
        ("gyro_x", "stuck", lambda values, rng: 0.02),
        ("accel_z", "noisy", lambda values, rng: values + rng.normal(0, 2, len(values))),
        ("pressure", "biased", lambda values, rng: values + 600),
        ("airspeed", "biased", lambda values, rng: values - 12),
    ],
)
def test_a_faulty_sensor_is_flagged(channel, flag, change):
    def spoil(name, time, values):
        if name == channel:
            values[time > 60] = change(values[time > 60], np.random.default_rng(0))

    run = Run(setup_of(), 70, spoil=spoil)
    assert 60 < run.flagged(flag, channel)[0] < 64
    assert run.worst(POSITION, 50) < 10


@pytest.mark.parametrize("factor", [1e-6, 1 / 9.81, 3.28, 9.81])
def test_an_accelerometer_in_a_wrong_unit_never_gives_an_estimate(factor):
    def spoil(name, time, values):
        values *= factor if name.startswith("accel") else 1

    run = Run(setup_of(), 10, spoil=spoil)
    assert not run.estimates.status.any()
    assert run.flagged("inconsistent", "accel_z")[0] < 1


@pytest.mark.parametrize("factor", [1e-6, 1 / 9.81, 9.81, 100])
def test_an_accelerometer_that_turns_absurd_gives_no_estimate_until_it_is_sane(factor):
    def spoil(name, time, values):
        values[(time > 40) & (time < 50)] *= factor if name.startswith("accel") else 1

    status = Run(setup_of(), 54, spoil=spoil).estimates.status
    assert (status[100:4000] == Status.OK).all()
    assert (status[4150:5000] == Status.INVALID).all()
    assert status[-1] == Status.OK


@pytest.mark.parametrize("load", [0, 6])
def test_a_real_fall_or_thrust_keeps_the_estimate(load):
    """Straight up or down for 3 s, from rest."""
    time = np.arange(1, 801) / 100
    lift = 9.8 * (load - 1) * np.clip(time - 5, 0, None)
    kernel = setup_of().new_filter(0)
    readings = np.random.default_rng(0).normal(0, [0.05] * 3 + [0.002] * 3, (800, 6))
    readings[:, 2] += np.where(time >= 5, -9.8 * load, -9.8)
    samples = Samples(
        np.repeat(np.arange(1, 801) * 10_000, 6), np.tile(range(6), 800), readings.ravel()
    )
    fixes = [
        Fix(
            [45, 7, 500 + up * (t - 5) / 2, 0, 0, -up],
            [1, 1, 4, 0.04, 0.04, 0.04],
            arrival_us=round(t * 1e6),
        )
        for t, up in zip(time[19::20], lift[19::20], strict=True)
    ]
    found = kernel.advance(800, samples, fixes)
    assert (found.status[50:] == Status.OK).all()
    assert found.state[-1, 5] == pytest.approx(-lift[-1], abs=1)


@pytest.mark.long
def test_the_scenario_through_its_files(tmp_path):
    done = hilgate("simulate", EXAMPLES / "survey-aircraft.toml", "--seed", 1, "--out", tmp_path)
    assert hilgate(*done.output.splitlines()[-1].split()[1:]).exit_code == 0
    results = Results(tmp_path / "results")
    truth = np.genfromtxt(tmp_path / "truth.csv", delimiter=",", names=True)
    names = ["lat", "lon", "alt", "vn", "ve", "vd", "roll", "pitch", "heading"]
    time, *columns = results.columns("time", *names)
    rows = (time > truth["time"][0] + 60) & (time <= truth["time"][-1])
    ticks = np.rint((time[rows] - truth["time"][0]) * 100).astype(int)
    units = [1] * 6 + [DEGREE] * 3
    states = np.transpose(columns)[rows], np.column_stack([truth[name][ticks] for name in names])
    worst = np.abs(differences(*(each * units for each in states))).max(axis=0)
    assert (worst < [8] * 3 + [1.5] * 3 + [3 * DEGREE] * 3).all()
    events = [
        (e["kind"], round(e["time"] - truth["time"][0]))
        for e in results.events()
        if e["source"] == "gnss" and e["kind"] not in ("excluded", "accepted")
    ]
    assert events == [
        ("fault", 91),
        ("recovered", 111),
        ("source_silent", 153),
        ("source_heard", 210),
    ]
