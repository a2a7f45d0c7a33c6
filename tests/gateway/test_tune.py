import bisect
import math
import re
import shutil
import tomllib

import numpy as np
import pytest

from ckernels import Fix, Samples
from gateway import RunError
from gateway._config.draft import changed, edited
from gateway._config.setup import load_setup
from gateway._loop.events import Event
from gateway._tuning.alarms import new_alarms
from gateway._tuning.judge import Claim, Judge
from gateway._tuning.kinematics import fit_adrift
from gateway._tuning.legs import Legs
from gateway._tuning.mistakes import by_motion, by_trial
from gateway._tuning.noise import learn_noise, scatter_by_table
from gateway._tuning.trial import Trial
from gateway._tuning.trip import Logs, Trip
from tests.gateway.drives import QUAD, SEAT, can_log, can_text, fixes_file
from tests.support import EXAMPLES, hilgate

QUICK = {("filter", "rate"): 25}  # Fewer ticks to run.


def succeeds(*arguments):
    done = hilgate(*arguments)
    assert done.exit_code == 0, done.output
    return done.output


def tune_simulated(folder, config, seconds, changes, *options, seed=0):
    shutil.copytree(EXAMPLES, folder, dirs_exist_ok=True)
    (folder / "s.toml").write_text(f'config = "{config}"\nduration = {seconds}')
    succeeds("simulate", folder / "s.toml", "--seed", seed, "--out", folder / "sim")
    (folder / "wrong.toml").write_text(edited((folder / config).read_text(), changes))
    logs = ["--can", folder / "sim/can.log", "--fixes", folder / "sim/fixes.tsv", *options]
    told = succeeds("tune", folder / "wrong.toml", *logs, "--out", folder / "new/tuned.toml")
    return load_setup(folder / "new/tuned.toml").config, told


@pytest.mark.figures
@pytest.mark.long
@pytest.mark.parametrize("seed", [0])
def test_tune_recovers_a_simulated_car(tmp_path, seed):
    changes = {("sensors", name, "noise"): None for name in ("speed", "yaw_rate")}
    changes |= {("fixes", "gnss", k): None for k in ("latency", "position_sigma", "velocity_sigma")}
    changes |= {("sensors", "yaw_rate", "sign"): 1, ("sensors", "speed", "unit"): "mph"}
    config, told = tune_simulated(tmp_path, "demo.toml", 200, changes, seed=seed)
    assert "yaw_rate: wrong sign" in told
    assert "speed: wrong unit; it is in km/h, not mph" in told
    gnss = config.fixes["gnss"]
    found = [*(e.noise for e in config.sensors.values()), gnss.position_sigma, gnss.velocity_sigma]
    print(f"\nnoise {found}, latency {gnss.latency}")
    assert found == pytest.approx([0.2, 0.2, 0.8, 0.1], rel=0.15)
    assert gnss.latency == pytest.approx(0.12, abs=0.02)


def test_outages_are_judged_by_a_reference_where_the_fixes_are_noisy(tmp_path):
    shutil.copytree(EXAMPLES, tmp_path, dirs_exist_ok=True)
    noise = '[[faults]]\nkind = "noise"\ncomponents = "position"\nsize = 8\nstart = 45'
    (tmp_path / "s.toml").write_text(f'config = "demo.toml"\nduration = 110\n{noise}')
    succeeds("simulate", tmp_path / "s.toml", "--out", tmp_path / "sim")
    can, fixes, setup = (
        tmp_path / "sim/can.log",
        tmp_path / "sim/fixes.tsv",
        load_setup(tmp_path / "demo.toml"),
    )
    succeeds(
        "replay",
        tmp_path / "demo.toml",
        "--can",
        can,
        "--fixes",
        fixes,
        "--out",
        tmp_path / "out",
        "--smooth",
    )

    def judged_by(reference):
        trip = Trip(
            setup, Logs([can], {"gnss": fixes}, None, None, reference and tmp_path / reference)
        )
        return trip.reference, np.median(Trial(trip, setup, lambda _: None).outages().errors)

    (truth, error), (smoothed, smoothed_error) = map(
        judged_by, ("sim/truth.csv", "out/smoothed.csv")
    )
    assert max(error, smoothed_error) < 0.5 * judged_by(None)[1]
    assert "not independent" in smoothed.account
    assert "not independent" not in truth.account
    (tmp_path / "other.csv").write_text("time,lat,lon\n1,47,8\n2,47,8\n")
    with pytest.raises(RunError, match=r"other\.csv: has no positions from"):
        judged_by("other.csv")


