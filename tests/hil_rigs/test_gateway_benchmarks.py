"""Each benchmark of the gateway runs, at a tiny size. No time is judged here."""

import re

import pytest

from hil_rigs._benchmarks import live, replay, startup
from tests.support import Results


def figure(text):
    return float(re.search(r"-?\d[\d,.]*", text)[0].replace(",", ""))


def test_start_up():
    rows = startup.rows(rounds=1)
    assert len(rows) == 3
    for row in rows:
        ratio, peer = figure(row.reach), figure(row.peer)
        # Each of the three figures is rounded to two decimals.
        assert figure(row.ours) == pytest.approx(ratio * peer, abs=0.006 * (1 + ratio + peer))


@pytest.mark.long
def test_a_busy_log(shared, tmp_path):
    short, long = replay.busy_rows(tmp_path, minutes=1, rounds=1)
    assert figure(long.work) == 10 * figure(short.work) == 1_354_680


def test_a_log_of_sensor_frames(tmp_path):
    assert figure(replay.sensors_row(tmp_path, frames=200, rounds=1).work) == 200
    summary = Results(tmp_path / "sensors/out").summary
    assert summary["ticks"] == summary["sensors"]["z"]["samples"] == 200


def test_four_full_buses(tmp_path):
    row = live.full_buses_row(tmp_path, 4, rate=1000, seconds=0.5)
    assert row.ours.startswith("0 of 16,000 lost")


def test_a_ticks_latency(tmp_path):
    row = live.latency_row(tmp_path, rate=100, seconds=2, rounds=1)
    # No frame leaves before its tick is due, and no median is above its 99th percentile.
    for text in (row.ours, row.peer):
        assert 0 <= figure(text.partition("median")[2]) <= figure(text)
