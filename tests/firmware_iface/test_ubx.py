"""Frames are packed here from the layouts of u-blox's interface description."""

import datetime
import math
import struct

import pymap3d
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyubx2 import GET, UBXMessage, calc_checksum

from firmware_iface._serial.framing import Framer
from tests.firmware_iface.test_receiver import decode, false_starts, gga, numbers_of, rmc

NOON_MS = (2 * 86_400 + 12 * 3600) * 1000  # On a Tuesday.
PLACE = (-115_166_667, 481_173_000, 592_300, 545_400)


def frame(number, payload):
    body = bytes([1, number]) + struct.pack("<H", len(payload)) + payload
    return b"\xb5\x62" + body + calc_checksum(body)


def week_ms(second, leap=18):
    return NOON_MS + (second + leap) * 1000


def pvt(second, fix_type=3, ok=1, leap=18, clock=None, nano=-2000, length=92):
    time = (week_ms(second, leap), 2021, 5, 25, *(clock or (12, 0, second)), 7, 20, nano)
    motion = (3000, -4000, 500, 5000, 0, 250, 0, 150)
    values = (*time, fix_type, ok, 0, 11, *PLACE, 1500, 2500, *motion)
    return frame(0x07, struct.pack("<IH6BIi4B4i2I5i2IH14x", *values)[:length])


def posllh(second, leap=18, accuracy=1500):
    return frame(0x02, struct.pack("<I4i2I", week_ms(second, leap), *PLACE, accuracy, 2500))


def velned(second, leap=18):
    values = (week_ms(second, leap), 100 * second, -400, 50, 0, 0, 0, 25, 0)
    return frame(0x12, struct.pack("<I3i2Ii2I", *values))


def sol(second):
    """On the equator at 90 degrees east, moving north at 3 m/s and up at 1 m/s."""
    values = (week_ms(second), 0, 2159, 3, 0x0D, 0, 637_813_700, 0, 200, 0, 100, 300, 25, 0, 0, 9)
    return frame(0x06, struct.pack("<Iih2B3iI3iIH2B4x", *values))


def status(second, fix_type):
    return frame(0x03, struct.pack("<I2B10x", week_ms(second), fix_type, 0x0D))


def fixes_of(*bursts):
    epochs, skips = decode(list(enumerate(bursts, 1)))
    assert not skips.total
    return [epoch.fix for epoch in epochs]


@pytest.mark.parametrize("length", [84, 92])
def test_nav_pvt_fills_the_whole_fix(length):
    (fix,) = fixes_of(pvt(5, length=length))
    assert (fix.date, fix.time_of_day_us) == (datetime.date(2021, 5, 25), 43_205_000_000)
    assert (fix.lat, fix.lon, fix.alt) == pytest.approx((48.1173, -11.5166667, 545.4), abs=1e-9)
    assert (fix.vn, fix.ve, fix.vd, fix.speed) == (3, -4, 0.5, 5)
    assert (fix.north_sigma, fix.east_sigma) == (1.5, 1.5)
    assert (fix.alt_sigma, fix.velocity_sigma, fix.satellites) == (2.5, 0.25, 11)


def test_nav_sol_is_turned_from_the_earths_axes():
    (fix,) = fixes_of(sol(5))
    assert (fix.date, fix.time_of_day_us) == (datetime.date(2021, 5, 25), 43_205_000_000)
    assert (fix.lat, fix.lon, fix.vn, fix.ve, fix.vd) == pytest.approx((0, 90, 3, 0, -1))
    assert (fix.alt, fix.north_sigma, fix.east_sigma) == (None, 2, 2)


@given(st.floats(-89.9, 89.9), st.floats(-179.9, 179.9), st.floats(-500, 50_000))
def test_nav_sol_agrees_with_pymap3d_anywhere(lat, lon, height):
    place = [round(100 * each) for each in pymap3d.geodetic2ecef(lat, lon, height)]
    values = (week_ms(1), 0, 2159, 3, 0x0D, *place, 200, 700, -100, 300, 25, 0, 0, 9)
    (fix,) = fixes_of(frame(0x06, struct.pack("<Iih2B3iI3iIH2B4x", *values)))
    lat, lon, _ = pymap3d.ecef2geodetic(*(each / 100 for each in place))
    assert (fix.lat, fix.lon) == pytest.approx((lat, lon), abs=1e-8)
    assert (fix.vn, fix.ve, fix.vd) == pytest.approx(
        pymap3d.ecef2nedv(7, -1, 3, lat, lon), abs=1e-6
    )


def test_hnr_pvt_is_read_as_pyubx2_writes_it():
    time = {"iTOW": week_ms(5), "year": 2021, "month": 5, "day": 25, "hour": 12, "second": 5}
    flags = {"validDate": 1, "validTime": 1, "gpsFix": 4, "GPSfixOK": 1}
    place = {"lat": 48.25, "lon": -11.5, "hMSL": 545_400, "hAcc": 1500, "vAcc": 2500}
    motion = {"gSpeed": 5000, "speed": 6000, "headMot": 270, "headVeh": 10, "sAcc": 250}
    (fix,) = fixes_of(
        UBXMessage("HNR", "HNR-PVT", GET, **time, **flags, **place, **motion).serialize()
    )
    assert (fix.date, fix.time_of_day_us) == (datetime.date(2021, 5, 25), 43_205_000_000)
    assert (fix.lat, fix.lon, fix.alt, fix.vn, fix.ve) == pytest.approx(
        (48.25, -11.5, 545.4, 0, -5), abs=1e-5
    )
    assert (fix.north_sigma, fix.alt_sigma, fix.velocity_sigma) == (1.5, 2.5, 0.25)


