"""From frames to samples."""

import math
import struct

import pytest

from gateway._config.setup import load_setup
from gateway._sensors import SensorDecoder
from tests.gateway.cart import write_config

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
