import gzip

import can
import pytest

from firmware_iface import FormatError
from firmware_iface._canlog import read_can_log
from firmware_iface._frame import ERROR, EXTENDED, REMOTE, Frame
from firmware_iface._skips import Skips

START = 1_700_000_000.25
MESSAGES = [
    can.Message(
        timestamp=START + index / 8,
        arbitration_id=number,
        is_extended_id=extended,
        data=data,
        channel=0,
    )
    for index, (number, extended, data) in enumerate(
        [
            (0x123, False, b"\x01\x02"),
            (0x123, True, bytes(range(8))),
            (0x7FF, False, b""),
            (0, False, b"\xff"),
        ]
        * 5
    )
]
EXPECTED = [
    (
        round(m.timestamp * 1e3),
        m.arbitration_id | (EXTENDED if m.is_extended_id else 0),
        bytes(m.data),
    )
    for m in MESSAGES
]


def read(path):
    skips = Skips()
    return list(read_can_log(path, skips)), skips


def essence(frames):
    return [(round(frame.time_us / 1e3), frame.key, frame.data) for frame in frames]


def written(folder, suffix):
    path = folder / f"drive{suffix}"
    with can.Logger(path) as writer:
        for message in MESSAGES:
            writer.on_message_received(message)
    return path


def from_text(folder, text):
    (folder / "text.log").write_text(text, encoding="utf-8")
    return read(folder / "text.log")


@pytest.mark.parametrize("suffix", [".log", ".asc", ".blf", ".trc", ".csv", ".mf4", ".db"])
@pytest.mark.parametrize("renamed", [False, True], ids=["plain", "gzipped and misnamed"])
def test_every_format_that_python_can_writes(tmp_path, suffix, renamed, in_utc):
    path = written(tmp_path, suffix)
    if renamed:
        (tmp_path / "DRIVE.TXT").write_bytes(gzip.compress(path.read_bytes()))
        path = tmp_path / "DRIVE.TXT"
    frames, skips = read(path)
    assert essence(frames) == EXPECTED
    assert not skips.total


