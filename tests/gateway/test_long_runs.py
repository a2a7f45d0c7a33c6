"""A live run's files: rotated, thinned and capped, and held against a second daemon."""

import csv
import signal

import numpy as np
import pytest

from gateway._outputs import ResultsFolder
from hil_rigs._rig.bench import bench
from tests.gateway import cart
from tests.gateway.test_recording import again, play
from tests.support import Results, hilgate

FAST = "[filter]", "[filter]\nrate = 1000"


def joined(folder, pattern):
    paths = sorted(folder.glob(pattern), key=lambda path: (len(path.name), path.name))
    return [row for path in paths for row in csv.DictReader(path.read_text().splitlines())]


def speeds(folder):
    """Their times and their values."""
    return np.hstack([each["speed"] for each in ResultsFolder(folder).samples() if "speed" in each])


def test_rotated_results_are_the_whole_ones_in_pieces_and_step_around_a_foreign_file(tmp_path):
    (out := tmp_path / "out").mkdir()
    (out / "events-0002.jsonl").write_text("mine")
    with bench(
        cart.write_config(tmp_path), out, tmp_path / "log", "--rotate-results", "0.3"
    ) as rig:
        while not (out / "state-0004.csv").exists():
            play(rig, 0.5)
    whole = again(out / "recording.mcap", tmp_path / "again")
    assert joined(out, "state*.csv") == whole.rows("state.csv")
    assert joined(out, "fixes*.csv") == whole.rows("fixes.csv")
    np.testing.assert_array_equal(speeds(out), speeds(whole.folder))
    assert Results(out).summary["configuration"]["text"] == cart.CONFIG
    assert Results(out).summary["results"]["parts"][:4] == [0, 1, 3, 4]
    assert hilgate("report", out).exit_code == 0
    assert f" of {len(whole.rows('fixes.csv'))}</b>fixes" in (out / "report.html").read_text()
    links = ["--can", "virtual:a", "--serial", "loop://", "--duration", 0.1]
    assert hilgate("run", tmp_path / "cart.toml", *links, "--out", out, "--force").exit_code == 0
    assert [path.name for path in out.glob("*-0*")] == ["events-0002.jsonl"]
    assert not (out / "report.html").exists()


def test_thinned_results_keep_every_fix_and_change_of_status(tmp_path):
    out = tmp_path / "out"
    with bench(cart.write_config(tmp_path), out, tmp_path / "log", "--thin", "0.5") as rig:
        play(rig, 1.5)
    thin, whole = Results(out), again(out / "recording.mcap", tmp_path / "again")
    rows = whole.rows("state.csv")
    assert thin.rows("state.csv") == [
        row
        for before, row in zip([{}, *rows], rows, strict=False)
        if row["time"].endswith((".000000", ".500000")) or row["status"] != before.get("status")
    ]
    assert thin.rows("fixes.csv") == whole.rows("fixes.csv")
    every = speeds(whole.folder)
    firsts = np.unique(every[0] // 0.5, return_index=True)[1]
    np.testing.assert_array_equal(speeds(out), every[:, firsts])
    stamps = np.unique([float(line[1:18]) for line in (out / "out.log").read_text().splitlines()])
    assert np.diff(stamps) == pytest.approx(0.5)


def test_a_cap_deletes_the_oldest_parts_and_nothing_else(tmp_path):
    (out := tmp_path / "out").mkdir()
    (out / "recording-20261218.mcap").write_text("mine")
    with bench(cart.write_config(tmp_path, FAST), out, tmp_path / "log", "--max-disk", "2M") as rig:
        while (out / "recording.mcap").exists() or not (out / "recording-0018.mcap").exists():
            rig.can.write(b"t30080000000000000000\r" * 500)
            play(rig, 0.05)
    most = sum(path.stat().st_size for path in out.iterdir())
    assert 1e6 < most <= 2e6
    assert (out / "recording-20261218.mcap").read_text() == "mine"
    assert "oldest parts were deleted" in (tmp_path / "log").read_text()
    assert "this report does not cover them" in hilgate("report", out).output
    oldest = min(out.glob("recording-0*.mcap"))
    assert again(oldest, tmp_path / "again").summary["end"] == Results(out).summary["end"]


def test_a_second_daemon_gets_neither_the_folder_nor_a_port(tmp_path):
    config, out = cart.write_config(tmp_path), tmp_path / "out"
    with bench(config, out, tmp_path / "log") as rig:
        for bus, port, folder, message in [
            ("virtual:a", "loop://", out, "another hilgate is writing there"),
            ("virtual:a", rig.serial.path, tmp_path / "b", "is in use by another program"),
            (f"slcan:{rig.can.path}", "loop://", tmp_path / "b", "is in use by another program"),
        ]:
            options = ["--can", bus, "--serial", port, "--duration", 1, "--force"]
            done = hilgate("run", config, *options, "--out", folder)
            assert (done.exit_code, message in done.stderr) == (2, True)
        play(rig, 0.3)
    assert list((tmp_path / "b").iterdir()) == []
    assert Results(out).events("link_down") == []


def test_what_a_killed_run_left_is_set_aside(tmp_path):
    config, out = cart.write_config(tmp_path), tmp_path / "out"
    with bench(config, out, tmp_path / "log") as rig:
        play(rig, 0.5)
        rig.daemon.send_signal(signal.SIGKILL)
    recorded = (out / "recording.mcap").read_bytes()
    links = ["--can", "virtual:a", "--serial", "loop://", "--duration", 0.1]
    assert hilgate("run", config, *links, "--out", out, "--force").exit_code == 0
    assert (out / "earlier-1/recording.mcap").read_bytes() == recorded