def test_tune_tells_a_clock_offset_from_latency(tmp_path):
    config, told = tune_simulated(tmp_path, "demo.toml", 60, {}, "--time-offset", 3)
    assert float(told.partition("--time-offset ")[2].split()[0]) == pytest.approx(0, abs=0.02)
    assert config.fixes["gnss"].latency == 0.12


@pytest.mark.long
def test_tune_finds_one_axis_of_an_inertial_sensor(tmp_path):
    changes = {("sensors", "gyro"): None, ("fixes", "gnss", "latency"): 0}
    for axis in "xyz":
        keys = {"signal": f"Gyro{axis.upper()}", "sign": -1 if axis == "z" else 1}
        changes["sensors", f"gyro_{axis}"] = keys
    config, told = tune_simulated(tmp_path, "survey-aircraft-gateway.toml", 70, changes)
    assert [line.split(";")[0] for line in told.splitlines() if "wrong" in line] == [
        "gyro_z: wrong sign"
    ]
    assert config.sensors["gyro_z"].noise == pytest.approx(0.5, rel=0.15)
    assert config.fixes["gnss"].latency == pytest.approx(0.2, abs=0.02)


def judge_of(setup, logs):
    return Judge(Trial(Trip(setup, logs), setup, lambda _: None))


def recording(shared, folder, name, changes=None, span=(0, math.inf)):
    """A judge of its untuned configuration, with its vehicle, on these seconds of it."""
    home = shared / "recordings" / name
    plan = tomllib.loads((home / "score.toml").read_text())
    keys = {("filter", "vehicle"): plan["vehicle"], **QUICK}
    setup = changed(load_setup(home / "untuned.toml"), keys)
    frames = can_text(name).splitlines(True)
    start = float(frames[0][1:].partition(")")[0])
    first, last = (
        bisect.bisect(frames, start + each, key=lambda line: float(line[1:].partition(")")[0]))
        for each in span
    )
    (folder / "can.log").write_text("".join(frames[first:last]))
    lines = fixes_file(name).read_text().splitlines(True)
    inside = (line for line in lines if span[0] <= float(line.split()[0]) - start < span[1])
    (folder / "fixes.tsv").write_text("".join(inside))
    logs = Logs([folder / "can.log"], {"gnss": folder / "fixes.tsv"}, None, None)
    return judge_of(changed(setup, changes or {}), logs)


def test_tune_blames_no_sensor_for_a_faulty_receiver(shared, tmp_path):
    succeeds("init", EXAMPLES / f"{QUAD}.dbc", "--out", tmp_path / "first.toml")
    setup = changed(load_setup(tmp_path / "first.toml"), QUICK)
    judge = judge_of(setup, Logs([can_log(QUAD)], {"gnss": fixes_file(QUAD)}, None, None))
    by_trial(judge)
    assert judge.best.setup is setup
    assert not judge.told


@pytest.mark.parametrize("vehicle", ["car", None])
def test_noisy_fixes_do_not_make_a_wrong_unit(shared, tmp_path, vehicle):
    # Its notes: the speed sums to 1,559 m, and the truth to 1,549 m.
    judge = recording(shared, tmp_path, "car-berlin-canyon", {("filter", "vehicle"): vehicle})
    by_motion(judge)
    assert not judge.told
    assert not any("unit" in line for line in judge.kept)


def test_a_wrong_unit_shows_through_noisy_fixes(shared, tmp_path):
    judge = recording(shared, tmp_path, "car-berlin-canyon", {("sensors", "speed", "unit"): "m/s"})
    by_motion(judge)
    assert "speed: wrong unit; it is in km/h, not m/s" in str([*judge.told, *judge.kept])


def test_leeway_is_no_clock_offset(shared, tmp_path):
    # Its notes: sensors and fixes are from one log, and the track lags the rate of turn.
    judge = recording(shared, tmp_path, "boat-n2k-figure8")
    by_motion(judge)
    assert judge.best.shift_us == 0
    assert judge.kept["the clocks"].startswith("the fixes lag yaw_rate")


@pytest.mark.parametrize("turned", [0.2, math.tau])
def test_a_current_is_no_scale(turned):
    felt = np.full(200, 3.0)
    seen = felt * np.exp(1j * np.linspace(0, turned, 200)) + 0.6
    gain = fit_adrift(felt, seen, 0.5, 1)
    assert abs(gain.value - 1) < max(gain.doubt, 0.02)
    assert (gain.doubt < 0.05) == (turned == math.tau)


