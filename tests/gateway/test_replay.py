"""`hilgate replay`, with the linear model."""

import random
import re
import shutil

import can
import numpy as np
import pytest

import gateway
from gateway._config.setup import load_setup
from gateway._inputs.logs import CanLog, FixLog
from gateway._loop.core import Core
from tests.gateway import cart
from tests.gateway.cart import START, can_lines, fix_lines, replay, try_replay, worst_error
from tests.support import Results, hilgate


def test_follows_the_cart_and_writes_every_file(tmp_path):
    results = replay(tmp_path)
    assert worst_error(results) < 0.02
    assert list(results.rows("state.csv")[0]) == [
        "time",
        "status",
        "x",
        "v",
        "sigma_x",
        "sigma_v",
        "noise_speed",
    ]
    assert len(results.rows("state.csv")) == results.summary["ticks"] == 999
    epoch, arrival = results.columns("time", "arrival", of="fixes.csv")
    np.testing.assert_allclose(
        [epoch, arrival], START + np.arange(50) / 5 + [[0], [0.1]], rtol=0, atol=1e-9
    )
    assert {
        (row["source"], row["decision"], row["fault"]) for row in results.rows("fixes.csv")
    } == {("laser", "used", "0")}
    assert results.summary["format"] == 1
    assert (tmp_path / "out/out.dbc").read_text() == hilgate("dbc", tmp_path / "cart.toml").output
    assert sorted(path.name for path in results.folder.iterdir()) == [
        ".hilgate-files",
        "events.jsonl",
        "fixes.csv",
        "out.dbc",
        "out.log",
        "samples.bin",
        "state.csv",
        "summary.json",
    ]


def test_a_wrong_latency_shows(tmp_path):
    assert worst_error(replay(tmp_path, ("latency = 0.1", "latency = 0"))) > 0.1


def test_a_matrix_of_densities_equals_the_noise_of_samples(tmp_path):
    by_noise = replay(tmp_path).columns("x", "sigma_v")
    density = (0.2 / 3.6) ** 2 / 50
    by_matrix = replay(tmp_path, ("noise = 0.2", ""), ("P0 =", f"R = [{density}]\nP0 =")).columns(
        "x", "sigma_v"
    )
    np.testing.assert_allclose(by_matrix, by_noise, rtol=1e-9)


def test_the_digest_follows_the_input_and_nothing_else(tmp_path):
    first = replay(tmp_path).summary["digest"]
    assert replay(tmp_path, "[output]\nrate = 5").summary["digest"] == first
    assert replay(tmp_path, fixes=fix_lines()[:-1]).summary["digest"] != first


def test_the_results_do_not_depend_on_how_the_core_is_advanced(tmp_path):
    fixes = fix_lines()
    fixes[20] = fixes[20].split("\t")[0] + "\t99"
    expected = replay(tmp_path, fixes=fixes)
    setup, rng = load_setup(tmp_path / "cart.toml"), random.Random(0)
    logs = [CanLog(tmp_path / "can.log", setup), FixLog(tmp_path / "fixes.tsv", setup, 0)]
    inputs = sorted((item for log in logs for item in log.read()), key=lambda item: item.time_us)
    core, batches = Core(setup, inputs[0].time_us - 1), []
    for item in inputs:
        batches += core.advance(item.time_us - rng.choice([1, 1, 50_000, 10**6]))
        core.consume(item)
    batches += core.advance(inputs[-1].time_us)
    assert core.summary()["digest"] == expected.summary["digest"]
    sent = [bytes(message.data) for message in can.LogReader(expected.folder / "out.log")]
    assert [frame.data for batch in batches for frame in batch.frames] == sent
    kinds = [event.kind for batch in batches for event in batch.events]
    assert (
        kinds
        == [event["kind"] for event in expected.events()]
        == ["status", "excluded", "accepted"]
    )


def test_a_row_uses_only_what_had_arrived(tmp_path):
    whole = replay(tmp_path).rows("state.csv")
    cut = replay(tmp_path, can=can_lines(5), fixes=fix_lines(5)).rows("state.csv")
    assert cut == whole[: len(cut)]


