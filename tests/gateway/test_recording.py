"""A live run again, from its recording."""

import json
import signal
import time
from pathlib import Path

import numpy as np
import pytest
from mcap.reader import make_reader

from firmware_iface._slcan import encode
from hil_rigs._bench import Cue, bench
from tests.gateway import cart
from tests.support import Results, hilgate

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
    assert live.summary["sources"]["laser"]["used"] > 0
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
    replayed = again(Path(__file__).with_name("recording-1.mcap"), tmp_path)
    laser = replayed.summary["sources"]["laser"]
    assert (replayed.summary["frames"]["used"], laser["used"]) == (50, 5)
    assert [skip["count"] for skip in laser["skipped"].values()] == [5]
    assert replayed.columns("x")[0, -1] == pytest.approx(cart.position(cart.START + 1), abs=0.3)
