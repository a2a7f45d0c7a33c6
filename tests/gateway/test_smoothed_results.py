"""`replay --smooth`, on the cart and on a real drive."""

import numpy as np
import pytest

from gateway._config.draft import edited
from hil_rigs._simulation.drive import miss
from tests.gateway import cart
from tests.support import EXAMPLES, SHARED, Results, hilgate


def smoothed_cart(folder, *changes, **inputs):
    results = cart.replay(folder, *changes, options=["--smooth"], **inputs)
    return results, results.columns("time", "x", "sigma_x", of="smoothed.csv")


def test_it_has_the_states_times_and_bridges_an_outage_from_both_ends(tmp_path):
    fixes = cart.fix_lines()
    results, (time, x, sigma) = smoothed_cart(tmp_path, fixes=fixes[:10] + fixes[40:])
    assert np.array_equal(time, results.columns("time")[0])
    assert set(results.rows("smoothed.csv")[0]) == {
        "time",
        "status",
        "x",
        "v",
        "sigma_x",
        "sigma_v",
    }
    assert (np.abs(x - cart.position(time)) < 3 * sigma).all()
    # A random walk that is tied at both ends has half the deviation of one that is tied at one.
    assert sigma.max() / np.nanmax(results.columns("sigma_x")[0][100:]) == pytest.approx(
        0.5, abs=0.15
    )


def test_it_changes_no_other_result_and_ends_as_the_filter_does(tmp_path):
    plain = cart.replay(tmp_path).summary["digest"]
    results, (_, x, sigma) = smoothed_cart(tmp_path)
    assert results.summary["digest"] == plain
    assert [x[-1], sigma[-1]] == pytest.approx(results.columns("x", "sigma_x")[:, -1], rel=1e-8)
    cart.replay(tmp_path)
    assert not (tmp_path / "out/smoothed.csv").exists()


def test_a_run_with_a_gap_of_a_day_is_smoothed_on_both_sides(tmp_path):
    day = 13_751 * 2 * np.pi  # The cart is then where it was.
    can = [
        f"({t:.6f}) can0 010#{cart.motion_data(t).hex()}"
        for at in (0, day)
        for t in cart.START + at + np.arange(250) / 50
    ]
    fixes = [
        f"{t + 0.1:.6f}\t{cart.position(t):.4f}"
        for at in (0, day)
        for t in cart.START + at + np.arange(25) / 5
    ]
    results, (time, x, sigma) = smoothed_cart(tmp_path, can=can, fixes=fixes)
    assert np.array_equal(time, results.columns("time")[0])
    heard = (time < cart.START + 5) | (time > cart.START + day)
    assert np.abs(x - cart.position(time))[heard].max() < 0.05
    assert sigma[heard].max() < 0.05


@pytest.mark.parametrize(
    "fault",
    [
        'kind = "bias"\nsensor = "yaw_rate"\nsize = 3\nstart = 20',
        'kind = "bias"\ncomponents = "north"\nsize = 25\nstart = 20\nend = 25',
    ],
)
def test_a_fault_does_not_bend_the_smoothed_track(tmp_path, fault):
    scenario = (
        f'format = 1\nconfig = "{EXAMPLES / "demo.toml"}"\nduration = 40\n[[faults]]\n{fault}\n'
    )
    (tmp_path / "scenario.toml").write_text(scenario)
    assert hilgate("simulate", tmp_path / "scenario.toml", "--out", tmp_path / "in").exit_code == 0
    config = tmp_path / "in/config.toml"
    config.write_text(edited(config.read_text(), {("filter", "vehicle"): "car"}))
    files = ["--can", tmp_path / "in/can.log", "--fixes", tmp_path / "in/fixes.tsv"]
    assert hilgate("replay", config, *files, "--out", tmp_path / "out", "--smooth").exit_code == 0
    results = Results(tmp_path / "out")
    assert results.events("sensor_fault", "fault")
    truth = np.genfromtxt(tmp_path / "in/truth.csv", delimiter=",", names=True)
    time, heading, sigma = results.columns("time", "heading", "sigma_heading", of="smoothed.csv")[
        :, 1000:
    ]
    error = (
        heading - np.interp(time, truth["time"], np.unwrap(truth["heading"], period=360)) + 180
    ) % 360 - 180
    assert np.abs(error / sigma).max() < 4
    assert np.abs(error).max() < 1
    assert errors_from(truth, results, "smoothed.csv")[1][1000:].max() < 2


def errors_from(truth, results, name):
    time, lat, lon = results.columns("time", "lat", "lon", of=name)
    known = np.isfinite(lat)
    true = (np.interp(time[known], truth["time"], truth[axis]) for axis in ("lat", "lon"))
    return time[known], np.hypot(*miss(lat[known], lon[known], *true).T)


@pytest.mark.long
@pytest.mark.figures
@pytest.mark.usefixtures("shared")
def test_in_outages_of_30_s_it_has_a_fifth_of_the_filters_error(tmp_path):
    folder, starts = SHARED / "recordings/car-rtk-imu", range(60, 520, 60)
    keys = {("filter", "vehicle"): "car", ("buses", "vehicle", "dbc"): str(folder / "vehicle.dbc")}
    (tmp_path / "car.toml").write_text(edited((folder / "untuned.toml").read_text(), keys))
    outages = (f'[[faults]]\nkind = "outage"\nstart = {s}\nend = {s + 30}\n' for s in starts)
    (tmp_path / "faults.toml").write_text("format = 1\n" + "".join(outages))
    files = ["--can", folder / "can.log.gz", "--fixes", folder / "fixes.tsv"]
    options = ["--faults", tmp_path / "faults.toml", "--out", tmp_path / "out", "--smooth"]
    assert hilgate("replay", tmp_path / "car.toml", *files, *options).exit_code == 0
    truth, worst = np.genfromtxt(folder / "reference.csv", delimiter=",", names=True), []
    results = Results(tmp_path / "out")
    for name in ("state.csv", "smoothed.csv"):
        time, error = errors_from(truth, results, name)
        since = time - float(results.rows(name)[0]["time"])
        worst.append([error[(since > s) & (since < s + 30)].max() for s in starts])
    print(f"\nworst errors in m, filtered and smoothed:\n{np.round(worst, 2)}")
    assert np.median(np.divide(worst[1], worst[0])) <= 0.2
