"""One drive, in every format of log and on every kind of clock."""

import itertools
import random
import subprocess
import sys
import time

import can
import numpy as np
import pytest

from gateway._timing.motion import Odometer, matching_lag
from hil_rigs._benchmarks import circling
from hil_rigs._simulation.drive import miss
from tests.gateway import cart
from tests.gateway.drives import RAV4, SEAT, can_log, fixes_file, reference_error, replay
from tests.support import EXAMPLES, Results, hilgate, long


@pytest.fixture(scope="module")
def highway(shared, tmp_path_factory):
    """The sensors' frames of a real drive, and their results from candump's log form."""
    folder = tmp_path_factory.mktemp("highway")
    dbc = (EXAMPLES / f"{RAV4}.dbc").read_text()
    messages = [
        each
        for each in can.LogReader(can_log(RAV4))
        if each.channel == "can0" and f"BO_ {each.arbitration_id} " in dbc
    ]
    return messages, replay(RAV4, folder / "out", can=saved(folder / "drive.log", messages))


@pytest.fixture(scope="module")
def short(highway, tmp_path_factory):
    folder, messages = tmp_path_factory.mktemp("short"), highway[0][:2500]
    return messages, replay(RAV4, folder / "out", can=saved(folder / "drive.log", messages))


def saved(path, messages, shift=0):
    lines = {
        ".screen": lambda m, t: (
            f" ({t:.6f})  can0  {m.arbitration_id:03X}   [8]  {m.data.hex(' ')}"
        ),
        ".savvycan": lambda m, t: (
            f"{t * 1e6:.0f},{m.arbitration_id:08X},false,Rx,0,8,{m.data.hex(',')}"
        ),
    }
    if path.suffix in lines:
        heading = "Time Stamp,ID,Extended,Dir,Bus,LEN,D1,D2,D3,D4,D5,D6,D7,D8\n"
        rows = (lines[path.suffix](each, each.timestamp + shift) for each in messages)
        path.write_text(heading * (path.suffix == ".savvycan") + "\n".join(rows))
    else:
        with can.Logger(path) as writer:
            for each in messages:
                writer.on_message_received(each)
    return path


def metres_apart(first, second):
    (time, *ours), (other_time, *theirs) = (
        r.columns("time", "lat", "lon") for r in (first, second)
    )
    theirs = [np.interp(time, other_time, each) for each in theirs]
    return np.nanmax(np.hypot(*miss(*ours, *theirs).T)[100:-10])


def aligned(results):
    return results.summary["files"][-1].get("aligned")


@pytest.mark.parametrize("suffix", [".log.gz", ".screen", ".csv", ".savvycan", ".mf4"])
def test_formats_that_keep_microseconds_give_the_same_bits(short, tmp_path, suffix, in_utc):
    messages, clean = short
    results = replay(RAV4, tmp_path / "out", can=saved(tmp_path / f"drive{suffix}", messages))
    assert results.summary["digest"] == clean.summary["digest"]


@pytest.mark.parametrize("suffix", [".asc", ".blf", ".trc"])
def test_formats_that_start_on_a_millisecond_are_as_near_as_that(short, tmp_path, suffix, in_utc):
    messages, clean = short
    results = replay(RAV4, tmp_path / "out", can=saved(tmp_path / f"drive{suffix}", messages))
    assert results.summary["sensors"] == clean.summary["sensors"]
    assert metres_apart(results, clean) < 0.02  # The car covers that in a millisecond.


@pytest.mark.long
def test_a_loggers_own_mf4_gives_the_bits_of_its_candump(shared, tmp_path):
    original = replay(SEAT, tmp_path / "mf4", can=can_log(SEAT).with_name("original.mf4"))
    assert original.summary["digest"] == replay(SEAT, tmp_path / "log").summary["digest"]


@pytest.mark.parametrize("suffix", [".mf4", ".blf"])
def test_a_command_imports_the_mf4_library_only_for_an_mf4(short, tmp_path, suffix):
    log = saved(tmp_path / f"drive{suffix}", short[0][:200])
    command = [sys.executable, "-X", "importtime", "-m", "gateway", "inspect", log]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "200 CAN frames" in done.stdout
    assert ("pandas" in done.stderr) == (suffix == ".mf4")


def test_a_log_in_local_time(highway, tmp_path, in_utc, monkeypatch):
    messages, clean = highway
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "NPT-5:45")
        time.tzset()
        results = replay(RAV4, tmp_path / "out", can=saved(tmp_path / "drive.asc", messages))
    assert aligned(results) == {"by": "zone", "offset": 20_700}
    assert results.summary["sources"] == clean.summary["sources"]


