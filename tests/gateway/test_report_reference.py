"""A reference is compared, however it is spelt and saved, or else it is refused."""

import random
import shutil
from datetime import UTC, datetime

import numpy as np
import pytest

from gateway._report import read_reference, reference
from tests.gateway import cart
from tests.gateway.reports import Report, refusal
from tests.support import EXAMPLES, hilgate

METRES_OFF = 111.2  # A thousandth of a degree of latitude.


@pytest.fixture(scope="module")
def drive(tmp_path_factory):
    logs = tmp_path_factory.mktemp("drive")
    for name in ("demo.toml", "demo.dbc"):
        shutil.copy(EXAMPLES / name, logs)
    (logs / "short.toml").write_text('format = 1\nconfig = "demo.toml"\nduration = 12\n')
    done = hilgate("simulate", logs / "short.toml", "--out", logs / "logs")
    assert hilgate(*done.output.splitlines()[-1].split()[1:], "--smooth").exit_code == 0
    return logs / "logs/results"


@pytest.fixture
def write(drive, tmp_path):
    """Writes the truth under a heading. `row` makes a line of the time, lat, lon and vn."""

    def write(heading, row, encoding="utf-8", rows=slice(None, None, 10)):
        truth = np.loadtxt(drive.parent / "truth.csv", delimiter=",", skiprows=1)[rows, :4]
        text = "".join(f"{line}\n" for line in [heading, *(row(*r) for r in truth.tolist())])
        (tmp_path / "reference.csv").write_text(text, encoding)
        return "--reference", tmp_path / "reference.csv"

    return write


def off(t, lat, lon, vn):
    return f"{t},{lat + 0.001},{lon},{vn}"


def true(t, lat, lon, vn):
    return f"{t},{lat},{lon},{vn}"


@pytest.mark.parametrize(
    ("heading", "row"),
    [
        ("time,latitude,longitude,vn", off),
        ("Timestamp,Latitude (deg),Longitude [°],vel_north", off),
        ("# t_s,lat_deg,lng,VN (m/s)", off),
        ("time (ms),lat,long,vn", lambda t, *rest: off(t * 1e3, *rest)),
        ("time,lat_rad,lon_rad", lambda t, a, o, _: f"{t},{np.radians(a + 1e-3)},{np.radians(o)}"),
        ("UTC,lat,lon,vn", lambda t, *rest: off(datetime.fromtimestamp(t, UTC).isoformat(), *rest)),
        ("Trip\r\nTime;Lat;Lon;note", lambda *r: off(*r).replace(",", ";").replace(".", ",") + "x"),
    ],
)
def test_one_that_disagrees_is_found_out_however_it_is_spelt(drive, write, heading, row):
    page = Report(drive, *write(heading, row, "utf-16" if "Trip" in heading else "utf-8"))
    assert page.headline == "Do not trust all of this estimate"
    assert page.figure("RMS error") == pytest.approx(METRES_OFF, abs=1.5)
    assert "not independent" not in page.text


@pytest.mark.parametrize(
    ("heading", "row", "message"),
    [
        ("time,Breite,Laenge,vn", off, "no column lat or lon, and has the unknown 'Breite'"),
        ("time,lat,east,vn", off, "no column lon"),
        ("when,lat,lon,vn", off, "is no reference (line 1 has 'when, lat, lon, vn')"),
        ("time,a,b,c", off, "is no reference"),
        ("time,lat,Lat,lon", off, "has 'lat' twice"),
        ("time,lat,lon,vn (furlongs)", off, "cannot convert the column 'vn (furlongs)'"),
        ("time,lat,lon,vn", lambda t, a, o, v: f"{t},,,{v}", "no values of lat, lon"),
        ("time,lat,lon,vn", lambda t, a, o, v: f"{t},{a},nan,{v}", "no values of lon"),
        ("time,vn", lambda t, *_: f"{t},", "no values of vn"),
        ("time,lat,lon,vn", lambda t, *r: off("", *r), "is no reference"),
        ("time,lat,lon,vn", lambda t, *r: off("12:00", *r), "line 2: the time '12:00' is neither"),
        ("time,lat,lon,vn", lambda t, *r: off(t % 3600, *r), "put it on the input's clock"),
        ("time,lat,lon,vn", lambda t, *r: off(t + 3600, *r), "no time in common"),
        ("time,lat,lon,vn", lambda t, *r: off(t * 1e6, *r), "head them 'time (us)'"),
        ("time,lat,lon,vn", lambda t, *r: off(t - 315964800 + 18, *r), "GPS time"),
        ("time,lat,lon", lambda t, a, o, _: f"{t},{a * 1e7},{o * 1e7}", "in decimal degrees"),
    ],
)
def test_one_that_was_not_compared_is_an_error(drive, write, heading, row, message):
    options = write(heading, row)
    assert message in (told := refusal(drive, *options))
    assert str(options[1]) in told


