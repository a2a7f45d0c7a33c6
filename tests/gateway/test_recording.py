"""A live run again, from its recording."""

import gzip
import itertools
import json
import shutil
import signal
import time
from pathlib import Path

import can
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mcap.reader import make_reader

import gateway
from firmware_iface._slcan import encode
from hil_rigs._rig.bench import Cue, bench
from tests.damage import damaged
from tests.gateway import cart
from tests.support import EXAMPLES, Results, hilgate

FORMAT_1 = Path(__file__).with_name("recording-1.mcap")
FILES = ("state.csv", "fixes.csv", "events.jsonl", "out.log", "out.dbc")


def play(rig, seconds):
    times = np.arange(0, seconds, 0.02)
    cues = [Cue(t, rig.can, encode(16, cart.motion_data(cart.START + t))) for t in times]
    cues += [
        Cue(t + 0.1, rig.serial, b"\xff\n%.4f\n" % cart.position(cart.START + t))
        for t in times[::10]
    ]
    list(rig.play(sorted(cues, key=lambda cue: cue.time), time.monotonic()))


def again(recording, out, *options):
    done = hilgate("replay", recording, "--out", out, *options)
    assert done.exit_code == 0, done.output
    return Results(out)


@pytest.fixture(scope="module")
def live(tmp_path_factory):
    """With a short stall that is caught up, and a long one that is skipped."""
    folder = tmp_path_factory.mktemp("live")
    config = cart.write_config(folder, ("[filter]", "[filter]\nmax_gap = 1"))
    with bench(config, folder / "out", folder / "daemon.log") as rig:
        for stall_s in (0.3, 1.5):
            play(rig, 1)
            rig.daemon.send_signal(signal.SIGSTOP)
            play(rig, stall_s)
            rig.daemon.send_signal(signal.SIGCONT)
        play(rig, 1)
    config.unlink()
    return Results(folder / "out")


def test_gives_the_live_runs_results(live, tmp_path):
    replayed = again(live.folder / "recording.mcap", tmp_path)
    assert live.events("gap")
    first_second = cart.position(cart.START + np.arange(5) / 5)
    assert live.columns("fix_x", of="fixes.csv")[0, :5] == pytest.approx(first_second, abs=1e-4)
    assert live.rows("fixes.csv")[0]["decision"] == "used"
    for key in ("digest", "ticks", "frames", "sensors", "sources"):
        assert replayed.summary[key] == live.summary[key]
    for name in FILES:
        assert (tmp_path / name).read_bytes() == (live.folder / name).read_bytes(), name


def test_the_mcap_library_reads_it(live):
    with (live.folder / "recording.mcap").open("rb") as file:
        messages = make_reader(file).iter_messages(topics=["/can/rail/frame"], log_time_order=False)
        frames = [json.loads(message.data) for _, _, message in messages]
    assert len(frames) == live.summary["frames"]["used"]
    assert (frames[0]["id"], frames[0]["data"]) == (16, cart.motion_data(cart.START).hex())


def test_another_configuration(live, tmp_path):
    recording = live.folder / "recording.mcap"
    config = cart.write_config(
        tmp_path, ("[0.0004]", "[100]"), ("laser", "tape"), ("[filter]", "[filter]\nrate = 40")
    )
    retuned = again(recording, tmp_path / "out", "--config", config)
    assert retuned.summary["sensors"] == live.summary["sensors"]
    assert retuned.summary["ticks"] == pytest.approx(0.4 * live.summary["ticks"], abs=3)
    assert retuned.columns("sigma_x")[0, -1] > 1
    cart.write_config(tmp_path, '[fixes.tape]\ncomponents = "x"\nG = [1, 0]\nV = 1')
    done = hilgate("replay", recording, "--config", config, "--out", tmp_path / "other")
    assert (done.exit_code, "holds no link 'tape'" in done.stderr) == (2, True)


def test_what_is_no_recording_and_the_live_folder_are_refused(live, tmp_path):
    done = hilgate("replay", cart.write_config(tmp_path), "--out", tmp_path / "out")
    assert (done.exit_code, "or a configuration with --can FILE" in done.stderr) == (2, True)
    done = hilgate("replay", live.folder / "recording.mcap", "--out", live.folder, "--force")
    assert (done.exit_code, "holds the live run itself" in done.stderr) == (2, True)


def test_a_killed_run_replays_as_far_as_it_was_written(tmp_path):
    with bench(cart.write_config(tmp_path), tmp_path / "out", tmp_path / "daemon.log") as rig:
        play(rig, 3)
        rig.daemon.kill()
    replayed = again(tmp_path / "out/recording.mcap", tmp_path / "again")
    first, second = (
        (tmp_path / each / "state.csv").read_text().splitlines()[:-1] for each in ("out", "again")
    )
    common = min(len(first), len(second))
    assert common > 100
    assert first[:common] == second[:common]
    assert "cut or damaged end" in replayed.summary["files"][0]["skipped"]


def test_a_recording_of_format_1_still_opens(tmp_path):
    """It holds one second of the cart: 50 frames, and 5 fixes among 5 bad lines."""
    replayed = again(FORMAT_1, tmp_path)
    laser = replayed.summary["sources"]["laser"]
    assert (replayed.summary["frames"]["used"], laser["used"]) == (50, 5)
    assert [skip["count"] for skip in laser["skipped"].values()] == [5]
    assert replayed.columns("x")[0, -1] == pytest.approx(cart.position(cart.START + 1), abs=0.3)


