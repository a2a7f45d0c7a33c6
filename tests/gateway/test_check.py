import shutil

import numpy as np
import pytest

from gateway._config.observability import unobserved_states
from tests.gateway.cart import CONFIG, edited, write_config
from tests.support import EXAMPLES, hilgate

CONFIGURATIONS = sorted(p for p in EXAMPLES.glob("*.toml") if "[filter]" in p.read_text())


def line_of(path, text):
    return next(n for n, line in enumerate(path.read_text().splitlines(), 1) if text in line)


def assert_refused(path, at, message):
    done = hilgate("check", path)
    assert done.exit_code == 2
    assert f"{path}, line {line_of(path, at)}: " in done.stderr
    assert message in done.stderr


@pytest.mark.parametrize("path", CONFIGURATIONS, ids=lambda path: path.stem)
def test_the_examples_are_in_order(path):
    done = hilgate("check", path)
    assert (done.exit_code, done.stderr) == (0, "")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("noise = 0.2", "nosie = 0.2", "sensors.speed.nosie: unknown key; did you mean 'noise'?"),
        ("[inputs.push]", "[input.push]", "input: unknown key; did you mean 'inputs'?"),
        ('"Speed"', '"Sped"', "cart.dbc has no signal 'Sped'; did you mean 'Speed'?"),
        ("F = [[0, 1], [0, 0]]", "F = [[0, 1]]", "linear.F: is 1 by 2; it must be 2 by 2"),
        ("H = [0, 1]", "H = [0, 1, 0]", "sensors.speed.H: is 1 by 3; it must be 1 by 2"),
        ("H = [0, 1]", 'H = [0, "one"]', "must be numbers"),
        ("G = [[1, 0]]", "G = [[1, 0], [0, 1]]", "fixes.laser.G: is 2 by 2; it must be 1 by 2"),
        ("V = [0.0004]", "V = [-1]", "fixes.laser.V: is not positive"),
        ("Q = [0, 0.01]", "Q = [[1, 3], [3, 1]]", "linear.Q: is not positive semidefinite"),
        ("P0 = [100, 100]", "P0 = [nan, 1]", "holds NaN"),
        ("noise = 0.2", "noise = -1", "is -1; it should be greater than 0"),
        ("noise = 0.2", 'noise = "0.2"', "it should be a valid number"),
        ("noise = 0.2", "noise = 0,2", "write a decimal point, not a comma"),
        ('"Speed"', "\u201cSpeed\u201d", "use straight quotes"),
        ('"cart.dbc"', '"C:\\Users\\cart.dbc"', "write paths with /"),
        ('"cart.dbc"', '"none.dbc"', "No such file or directory; check the path"),
        ('"linear"', '"lineal"', "it should be 'planar', 'ins', 'linear' or 'custom'"),
        ('["x", "v"]', '["x", "=cmd()"]', "is no name"),
        ('["x", "v"]', '["x", "time"]', "'time' is taken"),
        ("latency = 0.1", "latency = 0.9", "is over filter.max_delay"),
        ("latency = 0.1", "false_alarm = 2", "fixes.laser.false_alarm: is 2; it must be above 0"),
        ("latency = 0.1", 'ignore = "y"', "there is no component 'y'"),
        ("latency = 0.1", 'columns = ["tiem", "x"]', "did you mean 'time'?"),
        ("latency = 0.1", "antenna = [1, 0]", "the linear model has no use for it"),
        ("noise = 0.2", 'bus = "rial"\nnoise = 0.2', "did you mean 'rail'?"),
        (
            "noise = 0.2",
            'reverse = {signal = "Gear", values = "Rev"}\nnoise = 0.2',
            "has no value 'Rev'",
        ),
        ('precision = "float64"', "max_delay = 1000", "keep it from 0 to 100"),
        ("noise = 0.2", "window = 2\nnoise = 0.2", "sensors.speed.window: is 2; for degree 2"),
        ("noise = 0.2", "adapt = [2, 1]\nnoise = 0.2", "give two rising numbers"),
        (
            "latency = 0.1",
            "shiryaev = {prior = 2, false_alarm = 0.1}",
            "fixes.laser.shiryaev.prior: is 2",
        ),
        ("P0 =", 'memory.last = {after_fix = "lazer"}\nP0 =', "did you mean 'laser'?"),
        (
            "P0 =",
            'memory.last = {states = "w"}\nP0 =',
            "linear.memory.last.states: must be among x, v",
        ),
        ("latency = 0.1", "confirmations = 0", "keep it from 1 to 1000"),
        ("format = 1", "format = 2", "upgrade hilgate"),
    ],
)
def test_a_mistake_is_placed_and_explained(tmp_path, old, new, message):
    assert_refused(write_config(tmp_path, (old, new)), new.split("\n")[0], message)


