"""The page, as a user gets it."""

import json
import random
import re
import shutil
import subprocess

import numpy as np
import pytest

from gateway._outputs import reader
from tests.gateway import cart
from tests.gateway.reports import Report, refusal
from tests.support import EXAMPLES, SHARED, Results, hilgate, long

# The scenario's faults: a bias from 30 s to 38 s, a tunnel from 60 s to 75 s, no gyro at 96 s.
TOWN = EXAMPLES / "town-drive.toml"


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    logs = tmp_path_factory.mktemp("town")
    done = hilgate("simulate", TOWN, "--out", logs)
    assert hilgate(*done.output.splitlines()[-1].split()[1:]).exit_code == 0
    return logs / "results"


@pytest.fixture(scope="module")
def report(town):
    return Report(town, "--reference", town.parent / "truth.csv")


def drawn(path, profile, address=""):
    if not shutil.which("chromium"):
        pytest.skip("chromium is not installed")
    flags = "--headless --no-sandbox --disable-gpu --disable-background-networking --dump-dom"
    flags += f" --virtual-time-budget=600000 --enable-logging=stderr --user-data-dir={profile}"
    command = ["chromium", *flags.split(), "--host-resolver-rules=MAP * ~NOTFOUND"]
    done = subprocess.run(
        [*command, "--window-size=1400,900", path.as_uri() + address],
        capture_output=True,
        text=True,
        check=True,
    )
    dom = re.sub(r"(?s)<script.*?</script>", "", done.stdout)
    assert "CONSOLE" not in done.stderr
    assert 'data-drawn="all"' in dom
    return dom


def test_chromium_draws_two_runs_offline_zoomed_in_and_users_text_stays_text(town, tmp_path):
    other = shutil.copytree(town, tmp_path / "<img src=x id=planted>")
    planted = "</script></pre><img id=planted>"
    event = {"time": 1767225633, "kind": "link_down", "source": "<b>", "reason": planted}
    (other / "events.jsonl").write_text(json.dumps(event))
    summary = Results(other).summary
    summary["configuration"] |= {"name": planted, "text": planted}
    (other / "summary.json").write_text(json.dumps(summary))
    page = Report(other, "--beside", town, "--reference", town.parent / "truth.csv")
    dom = drawn(page.path, tmp_path / "profile", "#t=33,34")
    assert dom.count('class="plot-container') == len(page.charts)
    assert 'id="planted"' not in dom
    assert "&lt;b&gt;: link down</text>" in dom
    assert not re.search(r'(src|href)="http', dom)
    assert "Showing 33.00 s to 34.00 s (00:00:33 to 00:00:34 UTC)" in dom
    # The whole run has ten of the gyro's samples to a pixel. One second shows each of its 50.
    gyro = dom.partition(f'id="chart{page.charts.index(page.chart("yaw_rate (deg/s)"))}"')[2]
    line = re.search(r'class="js-line" d="(.*?)"', gyro)[1]
    assert line.count("L") == pytest.approx(50, abs=2)
    # The track's arrows follow the window.
    track = dom.partition('id="chart2"')[2].partition('id="chart3"')[0]
    assert ">33 s</text>" in track
    assert ">50 s</text>" not in track


def test_the_verdict_says_what_went_wrong_and_when(report):
    assert report.headline == "Faults were flagged"
    for row, start, end in [
        ("gnss: persistent fault", 30, 38),
        ("gnss: outage", 60, 75),
        ("yaw_rate: flagged stale", 96, 98),
    ]:
        assert report.spans("", row) == pytest.approx(np.array([[start, end]]), abs=1.1)
        told = re.search(rf"- {row}, from (\S+) s to (\S+) s\.", report.output)
        assert list(map(float, told.groups())) == pytest.approx([start, end], abs=1.1)


def test_it_says_where_the_run_came_from(town, report):
    log = town.parent / "can.log"
    assert "2026-01-01 00:00:00 UTC" in report.text
    assert f"{log} ({log.stat().st_size:,} bytes)" in report.text
    assert str(town.parent / "config.toml") in report.text
    assert "[sensors.yaw_rate]" in report.text


