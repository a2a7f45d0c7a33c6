"""Stations' sentences, through the gateway."""

import math
import shutil

import numpy as np
import pymap3d

from firmware_iface._serial import sentence
from firmware_iface._serial.radar import Address, RadarDecoder
from firmware_iface._skips import Skips
from hil_rigs._simulation.drive import drive, miss
from tests.gateway import cart
from tests.gateway.bus_decoding import cycles_of
from tests.support import EXAMPLES, Results, hilgate

PLACES = {"pier": (47.02, 8.0, 30), "tower": (46.97, 8.09, 80), "mole": (46.96, 7.92, 10)}


def line(time, body):
    return f"{time + 0.1:.6f}\t{sentence(body).decode().strip()}"


def stamp(time):
    return f"00{time // 60:02.0f}{time % 60:06.3f}"


def test_a_linear_model_follows_its_radar_and_flags_a_station(tmp_path):
    stations = {"a": (-300, -400, 0), "b": (500, -200, 10), "c": (0, 600, 30)}
    rng, lines = np.random.default_rng(0), []
    for time in cart.START + np.arange(50) / 5:
        for name, place in stations.items():
            east, north, up = np.subtract([cart.position(time), 0, 100], place)
            azimuth, elevation, distance = pymap3d.enu2aer(east, north, up)
            distance += rng.normal(0, 0.02) + 30 * (name == "b" and 1004 <= time < 1006)
            lines.append(
                line(
                    time, f"PHILR,{stamp(time)},{name},{distance:.3f},{azimuth:.4f},{elevation:.4f}"
                )
            )
    radar = "".join(
        f"radar.stations.{k} = {{position = {list(v)}, range_sigma = 0.05}}\n"
        for k, v in stations.items()
    )
    results = cart.replay(
        tmp_path,
        ('["x"]', '["x", "north"]'),
        ("[[1, 0]]\nV = [0.0004]", '[[1, 0], [0, 0]]\nformat = "radar"'),
        radar,
        fixes=lines,
    )
    assert cart.worst_error(results) < 0.05
    rows = results.rows("fixes.csv")
    assert [row["rejected"] for row in rows] == [""] * 20 + ["b.range"] * 10 + [""] * 20
    assert {row["decision"] for row in rows} == {"used"}
    # Without that range the position is less sure, and the filter is told so.
    assert float(rows[25]["innovation_sigma_x"]) > 1.3 * float(rows[15]["innovation_sigma_x"])
    assert [event["measurements"] for event in results.events("stations_rejected")] == [["b.range"]]
    cycles = cycles_of(results)
    flags = {
        name
        for cycle in cycles
        for name, value in cycle.items()
        if name.endswith("_rejected") and value
    }
    assert flags == {"laser_b_range_rejected"}
    assert not cycles[-1]["laser_b_range_rejected"]


def test_a_boat_from_three_marine_radars_far_apart(tmp_path):
    truth, frames, lines = drive([(0, 8), (60, 8)], [(0, 0.02)]), [], []
    for step in range(0, 6000, 2):
        time = 1000 + step / 100
        frames += [f"({time:.6f}) can0 0A0#400B400B", f"({time:.6f}) can0 0A1#8DFF01"]
        for talker, place in enumerate(PLACES.values() if step % 100 == 0 else ()):
            azimuth, _, distance = pymap3d.geodetic2aer(truth.lat[step], truth.lon[step], 0, *place)
            body = (
                f"R{talker}TTM,07,{distance / 1852:.5f},{azimuth:.3f},T,,,T,,,N,,T,,{stamp(time)},A"
            )
            lines += [
                line(time, body),
                line(time, body.replace(",07,0", ",08,1").replace(",07,", ",08,")),
            ]
    stations = "".join(
        f'stations.{name} = {{place = {list(place)}, talker = "R{talker}", target = 7, '
        "range_sigma = 0.5, azimuth_sigma = 0.005}\n"
        for talker, (name, place) in enumerate(PLACES.items())
    )
    shutil.copy(EXAMPLES / "demo.dbc", tmp_path)
    sensors = (EXAMPLES / "demo.toml").read_text().partition("[fixes.gnss]")[0]
    source = '[fixes.coast]\nformat = "radar"\nlatency = 0.1\n'
    source += "[fixes.coast.radar]\norigin = [47, 8, 0]\nheight = 0\n"
    for name, text in (
        ("boat.toml", sensors + source + stations),
        ("can.log", "\n".join(frames)),
        ("fixes.tsv", "\n".join(lines)),
    ):
        (tmp_path / name).write_text(text)
    files = [
        "--can",
        tmp_path / "can.log",
        "--fixes",
        tmp_path / "fixes.tsv",
        "--out",
        tmp_path / "out",
    ]
    assert hilgate("replay", tmp_path / "boat.toml", *files).exit_code == 0
    results = Results(tmp_path / "out")
    lat, lon, *sigmas = results.columns("lat", "lon", "sigma_n", "sigma_e")[:, 2000:5900]
    errors = np.abs(miss(lat, lon, truth.lat[2000:5900], truth.lon[2000:5900]))
    # The readings have no noise, so it must do better than one range, and than it says itself.
    assert (errors < np.minimum(np.transpose(sigmas), 0.5)).all()
    assert {(row["decision"], row["rejected"]) for row in results.rows("fixes.csv")[1:]} == {
        ("used", "")
    }
    assert "north east" in hilgate("analyze", tmp_path / "boat.toml").output


def test_sweeps_with_missing_odd_and_unstamped_sentences():
    skips = Skips()
    decoder = RadarDecoder([Address("a", "RA", None), Address("b", None, None)], skips)
    bodies = [
        "PHILR,000001,a,10,90,",
        "PHILR,000002,b,x,0,0",
        "PHILR,000002,z,1,0,0",
        "PHILR,000002,b,20,,",
        "RATTM,01,2,180,R,,,T,,,K,,T,,000002,A",
        "RATTM,01,2,180,T,,,T,,,K,,L,,000003,A",
        "RATTM,01,1,180,T,,,T,,,S,,T,",
    ]
    sweeps = [sweep for body in bodies for sweep in decoder.feed(sentence(body), 1)] + decoder.poll(
        10**6
    )
    nan = math.nan
    expected = [
        [10, math.pi / 2, nan, nan, nan, nan],
        [2000, nan, nan, 20, nan, nan],
        [1609.344, math.pi, nan, nan, nan, nan],
    ]
    np.testing.assert_allclose([np.ravel(sweep.rows) for sweep in sweeps], expected)
    assert [sweep.stamp_us for sweep in sweeps] == [10**6, 2 * 10**6, None]
    assert skips.total == len(skips.counts) == 3