def test_what_is_no_fix_or_has_no_height():
    none, masked, timing, reckoned, flat = fixes_of(
        pvt(1, 0), pvt(2, ok=0), pvt(3, 5), pvt(4, 1), pvt(5, 2)
    )
    assert not any(fix.has_position for fix in (none, masked, timing))
    assert reckoned.estimated
    assert (flat.has_position, flat.alt, flat.vd) == (True, None, None)
    older = fixes_of(*(status(t, 0 if t == 3 else 3) + posllh(t) for t in range(1, 5)))
    assert [fix.has_position for fix in older] == [True, True, False, True]
    assert not fixes_of(posllh(1, accuracy=0xFFFFFFFF))[0].has_position


@pytest.mark.parametrize("leap", [15, 18])
@pytest.mark.parametrize("ubx_first", [False, True])
def test_an_epoch_told_in_both_protocols_is_one_fix(leap, ubx_first):
    bursts = []
    for t in range(1, 7):
        parts = [pvt(t, leap=leap) + posllh(t, leap), rmc(f"12000{t}") + gga(f"12000{t}")]
        bursts.append(b"".join(parts if ubx_first else parts[::-1]))
    fixes = fixes_of(*bursts)
    assert [fix.time_of_day_us / 1e6 - 43_200 for fix in fixes] == list(range(1, 7))
    assert {fix.vd for fix in fixes} == {0.5}


@pytest.mark.parametrize("velocity_first", [False, True])
def test_an_older_receivers_position_and_velocity_meet(velocity_first):
    order = -1 if velocity_first else 1
    fixes = fixes_of(*(b"".join([posllh(t), velned(t)][::order]) for t in range(1, 7)))
    assert [(fix.time_of_day_us / 1e6 - 43_200, fix.vn) for fix in fixes] == [
        (t, t) for t in range(1, 7)
    ]
    assert {(fix.alt, fix.vd, fix.velocity_sigma) for fix in fixes} == {(545.4, 0.5, 0.25)}


def test_stale_leap_seconds_are_learnt_from_the_sentences():
    fixes = fixes_of(*(posllh(t, 15) + velned(t, 15) + gga(f"12000{t}") for t in range(1, 8)))
    assert [(fix.time_of_day_us / 1e6 - 43_200, fix.vn) for fix in fixes[2:]] == [
        (t, t) for t in range(2, 8)
    ]


def test_a_leap_second_and_a_stamp_just_before_midnight():
    clocks = [(23, 59, 59), (23, 59, 60), (0, 0, 0)]
    bursts = [pvt(t, clock=clock) + posllh(t) for t, clock in enumerate(clocks)]
    epochs, _ = decode(list(enumerate(bursts, 1)))
    assert [epoch.stamp_us / 1e6 for epoch in epochs] == [86_399, 86_400, 86_401]
    (fix,) = fixes_of(pvt(0, clock=(0, 0, 0), nano=-200_000_000))
    assert (fix.date.day, fix.time_of_day_us) == (24, 86_399_800_000)


def test_a_real_receivers_nav_sol_agrees_with_its_nav_pvt(shared):
    frames = Framer(lambda *_: None).feed(
        (shared / "formats/pyubx2/pygpsdata-MIXED.log").read_bytes()
    )
    solutions, wanted = (
        fixes_of(*(each for each in frames if each[2:4] == kind)) for kind in (b"\1\6", b"\1\7")
    )
    assert len(solutions) == len(fixes_of(b"".join(frames))) == 39
    for ours, theirs in zip(solutions, wanted, strict=True):
        assert (ours.date, ours.time_of_day_us) == (theirs.date, theirs.time_of_day_us)
        assert (ours.lat, ours.lon) == pytest.approx((theirs.lat, theirs.lon), abs=2e-7)
        assert (ours.vn, ours.ve, ours.vd) == pytest.approx(
            (theirs.vn, theirs.ve, theirs.vd), abs=0.015
        )


@given(st.lists(st.binary(max_size=40) | false_starts, min_size=6, max_size=6), st.integers(1, 90))
def test_false_headers_and_pieces_lose_no_frame(noise, piece):
    stream = b"".join(junk + pvt(t) for t, junk in enumerate(noise))
    epochs, _ = decode([(1, stream[at : at + piece]) for at in range(0, len(stream), piece)])
    assert [epoch.stamp_us / 1e6 - 43_200 for epoch in epochs] == list(range(6))


@given(st.sampled_from([2, 3, 6, 7, 0x12, 0x14, 0x20, 0x21]), st.binary(min_size=92), st.booleans())
def test_no_payload_crashes_it_or_gives_a_wild_number(number, payload, short):
    epochs, _ = decode([(1, frame(number, payload[:9] if short else payload) + pvt(1))])
    assert epochs
    for fix, *_ in epochs:
        assert all(map(math.isfinite, numbers_of(fix)))
        assert not fix.has_position or abs(fix.lat) <= 90
