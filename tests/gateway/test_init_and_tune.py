import re
import shutil
import tomllib

import numpy as np
import pytest

from gateway._config.draft import edited
from gateway._config.setup import load_setup
from gateway._tuning.trip import Logs, Trip
from gateway._tuning.tune import _by_trial
from hil_rigs._simulation.drive import miss
from tests.gateway.drives import QUAD, RAV4, SEAT, X8, can_log, fixes_file
from tests.support import EXAMPLES, hilgate


def succeeds(*arguments):
    done = hilgate(*arguments)
    assert done.exit_code == 0, done.output
    return done.output


@pytest.mark.parametrize("name", ["demo", RAV4, SEAT, X8, QUAD])
def test_init_finds_the_signals_of_the_examples(tmp_path, name):
    succeeds("init", EXAMPLES / f"{name}.dbc", "--out", tmp_path / "new.toml")
    found, wanted = (
        {
            each.name: {reader.name for reader in each.readers}
            for each in load_setup(path).plan.sensors
        }
        for path in (tmp_path / "new.toml", EXAMPLES / f"{name}.toml")
    )
    assert found == wanted
    assert hilgate("init", EXAMPLES / "demo.dbc", "--out", tmp_path / "new.toml").exit_code == 2


def test_init_says_what_it_lacks():
    done = hilgate("init", EXAMPLES / "pendulum.dbc")
    assert done.exit_code == 2
    assert "no signal looks like the planar model's speed" in done.stderr


def tune_simulated(folder, config, seconds, changes, *options, seed=0):
    shutil.copytree(EXAMPLES, folder, dirs_exist_ok=True)
    (folder / "s.toml").write_text(f'config = "{config}"\nduration = {seconds}')
    succeeds("simulate", folder / "s.toml", "--seed", seed, "--out", folder / "sim")
    (folder / "wrong.toml").write_text(edited((folder / config).read_text(), changes))
    logs = ["--can", folder / "sim/can.log", "--fixes", folder / "sim/fixes.tsv", *options]
    told = succeeds("tune", folder / "wrong.toml", *logs, "--out", folder / "new/tuned.toml")
    return load_setup(folder / "new/tuned.toml").config, told


@pytest.mark.figures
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


def test_tune_tells_a_clock_offset_from_latency(tmp_path):
    config, told = tune_simulated(tmp_path, "demo.toml", 60, {}, "--time-offset", 3)
    assert float(told.partition("--time-offset ")[2].split()[0]) == pytest.approx(0, abs=0.02)
    assert config.fixes["gnss"].latency == 0.12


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


def test_tune_blames_no_sensor_for_a_faulty_receiver(shared, tmp_path):
    logs, told = Logs([can_log(QUAD)], {"gnss": fixes_file(QUAD)}, None, None), []
    succeeds("init", EXAMPLES / f"{QUAD}.dbc", "--out", tmp_path / "first.toml")
    setup = load_setup(tmp_path / "first.toml")
    trip = _by_trial(Trip(setup, logs), lambda _: None, told)
    assert trip.setup.config.sensors == setup.config.sensors
    assert "no sign or unit cures that" in told[0]


def test_tune_learns_a_linear_models_noise(tmp_path):
    changes = {("sensors", "gyro", "noise"): 0.3, ("fixes", "tracker", "V"): [9, 4, 0.02]}
    config, _ = tune_simulated(tmp_path, "heavy-aircraft-gateway.toml", 300, changes)
    assert config.sensors["gyro"].noise == pytest.approx(0.1, rel=0.15)
    assert np.sqrt(config.fixes["tracker"].V) == pytest.approx([1, 2, 0.5], rel=0.15)


def outage_error(config):
    """The median miss of the fix that ends a 20 s outage, begun at every fourth fix."""
    setup = load_setup(config)
    trip, misses = Trip(setup, Logs([can_log(SEAT)], {"gnss": fixes_file(SEAT)}, None, None)), []
    fixes = trip.fixes
    epochs = np.array([fix.epoch_us for fix in fixes])
    for start in range(10, np.searchsorted(epochs, epochs[-1] - 20_000_000), 4):
        last, trip.fixes = fixes[np.searchsorted(epochs, epochs[start] + 19_900_000)], fixes[:start]
        run = trip.run(setup)
        place = (np.interp(last.epoch_us, run.time_us, run.state[:, axis]) for axis in (0, 1))
        misses.append(np.hypot(*miss(*place, *last.values[:2])[0]))
    return np.median(misses)


@pytest.mark.figures
def test_from_a_dbc_and_logs_to_the_shipped_examples_accuracy(shared, tmp_path):
    first, logs = tmp_path / "first.toml", ["--can", can_log(SEAT), "--fixes", fixes_file(SEAT)]
    succeeds("init", fixes_file(SEAT).with_name("vehicle.dbc"), *logs, "--out", first)
    first.write_text(edited(first.read_text(), {("planar", "still_when_stopped"): True}))
    told = succeeds("tune", first, *logs, "--out", tmp_path / "tuned.toml")
    ours, shipped = map(outage_error, (tmp_path / "tuned.toml", EXAMPLES / f"{SEAT}.toml"))
    print(f"\n{told}\n{SEAT}: {ours:.2f} m after init and tune, {shipped:.2f} m as shipped")
    assert ours <= 1.2 * shipped
    assert int(re.search(r"(\d+) of 399\n", told)[1]) >= 0.98 * 399
    # The recording's notes give 0.3 s and 4.3 s.
    latency = tomllib.loads((tmp_path / "tuned.toml").read_text())["fixes"]["gnss"]["latency"]
    ahead = float(told.partition("clock is ")[2].split()[0])
    assert (latency, ahead + latency) == pytest.approx((0.3, 4.3), abs=0.15)