def test_one_that_covers_little_makes_no_clean_run(drive, write):
    assert Report(drive, *write("time,lat,lon,vn", true)).headline == "A clean run"
    half = write("time,lat,lon,vn", true, rows=slice(600, None))
    page = Report(drive, *half)
    assert "incomplete" in page.headline
    assert float(page.output.partition("covers only ")[2][:4]) == pytest.approx(52, abs=4)
    assert "no time in common" in refusal(drive, *half, "--to", 5)
    page = Report(drive, *write("time,lat,lon,vn", lambda *r: true(*r[:3], "")))
    assert "incomplete" in page.headline
    assert "no values of vn" in page.output


def test_what_was_left_out_is_named(drive, write):
    page = Report(drive, *write("time,vn,alt,note", lambda t, a, o, vn: f"{t},{vn},400,fine"))
    assert "the position was not checked" in page.output
    assert "not compared: alt, note" in page.output


def test_a_clock_that_is_a_little_off_is_pointed_out(drive, write):
    page = Report(drive, *write("time,lat,lon,vn", lambda t, *r: true(t + 2, *r)))
    assert float(page.output.partition("times were ")[2][:4]) == pytest.approx(2, abs=0.4)
    assert "s late" in page.output


def test_the_smoothed_estimate_stands_in_and_is_never_called_independent(drive, tmp_path):
    copy = shutil.copy(drive / "smoothed.csv", tmp_path / "best.csv")
    state, best = (
        np.genfromtxt(drive / name, delimiter=",", names=True)
        for name in ("state.csv", "smoothed.csv")
    )
    north, east = (np.radians(state[name] - best[name]) * 6.38e6 for name in ("lat", "lon"))
    rms = np.nanmean(north**2 + (east * np.cos(np.radians(state["lat"]))) ** 2) ** 0.5
    for options in [(), ("--reference", drive / "smoothed.csv"), ("--reference", copy)]:
        page = Report(drive, *options)
        assert "It is not independent" in page.output
        assert page.figure("RMS difference, not independent") == pytest.approx(rms, abs=0.01)
        assert "RMS error" not in page.text


def test_a_linear_models_first_state_is_not_passed_over(tmp_path):
    folder, path = cart.replay(tmp_path).folder, tmp_path / "r.csv"
    rows = "".join(f"{t},{cart.position(t) + 9},0\n" for t in cart.START + np.arange(100) / 10)
    path.write_text("time,distance,v\n" + rows)
    assert "no column x, and has the unknown 'distance'" in refusal(folder, "--reference", path)
    path.write_text("time,X,other\n" + rows)
    assert "- x is over 3σ from the reference" in Report(folder, "--reference", path).output


def test_the_order_of_the_rows_does_not_matter(drive, write, monkeypatch):
    monkeypatch.setattr(reference, "_ROWS_AT_ONCE", 7)
    option, path = write("time,lat,lon,vn", true)
    ordered, table = Report(drive, option, path).text, read_reference(path, ["lat", "lon", "vn"])
    heading, *lines = path.read_text().splitlines(keepends=True)
    random.Random(0).shuffle(lines)
    path.write_text("".join([heading, *lines]))
    assert Report(drive, option, path).text == ordered
    np.testing.assert_equal(read_reference(path, ["lat", "lon", "vn"]), table)