def test_tune_finds_the_gyros_axis(shared, tmp_path):
    # car-seat-town's notes: X points up, so the yaw rate is positive to the left.
    changes = {("sensors", "yaw_rate", "signal"): "Imu.AngularRateZ"}
    changes["sensors", "yaw_rate", "sign"] = 1
    judge = recording(shared, tmp_path, "car-seat-country", changes, (0, 240))
    by_motion(judge)
    table = judge.best.setup.config.sensors["yaw_rate"]
    assert (table.signal, table.sign) == (["Imu.AngularRateX"], -1)
    assert judge.told[0].startswith("yaw_rate: wrong axis")


def test_scatter_is_not_the_whole_error_of_an_airspeed(shared, tmp_path):
    # Its notes: the airspeed reads 5 m/s at rest.
    judge = recording(shared, tmp_path, "plane-px4-circuits", span=(0, 60))
    learn_noise(judge, {"airspeed": scatter_by_table(judge.best)["airspeed"]})
    assert judge.best.setup.config.sensors["airspeed"].noise is None
    assert "most of its error is slow" in str(judge.kept)


def test_likelier_fixes_do_not_pay_for_worse_outages(shared, tmp_path):
    judge = recording(shared, tmp_path, "boat-n2k-figure8")
    tight = {("fixes", "gnss", "position_sigma"): 0.5, ("fixes", "gnss", "velocity_sigma"): 0.07}
    trial = judge.best.with_keys(tight)
    assert trial.gains(judge.best).sum() > 1000
    assert "outage" in judge.objection(trial, Claim.FITTED)


def test_an_alarm_that_ends_does_not_pay_for_another():
    early, near, late = (Event(each * 10**6, "fault", "gnss", {}) for each in (10, 12, 300))
    assert new_alarms([early], [near]) == []
    assert new_alarms([early], [late]) == [late]
    assert new_alarms([early], [early, near]) == [near]


@pytest.mark.parametrize("minutes", [35, 600])
def test_a_long_recording_is_kept_in_legs_from_all_of_it(minutes):
    legs, minute_us = Legs(), 60_000_000
    for end_us in range(minute_us, (minutes + 1) * minute_us, minute_us):
        legs.add(end_us - minute_us, end_us, Samples([end_us], [0], [1]), [Fix([0])])
    stretches = legs.stretches()
    assert 20 <= sum(len(each.fixes) for each in stretches) <= 50
    assert stretches[0].start_us == 0
    assert stretches[-1].end_us > 0.85 * minutes * minute_us
    assert (len(stretches) == 1) == (minutes == 35)


def test_tune_learns_a_linear_models_noise(tmp_path):
    changes = {("sensors", "gyro", "noise"): 0.3, ("fixes", "tracker", "V"): [9, 4, 0.02]}
    config, _ = tune_simulated(tmp_path, "heavy-aircraft-gateway.toml", 300, changes)
    assert config.sensors["gyro"].noise == pytest.approx(0.1, rel=0.15)
    assert np.sqrt(config.fixes["tracker"].V) == pytest.approx([1, 2, 0.5], rel=0.15)


@pytest.mark.figures
@pytest.mark.long
def test_from_a_dbc_and_logs_to_the_shipped_examples_accuracy(shared, tmp_path):
    first, logs = tmp_path / "first.toml", ["--can", can_log(SEAT), "--fixes", fixes_file(SEAT)]
    succeeds("init", fixes_file(SEAT).with_name("vehicle.dbc"), *logs, "--out", first)
    # The example has no vehicle either.
    changes = {("filter", "vehicle"): None, ("planar", "still_when_stopped"): True}
    first.write_text(edited(first.read_text(), changes))
    told = succeeds("tune", first, *logs, "--out", tmp_path / "tuned.toml")
    example = judge_of(
        load_setup(EXAMPLES / f"{SEAT}.toml"),
        Logs([can_log(SEAT)], {"gnss": fixes_file(SEAT)}, None, None),
    )
    ours = float(re.search(r"median error .* m +(\S+) m\n", told)[1])
    shipped = np.median(example.best.outages().errors)
    print(f"\n{told}\n{SEAT}: {ours:.2f} m after init and tune, {shipped:.2f} m as shipped")
    assert ours <= 1.2 * shipped
    assert int(re.search(r"(\d+) of 399\n", told)[1]) >= 0.98 * 399
    # The recording's notes give 0.3 s and 4.3 s.
    latency = tomllib.loads((tmp_path / "tuned.toml").read_text())["fixes"]["gnss"]["latency"]
    ahead = float(told.partition("clock is ")[2].split()[0])
    assert (latency, ahead + latency) == pytest.approx((0.3, 4.3), abs=0.15)
