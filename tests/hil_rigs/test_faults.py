"""Each kind of fault, read back with cantools, pynmeagps and pyubx2."""

import functools
import shutil
import subprocess
import sys
import time

import cantools
import numpy as np
import pymap3d
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pynmeagps import NMEAReader
from pyubx2 import GET, UBXMessage, UBXReader

from firmware_iface._bus import Frame, FrameBlock, SignalReader
from gateway._config.setup import load_setup
from gateway._loop.core import Input, Kind
from hil_rigs._faults.frames import SignalEditor, Target
from hil_rigs._faults.injector import Injector
from hil_rigs._faults.table import FaultTable, bind_faults
from hil_rigs._rig.bench import Cue, bench
from hil_rigs._simulation.receiver import nmea_epoch
from tests.gateway.drives import RAV4, replay
from tests.hil_rigs.test_simulate import normalised_errors, simulate_and_replay
from tests.support import EXAMPLES, Results, hilgate

GYRO = cantools.database.load_file(EXAMPLES / "demo.dbc").get_message_by_name("Gyro")
# A second for each 100 frames, whose values count up.
FRAMES = [
    Input(n * 10_000, Kind.FRAME, 0, 161, GYRO.encode({"YawRate": n / 100, "GyroValid": 1}))
    for n in range(1000)
]
CLEAN = np.arange(1000) / 100


@functools.cache
def config_of(name):
    return load_setup(EXAMPLES / name)


def injected(inputs, config="demo.toml", seed=0, **keys):
    setup = config_of(config)
    faults = bind_faults(setup.document, (), [FaultTable(**{"start": 0} | keys)], setup)
    return list(Injector(setup, faults, seed, 0).applied(inputs))


def gyro(**keys):
    found = injected(FRAMES, sensor="yaw_rate", start=2, end=8, **keys)
    assert found[:200] == FRAMES[:200]
    assert found[-100:] == FRAMES[-100:]
    return np.array([(each.time_us / 1e6, GYRO.decode(each.data)["YawRate"]) for each in found]).T


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"kind": "stuck"}, 1.99),
        ({"kind": "bias", "size": -3}, CLEAN[200:800] - 3),
        ({"kind": "ramp", "size": 2}, 3 * CLEAN[200:800] - 4),
        ({"kind": "scale", "size": -2}, -2 * CLEAN[200:800]),
        ({"kind": "bias", "size": 1e6}, 327.67),
    ],
)
def test_exact_faults_of_a_signal(keys, expected):
    np.testing.assert_allclose(gyro(**keys)[1][200:800], expected, atol=1e-9)


def test_noise_and_spikes():
    assert np.std((gyro(kind="noise", size=2)[1] - CLEAN)[200:800]) == pytest.approx(2, rel=0.1)
    spikes = (gyro(kind="spikes", size=50, probability=0.2)[1] - CLEAN).round(6)
    assert set(spikes) == {-50, 0, 50}
    assert np.count_nonzero(spikes) == pytest.approx(120, abs=30)


def test_lost_and_repeated_frames():
    assert len(gyro(kind="outage")[0]) == 400
    assert len(gyro(kind="drop", probability=0.25)[0]) == pytest.approx(850, abs=35)
    assert len(gyro(kind="repeat", probability=0.25)[0]) == pytest.approx(1150, abs=35)


def test_late_and_reordered_frames():
    times, values = gyro(kind="delay", size=0.3)
    np.testing.assert_allclose((times - values)[(values >= 2) & (values < 8)], 0.3)
    times, values = gyro(kind="jitter", size=0.2)
    assert (np.diff(times) >= 0).all()
    assert (times - values).max() == pytest.approx(0.2, abs=0.005)
    _, values = gyro(kind="reorder", probability=0.1)
    np.testing.assert_allclose(np.sort(values), CLEAN)
    assert np.count_nonzero(np.diff(values) < 0) == pytest.approx(54, abs=22)


def test_corruption_flips_one_bit_and_the_seed_decides_which():
    first, again, other = (
        injected(FRAMES, seed=seed, bus="car", kind="corrupt", probability=1) for seed in (1, 1, 2)
    )
    assert first == again != other
    flips = (
        int.from_bytes(a.data) ^ int.from_bytes(b.data) for a, b in zip(first, FRAMES, strict=True)
    )
    assert {flip.bit_count() for flip in flips} == {1}


@given(st.binary(min_size=8, max_size=8), st.integers(0, 60))
def test_a_big_endian_signal_changes_alone(data, speed):
    message, signal = next((m, s) for m in RAV4_MESSAGES for s in m.signals if s.name == "WheelRR")
    edited = message.decode(SignalEditor(Target(SignalReader(message, signal))).write(data, speed))
    assert edited == pytest.approx(message.decode(data) | {"WheelRR": speed})