def test_a_lines_own_stamp_removes_jitter_and_its_sigma_counts(tmp_path):
    rng = np.random.default_rng(0)
    lines = [
        f"{t + 0.1 + rng.uniform(0, 0.15) * (index % 3 > 0):.6f}\t"
        f"P;{t - 77:.2f};{cart.position(t):.4f};0,5"
        for index, t in enumerate(START + np.arange(50) / 5)
    ]
    results = replay(tmp_path, 'columns = ["_", "time", "x", "sigma_x"]', fixes=lines)
    epochs, sigmas = results.columns("time", "innovation_sigma_x", of="fixes.csv")
    assert np.abs(epochs - START - np.arange(50) / 5)[25:].max() < 3e-3
    assert 0.5 < sigmas[-1] < 0.55


def test_a_bare_table_with_a_time_column(tmp_path):
    rows = ["time,x", *(line.replace("\t", ",") for line in fix_lines())]
    results = replay(tmp_path, 'columns = ["time", "x"]', fixes=rows)
    assert worst_error(results) < 0.02
    assert (
        results.summary["files"][1]["skipped"]["line with a cell that is no number"]["first"]
        == "line 1"
    )


@pytest.mark.parametrize("columns", ["", 'columns = ["time", "x"]'])
@pytest.mark.parametrize(
    ("between", "point", "end"), [(";", ",", ""), ("\t", ",", ""), (",", ".", ",")]
)
def test_fixes_as_a_spreadsheet_saves_them(tmp_path, columns, between, point, end):
    rows = [line.replace(".", point).replace("\t", between) + end for line in fix_lines()]
    saved = replay(tmp_path, columns, fixes=rows).summary["digest"]
    assert saved == replay(tmp_path).summary["digest"]


def test_a_table_whose_heading_has_another_order_is_refused(tmp_path):
    done = try_replay(tmp_path, 'columns = ["time", "x"]', fixes=["X,Time", "1000.1,1000.2"])
    assert (done.exit_code, "line 1: has 'time' in column 2, not 1" in done.stderr) == (2, True)


def test_two_buses_and_two_sources(tmp_path):
    changes = [
        (
            "[sensors.speed]",
            '[buses.motor]\ndbc = "cart.dbc"\nlog_channel = "can1"\n[sensors.speed]',
        ),
        ("[inputs.push]", '[inputs.push]\nbus = "motor"'),
        '[fixes.tape]\ncomponents = "x"\nG = [1, 0]\nV = 0.0004\nlatency = 0.1',
    ]
    # One id on both: each bus holds nonsense where the other has its signal.
    frames = []
    for line in can_lines():
        stamp, data = line.split()[0], line.split("#")[1]
        frames += [f"{stamp} can0 010#{data[:4]}ff7f01", f"{stamp} can1 010#0020{data[4:]}"]
    (tmp_path / "tape.tsv").write_text("\n".join(fix_lines()[:25]))
    results = replay(tmp_path, *changes, can=frames, options=["--fixes", tmp_path / "tape.tsv"])
    assert worst_error(results) < 0.02
    assert [results.summary["sources"][name]["used"] for name in ("laser", "tape")] == [50, 25]
    assert [event["source"] for event in results.events("source_silent")] == ["tape"]
    named = ["--can", tmp_path / "can.log", "--fixes", f"tape={tmp_path / 'tape.tsv'}"]
    assert (
        "tape: 25 used"
        in hilgate("replay", tmp_path / "cart.toml", *named, "--out", tmp_path / "b").output
    )


def test_one_bus_does_not_mix_two_channels_of_one_id(tmp_path):
    frames = [
        each for line in can_lines() for each in (line, line.split()[0] + " can1 010#0020002001")
    ]
    done = try_replay(tmp_path, can=frames)
    assert worst_error(Results(tmp_path / "out")) < 0.02
    assert "set log_channel" in done.output


def test_odd_lines_and_stamps_are_told_and_change_nothing(tmp_path):
    clean, frames = replay(tmp_path).summary["digest"], can_lines()
    frames[100:100] = [
        "garbage",
        "(99999999.0) can0 555#00",
        "(1002.0) can0 010#R",
        "(1002.0) can0 500#00",
    ]
    done = try_replay(tmp_path, can=frames)
    results = Results(tmp_path / "out")
    assert results.summary["digest"] == clean
    assert "skipped 1 x line that is no whole frame (first at line 101)" in done.output
    assert "repaired 1 x stamp far from its neighbours" in done.output
    assert results.summary["frames"]["remote"] == 1
    assert [event["id"] for event in results.events("id_collision")] == ["500"]