@pytest.mark.parametrize(
    ("output", "message"),
    [
        (
            "base_id = 0x10",
            "the output id 0x10 collides with Motion in cart.dbc; set base_id = 0x500",
        ),
        ("base_id = 0x7F0", "or set extended = true"),
        ("rate = 200", "make it 100 or less"),
        ('states = ["w"]', "no state 'w'"),
    ],
)
def test_mistakes_in_the_output(tmp_path, output, message):
    assert_refused(write_config(tmp_path, f"[output]\n{output}"), output, message)


def test_an_extended_id_does_not_collide_with_a_standard_one(tmp_path):
    assert (
        hilgate(
            "check", write_config(tmp_path, "[output]\nbase_id = 0x10\nextended = true")
        ).exit_code
        == 0
    )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[sensors.yaw_rate]", "[sensors.yawrate]", "unknown sensor; did you mean 'yaw_rate'?"),
        ("sign = -1", 'unit = "km/h"', "is in 'km/h', which does not convert to rad/s"),
    ],
)
def test_mistakes_in_a_planar_model(tmp_path, old, new, message):
    shutil.copy(EXAMPLES / "demo.dbc", tmp_path)
    path = tmp_path / "car.toml"
    path.write_text(edited((EXAMPLES / "demo.toml").read_text(), (old, new)))
    assert_refused(path, new, message)


def test_several_mistakes_are_told_at_once(tmp_path):
    done = hilgate(
        "check", write_config(tmp_path, ('"Speed"', '"Sped"'), ("V = [0.0004]", "V = [0]"))
    )
    assert len(done.stderr.splitlines()) == 2


def test_a_state_that_nothing_observes_fails_the_check_unless_it_is_meant(tmp_path):
    blind = ("G = [[1, 0]]", "G = [[0, 1]]")
    done = hilgate("check", write_config(tmp_path, blind))
    assert done.exit_code == 1
    assert "no sensor or fix observes 'x'" in done.stderr
    assert "'v'" not in done.stderr
    assert (
        hilgate(
            "check", write_config(tmp_path, blind, ("P0 =", 'unobserved = "x"\nP0 ='))
        ).exit_code
        == 0
    )


@pytest.mark.parametrize(
    ("dynamics", "rows", "hidden"),
    [
        (np.eye(24, k=1) * 1e-3, np.eye(24)[:1], []),
        (np.eye(24, k=1), np.eye(24)[3:4], [0, 1, 2]),
        (np.zeros((3, 3)), [[1, 1, 0], [0, 0, 1e-9]], [0, 1]),
        (np.diag([-1, -2]), [[1, 1]], []),
        (np.diag([-0.1, -0.1]), [[0.3, 0.7]], [0, 1]),
        (np.eye(2), np.zeros((0, 2)), [0, 1]),
    ],
)
def test_observability(dynamics, rows, hidden):
    assert unobserved_states(dynamics, np.array(rows, dtype=float)) == hidden


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_configuration_saved_on_windows(tmp_path, encoding):
    path = write_config(tmp_path)
    clean = hilgate("check", path).output
    path.write_bytes(f"# Wagen für 20 °C\n{CONFIG}".replace("\n", "\r\n").encode(encoding))
    assert hilgate("check", path).output == clean