@pytest.fixture(scope="module")
def rotated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("rotated")
    out = folder / "out"
    out.mkdir()
    (out / "recording-0999.mcap").write_text("of someone else")
    options = "--rotate", "0.3", "--force"
    with bench(cart.write_config(folder), out, folder / "daemon.log", *options) as rig:
        while not (out / "recording-0004.mcap").exists():
            play(rig, 1)
    return Results(out)


def test_a_rotated_run_replays_to_its_digest_gzipped_or_not(rotated, tmp_path):
    assert (rotated.folder / "recording-0999.mcap").read_text() == "of someone else"
    copy = shutil.copytree(rotated.folder, tmp_path / "copy")
    (copy / "recording-0999.mcap").unlink()
    part = copy / "recording-0002.mcap"
    part.with_suffix(".mcap.gz").write_bytes(gzip.compress(part.read_bytes()))
    part.unlink()
    shutil.copy(FORMAT_1, copy / "recording-0998.mcap")  # Of another run.
    replayed = again(copy / "recording.mcap", tmp_path / "again")
    assert replayed.summary["digest"] == rotated.summary["digest"]
    assert replayed.summary["files"][0]["skipped"] == {}


def test_later_parts_replay_without_the_earlier_and_a_missing_one_is_told(rotated, tmp_path):
    copy = shutil.copytree(rotated.folder, tmp_path / "copy")
    for name in ("recording.mcap", "recording-0002.mcap"):
        (copy / name).unlink()
    replayed = again(copy / "recording-0001.mcap", tmp_path / "again")
    assert rotated.summary["start"] < replayed.summary["start"]
    assert (replayed.summary["end"], len(replayed.events("gap"))) == (rotated.summary["end"], 1)
    skipped = replayed.summary["files"][0]["skipped"]["stretch that is missing"]
    assert skipped == {"count": 1, "first": "the start of recording-0003.mcap"}


def test_a_folder_that_holds_only_a_later_part_is_not_overwritten(rotated, tmp_path):
    (out := tmp_path / "out").mkdir()
    for name in (".hilgate-files", "recording-0003.mcap"):
        shutil.copy(rotated.folder / name, out)
    links = ["--can", "virtual:a", "--serial", "loop://", "--duration", 0.1]
    done = hilgate("run", cart.write_config(tmp_path), *links, "--out", out)
    assert (done.exit_code, "already holds recording-0003.mcap" in done.stderr) == (2, True)


@given(damaged(FORMAT_1.read_bytes()) | st.data())
def test_a_damaged_recording_gives_no_crash_and_no_years_of_ticks(tmp_path_factory, content):
    if not isinstance(content, bytes):
        draw, content = content.draw, bytearray(FORMAT_1.read_bytes())
        for _ in range(20):
            content[draw(st.integers(1500, len(content) - 1))] = draw(st.integers(0, 255))
    folder = tmp_path_factory.getbasetemp()
    (folder / "damaged.mcap").write_bytes(content)
    done = hilgate("replay", folder / "damaged.mcap", "--out", folder / "damaged", "--force")
    assert done.exit_code == 2 or Results(folder / "damaged").summary["ticks"] < 100_000


def test_a_stamp_a_year_ahead_in_a_recording_is_skipped(tmp_path):
    content = FORMAT_1.read_bytes()
    at = content.index(b'{"id":16', len(content) // 2) - 16  # Its two times come before it.
    ahead = int.from_bytes(content[at : at + 8], "little") + 365 * 86_400 * 10**9
    (tmp_path / "a.mcap").write_bytes(
        content[:at] + ahead.to_bytes(8, "little") + content[at + 8 :]
    )
    summary = again(tmp_path / "a.mcap", tmp_path / "out").summary
    assert (summary["frames"]["used"], summary["kernel"]["restarts"]) == (49, 0)
    assert list(summary["files"][0]["skipped"]) == ["damaged message"]


def test_a_custom_models_code_runs_only_where_it_has_run_before(tmp_path, monkeypatch):
    config, recording = EXAMPLES / "pendulum.toml", tmp_path / "recording.mcap"
    live = gateway.run(config, out=tmp_path, can="virtual:a", serial="loop://", duration=0.2)
    assert again(recording, tmp_path / "here").summary["digest"] == live["digest"]
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "elsewhere"))
    done = hilgate("replay", recording, "--out", tmp_path / "there")
    assert (done.exit_code, "give its configuration with --config" in done.stderr) == (2, True)
    assert hilgate("inspect", recording).exit_code == 0
    assert not (tmp_path / "elsewhere").exists()
    assert (
        again(recording, tmp_path / "there", "--config", config).summary["digest"] == live["digest"]
    )


def test_a_source_on_the_bus_needs_no_port_and_whole_cycles_are_sent(tmp_path):
    with can.Bus(interface="virtual", channel="drone", ignore_config=True) as peer:
        live = gateway.run(
            EXAMPLES / "dronecan.toml", out=tmp_path, can="virtual:drone", duration=1
        )
        heard = list(iter(lambda: peer.recv(0), None))
    assert list(live["live"]["links"]) == ["avionics"]
    logged = list(can.LogReader(tmp_path / "out.log"))
    cycles = {}
    for message in logged:
        cycles.setdefault(message.timestamp, []).append((message.arbitration_id, message.data))
    starts = [index for index, message in enumerate(heard) if message.arbitration_id == 0x500]
    assert starts[0] == 0
    for start, end in itertools.pairwise([*starts, len(heard)]):
        assert [(each.arbitration_id, each.data) for each in heard[start:end]] in cycles.values()
    assert (
        again(tmp_path / "recording.mcap", tmp_path / "again").summary["digest"] == live["digest"]
    )
    assert "gnss:" not in hilgate("inspect", tmp_path / "recording.mcap").output