def test_an_adapters_echo_of_our_frames_is_no_collision(tmp_path):
    ours = (replay(tmp_path).folder / "out.log").rename(tmp_path / "echo.log")
    results = replay(tmp_path, options=["--can", ours])
    assert results.summary["frames"]["other"] == len(ours.read_text().splitlines())
    assert not results.events("id_collision")


def test_a_year_without_input_is_not_ticked_through(tmp_path):
    later = [line.replace("(100", "(3153700") for line in can_lines()]
    results = replay(tmp_path, can=can_lines() + later)
    assert results.summary["ticks"] == 2 * 999
    assert len(results.events("gap")) == results.summary["kernel"]["restarts"] == 1
    assert "nan" not in (results.folder / "state.csv").read_text()


def test_inputs_that_do_not_overlap_and_the_offset_that_the_message_gives(tmp_path):
    clean = replay(tmp_path).summary["digest"]
    later = [f"{float(line.split()[0]) + 3600:.6f}\t{line.split()[1]}" for line in fix_lines()]
    done = try_replay(tmp_path, fixes=later)
    assert done.exit_code == 2
    for words in (
        "from 1000.000 s to 1009.980 s",
        "from 4600.100 s to 4609.900 s",
        "--time-offset -3600.100",
    ):
        assert words in done.stderr
    assert (
        replay(tmp_path, fixes=later, options=["--time-offset", -3600]).summary["digest"] == clean
    )


@pytest.mark.parametrize(
    ("inputs", "message"),
    [
        (
            {"can": [line.replace("010#", "011#") for line in can_lines()]},
            "can.log: no sample of speed (Motion.Speed, id 010)",
        ),
        ({"can": fix_lines()}, "can.log: holds no CAN frames"),
        ({"fixes": can_lines()}, "fixes.tsv: has no line of a time, a tab and 1 numbers"),
        (
            {"fixes": [line.split()[0] + "\tnan" for line in fix_lines()]},
            "no fix could be used (50 unusable)",
        ),
    ],
)
def test_a_run_with_nothing_to_work_on_fails_and_keeps_the_old_results(tmp_path, inputs, message):
    before = replay(tmp_path).summary
    done = try_replay(tmp_path, **inputs)
    assert done.exit_code == 2
    assert message in done.stderr
    assert Results(tmp_path / "out").summary == before


def test_a_model_beyond_the_limit_is_refused(tmp_path):
    count = 200
    ones = [1] * count
    changes = [('["x", "v"]', str([f"s{index}" for index in range(count)]))]
    changes += [("[[0, 1], [0, 0]]", str([ones] * count)), ("[[1, 0]]", str([ones]))]
    changes += [(old, str(ones)) for old in ("[0, 0.01]", "[100, 100]", "[0, 1]")]
    done = try_replay(tmp_path, *changes)
    assert done.exit_code == 2
    assert re.search(r"cart.toml, line \d+: .* 48", done.stderr), done.stderr


def test_results_are_not_replaced_unasked(tmp_path):
    replay(tmp_path)
    files = {"can": tmp_path / "can.log", "fixes": tmp_path / "fixes.tsv"}
    with pytest.raises(gateway.RunError, match="add --force"):
        gateway.replay(tmp_path / "cart.toml", **files, out=tmp_path / "out")
    shutil.rmtree(tmp_path / "out")
    assert gateway.replay(tmp_path / "cart.toml", **files, out=tmp_path / "out")["ticks"] == 999


def test_frames_go_to_a_bus_only_when_asked_and_then_no_faster_than_asked(tmp_path):
    configured = ('dbc = "cart.dbc"', 'dbc = "cart.dbc"\ninterface = "virtual"\nchannel = "paced"')
    with can.Bus(interface="virtual", channel="paced", ignore_config=True) as listener:
        replay(tmp_path, configured)
        assert listener.recv(0) is None
        results = replay(tmp_path, configured, options=["--send", "virtual:paced", "--speed", 20])
        heard = list(iter(lambda: listener.recv(0), None))
    logged = list(can.LogReader(results.folder / "out.log"))
    assert [(m.arbitration_id, m.is_extended_id, m.data) for m in heard] == [
        (m.arbitration_id, False, m.data) for m in logged
    ]
    assert heard[-1].timestamp - heard[0].timestamp > 9 / 20
