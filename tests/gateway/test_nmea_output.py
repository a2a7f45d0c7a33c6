"""The solution as NMEA 2000 and NMEA 0183, read by other decoders."""

import math
import os
import time

import can
import numpy as np
import pynmeagps
import pytest
from nmea2000.decoder import NMEA2000Decoder

from firmware_iface._serial import MOST_SOLUTION_BYTES, Solution, solution_sentences
from gateway._config import load_setup
from gateway._inputs import log_feed
from gateway._live.talker import Talker
from gateway._loop import Core
from tests.gateway import truck
from tests.support import hilgate

MARINE = truck.CONFIG + "[output]\nnmea2000_address = 40\nown_frames = false\n"


def sent(folder, *heard):
    log = sorted(
        [*truck.lines(12), *(truck.line(*each) for each in heard)], key=lambda each: each[:19]
    )
    results, decoder = truck.replay(folder, config=MARINE, log=log), NMEA2000Decoder()
    decoded = (
        (frame.timestamp - truck.START_S, decoder.decode(frame))
        for frame in can.LogReader(folder / "out/out.log")
    )
    return results, [(round(time_s, 2), each) for time_s, each in decoded if each]


def fields(message):
    return {each.id: each.value for each in message.fields}


def test_it_claims_its_address_waits_and_then_sends_its_estimate(tmp_path):
    results, messages = sent(tmp_path)
    (claimed_s, claim), (first_s, _), *_ = messages
    assert (claim.PGN, claim.source, fields(claim)["deviceClass"]) == (60928, 40, "Navigation")
    assert first_s >= claimed_s + 0.25
    now = {each.PGN: fields(each) for time_s, each in messages if time_s == 10}
    (row,) = (r for r in results.rows("state.csv") if float(r["time"]) == truck.START_S + 10)
    lat, lon, vn, ve, heading = (float(row[name]) for name in ("lat", "lon", "vn", "ve", "heading"))
    for pgn, within in ((129025, 1e-7), (129029, 1e-9)):
        assert (now[pgn]["latitude"], now[pgn]["longitude"]) == pytest.approx(
            (lat, lon), abs=within
        )
    assert (now[129026]["sog"], now[129026]["cog"]) == pytest.approx(
        (math.hypot(vn, ve), math.atan2(ve, vn)), abs=0.006
    )
    assert now[127250]["heading"] == pytest.approx(math.radians(heading), abs=1e-4)
    assert (f"{now[129029]['date']} {now[129029]['time']}", now[129029]["altitude"]) == (
        "2024-06-01 12:00:10",
        None,
    )


@pytest.mark.parametrize(("name", "address"), [(1, 42), (2**64 - 1, 40)], ids=["lower", "higher"])
def test_the_lower_name_keeps_a_disputed_address(name, address, tmp_path):
    claims = [(1, 0x18EEFF29, bytes(8)), (5.02, 0x18EEFF28, name.to_bytes(8, "little"))]
    results, messages = sent(tmp_path, *claims)
    later = [(time_s, each.PGN, each.source) for time_s, each in messages if time_s > 5.02]
    assert later[0] == (5.05, 60928, address)
    assert {source for *_, source in later} == {address}
    assert (later[1][0] >= 5.3) == bool(results.events("address_lost")) == (address != 40)


def test_it_answers_requests(tmp_path):
    asked = [(2, 0xFF, 60928), (3, 40, 126996), (4, 40, 130306), (5, 0xFF, 130306), (6, 41, 126996)]
    _, messages = sent(
        tmp_path, *((t, 0x18EA0003 | to << 8, pgn.to_bytes(3, "little")) for t, to, pgn in asked)
    )
    answers = {time_s: each for time_s, each in messages if each.PGN < 127000 and time_s > 1}
    assert {time_s: each.PGN for time_s, each in answers.items()} == {2: 60928, 3: 126996, 4: 59392}
    assert fields(answers[3])["modelId"] == "hilgate"


def test_its_own_position_is_never_read_back(tmp_path):
    config = MARINE.replace("j1939.VP", "nmea2000.Position")
    done = hilgate("check", truck.write(tmp_path, config)[0])
    assert (done.exit_code, "would be read back as PGN 129025" in done.output) == (2, True)
    named = config.replace("rate = 1\n", "rate = 1\naddress = 74\n")
    assert hilgate("check", truck.write(tmp_path, named)[0]).exit_code == 0


def parsed(data):
    return {
        each.msgID: each for each in map(pynmeagps.NMEAReader.parse, data.splitlines(keepends=True))
    }


@pytest.mark.parametrize("is_coasting", [False, True])
def test_sentences(is_coasting):
    state = {
        "lat": -33.99999999999,
        "lon": -170.25,
        "alt": -12345.6,
        "vn": 0,
        "ve": -300,
        "heading": -1e-9,
    }
    sigma = {"lat": 1234.5, "lon": 2.5, "alt": 1000, "heading": 0.1}
    data = solution_sentences(Solution(1_717_243_200_250_000, is_coasting, state, sigma))
    rmc, gga, gst, hdt = parsed(data).values()
    assert len(data) <= MOST_SOLUTION_BYTES
    assert max(map(len, data.splitlines())) <= 80
    assert (rmc.lat, rmc.lon, rmc.cog, f"{rmc.date} {rmc.time}") == (
        -34,
        -170.25,
        270,
        "2024-06-01 12:00:00.250000",
    )
    assert rmc.spd == pytest.approx(300 * 3600 / 1852, abs=0.01)
    assert (rmc.status, gga.quality) == (("V", 6) if is_coasting else ("A", 1))
    assert (gga.alt, gst.stdLat, gst.stdLong, hdt.headingT) == (-12345.6, 1234.5, 2.5, 0)


def test_without_an_estimate_there_is_no_place():
    rmc, gga = parsed(solution_sentences(Solution(5, False, {}, {}))).values()
    assert (rmc.status, rmc.lat, gga.quality) == ("V", "", 0)


def test_the_port_gets_the_newest_solution_once_it_is_there(tmp_path):
    path, _, log = truck.write(tmp_path, truck.CONFIG + '[output]\nnmea_port = "x"')
    setup, complaints = load_setup(path), []
    feed, (ours, theirs) = log_feed(setup, [log], {}, None), os.openpty()
    batches = list(feed.batches(Core(setup, feed.start_us)))
    talker = Talker(setup, str(tmp_path / "port"), complaints.append)
    talker.take(batches[:1])
    while not complaints:
        time.sleep(0.01)
    (tmp_path / "port").symlink_to(os.ttyname(theirs))
    talker.take(batches[-1:])
    data = b""
    while data.count(b"\n") < 4:
        data += os.read(ours, 1000)
    talker.stop()
    os.close(ours), os.close(theirs)
    rmc = parsed(data)["RMC"]
    assert (
        np.abs(([rmc.lat, rmc.lon] - truck.motion(40)[390, 4:]) * truck.METRES_A_DEGREE).max() < 1
    )
    assert talker.counts["nmea_sent"] == 1
