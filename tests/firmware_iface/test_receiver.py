import datetime
import math
import random

import pynmeagps
import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware_iface._serial import MessageReader, sentence
from firmware_iface._serial.receiver import ReceiverDecoder
from firmware_iface._skips import Skips

PLACE = "4807.038,N,01131.000,W"


def gga(stamp, talker="GP", quality=1, place=PLACE):
    return sentence(f"{talker}GGA,{stamp},{place},{quality},08,,545.4,M,46.9,M,,")


def rmc(stamp, talker="GP"):
    return sentence(f"{talker}RMC,{stamp},A,{PLACE},10.0,90.0,230394,,,A")


def vtg(kilometres):
    return sentence(f"GPVTG,0.0,T,,M,,N,{kilometres},K,A")


def numbers_of(fix):
    return [value for at, value in enumerate(fix.struct.value) if fix.struct.known >> at & 1]


def decode(chunks):
    """Chunks are (seconds, bytes)."""
    skips = Skips()
    decoder = ReceiverDecoder(skips)
    epochs = [epoch for time, data in chunks for epoch in decoder.feed(data, round(time * 1e6))]
    return epochs + decoder.finish(round(chunks[-1][0] * 1e6)), skips


def test_a_sentence_from_the_standards_usual_example():
    assert sentence("GPGGA,123519,4807.038,N,01131.000,E,1,08,0.9,545.4,M,46.9,M,,").endswith(
        b"*47\r\n"
    )


@pytest.mark.parametrize("talker", ["GP", "GN", "GL", "GB", "BD", "II", "QQ"])
def test_one_fix_holds_what_all_of_an_epochs_sentences_say(talker):
    burst = [
        rmc("123519.50", talker),
        gga("123519.50", talker),
        sentence(f"{talker}GSA,A,3,04,05,,09,12,,,24,,,,,2.5,1.3,2.1"),
        sentence(f"{talker}GSV,1,1,00"),
        sentence(f"{talker}GST,123519.50,1.0,2.0,1.0,45.0,,,3.0"),
        sentence(f"{talker}ZDA,123519.50,23,03,1994,00,00"),
    ]
    ((fix, stamp_us, _, _),), skips = decode([(1, b"".join(burst))])
    assert stamp_us == (12 * 3600 + 35 * 60 + 19.5) * 1e6
    assert (fix.lat, fix.lon) == pytest.approx((48 + 7.038 / 60, -(11 + 31 / 60)), abs=1e-9)
    assert (fix.vn, fix.ve) == pytest.approx((0, 18520 / 3600))
    assert (fix.hdop, fix.alt, fix.date) == (1.3, 545.4, datetime.date(1994, 3, 23))
    assert (fix.north_sigma**2, fix.east_sigma**2, fix.correlation) == pytest.approx(
        (2.5, 2.5, 0.6)
    )
    assert not skips.total


@pytest.mark.parametrize(
    "body", [f"GPGLL,{PLACE},123519,A,A", f"GNGNS,123519,{PLACE},AN,8,1,5,4,,"]
)
def test_a_position_from_gll_or_gns_alone(body):
    ((fix, *_),), _ = decode([(1, sentence(body))])
    assert (fix.has_position, fix.lat) == (True, pytest.approx(48.1173))


def test_once_it_knows_the_receiver_a_fix_waits_for_nothing():
    chunks = [
        (t + d, make(f"00000{t}")) for t in range(1, 5) for d, make in ((0, rmc), (0.05, gga))
    ]
    epochs, _ = decode(chunks)
    assert [epoch.arrival_us for epoch in epochs] == [1_250_000, 2_050_000, 3_050_000, 4_050_000]
    assert [epoch.began_us for epoch in epochs] == [1_000_000, 2_000_000, 3_000_000, 4_000_000]


