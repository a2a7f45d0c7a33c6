import cantools
import numpy as np
import pytest

from gateway._config.setup import load_setup
from tests.gateway.bus_decoding import column, cycles_of
from tests.gateway.cart import can_lines, fix_lines, replay, write_config
from tests.support import EXAMPLES, hilgate


@pytest.mark.parametrize(
    ("output", "count"),
    [("", 200), ("rate = 100", 999), ("rate = 30\nextended = true\nbase_id = 0x18FF0000", 300)],
)
def test_frames_carry_the_state_at_the_asked_rate(tmp_path, output, count):
    results = replay(tmp_path, f"[output]\n{output}")
    cycles = cycles_of(results)
    assert len(cycles) == pytest.approx(count, abs=1)
    assert column(cycles, "counter").tolist() == [index % 16 for index in range(len(cycles))]
    time, *states = results.columns("time", "x", "v", "sigma_x", "sigma_v")
    for name, values in zip(("x", "v", "sigma_x", "sigma_v"), states, strict=True):
        expected = np.interp(column(cycles, "time_of_day"), time, values)
        np.testing.assert_allclose(column(cycles, name), expected, atol=0.000501)


def test_a_value_beyond_its_signal_saturates_and_says_so(tmp_path):
    results = replay(tmp_path, ("P0 =", "resolution = {v = 5e-10}\nP0 ="))
    speeds = column(cycles_of(results), "v")
    assert (speeds.min(), speeds.max()) == pytest.approx((-(2**31) * 5e-10, 2**31 * 5e-10))
    assert column(cycles_of(results), "saturated").all()
    assert [event["source"] for event in results.events("saturated")] == ["v"]


def test_an_exclusion_between_two_frames_is_still_shown(tmp_path):
    fixes = fix_lines()
    fixes[21] = fixes[21].split("\t")[0] + "\t99"
    cycles = cycles_of(replay(tmp_path, "[output]\nrate = 1", fixes=fixes))
    assert (
        column(cycles, "laser_x_excluded").tolist()
        == column(cycles, "any_fault").tolist()
        == [0] * 5 + [1] + [0] * 4
    )
    assert not column(cycles, "laser_fault").any()


def test_silence_is_flagged(tmp_path):
    cycles = cycles_of(
        replay(tmp_path, can=can_lines()[:100] + can_lines()[150:], fixes=fix_lines()[:25])
    )
    stale = column(cycles, "time_of_day")[column(cycles, "speed_stale") == 1]
    assert (stale[0], stale[-1]) == pytest.approx((1002.25, 1002.95))
    assert (cycles[-1]["laser_silent"], cycles[-1]["status"], cycles[-1]["valid"]) == (
        1,
        "coasting",
        1,
    )


def test_a_units_text_stays_text_in_the_dbc(tmp_path):
    path = write_config(
        tmp_path, ("P0 =", 'units = {x = "\\"\\nBO_ 1 Evil: 8 X\\\\", v = "°/s"}\nP0 =')
    )
    database = cantools.database.load_string(hilgate("dbc", path).output)
    assert all(message.name.startswith("HG_") for message in database.messages)
    assert database.get_message_by_name("HG_State_v").get_signal_by_name("v").unit == "deg/s"


def test_the_largest_model_fits_classic_frames(tmp_path):
    names = [f"s{index}" for index in range(48)]
    path = write_config(
        tmp_path,
        ('["x", "v"]', str(names)),
        ("[[0, 1], [0, 0]]", str(np.eye(48, k=1).tolist())),
        *((old, str([1] * 48)) for old in ("[0, 0.01]", "[100, 100]", "[0, 1]\n\n[inputs")),
        ("].push]", "]\n[inputs.push]"),
        ("B = [0, 1]", f"B = {[1] * 48}"),
        ('["x"]', str(names[:32])),
        ("[[1, 0]]", str(np.eye(32, 48).tolist())),
        ("[0.0004]", str([1] * 32)),
    )
    database = cantools.database.load_string(load_setup(path).layout.dbc(), strict=True)
    assert [message.length for message in database.messages] == [8] * 52


def test_the_released_layout_stays():
    database = cantools.database.load_string(hilgate("dbc", EXAMPLES / "demo.toml").output)
    places = {
        signal.name: (message.frame_id, signal.start, signal.length, signal.scale)
        for message in database.messages[::-1]
        for signal in message.signals
    }
    assert (
        places.items()
        >= {
            "status": (0x500, 0, 2, 1),
            "valid": (0x500, 2, 1, 1),
            "any_fault": (0x500, 3, 1, 1),
            "bus_down": (0x500, 4, 1, 1),
            "resets": (0x500, 5, 8, 1),
            "time_of_day": (0x500, 13, 27, 0.001),
            "counter": (0x500, 52, 4, 1),
            "crc": (0x500, 56, 8, 1),
            "speed_inconsistent": (0x501, 4, 1, 1),
            "yaw_rate_stale": (0x501, 5, 1, 1),
            "gnss_jump": (0x510, 26, 26, 0.01),
            "gnss_decision": (0x508, 0, 3, 1),
            "gnss_fault": (0x508, 7, 1, 1),
            "gnss_silent": (0x508, 8, 1, 1),
            "gnss_north_excluded": (0x508, 10, 1, 1),
            "lat": (0x520, 0, 32, 1e-7),
            "sigma_e": (0x521, 32, 17, 0.01),
            "saturated": (0x520, 51, 1, 1),
            "speed_scale": (0x527, 0, 32, 1e-5),
        }.items()
    )
