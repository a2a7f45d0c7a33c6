"""Whatever the damage, a parser gives what is good or a FormatError, and loses nothing after it."""

import contextlib
import gzip
import math
import os

import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware_iface import FormatError
from firmware_iface._dbc import Dbc
from firmware_iface._files import read_lines, read_text
from firmware_iface._serial import capture, sentence
from firmware_iface._serial.numbers import NumberDecoder
from firmware_iface._serial.radar import Address, RadarDecoder
from firmware_iface._signals import ShortFrameError, SignalReader
from firmware_iface._skips import Skips
from tests.damage import damaged, in_pieces, noise
from tests.firmware_iface.test_can_logs import read
from tests.firmware_iface.test_receiver import gga
from tests.firmware_iface.test_signals import TEXT

# A heading, and a line for frame 0x123 with the bytes AA and 0n at n seconds.
LOGS = {
    "candump": ("", "({n}.000000) can0 123#AA0{n}"),
    "screen": ("", " ({n}.000000)  can0  123   [2]  AA 0{n}"),
    "asc": (
        "date Thu Jan 1 00:00:00.000 1970\nbase hex timestamps absolute",
        "{n}.000000 1 123 Rx d 2 AA 0{n}",
    ),
    "asc fd": ("base hex", "{n}.000000 CANFD 1 Rx 123 1 0 2 2 AA 0{n} 0 0 3000"),
    "trc 1": (";$FILEVERSION=1.1\n;$STARTTIME=25569", "{n}) {n}000.0 Rx 0123 2 AA 0{n}"),
    "trc 2": (
        ";$FILEVERSION=2.1\n;$COLUMNS=N,O,T,B,I,d,R,L,D",
        "{n} {n}000.000 DT 1 0123 Rx - 2 AA 0{n}",
    ),
    "python-can": (
        "timestamp,arbitration_id,extended,remote,error,dlc,data",
        "{n}.0,0x123,0,0,0,2,qg{base64}=",
    ),
    "savvycan": ("Time Stamp,ID,Extended,Bus,LEN,D1,D2", "{n}000000,123,false,0,2,AA,0{n}"),
}


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("damaged") / "file.log"


def log(name):
    heading, line = LOGS[name]
    return [heading.encode(), *(line.format(n=n, base64="AEIM"[n]).encode() for n in range(4))]


@pytest.mark.parametrize("name", LOGS)
@given(st.data())
def test_a_damaged_line_of_a_log_costs_no_other(path, name, data):
    lines = log(name)
    lines[2] = data.draw(damaged(lines[2]))
    path.write_bytes(b"\n".join(lines))
    frames = [(frame.time_us, frame.key, frame.data) for frame in read(path)[0]]
    assert frames[:1] + frames[-2:] == [(n * 10**6, 0x123, bytes([0xAA, n])) for n in (0, 2, 3)]


@pytest.mark.parametrize("name", LOGS)
@given(st.data(), st.booleans())
def test_a_log_that_is_damaged_anywhere(path, name, data, zipped):
    good = b"\n".join(log(name))
    path.write_bytes(data.draw(damaged(gzip.compress(good, mtime=0) if zipped else good)))
    with contextlib.suppress(FormatError):
        for frame in read(path)[0]:
            assert abs(frame.time_us) < 1 << 62
            assert 0 <= frame.key < 1 << 32


@given(damaged(b"2.5\t" + gga("000002").strip()))
def test_a_damaged_line_of_timed_sentences_costs_no_other(path, line):
    path.write_bytes(b"1.5\t" + gga("000001") + line + b"\n3.5\t" + gga("000003"))
    with contextlib.suppress(FormatError):
        first, *_, last = capture.read_timed(path, Skips(), sentences=True)
        assert (first, last) == ((1_500_000, gga("000001")), (3_500_000, gga("000003")))


@given(damaged(b"2.5\t7;8"))
def test_a_damaged_line_of_a_table_costs_no_other(path, line):
    path.write_bytes(b"1.5\t5\n" + line + b"\n3.5\t9\n")
    with contextlib.suppress(FormatError):
        timed = capture.read_timed(path, Skips(), sentences=False)
        for first, *_, last in (timed, capture.read_raw_numbers(path, Skips(), ["time", "x"])):
            assert (first.time_us, last.time_us) == (1_500_000, 3_500_000)


@given(damaged(b"1.5,-2,3e2"), st.integers(1, 30))
def test_damaged_numbers_cost_no_other_line(line, size):
    decoder = NumberDecoder([True] * 3, Skips())
    pieces = in_pieces(b"1,2,3\n" + line + b"\n4,5,6\n", size)
    rows = [row.cells for piece in pieces for row in decoder.feed(piece, 0)]
    assert (rows[0], rows[-1]) == ([1, 2, 3], [4, 5, 6])


@given(
    damaged(b"PHILR,000002.0,a,100,10,5") | damaged(b"RATTM,1,2,30,T,0,0,T,0,0,N,,T,,000002,A"),
    noise,
    st.integers(1, 30),
)
def test_a_radars_bad_fields_and_noise_cost_no_sweep(body, junk, size):
    decoder = RadarDecoder([Address("a", "RA", 1)], Skips())
    good = [sentence(f"PHILR,1{n}0000,a,{n}00,0,0") for n in (0, 1)]
    stream = good[0] + sentence(body.decode("latin-1")) + junk + good[1]
    sweeps = [sweep for piece in in_pieces(stream, size) for sweep in decoder.feed(piece, 0)]
    assert (sweeps[0].rows, sweeps[-1].rows) == ([[0, 0, 0]], [[100, 0, 0]])
    assert not any(math.isinf(value) for sweep in sweeps for value in sweep.rows[0])


@given(damaged(TEXT.encode()), st.binary(max_size=8))
def test_a_damaged_dbc_keeps_its_whole_messages(path, text, data):
    whole = b'\n\nBO_ 9 Whole: 1 ECU\n SG_ Kept : 0|8@1+ (2,0) [0|0] "" X\n'
    path.write_bytes(whole + b"\n" + text)
    dbc = Dbc("car.dbc", read_text(path))
    kept = SignalReader(*dbc.find("Whole.Kept"))
    assert kept.physical(kept.raw(b"\x15")) == 42
    for name in ("Answer.Speed", "Wheels.Speed"):
        with contextlib.suppress(FormatError, ShortFrameError):
            SignalReader(*dbc.find(name)).raw(data)


def test_a_line_without_end_is_skipped_and_not_held(path):
    _, first, second, *_ = log("candump")
    path.write_bytes(first + b"\n" + b"1," * 5_000_000 + b"\n" + second)
    assert max(len(line) for _, line in read_lines(path, Skips())) < 200_000
    frames, skips = read(path)
    assert (len(frames), list(skips.first.values())) == (2, ["line 2"])
    assert not capture.has_timed_sentences(path)


def test_what_is_too_large_is_refused(path):
    path.write_bytes(gzip.compress(bytes(1 << 20)) * 100)
    with pytest.raises(FormatError, match="unpacks to over 200 times its size"):
        read(path)
    with path.open("wb") as file:
        file.truncate(65 << 20)
    with pytest.raises(FormatError, match="is over 64 MiB"):
        read_text(path)


def test_a_pipe_is_refused(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(FormatError, match="is a pipe or a device; save its content"):
        read(tmp_path / "pipe")
