"""Autopilots' logs."""

import gzip
import math
import random
import struct
import tomllib

import numpy as np
import pytest
from pyulog import ULog

from gateway._config import load_setup
from gateway._inputs import log_feed
from gateway._loop import Core
from tests.support import SHARED, Results, hilgate

ULOG = SHARED / "flight-logs/pyulog/sample_log_small.ulg"
CODES = {
    "Q": "Q",
    "B": "B",
    "H": "H",
    "I": "I",
    "f": "f",
    "L": "i",
    "h": "h",
    "N": "16s",
    "Z": "64s",
}
# As ArduPilot 4 has them, with the instance in a field.
FORMATS = {
    "PARM": ("QNf", "TimeUS,Name,Value"),
    "MSG": ("QZ", "TimeUS,Message"),
    "IMU": ("QBffffff", "TimeUS,I,GyrX,GyrY,GyrZ,AccX,AccY,AccZ"),
    "GPS": ("QBBIHBfLLffff", "TimeUS,I,Status,GMS,GWk,NSats,HDop,Lat,Lng,Alt,Spd,GCrs,VZ"),
    "GPA": ("QBfffB", "TimeUS,I,HAcc,VAcc,SAcc,VV"),
    "MAG": ("QBhhh", "TimeUS,I,MagX,MagY,MagZ"),
}
PARAMETERS = {
    "GPS1_DELAY_MS": 90,
    "GPS1_POS_X": 0.5,
    "INS_POS1_X": 0.125,
    "AHRS_TRIM_Y": 0.0175,
    "Q_ENABLE": 1,
}


def dataflash():
    layouts = {name: "<" + "".join(map(CODES.get, codes)) for name, (codes, _) in FORMATS.items()}

    def described(number, size, *texts):
        return b"\xa3\x95\x80" + struct.pack("<BB4s16s64s", number, size, *map(str.encode, texts))

    def message(name, *values):
        return bytes([0xA3, 0x95, list(FORMATS).index(name) + 1]) + struct.pack(
            layouts[name], *values
        )

    yield described(128, 89, "FMT", "BBnNZ", "Type,Length,Name,Format,Columns")
    for number, name in enumerate(FORMATS, 1):
        yield described(number, 3 + struct.calcsize(layouts[name]), name, *FORMATS[name])
    yield message("MSG", 1, b"ArduPlane V4.5.7")
    yield from (message("PARM", 1, name.encode(), value) for name, value in PARAMETERS.items())
    for count in range(100, 400):
        time_us = count * 10_000
        yield from (message("IMU", time_us, at, 0, 0, 0.01 * at, 0, 0, -9.8) for at in range(2))
        if count % 20 == 0:
            place = 480_000_001, 110_000_002, 500.25
            yield message(
                "GPS", time_us, 0, 3, 1000 + count * 10, 2300, 12, 0.75, *place, 2, 90, -1.5
            )
            yield message("GPA", time_us, 0, 1.25, 2.5, 0.25, 1)
            yield message("MAG", time_us, 0, 200, 0, 400)


def imported(path, out):
    done = hilgate("import", path, "--out", out)
    assert done.exit_code == 0, done.output
    setup = load_setup(out / "config.toml")
    feed = log_feed(setup, [out / "can.log"], {}, None)
    batches = list(feed.batches(Core(setup, feed.start_us)))
    channels, values = (
        np.concatenate([getattr(b.samples, n) for b in batches]) for n in ("channel", "value")
    )
    samples = {each.name: values[channels == each.channel] for each in setup.plan.sensors}
    return tomllib.loads(setup.document.text), samples, [fix for b in batches for fix, _ in b.fixes]


def test_a_newer_dataflash_keeps_its_delays_offsets_and_accuracies(tmp_path):
    (tmp_path / "log.bin.gz").write_bytes(gzip.compress(b"".join(dataflash())))
    keys, samples, fixes = imported(tmp_path / "log.bin.gz", tmp_path / "out")
    assert (keys["filter"]["vehicle"], keys["aids"]["sideslip"]["use"]) == ("fixed_wing", False)
    assert (keys["fixes"]["gnss"]["latency"], keys["fixes"]["gnss"]["antenna"]) == (
        0.09,
        [0.375, 0, 0],
    )
    assert keys["ins"]["mounting"] == pytest.approx([0, 1, 0], abs=0.01)
    assert (samples["gyro2_z"], samples["mag_z"]) == (
        pytest.approx([0.01] * 300),
        pytest.approx([0.4] * 15),
    )
    assert fixes[-1].values == pytest.approx([48.0000001, 11.0000002, 500.25, 0, 2, -1.5], abs=1e-9)
    assert np.sqrt(fixes[-1].covariance.diagonal()) == pytest.approx(
        [1.25, 1.25, 2.5, 0.25, 0.25, 0.5]
    )
    # Week 2300 began on 4 February 2024, when GPS time was 18 s ahead.
    assert fixes[0].epoch_us / 1e6 == pytest.approx(1_707_004_800 + 2 - 18 - 0.09, abs=1e-3)