def test_fixes_lie_over_the_states_and_the_excluded_ones_are_marked(town, report):
    time, north = report.series("north (m)", "gnss, excluded")
    biased = (time > 30.1) & (time < 37.9)
    assert biased.sum() == 39
    truth = np.interp(time, *report.series("north (m)", "reference"))
    assert (north - truth)[biased] == pytest.approx(25, abs=3)
    used = report.series("Metres east", "gnss")[0]
    assert len(used) + len(time) == len(Results(town).rows("fixes.csv"))
    assert "gnss, excluded" not in [trace["name"] for trace in report.chart("vn")["traces"]]


def test_every_tick_of_a_short_run_is_in_the_page(town, report):
    results = Results(town)
    time, sigma = results.columns("time", "sigma_n")
    drawn_time, drawn_sigma = report.series("σ of position", "north")
    np.testing.assert_allclose(drawn_time, time - results.summary["start"], atol=2e-6)
    np.testing.assert_allclose(drawn_sigma, sigma, rtol=1e-6)


def test_a_sensor_is_drawn_in_its_unit_with_its_hole_and_its_flag(report):
    time, rate = report.series("yaw_rate (deg/s)", "yaw_rate")
    assert time[np.isnan(rate)] == pytest.approx([96], abs=0.1)
    assert report.spans("yaw_rate (deg/s)", "flagged stale")[0] == pytest.approx([96, 98], abs=0.3)
    true_time, heading = report.series("heading", "reference")
    turning = np.interp(time, true_time, np.gradient(np.unwrap(heading, period=360), true_time))
    known = np.isfinite(rate)
    assert np.polyfit(turning[known], rate[known], 1)[0] == pytest.approx(1, abs=0.03)


def test_an_aids_innovation_counts_once_though_state_csv_repeats_it(town, report):
    time, ratio = report.series("speed aid", "speed")
    # The speed comes at 50 Hz and the ticks at 100 Hz.
    assert len(time) / np.ptp(time) == pytest.approx(50, rel=0.01)
    row = Results(town).rows("state.csv")[-1]
    assert ratio[-1] == pytest.approx(
        float(row["innovation_speed"]) / float(row["innovation_sigma_speed"]), rel=1e-5
    )


@pytest.mark.parametrize(
    ("start", "end"), [(70, 90), (1767225670, 1767225690), ("2026-01-01T01:01:10+01:00", 90)]
)
def test_a_range_has_its_own_verdict_and_what_began_before_it(town, start, end):
    page = Report(town, "--from", start, "--to", end)
    assert page.series("speed (m/s)", "estimate")[0][[0, -1]] == pytest.approx([70, 90], abs=0.011)
    assert page.spans("", "gnss: outage") == pytest.approx(np.array([[70, 75]]), abs=0.2)
    assert "covers only 70.0 s to 90.0 s" in page.output
    assert "persistent" not in page.output
    assert "stale" not in page.output


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--from 500", "within its 120.1 s"),
        ("--from 9 --to 3", "--from and then --to"),
        ("--to nan", "--from and then --to"),
        ("--from noon", "--from is 'noon'; give seconds"),
        ("--from 5.001 --to 5.002", "widen --from and --to"),
    ],
)
def test_a_range_with_nothing_in_it_is_refused(town, options, message):
    assert message in refusal(town, *options.split())


def test_the_size_of_the_chunks_changes_nothing(town, report, monkeypatch):
    monkeypatch.setattr(reader, "_CHUNK_BYTES", 50_001)
    again = Report(town, "--reference", town.parent / "truth.csv")
    assert again.text == report.text
    for title, name in [("north", "reference"), ("speed aid", "speed"), ("HPL", "error")]:
        np.testing.assert_array_equal(again.series(title, name), report.series(title, name))


def test_a_linear_models_fix_lies_over_the_state_that_it_measures(tmp_path):
    named = 'components = ["x"]', 'components = ["distance"]'
    page = Report(cart.replay(tmp_path, named).folder)
    time, distance = page.series("x", "laser")
    assert distance == pytest.approx(cart.position(time + cart.START), abs=0.03)
    assert "which has no date" in page.text.replace("&#x27;", "'")
    page = Report(cart.replay(tmp_path, ("G = [[1, 0]]", "G = [[2, 0]]")).folder)
    assert [trace["name"] for trace in page.chart("x")["traces"]] == ["estimate"]
    assert sum(len(page.series("laser: x", n)[0]) for n in ("laser", "laser, excluded")) == 50


