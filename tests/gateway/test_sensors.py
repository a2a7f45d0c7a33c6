"""From frames to samples."""

import math
import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware_iface._block import FrameBlock
from firmware_iface._frame import Frame
from gateway._config.setup import load_setup, parse_setup
from gateway._loop.intake import Intake
from gateway._loop.sensors import SensorDecoder
from tests.gateway.cart import CONFIG, DBC, edited, write_config

MOTION, GEARBOX = 16, 17


def motion(speed, push=0, ok=1):
    return MOTION, struct.pack("<hhB", speed, push, ok)


def speeds(folder, change, *frames):
    decoder = SensorDecoder(load_setup(write_config(folder, change)).plan.sensors)
    for key, data in frames:
        decoder.decode(0, 0, key, data)
    samples = decoder.take(0)
    return samples.value[samples.channel == 0].tolist(), decoder.counts["speed"]


def with_keys(text):
    return ("noise = 0.2", f"noise = 0.2\n{text}")


@pytest.mark.parametrize(
    ("keys", "expected"),
    [("", 10), ("sign = -1", -10), ('unit = "mph"', 16.09344), ("scale = 2\noffset = 1", 21)],
)
def test_units_sign_scale_and_offset(tmp_path, keys, expected):
    assert speeds(tmp_path, with_keys(keys), motion(3600))[0] == pytest.approx([expected])


def test_signals_of_two_frames_are_averaged_once_both_are_new(tmp_path):
    both = ('signal = "Speed"', 'signal = ["Speed", "Gear"]\nunit = "m/s"')
    frames = [motion(100), motion(300), (GEARBOX, b"\5"), (GEARBOX, b"\7"), motion(900)]
    assert speeds(tmp_path, both, *frames)[0] == pytest.approx([4, 8])


def test_what_is_missing_is_counted_by_its_reason(tmp_path):
    frames = [motion(360, ok=0), motion(-1), motion(10_001), (MOTION, b"\0\0"), motion(10_000)]
    values, counts = speeds(tmp_path, with_keys('valid = "Ok"\nnot_available = -1'), *frames)
    assert values == pytest.approx([math.inf, 100 / 3.6])
    assert counts == {
        "samples": 1,
        "not_valid": 1,
        "not_available": 1,
        "out_of_range": 1,
        "short_frame": 1,
    }


def test_validity_and_reverse_from_another_frame(tmp_path):
    keys = 'valid = {signal = "Gear", values = ["R", 2]}\nreverse = {signal = "Gear", values = "R"}'
    frames = [motion(360)] + [
        each for gear in b"\2\1\0" for each in ((GEARBOX, bytes([gear])), motion(360))
    ]
    assert speeds(tmp_path, with_keys(keys), *frames)[0] == pytest.approx([1, -1])


def test_an_extended_frame_of_the_same_number_is_another_frame(tmp_path):
    assert speeds(tmp_path, with_keys(""), (0x8000_0000 | MOTION, motion(360)[1]))[0] == []


def test_an_unknown_selector_is_counted_and_another_page_is_not(tmp_path):
    paged = """BO_ 18 Answer: 2 CART
 SG_ Page M : 0|8@1+ (1,0) [0|0] "" X
 SG_ Paged m1 : 8|8@1+ (1,0) [0|0] "m/s" X
 SG_ Other m2 : 8|8@1+ (1,0) [0|0] "" X
"""
    text = edited(CONFIG, ('signal = "Speed"', 'signal = "Paged"'))
    setup = parse_setup("cart.toml", text, lambda *_: DBC.replace("VAL_", paged + "VAL_"))
    decoder = SensorDecoder(setup.plan.sensors)
    for data in (b"\1\7", b"\2\7", b"\3\7", b"\x09", b""):
        decoder.decode(0, 0, 18, data)
    assert decoder.take(0).value.tolist() == [7]
    assert decoder.counts["speed"] == {"samples": 1, "unknown_selector": 2, "short_frame": 1}


@given(st.lists(st.tuples(st.sampled_from([MOTION, GEARBOX, 99]), st.binary(max_size=9))))
def test_any_data_gives_the_same_in_a_block_as_frame_by_frame(frames):
    text = edited(CONFIG, with_keys('valid = "Ok"\nreverse = "Gear"\nnot_available = 0'))
    setup = parse_setup("cart.toml", text, lambda *_: DBC)
    singly, at_once = Intake(setup, []), Intake(setup, [])
    stamped = [Frame(time_us, 0, *frame) for time_us, frame in enumerate(frames)]
    read = [singly.take(*frame) for frame in stamped]
    assert at_once.take_block(FrameBlock.of(stamped)).tolist() == read
    assert at_once.sensors.counts == singly.sensors.counts
    for until_us in (3, len(frames) + 3):
        np.testing.assert_equal(*(vars(each.sensors.take(until_us)) for each in (at_once, singly)))