@pytest.mark.figures
@pytest.mark.parametrize(
    ("fixes", "shift"), [("fixes.nmea", 108_077.7), *long(("fixes.tsv", -1_533_226_400))]
)
def test_a_relative_or_wrong_clock_is_found_from_the_speed(highway, tmp_path, fixes, shift):
    log = saved(tmp_path / "drive.screen", highway[0], shift)
    results = replay(RAV4, tmp_path / "out", can=log, fixes=fixes_file(RAV4).with_name(fixes))
    assert aligned(results)["by"] == "speed"
    time, lat, lon = results.columns("time", "lat", "lon")
    rms = np.sqrt(np.mean(reference_error(time - shift, lat, lon) ** 2))
    print(f"{fixes} aligned by speed: {rms:.2f} m RMS")
    assert rms < 0.6


@pytest.mark.figures
def test_a_loggers_clock_that_is_seconds_off_and_the_offset_that_is_told(shared, tmp_path):
    bare = fixes_file(SEAT).with_suffix(".nmea")
    results = replay(SEAT, tmp_path / "found", fixes=bare)
    offset = aligned(results)["offset"]
    print(f"{SEAT} aligned by speed: {offset:.2f} s")
    assert offset == pytest.approx(4.3, abs=0.15)  # As its SOURCE.md has it.
    told = replay(SEAT, tmp_path / "told", "--time-offset", offset, fixes=bare)
    assert told.summary["digest"] == results.summary["digest"]


@pytest.mark.parametrize("fixes", ["fixes.nmea", "fixes.tsv"])
def test_another_drives_fixes_are_refused(highway, tmp_path, fixes):
    log, other = highway[1].folder.with_name("drive.log"), fixes_file(SEAT).with_name(fixes)
    done = hilgate(
        "replay", EXAMPLES / f"{RAV4}.toml", "--can", log, "--fixes", other, "--out", tmp_path
    )
    assert (done.exit_code, done.stderr.count(" runs from ")) == (2, 2)


@pytest.mark.parametrize(("log_ahead", "by"), [(0, "stamps"), (7200, "zone")])
def test_a_steady_drive_through_midnight_with_dates_1024_weeks_off(tmp_path, log_ahead, by):
    start = 20_000 * 86_400 - 15
    steps = list(itertools.islice(circling.steps(random.Random(0)), 1500))
    lines = [
        f"({start + log_ahead + step.seconds:.6f}) can0 {key:03X}#{data.hex()}\n"
        for step in steps
        for key, data in step.frames
    ]
    (tmp_path / "can.log").write_text("".join(lines))
    (tmp_path / "port").write_bytes(b"".join(s.sentences(start - 1024 * 604_800) for s in steps))
    files = ["--can", tmp_path / "can.log", "--fixes", tmp_path / "port", "--out", tmp_path]
    assert hilgate("replay", circling.write_config(tmp_path), *files).exit_code == 0
    results = Results(tmp_path)
    assert aligned(results) == {"by": by, "offset": log_ahead}
    epochs = results.columns("time", of="fixes.csv")[0] - start - log_ahead
    assert epochs == pytest.approx(np.arange(150) / 5, abs=1e-3)


def test_a_zone_is_found_without_a_speed_too(tmp_path):
    def later(line):
        return line.replace("100", "170000100", 1)

    frames = [line.replace("(100", "(170000460") for line in cart.can_lines()]
    results = cart.replay(tmp_path, can=frames, fixes=list(map(later, cart.fix_lines())))
    assert aligned(results) == {"by": "zone", "offset": 3600}
    assert results.summary["sources"]["laser"]["used"] == 50


def odometer(speeds, start=0.0):
    return Odometer(start + np.arange(len(speeds)) / 10, np.cumsum(speeds) / 10)


def random_speeds(rng, seconds):
    knots = rng.uniform(-5, 25, seconds // 10 + 1).clip(0)
    return np.interp(np.arange(seconds * 10) / 100, np.arange(len(knots)), knots)


@pytest.mark.parametrize("drives", [10, *long(40)])
def test_random_drives_match_themselves_and_no_other(drives):
    rng, found = np.random.default_rng(0), 0
    for _ in range(drives):
        speeds, other = random_speeds(rng, 600), random_speeds(rng, 100)
        seen = 1.03 * speeds[2000:3000] + rng.normal(0, 0.5, 1000)
        seen[500] += 300  # A fix that jumps by 30 m.
        lag = matching_lag(odometer(speeds), odometer(seen, 200 - 12.34))
        found += lag is not None
        assert lag is None or lag == pytest.approx(12.34, abs=0.05)
        assert matching_lag(odometer(speeds), odometer(other)) is None
    assert found >= 0.95 * drives


def test_laps_that_are_all_alike_match_nowhere():
    laps = 10 + 5 * np.sin(np.arange(3000) / 50)
    assert matching_lag(odometer(laps), odometer(laps[700:1700])) is None