def test_a_lost_sentence_costs_no_fix():
    chunks = [(t, rmc(f"00000{t}") + (b"" if t == 4 else gga(f"00000{t}"))) for t in range(1, 8)]
    assert [epoch.stamp_us / 1e6 for epoch in decode(chunks)[0]] == list(range(1, 8))


@pytest.mark.parametrize("vtg_first", [False, True])
def test_an_unstamped_velocity_goes_with_its_own_epoch(vtg_first):
    chunks = []
    for t in range(1, 8):
        pair = [gga(f"00000{t}"), vtg(3.6 * t)]
        chunks += zip((t, t + 0.04), pair[::-1] if vtg_first else pair, strict=True)
    assert [epoch.fix.vn for epoch in decode(chunks)[0]] == pytest.approx(range(1, 8))


def test_a_repeated_epoch_is_one_fix():
    assert len(decode([(t, gga("000001") + rmc("000001")) for t in range(1, 5)])[0]) == 1


def test_time_runs_on_through_midnight_and_a_leap_second():
    stamps = ["235958", "235959", "235960", "000000", "000001"]
    epochs, _ = decode([(t + 1, gga(stamp)) for t, stamp in enumerate(stamps)])
    assert [epoch.stamp_us / 1e6 for epoch in epochs] == list(range(86398, 86403))


@pytest.mark.parametrize(
    "data",
    [
        gga("000001", quality=0),
        gga("", quality=0, place=",,,"),
        rmc("000001") + gga("000001", quality=0),
    ],
)
def test_no_fix(data):
    assert [epoch.fix.has_position for epoch in decode([(1, data)])[0]] == [False]


def test_a_damaged_sentence_is_counted():
    epochs, skips = decode([(1, gga("000001").replace(b"4807", b"4907")), (2, gga("000002"))])
    assert [epoch.stamp_us for epoch in epochs] == [2_000_000]
    assert skips.first == {"sentence with a bad or no checksum": "time 1.000000"}


false_starts = st.sampled_from(
    [b"\xb5\x62\x01\x07\xff\x1f", b"\xd3\x03\xff", b"$GPGGA,12", b"$", b"*"]
)


@given(st.lists(st.binary(max_size=40) | false_starts, min_size=6, max_size=6), st.integers(1, 90))
def test_noise_and_pieces_lose_no_fix(noise, piece):
    stream = b"".join(junk + gga(f"00000{t}") for t, junk in enumerate(noise))
    epochs, _ = decode([(1, stream[at : at + piece]) for at in range(0, len(stream), piece)])
    assert [epoch.stamp_us / 1e6 for epoch in epochs] == list(range(6))


@given(
    st.sampled_from(["GGA", "RMC", "GST", "VTG", "GSA", "ZDA", "GLL", "GNS"]),
    st.lists(
        st.sampled_from(
            [
                "",
                "A",
                "N",
                "W",
                "1",
                "-1",
                "0",
                "1e999",
                "nan",
                "4807.038",
                "99999.9",
                "123519",
                "x",
            ]
        ),
        max_size=18,
    ),
)
def test_no_field_crashes_it_or_gives_a_wild_number(kind, cells):
    for epoch in decode([(1, sentence(",".join([f"GP{kind}", *cells])) + gga("123519"))])[0]:
        assert all(map(math.isfinite, numbers_of(epoch.fix)))
        assert not epoch.fix.has_position or abs(epoch.fix.lat) <= 90


