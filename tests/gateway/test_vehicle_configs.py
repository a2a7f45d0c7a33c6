"""`filter.vehicle`, `[aids]`, and the samples that come in no frame."""

import math
import shutil
import struct

import numpy as np
import pytest
from pyubx2 import GET, UBXMessage

from firmware_iface._serial import ReceiverDecoder, sentence
from firmware_iface._skips import Skips
from gateway._config.draft import edited
from gateway._config.setup import load_setup
from gateway._loop.world_model import declination
from tests.hil_rigs.targets import validate
from tests.support import EXAMPLES, Results, hilgate, long

CAR, PLANE = "demo.toml", "survey-aircraft-gateway.toml"
VEHICLE = "filter", "vehicle"
MAG = {("sensors", "mag"): {"signal": ["MagX", "MagY", "MagZ"]}}
TWO_ANTENNAS = {("sensors", "heading"): {"signal": "fixes.gnss.heading"}}


def config(folder, example, changes):
    for dbc in EXAMPLES.glob("*.dbc"):
        shutil.copy(dbc, folder)
    (path := folder / "vehicle.toml").write_text(edited((EXAMPLES / example).read_text(), changes))
    return path


def replayed(folder, example, changes, scenario):
    config(folder, example, changes)
    (folder / "s.toml").write_text(f'config = "vehicle.toml"\n{scenario}')
    done = hilgate("simulate", folder / "s.toml", "--seed", 1, "--out", sim := folder / "sim")
    assert done.exit_code == 0, done.output
    logs = ["--can", sim / "can.log", "--fixes", sim / "fixes.tsv"]
    done = hilgate("replay", sim / "config.toml", *logs, "--out", folder / "out")
    assert done.exit_code == 0, done.output
    return Results(folder / "out")


@pytest.mark.parametrize(
    ("example", "changes", "aids"),
    [
        (CAR, {}, "speed"),
        (CAR, {VEHICLE: "car"}, "speed zero_rate"),
        (CAR, {VEHICLE: "car", ("planar", "still_when_stopped"): False}, "speed"),
        (CAR, {VEHICLE: "boat"}, "speed"),
        (PLANE, {}, "barometer airspeed"),
        (PLANE, {("aids", "sideslip"): {}}, "barometer airspeed sideslip"),
        (PLANE, {VEHICLE: "car"}, "barometer airspeed no_sideslip zero_velocity zero_rate"),
        (
            PLANE,
            {VEHICLE: "multirotor", ("aids", "airspeed", "use"): False},
            "barometer zero_velocity zero_rate drag",
        ),
    ],
)
def test_the_aids_follow_from_the_sensors_and_the_vehicle(tmp_path, example, changes, aids):
    assert f"\naids: {aids}\n" in hilgate("check", config(tmp_path, example, changes)).output


def test_a_key_overrules_the_vehicle_and_angles_are_degrees(tmp_path):
    changes = {
        VEHICLE: "fixed_wing",
        ("ins", "gyro_bias_walk"): 0.5,
        ("aids", "sideslip", "sigma"): 3,
    }
    setup = load_setup(config(tmp_path, PLANE, changes | {("fixes", "gnss", "learn_up_to"): 0}))
    assert setup.plan.model.gyro_bias_walk == pytest.approx(math.radians(0.5))
    assert setup.plan.model.aids[-1].settings["sigma"] == pytest.approx(math.radians(3))
    assert (setup.sources[0].learn_up_to, setup.sources[0].latency_sigma) == (0, 0.15)


def test_a_vehicle_moves_no_frame(tmp_path):
    before, after = (
        hilgate("dbc", config(tmp_path, PLANE, MAG | keys)).output
        for keys in ({}, {VEHICLE: "fixed_wing"})
    )
    assert after == before


@pytest.mark.parametrize(
    ("example", "changes", "words"),
    [
        (
            CAR,
            {VEHICLE: "multirotor"},
            "filter.vehicle: the planar model cannot follow one; use model",
        ),
        (CAR, {VEHICLE: "truck"}, "'car', 'boat'"),
        (
            "heavy-aircraft-gateway.toml",
            {VEHICLE: "car"},
            "filter.vehicle: the linear model has no",
        ),
        (CAR, {("aids", "drag", "use"): True}, "aids.drag: unknown aid"),
        (
            PLANE,
            {("aids", "drag", "coeficient"): 1},
            "aids.drag.coeficient: unknown key; did you mean",
        ),
        (PLANE, {("aids", "drag", "sigma"): "1"}, "aids.drag.sigma: is '1'; give a number"),
        (
            PLANE,
            {("aids", "drag", "sigma"): 0},
            "aids.drag.sigma: is 0; it must be finite, and above 0",
        ),
        (PLANE, {("aids", "magnetometer", "use"): True}, "has no sensor; add [sensors.mag]"),
        (PLANE, {("aids", "barometer", "gate"): 3}, "aids.barometer.gate: a sensor's aid"),
        (
            PLANE,
            {("sensors", "gyro", "lever_arm"): [1, 0, 0]},
            "sensors.gyro.lever_arm: this sensor",
        ),
        (
            PLANE,
            {("fixes", "gnss", "learn_up_to"): 0.5},
            "fixes.gnss.learn_up_to: is 0.5; use 0, or",
        ),
        (CAR, {("sensors", "heading"): {"signal": "fixes.gps.heading"}}, "'fixes.gnss.heading'"),
        (CAR, {("sensors", "speed", "signal"): "fixes.gnss.heading"}, "of [sensors.heading]"),
    ],
)
def test_mistakes_are_named(tmp_path, example, changes, words):
    done = hilgate("check", config(tmp_path, example, changes))
    assert done.exit_code == 2
    assert words in done.stderr
    assert "vehicle.toml, line" in done.stderr