RAV4_MESSAGES = cantools.database.load_file(EXAMPLES / f"{RAV4}.dbc").messages


def epochs(count):
    whole = [(n * 1_000_000, nmea_epoch(n, -33.5, 179.9999, 3, 4)) for n in range(count)]
    return [
        Input(time_us + at, Kind.BYTES, 1, 0, data[at : at + 7])
        for time_us, data in whole
        for at in range(0, len(data), 7)
    ]


def test_sentences_in_pieces_move_across_the_date_line():
    rmc, gga = (
        NMEAReader.parse(each.data)
        for each in injected(epochs(1), kind="bias", components=["east", "vn"], size=20)
    )
    moved = pymap3d.geodetic2ned(gga.lat, gga.lon, 0, -33.5, 179.9999, 0)
    assert moved[:2] == pytest.approx((0, 20), abs=0.01)
    assert (rmc.lat, rmc.lon) == (gga.lat, gga.lon)
    assert rmc.spd * 1852 / 3600 == pytest.approx(np.hypot(23, 4), abs=0.01)


def test_the_messages_of_one_fix_share_their_luck():
    kept = injected(epochs(200), kind="drop", probability=0.5)
    stamps = [NMEAReader.parse(each.data).time for each in kept]
    assert stamps[::2] == stamps[1::2]
    assert len(stamps) == pytest.approx(200, abs=50)
    noisy = injected(epochs(20), kind="noise", components="position", size=5)
    lats = [NMEAReader.parse(each.data).lat for each in noisy]
    assert lats[::2] == lats[1::2]
    assert len(set(lats)) == 20


def test_an_outage_of_one_component_blanks_it():
    rmc, _ = injected(epochs(1), kind="outage", components="velocity")
    assert (NMEAReader.parse(rmc.data).spd, NMEAReader.parse(rmc.data).lat) == ("", -33.5)


def test_ubx():
    keys = {"fixType": 3, "gnssFixOk": 1, "lat": 47.0, "lon": 8.0, "hMSL": 400_000, "velD": 500}
    pvt = Input(0, Kind.BYTES, 1, 0, UBXMessage("NAV", "NAV-PVT", GET, **keys).serialize())
    fault = {"kind": "bias", "components": ["north", "vertical"], "size": 10}
    (edited,) = injected([pvt], "survey-aircraft-gateway.toml", **fault)
    read = UBXReader.parse(edited.data)
    assert (read.hMSL, read.velD, read.lon) == (410_000, 10_500, 8.0)
    assert pymap3d.geodetic2ned(read.lat, 8, 0, 47, 8, 0)[0] == pytest.approx(10, abs=0.02)


def test_lines_take_sizes_in_deviations_too():
    line = Input(0, Kind.BYTES, 1, 0, b"1,2,3\n")
    (edited,) = injected([line], "heavy-aircraft-gateway.toml", components="down_speed", shift=3)
    assert edited.data == b"1;8;3\r\n"


def test_a_radars_station(tmp_path):
    fault = 'source = "radar"\nkind = "bias"\ncomponents = "mast.range"\nsize = 500\nstart = 5'
    config = EXAMPLES / "survey-aircraft-gateway.toml"
    (tmp_path / "s.toml").write_text(f"config = '{config}'\nduration = 10\n[[faults]]\n{fault}")
    rows = simulate_and_replay(tmp_path / "s.toml", tmp_path / "out").rows("fixes.csv")
    blamed = ["mast.range" in row["rejected"] for row in rows if row["source"] == "radar"]
    assert blamed == [False] * 4 + [True] * 6


def test_the_town_drive_flags_its_faults_and_knows_its_error(tmp_path):
    results = simulate_and_replay(EXAMPLES / "town-drive.toml", tmp_path)
    found = {
        (event["kind"], event["source"]): event["time"] - results.summary["start"]
        for event in reversed(results.events("fault", "source_silent", "sensor_fault"))
    }
    assert 30 < found["fault", "gnss"] < 31
    assert 60 < found["source_silent", "gnss"] < 61.5
    assert 96 < found["sensor_fault", "yaw_rate"] < 96.5
    errors = normalised_errors(tmp_path, results, ["vn", "ve", "speed_scale", "gyro_bias"])
    assert np.sqrt(np.mean(errors[:, 500:9000] ** 2)) < 1.5