@pytest.mark.parametrize("suffix", [".log", ".asc", ".trc", ".csv"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("newline", ["\r\n", "\r", "\n\n"])
def test_however_the_text_was_saved(tmp_path, suffix, encoding, newline, in_utc):
    path = written(tmp_path, suffix)
    text = "Fahrt nach München\n" + path.read_text()
    path.write_bytes(text.replace("\n", newline).encode(encoding))
    frames, skips = read(path)
    assert essence(frames) == EXPECTED
    assert list(skips.first.values()) == ["line 1"]


@pytest.mark.parametrize("suffix", [".log", ".asc", ".trc", ".csv"])
def test_a_cut_line_is_skipped_and_placed(tmp_path, suffix, in_utc):
    path = written(tmp_path, suffix)
    lines = path.read_text().splitlines()
    index = next(
        i for i, line in enumerate(lines) if "04 05" in line or "0405" in line or "AAECAwQ" in line
    )
    lines[index] = lines[index][:-9]
    path.write_text("\n".join(lines))
    frames, skips = read(path)
    assert essence(frames) == EXPECTED[:1] + EXPECTED[2:]
    assert skips.first == {"line that is no whole frame": f"line {index + 1}"}


@pytest.mark.parametrize("zipped", [False, True])
def test_a_cut_binary_file_says_so(tmp_path, zipped):
    path = written(tmp_path, ".log" if zipped else ".blf")
    path.write_bytes((gzip.compress(path.read_bytes()) if zipped else path.read_bytes())[:-25])
    frames, skips = read(path)
    assert 0 < len(frames) < len(EXPECTED)
    assert any("cut" in reason for reason in skips.counts)


def test_candumps_other_frames_and_its_screen_form(tmp_path):
    frames, skips = from_text(
        tmp_path,
        "# a comment\n"
        "(1.000001) can1 123#R\n"
        "(2.5) can0 20000004#0004000000000000\n"
        "(3.0) can0 1F4##1000102030405060708090A0B T\n"
        " (4.000000)  vcan0  1F334455   [3]  11 22 33   '.\"3'\n"
        " (1970-01-01 00:00:05.250000)  can0  RX - -  07B   [2]  remote request\n",
    )
    assert frames == [
        Frame(1_000_001, "can1", REMOTE | 0x123, b""),
        Frame(2_500_000, "can0", ERROR | 4, b"\0\4" + bytes(6)),
        Frame(3_000_000, "can0", 0x1F4, bytes(range(12))),
        Frame(4_000_000, "vcan0", EXTENDED | 0x1F334455, b"\x11\x22\x33"),
        Frame(5_250_000, "can0", REMOTE | 0x7B, b""),
    ]
    assert not skips.total


@pytest.mark.parametrize("suffix", [".asc", ".blf", ".trc", ".mf4"])
def test_the_first_channel_is_0_however_a_format_counts(tmp_path, suffix):
    assert {frame.channel for frame in read(written(tmp_path, suffix))[0]} == {0}


def test_asc_with_steps_for_stamps_decimal_ids_and_a_german_date(tmp_path):
    frames, _ = from_text(
        tmp_path,
        "date Die Mär 2 01:00:00.5 pm 1971\nbase dec  timestamps relative\n"
        "  0.250000 2  100x  Rx   d 2 255 16\n  0.250000 1  100  Rx   d 0\n",
    )
    start_us = ((365 + 31 + 28 + 1) * 24 + 13) * 3_600_000_000 + 5_000
    assert frames == [
        Frame(start_us + 250_000, 1, EXTENDED | 100, b"\xff\x10"),
        Frame(start_us + 500_000, 0, 100, b""),
    ]


@pytest.mark.parametrize(
    "text",
    [
        "Time Stamp,ID,Extended,Dir,Bus,LEN,D1,D2,D3,D4,D5,D6,D7,D8\n"
        "1500000,0000021A,false,Rx,1,2,FE,06,\n",
        "Time Stamp;ID;Extended;Bus;LEN;D1;D2\n1.500.000;21A;FALSE;1;2;FE;6\n",
        "Time Stamp;ID;Extended;Bus;LEN;D1;D2\n1,5;21A;FALSE;1;2;FE;6\n;;;;;;\n",
    ],
)
def test_savvycan(tmp_path, text):
    assert from_text(tmp_path, text)[0] == [Frame(1_500_000, 1, 0x21A, b"\xfe\x06")]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("hello\n" * 500, "holds no CAN frames"),
        ("  can0  123   [1]  00\n", "line 1: the frames have no times; record with 'candump -L'"),
        (
            "timestamp,arbitration_id,extended,data\n1.7E+09,0x1,0,\n",
            "line 2: a spreadsheet has rounded",
        ),
    ],
)
def test_what_cannot_be_read_is_explained(tmp_path, text, message):
    with pytest.raises(FormatError, match=f"text.log.*{message}"):
        from_text(tmp_path, text)


def test_others_logs_give_the_frames_that_python_can_gives(shared):
    logs = [
        *(shared / "formats/python-can").glob("*_*.*"),
        shared / "formats/canboat/sample3_PCAN-View.trc",
    ]
    assert len(logs) > 20
    for path in logs:
        frames, skips = read(path)
        theirs = list(can.LogReader(path))
        assert (len(frames), skips.total) == (len(theirs), 0), path
        for frame, message in zip(frames, theirs, strict=True):
            elapsed = message.timestamp - theirs[0].timestamp
            assert (frame.time_us - frames[0].time_us) / 1e6 == pytest.approx(elapsed, abs=2e-6)
            assert bool(frame.key & ERROR) == message.is_error_frame
            if not message.is_error_frame:
                assert (frame.key & 0x1FFFFFFF, frame.data) == (
                    message.arbitration_id,
                    message.data,
                )
                assert bool(frame.key & REMOTE) == message.is_remote_frame
