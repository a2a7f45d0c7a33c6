"""Each detector, from the configuration to the results, the events and the bus."""

import struct

import numpy as np
import pytest

from tests.gateway import cart
from tests.gateway.bus_decoding import column, cycles_of
from tests.gateway.cart import START, fix_lines, replay


def shifted(lines, first, metres):
    return lines[:first] + [
        f"{each.split()[0]}\t{float(each.split()[1]) + metres}" for each in lines[first:]
    ]


def test_a_fault_its_onset_and_the_reset_that_ends_it(tmp_path):
    results = replay(tmp_path, "reset_after = 2", fixes=shifted(fix_lines(), 25, 3))
    rows, cycles = results.rows("fixes.csv"), cycles_of(results)
    assert [row["decision"] for row in rows] == ["used"] * 25 + ["rejected"] * 10 + ["reset"] + [
        "used"
    ] * 14
    assert [row["fault"] for row in rows] == ["0"] * 27 + ["1"] * 8 + ["0"] * 15
    assert {row["onset"] for row in rows[27:35]} == {rows[25]["time"]}
    assert float(rows[24]["fault_probability"]) < 1e-3 < 0.5 < float(rows[27]["fault_probability"])
    (reset,) = results.events("reset")
    assert [reset["jump"], float(rows[35]["jump"]), cycles[-1]["laser_jump"]] == pytest.approx(
        [3] * 3, abs=0.02
    )
    assert (cycles[0]["resets"], cycles[-1]["resets"]) == (0, 1)
    during = [cycle for cycle in cycles if cycle["laser_fault"]]
    assert column(during, "laser_fault_age") == pytest.approx(
        column(during, "time_of_day") - 1005, abs=0.051
    )
    assert column(during, "laser_fault_probability").min() > 0.5


def test_inflating_by_the_bayes_rule_with_a_bank_of_ones_own(tmp_path):
    keys = 'policy = "inflate"\nbayes = {prior = 0.01}\n'
    keys += 'hypotheses = [{components = "x", shift = 50, spread = 1}]'
    results = replay(tmp_path, keys, fixes=shifted(fix_lines(), 25, 1))
    assert {
        (row["decision"], row["excluded"], row["shift"]) for row in results.rows("fixes.csv")[25:]
    } == {("partial", "x", "50")}
    assert cart.worst_error(results) < 0.02
    assert results.columns("sigma_x")[0, -1] < 0.012


def test_a_displacement_from_a_memory(tmp_path):
    times = START + np.arange(50) / 5
    lines = [
        f"{t + 0.1:.6f}\t{cart.position(t) - cart.position(max(t - 0.2, START)):.4f}" for t in times
    ]
    memory = (
        "P0 = [100, 100]",
        'P0 = [0, 100]\nx0 = [5, 0]\nunobserved = "x"\n'
        'memory.last = {states = "x", after_fix = "laser"}',
    )
    results = replay(tmp_path, memory, ("G = [[1, 0]]", "G = [[1, 0, -1]]"), fixes=lines)
    assert {row["decision"] for row in results.rows("fixes.csv")} == {"used"}
    assert results.columns("last_x")[0, -1] == pytest.approx(cart.position(times[-1]), abs=0.05)
    assert cycles_of(results)[-1]["last_x"] == pytest.approx(cart.position(times[-1]), abs=0.05)
    assert results.summary["warnings"] == []


@pytest.mark.parametrize(
    ("flag", "spoil"),
    [
        ("stuck", lambda raw, rng: 500),
        ("noisy", lambda raw, rng: raw + rng.normal(0, 150)),
        ("inconsistent", lambda raw, rng: raw + 300),
        ("out_of_range", lambda raw, rng: 2000),
        ("out_of_range", lambda raw, rng: 20_000),
    ],
)
def test_a_sensors_fault(tmp_path, flag, spoil):
    rng, frames = np.random.default_rng(0), []
    for time in START + np.arange(1500) / 50:
        raw, push, ok = struct.unpack("<hhB", cart.motion_data(time))
        raw += rng.normal(0, 20)
        raw = spoil(raw, rng) if 1010 <= time < 1014 else raw
        frames.append(f"({time:.6f}) can0 010#{struct.pack('<hhB', round(raw), push, ok).hex()}")
    keys = (
        "noise = 0.2",
        "noise = 0.2\nrange = [-15, 15]\ngate = 6\nstuck_after = 1\nmemory = 100",
    )
    results = replay(
        tmp_path, keys, ("Q = [0, 0.01]", "Q = [0, 0.001]"), can=frames, fixes=fix_lines(30)
    )
    began, ended = (
        e for e in results.events("sensor_fault", "sensor_recovered") if e["fault"] == flag
    )
    assert (began["kind"], began["source"], ended["kind"]) == (
        "sensor_fault",
        "speed",
        "sensor_recovered",
    )
    assert 1010 <= began["time"] < 1012 < 1013.9 < ended["time"]
    up = [
        cycle["time_of_day"]
        for cycle in cycles_of(results)
        if cycle[f"speed_{flag}"] and cycle["any_fault"]
    ]
    assert (up[0], up[-1]) == pytest.approx((began["time"], ended["time"]), abs=0.051)
    assert results.columns("noise_speed")[0, 500:990].mean() == pytest.approx(0.2, rel=0.15)
