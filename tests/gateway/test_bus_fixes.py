"""J1939, NMEA 2000, OBD-II, and fixes that come as signals."""

import gzip
import json
import random
import struct
import tomllib

import can
import numpy as np
import pytest
from nmea2000.decoder import NMEA2000Decoder

from tests.gateway import truck
from tests.gateway.cart import edited
from tests.support import Results, hilgate, long

FIX = {"of": "fixes.csv", "names": ("fix_lat", "fix_lon")}


def test_a_truck_goes_through_init_and_replay_with_no_dbc(tmp_path):
    text = hilgate("init", *truck.write(tmp_path)[1:]).stdout
    speed, yaw_rate = tomllib.loads(text)["sensors"].values()
    assert (speed["address"], yaw_rate["address"], yaw_rate["sign"]) == (0, 0x3E, -1)
    results = truck.replay(tmp_path, config=text)
    assert results.summary["sensors"]["yaw_rate"] == {"samples": 399, "not_available": 1}
    assert results.summary["sources"]["gnss"]["used"] == 40
    assert np.abs(truck.errors(results)[500:]).max() < 1


def test_the_first_sender_is_kept_and_the_others_are_named(tmp_path):
    log = [*truck.lines()]
    twins = [
        each.replace("18FEF34A#", "18FEF34B#")[:-3] + "70\n" for each in log if "18FEF34A" in each
    ]
    results = truck.replay(tmp_path, log=sorted(log + twins, key=lambda each: each[:19]))
    assert "PGN 65267: from address 74, not 75; set address" in results.printed
    assert np.abs(truck.errors(results, **FIX)).max() < 0.1


def test_a_wrong_address_is_told_with_the_right_one(tmp_path):
    files = truck.write(tmp_path, edited(truck.CONFIG, ("sign = -1", "sign = -1\naddress = 9")))
    done = hilgate("check", *files)
    assert (done.exit_code, "it comes from 62, so set address = 62" in done.output) == (1, True)


SPLIT_DBC = """VERSION ""
BO_ 16 First: 8 X
 SG_ Clock : 0|24@1+ (0.01,0) [0|0] "s" X
 SG_ Latitude : 24|40@1- (1e-9,0) [0|0] "deg" X
BO_ 17 Second: 8 X
 SG_ Longitude : 0|40@1+ (1e-9,0) [0|0] "deg" X
 SG_ West : 40|1@1+ (1,0) [0|0] "" X
"""
SPLIT = (
    truck.CONFIG.partition("[fixes")[0].replace("[buses.truck]", '[buses.truck]\ndbc = "split.dbc"')
    + """
[fixes.gnss]
rate = 5
signals = {lat = "Latitude", lon = {signal = "Longitude", reverse = "West"}, time = "Clock"}
"""
)


def split_log(rng, loss, is_lon_first):
    log, whole = [each for each in truck.lines(20) if "4A#" not in each], 0
    for time_s, *_, lat, lon in truck.motion(20)[::2]:
        first = struct.pack("<I", round(time_s * 100))[:3] + struct.pack("<q", round(lat * 1e9))[:5]
        frames = [(16, first), (17, struct.pack("<q", round(lon * 1e9)))][
            :: -1 if is_lon_first else 1
        ]
        kept, delay = [each for each in frames if rng.random() >= loss], rng.uniform(0, 0.02)
        log += (truck.line(time_s + delay + 0.003 * at, *each) for at, each in enumerate(kept))
        whole += len(kept) == 2
    return sorted(log, key=lambda each: each[:19]), whole


@pytest.mark.parametrize("seed", range(4))
def test_frames_of_two_epochs_never_make_one_fix(seed, tmp_path):
    (tmp_path / "split.dbc").write_text(SPLIT_DBC)
    log, whole = split_log(random.Random(seed), 0.15, seed % 2)
    results = truck.replay(tmp_path, config=SPLIT, log=log)
    places = results.columns(*FIX["names"], of="fixes.csv").T
    apart = np.abs(places[:, None] - truck.motion(20)[::2, 4:]).max(axis=2).min(axis=1)
    assert (len(places), apart.max() < 1e-9) == (whole, True)
    # By their own stamps they are evenly apart, whatever the delays.
    steps = np.diff(results.columns("time", of="fixes.csv")[0][30:])
    assert np.median(np.abs(steps - np.round(steps / 0.2) * 0.2)) < 0.002


@pytest.mark.parametrize("key", [0x7E8, 0x7E9, 0x18DAF110])
def test_obd_needs_no_dbc(key, tmp_path):
    log = [each for each in truck.lines(20) if "18FEF1" not in each]
    for time_s, speed, *_ in truck.motion(20)[::2]:
        log += [
            truck.line(time_s, key, bytes([3, 0x41, pid, value, 0, 0, 0, 0]))
            for pid, value in ((13, round(speed * 3.6)), (5, 200))
        ]
        log.append(truck.line(time_s, key, b"\3\x7f\x0d\x11\0\0\0\0"))
    log.sort(key=lambda each: each[:19])
    text = hilgate("init", *truck.write(tmp_path, log=log)[1:]).stdout
    results = truck.replay(tmp_path, config=text, log=log)
    assert results.summary["sensors"]["speed"]["samples"] >= 90
    assert np.abs(truck.errors(results)[800:]).max() < 1.5


