"""The fast loops give what the plain way does, on good input and on damaged."""

import heapq
import math
import struct

import can
import numpy as np
import pytest
from cantools.database.can import Message, Signal
from cantools.database.conversion import BaseConversion
from crccheck.crc import Crc8SaeJ1850
from hypothesis import example, given
from hypothesis import strategies as st

from firmware_iface import frame_crc
from firmware_iface._block import LINK, FrameBlock, merged
from firmware_iface._canlog.candump import CandumpParser, candump_line, scan
from firmware_iface._frame import EXTENDED, Frame
from firmware_iface._signals import ShortFrameError, SignalReader
from firmware_iface._table import RowFormatter
from tests.damage import damaged
from tests.firmware_iface.test_can_logs import read

LINES = [
    b"(1533226488.434433) can0 260#08FFFB0000001884",
    b"(0000000001.000001)  vcan12 1FFFFFFF#ab R",
    b"(4294967295.999999) can0 7FF##1" + b"5A" * 64,
    b"(7.000000) can0 000#",
]
keys = st.integers(0, 0x7FF) | st.integers(EXTENDED, EXTENDED | 0x1FFF_FFFF)


def scanned(text):
    block = scan(text)
    return {
        row: next(iter(block[row : row + 1])) for row in np.flatnonzero(block.records[:, LINK] >= 0)
    }


def test_plain_lines_need_no_parser():
    assert list(scanned(b"\n".join([*LINES, b""]))) == [0, 1, 2, 3]


@given(st.lists(st.sampled_from(LINES).flatmap(damaged) | st.sampled_from(LINES), max_size=5))
@example([b"(1.000000) can0 800#", b"(1.000000) can0 20000004#00", b"(1.000000) can0 123#0"])
@example([b"(1.000000) can0 123#" + b"00" * count for count in range(130)])
@example([b"(1.000000) c%b 123#" % (b"n" * count) for count in range(40)])
def test_whatever_is_scanned_is_what_the_parser_reads(lines):
    text = b"".join(line + b"\n" for line in lines)
    assert len(scan(text)) == text.count(b"\n")
    for row, frame in scanned(text).items():
        assert frame == CandumpParser().parse(text.split(b"\n")[row].decode("latin-1"))


@given(st.integers(0, 2**32 * 10**6 - 1), keys, st.binary(max_size=8))
def test_a_written_line_reads_back(time_us, key, data):
    frame = Frame(time_us, "can0", key, data)
    line = candump_line(frame)
    assert scanned(line.encode())[0] == CandumpParser().parse(line) == frame


def test_odd_lines_keep_their_places_and_numbers_in_a_long_log(tmp_path):
    lines = [f"({n}.000000) can{n % 20} 123#{n:08X}" for n in range(40_000)]
    lines[25_000] = lines[25_000].replace(".", ",")
    lines[39_000] = "can0  123   [0]"
    (tmp_path / "can.log").write_text("\n".join(lines))
    frames, skips = read(tmp_path / "can.log")
    assert frames == [
        (n * 10**6, f"can{n % 20}", 0x123, n.to_bytes(4, "big"))
        for n in range(40_000)
        if n != 39_000
    ]
    assert skips.as_dict() == {"line that is no whole frame": {"count": 1, "first": "line 39001"}}


def test_a_stamp_beyond_64_bits_costs_no_other_frame(tmp_path):
    with can.SqliteWriter(tmp_path / "can.db") as writer:
        for seconds in (1, 1e300, 3):
            writer(can.Message(timestamp=seconds))
    first, _, last = read(tmp_path / "can.db")[0]
    assert (first.time_us, last.time_us) == (1_000_000, 3_000_000)


@pytest.mark.parametrize("form", [(0, "f"), (9, "f"), (17, "f"), (1, "g"), (9, "g"), (17, "g")])
def test_numbers_have_printfs_digits(form):
    rng = np.random.default_rng(0)
    tens = 10.0 ** np.arange(-25, 25)
    values = np.concatenate(
        [
            np.frombuffer(rng.bytes(16_000)),
            rng.normal(size=20_000) * 10 ** rng.uniform(-16, 19, 20_000),
            rng.integers(0, 1 << 20, 10_000) / 2.0 ** rng.integers(0, 30, 10_000),  # Ties.
            (rng.integers(0, 10**9, 10_000) + 0.5) / 10.0 ** rng.integers(0, 12, 10_000),  # Nearly.
            *(np.nextafter(tens, towards) for towards in (0, tens, math.inf)),
            [0.0, -0.0, math.inf, -math.inf, math.nan, -math.nan, 5e-324, -1.7e308],
        ]
    )
    zeros = np.zeros(len(values), int)
    text = b"".join(RowFormatter(["ok"], [form], 0).text(zeros, zeros, values)).decode()
    assert text.split() == [f"0.000000,ok,{value:.{form[0]}{form[1]}}" for value in values.tolist()]


def test_a_row_without_its_first_number_is_left_empty():
    formatter = RowFormatter(["a", "b"], [(3, "g")] * 3, optional=2)
    text = formatter.text([-1, -(2**63)], [1, 0], [[math.nan, 2, 3], [1, math.nan, 3]])
    assert b"".join(text) == b"-0.000001,b,,,3\n-9223372036854.775808,a,1,nan,3\n"


def reader(start, bits, order, **kind):
    return SignalReader(Message(1, "M", 64, []), Signal("S", start, bits, order, **kind))


@given(
    st.integers(0, 40), st.integers(1, 200), st.booleans(), st.booleans(), st.binary(max_size=32)
)
@example(0, 64, True, True, (1 << 63).to_bytes(8, "little"))
@example(0, 128, True, True, (-(1 << 100) - (1 << 47) - 1).to_bytes(16, "little", signed=True))
def test_a_signal_of_any_width_in_data_of_any_length(first, bits, little, signed, data):
    order = "little" if little else "big"
    signal = reader(first if little else first ^ 7, bits, f"{order}_endian", is_signed=signed)
    if first + bits > 8 * len(data):
        with pytest.raises(ShortFrameError):
            signal.raw(data)
        return
    shift = first if little else 8 * len(data) - first - bits
    number = (int.from_bytes(data, order) >> shift) % 2**bits
    assert signal.raw(data) == float(number - 2**bits * (signed and number >= 2 ** (bits - 1)))


def test_every_half_float():
    signal = reader(0, 16, "little_endian", conversion=BaseConversion.factory(is_float=True))
    words = [struct.pack("<H", word) for word in range(1 << 16)]
    assert [repr(signal.raw(w)) for w in words] == [repr(*struct.unpack("<e", w)) for w in words]


@given(st.integers(0, 2**32 - 1), st.binary(max_size=12))
def test_the_crc(can_id, data):
    assert frame_crc(can_id, data) == Crc8SaeJ1850.calc(can_id.to_bytes(4, "little") + data[:7])


@given(
    st.lists(st.lists(st.integers(0, 6), max_size=12).map(sorted), max_size=3), st.integers(1, 5)
)
def test_blocks_merge_as_their_frames_would(stamps, size):
    streams = [
        [Frame(time_us, link, n, bytes([link] * n)) for n, time_us in enumerate(times)]
        for link, times in enumerate(stamps)
    ]
    blocks = [
        [FrameBlock.of(frames[at : at + size], range(3)) for at in range(0, 13, size)]
        for frames in streams
    ]
    expected = heapq.merge(*streams, key=lambda frame: frame.time_us)
    assert [frame for block in merged(blocks) for frame in block] == list(expected)
