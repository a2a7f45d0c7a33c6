"""The ins and custom models, as the commands take them."""

import json
import shutil

import numpy as np
import pytest

from gateway import ConfigError
from tests.gateway.cart import edited
from tests.hil_rigs.air import setup_of
from tests.support import EXAMPLES, Results, hilgate

ACCEL = '[sensors.accel]\nsignal = ["AccelX", "AccelY", "AccelZ"]\nnoise = 0.3'
BY_AXIS = "\n".join(f'[sensors.accel_{a}]\nsignal = "Accel{a.upper()}"\nsign = -1' for a in "zxy")


def test_a_vector_may_have_a_table_for_each_axis():
    sensors = setup_of((ACCEL, BY_AXIS)).plan.sensors[:3]
    assert [(each.readers[0].name, each.channel, each.factors) for each in sensors] == [
        (f"Accel.Accel{axis}", index, [-1]) for index, axis in enumerate("XYZ")
    ]


@pytest.mark.parametrize(
    ("change", "told"),
    [
        ((', "AccelZ"', ""), "line 18: sensors.accel.signal: must list three"),
        ((ACCEL, ""), r"sensors.accel: missing; add \[sensors.accel\]"),
        (
            (ACCEL, BY_AXIS.partition("[sensors.accel_y]")[0]),
            "accel_y: missing; a vector needs all",
        ),
        (BY_AXIS, r"accel_x: is in \[sensors.accel\] too"),
        ('[sensors.baro]\nsignal = "Airspeed"', "there is one barometer"),
        ('[sensors.gyros]\nsignal = "GyroX"', "did you mean 'gyro'"),
        (("[180, 0, 90]", "[900, 0, 0]"), "line 8: ins.mounting: is over a whole turn"),
        (("noise = 1.0", "window = 99"), r"line 31: sensors.airspeed.window: is 99"),
        (("[filter]", "[filter]\ncatch_up = 1"), "line 5: filter.catch_up: is 1; use 0, or from 3"),
        ("[planar]\nspeed_walk = 1", "planar: the ins model has no use for it"),
        ("node = 5", "node: a source on a port has no use for it"),
        (('"Airspeed"', '"dronecan.RawIMU.acel_x"'), "did you mean 'dronecan.RawIMU.accel_x'"),
    ],
)
def test_a_mistake_in_an_ins_configuration(change, told):
    with pytest.raises(ConfigError, match=told):
        setup_of(change)


def check_pendulum(folder, *changes, code=()):
    shutil.copy(EXAMPLES / "pendulum.dbc", folder)
    (folder / "pendulum.c").write_text(edited((EXAMPLES / "pendulum.c").read_text(), *code))
    (folder / "crane.toml").write_text(edited((EXAMPLES / "pendulum.toml").read_text(), *changes))
    return hilgate("check", folder / "crane.toml")


def test_check_compares_a_custom_models_jacobians(tmp_path):
    right = check_pendulum(tmp_path)
    assert (right.exit_code, "agree with finite differences" in right.output) == (0, True)
    wrong = check_pendulum(tmp_path, code=[("= -damping;", "= damping;")])
    assert wrong.exit_code == 1
    assert "pendulum.c: `dynamics` has jacobian[1][1] (rate by rate) = 0.05" in wrong.output


@pytest.mark.parametrize(
    ("changes", "code", "told"),
    [
        ([('"pendulum.c"', '"gone.c"')], [], "line 8: custom.file:"),
        ([], [("= -damping;", "= -;")], "line 8: custom.file: pendulum.c does not compile"),
        ([('angles = "angle"', 'angles = "angel"')], [], "did you mean 'angle'"),
        ([("noise = 0.5", "")], [], "sensors.gyro.noise: missing"),
        (["G = [[1, 0, 0]]"], [], "the custom model has no use for it"),
    ],
)
def test_a_mistake_in_a_custom_configuration(tmp_path, changes, code, told):
    done = check_pendulum(tmp_path, *changes, code=code)
    assert (done.exit_code, told in done.output) == (2, True), done.output


def test_a_custom_model_is_simulated_and_replayed(tmp_path):
    done = hilgate("simulate", EXAMPLES / "pendulum-swing.toml", "--out", tmp_path)
    assert hilgate(*done.output.splitlines()[-1].split()[1:]).exit_code == 0
    results = Results(tmp_path / "results")
    truth = np.genfromtxt(tmp_path / "truth.csv", delimiter=",", names=True)
    time, angle, sigma = results.columns("time", "angle", "sigma_angle")[:, :3900]
    assert np.abs((angle - np.interp(time, truth["time"], truth["angle"])) / sigma).max() < 4.5
    changes = results.events("fault", "recovered")
    assert [round(each["time"] - truth["time"][0]) for each in changes] == [16, 26]


@pytest.mark.parametrize("name", ["pendulum", "survey-aircraft-gateway"])
def test_analyze_takes_them(name):
    done = hilgate("analyze", EXAMPLES / f"{name}.toml", "--json")
    for source in json.loads(done.output)["sources"].values():
        assert all(1 < each["smallest_fault_sigmas"] < 10 for each in source["hypotheses"])
