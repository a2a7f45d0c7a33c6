import math
import struct
import tomllib

import pytest

from gateway._config.setup import load_setup
from tests.gateway import truck
from tests.gateway.drives import QUAD, RAV4, SEAT, X8
from tests.support import EXAMPLES, hilgate

# From each recording's notes.
VEHICLES = {
    "aircraft-x8-aerobatic": "fixed_wing",
    "boat-n2k-figure8": "boat",
    "car-berlin-canyon": "car",
    "car-rav4-highway": "car",
    "car-rtk-imu": "car",
    "car-seat-country": "car",
    "car-seat-town": "car",
    "car-slow-obd": "car",
    "plane-px4-circuits": "fixed_wing",
    "quad-3dr-hover": "multirotor",
    "quad-3dr-sport": "multirotor",
    "quad-f450-gnss-glitch": "multirotor",
}


def first_setup(folder, dbc, *options):
    done = hilgate("init", dbc, *options, "--out", folder / "new.toml", "--force")
    assert done.exit_code == 0, done.output
    return load_setup(folder / "new.toml")


def dbc_of(folder, **units):
    lines = ['VERSION ""', "BS_:", "BU_: A", "BO_ 256 Motion: 8 A"]
    lines += (
        f' SG_ {name} : {8 * index}|8@1- (0.1,0) [0|0] "{unit}" A'
        for index, (name, unit) in enumerate(units.items())
    )
    (folder / "made.dbc").write_text("\n".join(lines) + "\n")
    return folder / "made.dbc"


def signals(setup):
    return {each.name: {reader.name for reader in each.readers} for each in setup.plan.sensors}


@pytest.mark.parametrize("name", ["demo", RAV4, SEAT, X8, QUAD])
def test_init_finds_the_signals_of_the_examples(tmp_path, name):
    found = first_setup(tmp_path, EXAMPLES / f"{name}.dbc")
    assert signals(found) == signals(load_setup(EXAMPLES / f"{name}.toml"))
    assert hilgate("init", EXAMPLES / "demo.dbc", "--out", tmp_path / "new.toml").exit_code == 2


def test_init_says_what_it_lacks():
    done = hilgate("init", EXAMPLES / "pendulum.dbc")
    assert done.exit_code == 2
    assert "no signal looks like the planar model's speed" in done.stderr


@pytest.mark.parametrize(("name", "vehicle"), VEHICLES.items())
def test_init_guesses_the_vehicle_and_leaves_it_its_defaults(shared, tmp_path, name, vehicle):
    setup = first_setup(tmp_path, shared / "recordings" / name / "vehicle.dbc")
    assert f'vehicle = "{vehicle}"  # CHECK' in setup.document.text
    keys = tomllib.loads(setup.document.text)
    assert {*keys.get("planar", ()), *keys.get("ins", ())} <= {"mounting"}


@pytest.mark.parametrize(("unit", "vehicle"), [("m/s", None), ("kn", "boat"), ("mph", "car")])
def test_init_names_no_vehicle_without_evidence(tmp_path, unit, vehicle):
    setup = first_setup(tmp_path, dbc_of(tmp_path, Speed=unit, YawRate="deg/s"))
    assert setup.config.filter.vehicle == vehicle
    assert ("# CHECK: add vehicle" in setup.document.text) == (vehicle is None)


def test_the_vehicle_option_overrides_the_guess_and_chooses_the_model(tmp_path):
    setup = first_setup(tmp_path, EXAMPLES / f"{SEAT}.dbc", "--vehicle", "multirotor")
    assert 'model = "ins"\nvehicle = "multirotor"\n' in setup.document.text
    assert "speed" not in setup.config.sensors
    done = hilgate("init", EXAMPLES / "demo.dbc", "--vehicle", "fixed_wing", "--model", "planar")
    assert done.exit_code == 2
    assert "use --model ins" in done.stderr


def test_init_takes_a_magnetometer(shared, tmp_path):
    setup = first_setup(tmp_path, shared / "recordings/quad-3dr-hover/vehicle.dbc")
    assert setup.config.sensors["mag"].signal == ["Mag.MagX", "Mag.MagY", "Mag.MagZ"]
    assert setup.declination_channels


def test_init_gives_an_inertial_car_its_speed(tmp_path):
    setup = first_setup(tmp_path, EXAMPLES / f"{SEAT}.dbc", "--model", "ins")
    assert setup.config.sensors["speed"].signal == ["ObdResponse.VehicleSpeed"]


MUDDLED = """VERSION ""
BO_ 1 Chassis: 8 X
 SG_ VehicleSpeed : 0|16@1+ (0.01,0) [0|0] "km/h" X
 SG_ YawRate : 16|16@1- (0.01,0) [0|0] "deg/s" X
 SG_ Geschw : 32|16@1+ (0.01,0) [0|1] "" X
 SG_ Omega2 : 48|16@1- (0.0001,0) [0|0] "rad/s" X
"""


def muddled_init(folder, seconds, is_there=True):
    """The signals with the right names are not the right ones."""
    (folder / "made.dbc").write_text(MUDDLED)
    log = [each for each in truck.lines(seconds) if "4A#" in each]
    for time_s, speed, turning, *_ in truck.motion(seconds):
        wrong = round(5000 + 2000 * math.sin(time_s * 1.3)), round(900 * math.sin(time_s * 1.7))
        right = (round(speed * 100), round(-turning * 1e4)) if is_there else (0, 0)
        log.append(truck.line(time_s, 1, struct.pack("<HhHh", *wrong, *right)))
    files = truck.write(folder, log=sorted(log, key=lambda each: each[:19]))
    return hilgate("init", folder / "made.dbc", *files[1:]).stdout


def test_the_fixes_motion_overrules_the_names(tmp_path):
    text = muddled_init(tmp_path, 40)
    speed, yaw_rate = tomllib.loads(text)["sensors"].values()
    assert (speed["signal"], speed["unit"], speed["dbc_range"]) == ("Chassis.Geschw", "m/s", False)
    assert (yaw_rate["signal"], yaw_rate["sign"]) == ("Chassis.Omega2", -1)
    assert "the DBC allows 0 to 1" in text
    done = hilgate(
        "check",
        truck.write(
            tmp_path, text.replace("dbc_range = false", ""), (tmp_path / "can.log").read_text()
        )[0],
        "--can",
        tmp_path / "can.log",
    )
    assert (done.exit_code, "400 of 400 samples are beyond the DBC's range" in done.output) == (
        1,
        True,
    )


def test_it_says_when_no_signal_follows_the_fixes(tmp_path):
    assert (
        muddled_init(tmp_path, 40, is_there=False).count(
            "CHECK: unsure of this signal: it does not follow"
        )
        == 2
    )


def test_it_says_when_two_names_are_as_good(tmp_path):
    text = hilgate("init", dbc_of(tmp_path, Speed="m/s", YawRateA="deg/s", YawRateB="deg/s")).stdout
    assert text.count("unsure") == text.count("Motion.YawRateB looks just as likely") == 1