@pytest.mark.parametrize(
    ("change", "told"),
    [
        (('speed = "j1939.VDS.navigation_speed"', ""), "course: is of no use without speed"),
        (("rate = 1\n", 'port = "x"\n'), "a source with signals has no use for it"),
        (("VP.latitude", "VP.latitud"), "did you mean 'j1939.VP.latitude'"),
        (("VP.latitude", "VDS.altitude"), "does not convert to deg"),
    ],
)
def test_mistakes(change, told, tmp_path):
    done = hilgate("check", truck.write(tmp_path, edited(truck.CONFIG, change))[0])
    assert (done.exit_code, told in done.output) == (2, True)


def test_faults_of_a_source_befall_its_frames(tmp_path):
    (tmp_path / "faults.toml").write_text(
        '[[faults]]\nkind = "bias"\ncomponents = "east"\nsize = 30\nstart = 9.5\nend = 12.5\n'
        "[[faults]]\noutage = true\nstart = 19.5\nend = 24.5\n"
    )
    results = truck.replay(tmp_path, "--faults", tmp_path / "faults.toml")
    east = truck.errors(results, **FIX)[:, 1]
    assert east == pytest.approx([0] * 10 + [30] * 3 + [0] * 22, abs=0.2)
    assert results.summary["sensors"]["speed"] == {"samples": 400}


def test_a_real_boats_fixes_are_those_of_the_nmea2000_package(shared):
    path, decoder, theirs = shared / "formats/canboat/sample3_PCAN-View.trc", NMEA2000Decoder(), []
    for frame in can.LogReader(path):
        if frame.arbitration_id >> 8 & 0x3FFFF in (129025, 129029) and (
            message := decoder.decode(frame)
        ):
            fields = {each.id: each.value for each in message.fields}
            theirs += [(message.source, fields)] * (fields["latitude"] is not None)
    ours = json.loads(hilgate("inspect", path, "--json").stdout)["fixes"]
    assert len(ours) == len(theirs)
    for fix, (address, fields) in zip(ours, theirs, strict=True):
        assert (fix["address"], fix["lat"], fix["lon"]) == pytest.approx(
            (address, fields["latitude"], fields["longitude"]), abs=1e-12
        )
        if "altitude" in fields:
            assert (fix["alt"], fix["satellites"]) == pytest.approx(
                (fields["altitude"], fields["numberOfSvs"])
            )
            assert fix["utc"].startswith(f"{fields['date']}T{fields['time']:%H:%M:%S}")
    assert sum("altitude" in fields for _, fields in theirs) == 10


def track(results):
    lat, lon = results.columns("lat", "lon")
    return np.column_stack([lat, lon * np.cos(np.radians(np.nanmean(lat)))]) * 111_195


@pytest.mark.figures
@pytest.mark.parametrize(
    ("name", "log", "dbc"),
    long(
        ("boat-n2k-figure8", "original.raw.gz", None),
        ("boat-n2k-figure8", "original.raw.gz", "canboat.dbc.gz"),
        ("car-seat-town", "original.mf4", "vehicle.dbc"),
    ),
)
def test_a_log_as_it_came_gives_what_its_rendered_nmea_does(shared, tmp_path, name, log, dbc):
    folder, config = shared / "recordings" / name, tmp_path / "first.toml"
    assert (
        hilgate(
            "init", *[folder / dbc] if dbc else (), "--can", folder / log, "--out", config
        ).exit_code
        == 0
    )
    for out, fixes in (("bus", []), ("nmea", ["--fixes", folder / "fixes.tsv"])):
        assert (
            hilgate(
                "replay", config, "--can", folder / log, *fixes, "--out", tmp_path / out
            ).exit_code
            == 0
        )
    apart = np.hypot(*(track(Results(tmp_path / "bus")) - track(Results(tmp_path / "nmea"))).T)
    apart = apart[np.isfinite(apart)]
    print(f"\n{name}: {np.sqrt(np.mean(apart**2)):.3f} m RMS, at most {apart.max():.1f}")
    print(f"{np.sum(apart > 0.5)} of {len(apart)} ticks are over 0.5 m")
    assert len(apart) > 35_000
    assert np.quantile(apart, 0.999) < 0.5


def test_canboats_dbc_is_read_by_pgn(shared, tmp_path):
    folder = shared / "recordings/boat-n2k-figure8"
    lines = gzip.decompress((folder / "original.raw.gz").read_bytes()).splitlines(keepends=True)
    (tmp_path / "boat.raw").write_bytes(b"".join(lines[:1000]))
    text = hilgate("init", folder / "canboat.dbc.gz", "--can", tmp_path / "boat.raw").stdout
    keys = tomllib.loads(text)
    assert keys["sensors"]["speed"]["signal"] == "PGN_128259_speed.speedWaterReferenced"
    assert keys["sensors"]["yaw_rate"]["signal"] == "PGN_127251_rateOfTurn.rate"
    assert {*keys["fixes"]["gnss"]["signals"]} == {"lat", "lon", "speed", "course"}
