"""Each folder of `cases` gives the result that its README calls right."""

import json
import tomllib

import pytest

from firmware_iface._serial import NumberDecoder, capture
from firmware_iface._skips import Skips
from tests.support import SHARED, Results, hilgate

pytestmark = pytest.mark.usefixtures("shared")
CASES = SHARED / "cases"
LOGS = {
    "asc-symbolic": "can.asc",
    "busmaster-log": "can.log",
    "candump-colour": "can.log",
    "candump-delta-times": "can.log",
    "canedge-csv": "can.csv",
}
REPLAYS = {
    "asc-symbolic": "can.asc",
    "canedge-csv": "can.csv",
    **dict.fromkeys(
        ("dbc-29bit-without-flag", "dbc-gbk-unit", "dbc-stray-val", "dbc-vw-units"), "can.log"
    ),
    **dict.fromkeys(("dbc-wrong-range", "j1939-source-address"), "can.log"),
}


def inspected(*arguments):
    done = hilgate("inspect", *arguments, "--json")
    assert done.exit_code == 0, done.output
    return json.loads(done.stdout)


def sensors_of(*arguments):
    done = hilgate("init", *arguments)
    assert done.exit_code == 0, done.output
    return tomllib.loads(done.stdout)["sensors"]


def replayed(case, out, log="can.log", config=None):
    folder = CASES / case
    logs = "--can", folder / log, "--fixes", folder / "fixes.tsv"
    done = hilgate("replay", config or folder / "car.toml", *logs, "--out", out)
    assert done.exit_code == 0, done.output
    return Results(out).summary


@pytest.mark.parametrize("case", LOGS)
def test_the_log_has_all_its_frames(case):
    report = inspected(CASES / case / LOGS[case])
    assert (report["frames"], report["skipped"], report["repaired"]) == (101, 0, {})
    assert (report["ids"][0]["id"], report["rate"]) == ("123", pytest.approx(5, rel=1e-3))
    assert report["start"] == (0 if "delta" in case else 1_717_243_200)


@pytest.mark.parametrize("case", REPLAYS)
def test_every_sample_and_fix_is_used(case, tmp_path):
    summary = replayed(case, tmp_path, REPLAYS[case])
    assert summary["sensors"] == {"speed": {"samples": 101}, "yaw_rate": {"samples": 101}}
    assert summary["sources"]["gnss"]["used"] == 21


def test_check_names_the_stray_line_and_the_range():
    assert (
        "line 13: its signal Removed" in hilgate("check", CASES / "dbc-stray-val/car.toml").output
    )
    assert "0 to 65535, cannot be" in hilgate("check", CASES / "dbc-wrong-range/car.toml").output


@pytest.mark.parametrize(
    ("database", "speed", "yaw_rate"),
    [
        ("dbc-vw-units/car.dbc", "Speed", "YawRate"),
        ("kcd-database/car.kcd", "Speed", "YawRate"),
        ("init-wrong-signal/trailer.dbc", "VehicleSpeed", "VehYawRate"),
        ("init-wrong-signal/pitch.dbc", "VehicleSpeed", "VehYawRt"),
        ("init-wrong-signal/steering.dbc", "HL_Radgeschw", "YawRate"),
        ("init-wrong-signal/valid.dbc", "VehicleSpeed", "YawRate"),
    ],
)
def test_init_picks_the_right_signals(database, speed, yaw_rate):
    sensors = sensors_of(CASES / database)
    assert [each["signal"].partition(".")[2] for each in sensors.values()] == [speed, yaw_rate]
    assert "valid" not in sensors["yaw_rate"]


@pytest.mark.parametrize("case", ["init-sign-bit", "j1939-source-address"])
def test_what_init_writes_uses_every_fix(case, tmp_path):
    folder, config = CASES / case, tmp_path / "car.toml"
    hilgate("init", folder / "car.dbc", "--can", folder / "can.log", "--out", config)
    assert replayed(case, tmp_path / "out", config=config)["sources"]["gnss"]["used"] == 21


def test_a_kcd_is_inspected():
    assert inspected(CASES / "kcd-database/car.kcd")["messages"][0]["signals"] == [
        "Speed",
        "YawRate",
    ]


def test_missing_checksums_are_named():
    assert (
        "42 sentences, all with a bad or no checksum"
        in hilgate("inspect", CASES / "nmea-no-checksum/fixes.tsv").output
    )


def test_a_slow_rmc_keeps_its_velocities():
    fixes = inspected(CASES / "slow-rmc-velocity-lost/fixes.tsv")["fixes"]
    assert (len(fixes), sum(each["vn"] is not None for each in fixes)) == (101, 21)


def test_hnr_pvt():
    assert len(inspected(CASES / "ubx-hnr-pvt/f.ubx")["fixes"]) == 21


def test_a_spreadsheets_whole_numbers():
    path = CASES / "untidy-tables/whole-numbers-with-point-savvy.csv"
    report = inspected(path)
    assert report["frames"] == len(path.read_text().splitlines()) - 1
    assert report["start"] == 1533226488.434461


@pytest.mark.parametrize(
    "name",
    ["epoch-milliseconds-bare.csv", "extra-column-bare.csv", "trailing-separator-numbers.tsv"],
)
def test_an_untidy_table_gives_its_numbers(name):
    path, is_bare = CASES / "untidy-tables" / name, "bare" in name
    if is_bare:
        chunks = list(capture.read_raw_numbers(path, Skips(), ["time", "ahead", "below"]))
    else:
        assert capture.has_timed_numbers(path, [True] * 2)
        chunks = list(capture.read_timed(path, Skips(), sentences=False))
    decoder = NumberDecoder([True] * (2 + is_bare), Skips())
    rows = [row for time_us, data in chunks for row in decoder.feed(data, time_us)]
    assert len(rows) == len(path.read_text().splitlines()) - is_bare
    assert rows[0].cells[-2:] == [2.11998038, 3.25543749]
    assert rows[0].arrival_us == 1_767_225_600_200_000 + 120_000 * (not is_bare)