def test_each_aids_innovation_and_reset_are_in_the_results(tmp_path):
    step = '[[faults]]\nkind = "bias"\nsensor = "pressure"\nsize = 5\nstart = 10'
    keys = {("fixes", "radar"): None, ("integrity", "use"): False}
    results = replayed(tmp_path, PLANE, keys, f"duration = 20\n{step}")
    time, miss, sigma = results.columns("time", "innovation_baro", "innovation_sigma_baro")
    time -= time[0]
    tested = np.diff(miss, prepend=0) != 0
    early = tested & (time < 9.9)
    assert tested.sum() == pytest.approx(195, abs=5)
    assert np.std(miss[early] / sigma[early]) == pytest.approx(1, abs=0.2)
    # At 420 m, 5 hPa are 43 m.
    assert miss[tested & (time > 10.1) & (time < 14)] == pytest.approx(-43, abs=3)
    assert [each["source"] for each in results.events("aid_reset")] == ["barometer"]


@pytest.mark.parametrize(
    ("example", "rest"),
    [(CAR, "[drive]\nspeeds = [[0, 0]]\nyaw_rates = [[0, 0]]"), (PLANE, "[flight]\nrest = 100")],
)
def test_two_antennas_give_the_heading_at_rest(tmp_path, example, rest):
    changes = {
        **TWO_ANTENNAS,
        ("sensors", "heading", "offset"): math.pi / 2,
        ("fixes", "radar"): None,
    }
    results = replayed(tmp_path, example, changes, f"duration = 6\n{rest}\nheading = 200")
    first = (tmp_path / "sim" / "fixes.tsv").read_text().partition("HDT,")[2].partition(",")[0]
    assert float(first) == pytest.approx(110, abs=4)
    assert results.columns("heading")[0, -1] == pytest.approx(200, abs=1.5)
    assert results.summary["sensors"]["heading"]["samples"] == 30


def read_heading(message, skips=None):
    found = []
    ReceiverDecoder(skips or Skips(), lambda _, degrees: found.append(degrees)).feed(message, 0)
    return found[0] if found else None


def baseline(**fields):
    usual = {"gnssFixOK": 1, "carrSoln": 2, "isMoving": 1, "relPosHeadingValid": 1}
    return UBXMessage(
        "NAV", "NAV-RELPOSNED", GET, version=1, relPosHeading=123.5, **usual | fields
    ).serialize()


@pytest.mark.parametrize(
    ("message", "degrees"),
    [
        (sentence("GPHDT,274.07,T").strip(), 274.07),
        (sentence("GNTHS,12.5,A").strip(), 12.5),
        (sentence("GPHDT,,T").strip(), None),
        (sentence("GNTHS,12.5,E").strip(), None),
        (sentence("GPHDM,274.07,M").strip(), None),
        (baseline(), 123.5),
        (baseline(isMoving=0), None),
        (baseline(carrSoln=1), None),
        (baseline(relPosHeadingValid=0), None),
    ],
)
def test_only_a_measured_true_heading_is_read(message, degrees):
    assert read_heading(message) == pytest.approx(degrees)


def test_the_baselines_heading_is_where_the_protocol_has_it():
    assert struct.unpack_from("<i", baseline(), 6 + 24) == (pytest.approx(12_350_000, abs=1),)


@pytest.mark.parametrize("cell", ["400", "nan", "x"])
def test_a_heading_that_is_none_is_refused(cell):
    assert read_heading(sentence(f"GPHDT,{cell},T"), skips := Skips()) is None
    assert skips.counts == {"message with a bad field": 1}


@pytest.mark.parametrize(
    ("lat", "lon", "year", "degrees"),
    # The World Magnetic Model's own test values, at sea level.
    [
        (80, 0, 2022.5, 0.01),
        (0, 120, 2022.5, -0.06),
        (-80, 240, 2022.5, 69.13),
        (0, 120, 1970, -0.24),
    ],
)
def test_the_declination(lat, lon, year, degrees):
    found = declination(lat, lon, round((year - 1970) * 365.2425 * 86_400e6))
    assert math.degrees(found) == pytest.approx(degrees, abs=0.02)


@pytest.mark.parametrize("vehicle", ["car", *long("multirotor", "fixed_wing")])
def test_the_export_of_a_vehicle_gives_the_hosts_bits(tmp_path, vehicle):
    """The reference has its own tests of these, in test_reference_aids.py."""
    changes = {**MAG, **TWO_ANTENNAS, VEHICLE: vehicle, ("fixes", "radar"): None}
    config(tmp_path, PLANE, changes)
    (tmp_path / "s.toml").write_text(
        'config = "vehicle.toml"\nduration = 14\n[flight]\nrest = 3\nspeed = 12'
    )
    target = "cortex-m4" if vehicle == "multirotor" else "host"
    found = validate(tmp_path / "out", tmp_path / "s.toml", "--target", target, "--no-reference")
    assert (found["passed"], found["ticks"] > 1300, found["mismatches"]) == (True, True, 0)