def test_fields_are_read_as_pynmeagps_reads_them():
    rng = random.Random(0)

    def number(most, width=1):
        digits = rng.randrange(8)
        return (
            f"{rng.uniform(0, most):0{width + 1 + digits}.{digits}f}"
            if digits
            else f"{rng.randrange(most):0{width}d}.0"
        )

    for _ in range(300):
        lat, lon = (
            f"{rng.randrange(most):0{width}d}{number(59, 2)}" for most, width in ((90, 2), (180, 3))
        )
        place = f"{lat},{rng.choice('NS')},{lon},{rng.choice('EW')}"
        date = datetime.date(1980, 1, 6) + datetime.timedelta(rng.randrange(30_000))
        texts = (
            f"GPGGA,161448.299,{place},1,08,{number(9)},-{number(400)},M,47,M,,",
            f"GPRMC,161448.299,A,{place},{number(900)},{number(360)},{date:%d%m%y},,,A",
        )
        (_, ours), (_, moving) = (MessageReader().read(sentence(each).strip()) for each in texts)
        fixed, theirs = (pynmeagps.NMEAReader.parse(sentence(each)) for each in texts)
        assert (ours.lat, ours.lon) == pytest.approx((fixed.lat, fixed.lon), abs=1e-10)
        assert (ours.alt, ours.hdop or 0, moving.date) == (fixed.alt, fixed.HDOP, theirs.date)
        speed, course = theirs.spd * 1852 / 3600, math.radians(theirs.cog)
        expected = speed * math.cos(course), speed * math.sin(course)
        assert (moving.vn, moving.ve) == pytest.approx(expected, abs=1e-11)


@pytest.mark.parametrize("seed", range(12))
def test_no_velocity_is_dropped_uncounted_whatever_the_order_rates_and_losses(seed):
    rng, chunks, sent = random.Random(seed), [], 0
    rate, is_first, is_vtg = rng.choice([2, 5, 10]), rng.random() < 0.5, seed % 3 == 0
    every, phase = rng.choice([1, rate]), rng.randrange(rate)
    loss = 0.1 * (seed >= 6)
    for count in range(20 * rate):
        time_s = count / rate
        stamp, burst = f"1200{time_s:05.2f}", []
        if count % every == phase % every and rng.random() >= loss:
            burst, sent = [vtg(18.52) if is_vtg else rmc(stamp)], sent + 1
        if rng.random() >= loss:
            burst.insert(is_first, gga(stamp))
        chunks += ((100 + time_s + 0.01 * at, each) for at, each in enumerate(burst))
    epochs, skips = decode(chunks)
    assert sum(each.fix.vn is not None for each in epochs) + skips.total == sent
    assert loss or not skips.total
    assert skips.total <= 0.25 * sent


def test_a_kind_that_has_stopped_is_no_longer_waited_for():
    chunks = [
        (t, gga(f"0000{t:02d}") + (rmc(f"0000{t:02d}") if t < 5 else b"")) for t in range(1, 12)
    ]
    waits = [epoch.arrival_us - epoch.began_us for epoch in decode(chunks)[0]]
    assert (waits[4], waits[-2]) == (200_000, 0)


@pytest.mark.parametrize(
    ("message", "is_a_fix"),
    [
        (gga("123519", quality=7), False),
        (gga("123519", quality=8), True),
        *(
            (sentence(form.format(PLACE, mode)), mode == "S")
            for mode in "MS"
            for form in (
                "GPRMC,123519,A,{},10.0,90.0,230394,,,{}",
                "GPGLL,{},123519,A,{}",
                "GNGNS,123519,{},{}N,08,1.0,545.4,46.9,,",
            )
        ),
    ],
)
def test_a_position_typed_in_is_no_fix_but_a_simulators_is(message, is_a_fix):
    (epoch,), _ = decode([(1, message)])
    assert epoch.fix.has_position == is_a_fix


def test_a_2d_fix_has_no_height_even_where_gsa_comes_less_often():
    def gsa(mode):
        return sentence(f"GPGSA,A,{mode},04,05,,09,,,,,,,,,2.5,1.3,2.1")

    riders = [gsa(3), gsa(3), gsa(2), b"", gsa(3), b""]
    epochs, _ = decode([(at, gga(f"12351{at}") + each) for at, each in enumerate(riders)])
    assert [each.fix.alt for each in epochs] == [545.4, 545.4, None, None, 545.4, 545.4]