def test_a_ulog_keeps_what_pyulog_reads(shared, tmp_path):
    keys, samples, fixes = imported(ULOG, tmp_path)
    topics = {
        each.name: each.data
        for each in ULog(str(ULOG), ["sensor_combined", "vehicle_gps_position"]).data_list
    }
    imu, gps = topics["sensor_combined"], topics["vehicle_gps_position"]
    assert samples["accel_z"] == pytest.approx(imu["accelerometer_m_s2[2]"], abs=3e-4)
    assert samples["gyro_x"] == pytest.approx(imu["gyro_rad[0]"], abs=3e-5)
    values = np.array([each.values for each in fixes])
    assert values[:, 0] == pytest.approx(gps["lat"] * 1e-7, abs=1e-9)
    assert values[:, 5] == pytest.approx(gps["vel_d_m_s"], abs=1e-3)
    assert [math.sqrt(each.covariance[0, 0]) for each in fixes] == pytest.approx(
        gps["eph"], abs=1e-3
    )
    assert keys["fixes"]["gnss"]["latency"] == 0.11


def test_a_log_without_a_receiver_says_so(shared, tmp_path):
    done = hilgate(
        "import", ULOG.with_name("sample_appended_multiple.ulg"), "--out", tmp_path / "out"
    )
    assert (done.exit_code, "lacks a GNSS receiver" in done.output) == (2, True)
    assert not list(tmp_path.glob("out/*"))


@pytest.mark.figures
def test_a_real_copter_follows_its_onboard_attitude_until_it_crashes(shared, tmp_path):
    assert (
        hilgate("import", shared / "flight-logs/dronekit/log171.bin", "--out", tmp_path).exit_code
        == 0
    )
    hilgate(
        "replay", tmp_path / "config.toml", "--can", tmp_path / "can.log", "--out", tmp_path / "out"
    )
    results, onboard = (
        Results(tmp_path / "out"),
        np.genfromtxt(tmp_path / "onboard.csv", delimiter=",", names=True),
    )
    assert (results.events("reset"), "gyro3_z" in results.summary["sensors"]) == ([], True)
    time, *angles = results.columns("time", "roll", "pitch")
    onboard = onboard[onboard["time"] > time[np.isfinite(angles[0])][0]]
    flying = onboard["time"] < time[0] + 227
    for name, ours in zip(("roll", "pitch"), angles, strict=True):
        apart = (
            ours[np.searchsorted(time, onboard["time"] - 0.01)] - onboard[name] + 180
        ) % 360 - 180
        in_flight, whole = (np.sqrt(np.mean(each**2)) for each in (apart[flying], apart))
        print(f"\n{name}: {in_flight:.2f} degrees RMS, and {whole:.2f} with the crash")
        assert in_flight < 2


@pytest.mark.parametrize("seed", range(12))
def test_a_damaged_log_is_imported_or_refused(shared, seed, tmp_path):
    rng = random.Random(seed)
    content = bytearray(ULOG.read_bytes()[:250_000] if seed % 3 == 0 else b"".join(dataflash()))
    for _ in range(rng.choice([1, 30])):
        at = rng.randrange(20, len(content))
        content[at : at + rng.randrange(9)] = rng.randbytes(rng.randrange(9))
    (tmp_path / "log").write_bytes(content[: rng.randrange(len(content) // 2, len(content))])
    done = hilgate("import", tmp_path / "log", "--out", tmp_path / "out")
    assert done.exit_code == 0 or (done.exit_code, str(tmp_path / "log") in done.output) == (
        2,
        True,
    )
    assert done.exit_code or hilgate("check", tmp_path / "out/config.toml").exit_code == 0