def test_a_source_that_is_never_heard_is_no_clean_run(tmp_path):
    second = '[fixes.tape]\ncomponents = ["x"]\nG = [[1, 0]]\nV = [0.01]'
    assert Report(cart.replay(tmp_path).folder).headline == "A clean run"
    assert "- tape: outage, from" in Report(cart.replay(tmp_path, second).folder).output


@pytest.mark.long
@pytest.mark.usefixtures("shared")
def test_an_imported_flight_is_drawn_with_its_onboard_estimate(tmp_path):
    log, out = SHARED / "flight-logs/dronekit/log171.bin", tmp_path / "elsewhere/results"
    assert hilgate("import", log, "--out", tmp_path).exit_code == 0
    replay = ["replay", tmp_path / "config.toml", "--can", tmp_path / "can.log", "--out", out]
    assert hilgate(*replay).exit_code == 0
    page = Report(out)
    onboard = np.genfromtxt(tmp_path / "onboard.csv", delimiter=",", names=True)
    pitch = page.series("pitch", "onboard")[1]
    assert pitch[np.isfinite(pitch)] == pytest.approx(onboard["pitch"], abs=1e-4)
    # It crashes at 227 s.
    time, level = page.series("accel: RMS", "accel_x")
    assert time[np.nanargmax(level)] == pytest.approx(228, abs=1.5)
    assert drawn(page.path, tmp_path / "profile").count("plot-container") >= len(page.charts)


def test_an_onboard_estimate_is_found_beside_its_own_log_and_is_not_judged(town, tmp_path):
    logs = shutil.copytree(town.parent, tmp_path / "moved")
    rows = "".join(f"{1767225600 + second},99\n" for second in range(121))
    (logs / "onboard.csv").write_text("time,vn\n" + rows)
    page = Report(logs / "results", "--to", 20)
    assert set(page.series("vn", "onboard")[1]) == {99}
    assert page.headline == "A clean run"
    (logs / "can.log").write_text("another flight's")
    (logs / "fixes.tsv").unlink()
    assert "onboard" not in Report(logs / "results", "--to", 20).output.replace(str(tmp_path), "")
    (logs / "onboard.csv").write_text("time,vn\n1,0\n2,0\n")
    assert "no time in common" in refusal(logs / "results", "--onboard", logs / "onboard.csv")


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("report.html", "is never replaced; move it"),
        ("state.csv", "not as hilgate wrote it"),
        ("fixes.csv", "not as hilgate wrote it"),
        ("samples.bin", "not as hilgate wrote it"),
        ("events.jsonl", "not as hilgate wrote it"),
        ("summary.json", "replay"),
    ],
)
def test_other_files_are_refused_and_kept(tmp_path, name, message):
    folder = cart.replay(tmp_path).folder
    (folder / name).write_text("mine")
    assert message in refusal(folder)
    assert (folder / name).read_text() == "mine"


def without_a_column(text, rng):
    rows = [line.split(",") for line in text.splitlines()]
    gone = rng.randrange(len(rows[0]))
    return "".join(",".join(row[:gone] + row[gone + 1 :]) + "\n" for row in rows)


def with_a_wrong_value(text, rng):
    content = json.loads(text)
    return json.dumps(content | {rng.choice(sorted(content)): rng.choice([None, "x", [], {}, -1])})


@pytest.mark.parametrize("seed", [*range(8), *long(*range(8, 100))])
def test_edited_results_give_a_report_or_an_error_that_names_them(tmp_path, seed):
    rng, folder = random.Random(seed), cart.replay(tmp_path).folder
    path = folder / rng.choice(["state.csv", "fixes.csv", "summary.json", "samples.bin"])
    if path.suffix == ".bin":
        data = path.read_bytes()
        cut = rng.randrange(len(data))
        path.write_bytes(data[:cut] + rng.randbytes(rng.choice([0, 40])) + data[cut + 40 :])
    else:
        edit = without_a_column if path.suffix == ".csv" else with_a_wrong_value
        path.write_text(edit(path.read_text(), rng))
    done = hilgate("report", folder)
    assert (folder / "report.html").exists() or (done.exit_code, str(folder) in done.stderr) == (
        2,
        True,
    )
