"""BUSMASTER's, CANedge's and canboat's logs, odd stamps, and files that are no logs."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware_iface import FormatError
from firmware_iface._canlog import read_can_log
from firmware_iface._frame import EXTENDED, REMOTE
from firmware_iface._routes import Reassembler, by_pgn, fast_packet
from firmware_iface._skips import Skips
from tests.damage import damaged
from tests.firmware_iface.test_can_logs import read
from tests.support import hilgate

NOON_US = 1_717_243_200_000_000
BUSMASTER = """***BUSMASTER Ver 3.2.2***
***START DATE AND TIME 1:6:2024 12:0:0:250***
***{base}***
***{mode} MODE***
{0} Rx 1 {id} s 2 {data}
{1} Tx 2 {id} xr 2
"""
CANEDGE = (
    "TimestampEpoch;BusChannel;ID;IDE;DLC;DataLength;Dir;EDL;BRS;ESI;RTR;DataBytes\n"
    + "1717243200.25;2;18FEF100;1;2;2;0;0;0;0;0;0AFF\n" * 3
)
WHOLE_FIX = bytes(range(43))
CANBOAT = (
    "# format=FAST\n2024-06-01T12:00:00.250Z,2,129025,52,255,8,01,02,03,04,05,06,07,08\n"
    "2024-06-01-12:00:00.500,6,59904,3,52,3,00,ee,00\n"
    f"2024-06-01T14:00:01+02:00,3,129029,52,255,43,{WHOLE_FIX.hex(',')}\n"
    "2024-06-01T12:00:02Z,0,262386,0,0,2,01,02\n"
)
SYSTEM = BUSMASTER.format(
    "12:00:00:3000", "12:00:01:0005", base="HEX", mode="SYSTEM", id="0x123", data="0A FF"
)


def frames_in(folder, text):
    (folder / "can.txt").write_text(text)
    frames, skips = read(folder / "can.txt")
    assert not skips.total
    return frames


@pytest.mark.parametrize(
    "text",
    [
        SYSTEM,
        BUSMASTER.format(
            "0:0:0:0500", "0:0:0:7505", base="DEC", mode="ABSOLUTE", id="291", data="010 255"
        ),
        BUSMASTER.format(
            "0:0:0:0500", "0:0:0:7005", base="HEX", mode="RELATIVE", id="0x123", data="0A FF"
        ),
    ],
)
def test_busmaster(text, tmp_path):
    assert frames_in(tmp_path, text) == [
        (NOON_US + 300_000, 0, 0x123, b"\x0a\xff"),
        (NOON_US + 1_000_500, 1, EXTENDED | REMOTE | 0x123, b""),
    ]


def test_canedge_with_spaced_headings_and_a_point_in_whole_numbers(tmp_path):
    text = (
        "Timestamp Epoch;Bus Channel;ID;IDE;Data Bytes\n" + "1717243200.25;1.0;123.0;0.0;0AFF\n" * 3
    )
    assert frames_in(tmp_path, text) == [(NOON_US + 250_000, 0, 0x123, b"\x0a\xff")] * 3


def test_canedge(tmp_path):
    assert frames_in(tmp_path, CANEDGE) == [(NOON_US + 250_000, 1, 0x98FEF100, b"\x0a\xff")] * 3


def test_canboat(tmp_path):
    position, request, *pieces = frames_in(tmp_path, CANBOAT)
    assert position == (NOON_US + 250_000, None, 0x89F80134, bytes(range(1, 9)))
    assert request == (NOON_US + 500_000, None, 0x98EA3403, b"\0\xee\0")
    assert {(each.time_us, each.key) for each in pieces} == {(NOON_US + 10**6, 0x8DF80534)}
    assert [each.data[0] & 0x1F for each in pieces] == list(range(7))
    assert b"".join(each.data[1:] for each in pieces) == b"\x2b" + WHOLE_FIX + b"\xff" * 5


def test_a_name_in_an_asc_needs_its_id_or_the_dbc(tmp_path):
    lines = [
        "base hex timestamps absolute",
        "0.1 1 EEC1 Rx d 1 07 Length = 1 ID = 291x",
        "0.2 1 Motion Rx d 1 07",
    ]
    (tmp_path / "can.asc").write_text("\n".join(lines))
    assert [f.key for f in read_can_log(tmp_path / "can.asc", Skips(), {"Motion": 9})] == [
        EXTENDED | 291,
        9,
    ]
    assert "needs the DBC" in next(iter(read(tmp_path / "can.asc")[1].counts))


def inspected(folder, stamps):
    (folder / "can.log").write_text(
        "".join(f" ({each:010.6f})  can0  123   [1]  00\n" for each in stamps)
    )
    return json.loads(hilgate("inspect", folder / "can.log", "--json").stdout)


@pytest.mark.parametrize("wrap", [60, 65.536, 2**32 / 1e6, 86_400])
def test_a_clock_that_wraps_loses_no_time(wrap, tmp_path):
    report = inspected(tmp_path, [(wrap - 2 + n / 10) % wrap for n in range(41)])
    assert (report["end"] - report["start"], list(report["repaired"])) == (
        pytest.approx(4),
        ["clock wrapped"],
    )


@pytest.mark.parametrize(
    ("stamps", "span"),
    [
        ([n / 10 - 2 for n in range(41)], (-2, 2)),
        ([n / 10 for n in range(41)], (0, 4)),
        ([0, *[0.1] * 40], (0, 4)),
        ([0, *[0.001, 0.002, 0.297, 0.1] * 10], (0, 4)),
        ([n // 4 / 2.5 for n in range(41)], (0, 4)),
    ],
    ids=["negative", "from zero", "equal differences", "differences", "in bursts"],
)
def test_stamps(stamps, span, tmp_path):
    report = inspected(tmp_path, stamps)
    assert (report["start"], report["end"]) == pytest.approx(span)


@given(st.sampled_from([SYSTEM, CANEDGE, CANBOAT]).map(str.encode).flatmap(damaged))
def test_damage_is_counted_or_refused(tmp_path_factory, content):
    (path := tmp_path_factory.getbasetemp() / "damaged.txt").write_bytes(content)
    try:
        frames = read(path)[0]
    except FormatError as error:
        frames = [] if str(path) in str(error) else None
    assert all(len(each.data) <= 64 for each in frames)


@pytest.mark.parametrize(
    ("content", "told"),
    [
        (b"ULog\x01\x12\x35\x01" + bytes(99), "a PX4 flight log; convert it with `hilgate import`"),
        (b"\xa3\x95\x80\x80\x59FMT\0BBnNZ", "an ArduPilot flight log"),
        (b"PK\x03\x04 [Content_Types].xml", "a spreadsheet; save it as CSV"),
        (b"PK\x03\x04 can.log", "an archive; unpack it"),
        (b"version https://git-lfs", "a Git LFS pointer"),
        (b"<!DOCTYPE html>", "a web page"),
        (b"[filter]\nmodel = 1", "a configuration"),
    ],
)
def test_another_file_is_named_for_what_it_is(content, told, tmp_path):
    (tmp_path / "file").write_bytes(content)
    for command in ("inspect", "init"):
        done = hilgate(command, tmp_path / "file")
        assert (done.exit_code, told in done.output, "baud" in done.output) == (2, True, False)
    with pytest.raises(FormatError, match=told):
        read(tmp_path / "file")


@given(st.lists(st.tuples(st.binary(min_size=9, max_size=223), st.integers(0, 60)), max_size=7))
def test_only_a_fast_packet_that_lacks_a_frame_is_lost(messages):
    reassembler, found, expected = Reassembler(by_pgn(129029, "nmea2000", 7, True, 223)), [], []
    for count, (payload, lost) in enumerate(messages):
        frames = fast_packet(payload, count)
        expected += [payload] * (lost >= len(frames))
        for data in frames[:lost] + frames[lost + 1 :]:
            found += filter(
                None, [reassembler.add(0x8DF80507, data, 0), reassembler.add(0x8DF80508, data, 0)]
            )
    assert found == expected


@given(st.lists(st.binary(max_size=8), max_size=40))
def test_noise_does_not_cost_the_next_fast_packet(noise):
    reassembler = Reassembler(by_pgn(129029, "nmea2000", 7, True, 43))
    found = [reassembler.add(0x8DF80507, data, 0) for data in noise + fast_packet(WHOLE_FIX, 0)]
    assert found[-1] == WHOLE_FIX