def test_a_real_log_with_faults(shared, tmp_path):
    fault = '[[faults]]\nkind = "bias"\ncomponents = "east"\nsize = 30\nstart = 20\nend = 25'
    (tmp_path / "f.toml").write_text(fault)
    results = replay(RAV4, tmp_path / "out", "--faults", tmp_path / "f.toml")
    time, anomaly = results.columns("arrival", "anomaly_east", of="fixes.csv")
    during = (time >= results.summary["start"] + 20.02) & (time < results.summary["start"] + 25)
    assert during.sum() > 40
    np.testing.assert_allclose(anomaly[during], 30, atol=1.5)


def test_a_live_run_records_the_tampered_input(tmp_path):
    (tmp_path / "f.toml").write_text(
        '[[faults]]\nkind = "scale"\ncomponents = "vn"\nsize = 2\nstart = 0'
    )
    live, faults = tmp_path / "live", ["--faults", str(tmp_path / "f.toml")]
    with bench(EXAMPLES / "demo.toml", live, tmp_path / "log", *faults) as rig:
        cues = [Cue(n / 5, rig.serial, nmea_epoch(n / 5, 47, 8, 3, 0)) for n in range(6)]
        list(rig.play(cues, time.monotonic()))
        rig.serial.wait_until_read()
    (vn,) = Results(live).columns("fix_vn", of="fixes.csv")
    assert len(vn)
    np.testing.assert_allclose(vn, 6, atol=0.01)
    assert hilgate("replay", live / "recording.mcap", "--out", tmp_path / "again").exit_code == 0
    assert Results(tmp_path / "again").summary["digest"] == Results(live).summary["digest"]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('kind = "bais"', "faults.kind: is 'bais'"),
        ('kind = "bias"\nsensor = "speed"', "faults.size: missing"),
        ('kind = "stuck"\nsensor = "sped"', "did you mean 'speed'?"),
        ('kind = "stuck"\nsignal = "YawRat"', "did you mean 'YawRate'?"),
        ('kind = "stuck"\nbus = "car"', "needs components, a sensor or a signal"),
        ('kind = "delay"\nsize = 1\ncomponents = "north"', "affects whole fixes"),
        ('kind = "outage"\nsensor = "speed"\nsource = "gnss"', "give one of"),
        ('kind = "outage"\nshift = 3', "is for a fault without a kind"),
    ],
)
def test_mistakes(tmp_path, keys, message):
    shutil.copytree(EXAMPLES, tmp_path, dirs_exist_ok=True)
    (tmp_path / "f.toml").write_text(f"[[faults]]\nstart = 1\n{keys}")
    done = hilgate(
        "run",
        tmp_path / "demo.toml",
        "--can",
        "virtual:none",
        "--serial",
        "loop://",
        "--faults",
        tmp_path / "f.toml",
        "--duration",
        0.1,
        "--out",
        tmp_path / "out",
    )
    assert done.exit_code == 2
    assert "f.toml, line " in done.stderr
    assert message in done.stderr


@given(
    st.lists(
        st.tuples(st.sampled_from([170, 36, 5]), st.binary(max_size=8)), min_size=1, max_size=20
    ),
    st.lists(
        st.fixed_dictionaries(
            {
                "kind": st.sampled_from(["bias", "ramp", "scale", "stuck"]),
                "sensor": st.sampled_from(["speed", "yaw_rate"]),
                "start": st.sampled_from([0, 3]),
                "size": st.sampled_from([-1e9, -0.3, 0.5, 40]),
            }
        ),
        min_size=1,
        max_size=3,
    ),
    st.sampled_from([(f"{RAV4}.toml", {}), ("demo.toml", {170: 160, 36: 161})]),
)
def test_a_block_is_spoilt_as_its_frames_are_one_by_one(frames, keys, bus):
    setup = config_of(bus[0])
    tables = [
        FaultTable(**each | ({"size": None} if each["kind"] == "stuck" else {})) for each in keys
    ]
    faults = bind_faults(setup.document, (), tables, setup)
    sent = [Frame(n * 10**6, 0, bus[1].get(key, key), data) for n, (key, data) in enumerate(frames)]
    at_once, singly = (Injector(setup, faults, 0, 0) for _ in range(2))
    expected = singly.applied(Input(time_us, Kind.FRAME, *rest) for time_us, *rest in sent)
    found = at_once.on_block(FrameBlock.of(sent))
    assert [each.data for each in found] == [each.data for each in expected]
    assert at_once.summary() == singly.summary()


def test_a_file_of_faults_does_not_load_the_simulator():
    probe = "import sys, hil_rigs._faults.file; print('scipy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", probe], text=True) == "False\n"
