import math

import pytest

from firmware_iface._serial.numbers import NumberDecoder
from firmware_iface._skips import Skips


def decode(data, wanted=(True, True, True)):
    skips = Skips()
    decoder = NumberDecoder(list(wanted), skips)
    rows = [row.cells for byte in data for row in decoder.feed(bytes([byte]), 0)]
    decoder.finish(0)
    return rows, skips


@pytest.mark.parametrize(
    "line",
    [
        "1.5,-2,3e2",
        "1.5, -2, 300,",
        "1,5;-2;300",
        "1,5\t-2\t300",
        " 1.5  -2 +300.",
        '"1.5","-2","300"',
        "\ufeff1.5,\u22122,300",
    ],
)
def test_delimiters(line):
    assert decode(f"{line}\r\n".encode())[0] == [[1.5, -2, 300]]


@pytest.mark.parametrize("line", ["1.234,5;2;3", "1\u00a0234,5\t2\t3", '"1,234.5",2,3'])
def test_grouped_digits(line):
    assert decode(f"{line}\n".encode())[0] == [[1234.5, 2, 3]]


def test_missing_and_unwanted_cells():
    (row,), _ = decode(b"POS,,NaN,4\n", wanted=(False, True, True, True))
    assert row == pytest.approx([math.nan] * 3 + [4], nan_ok=True)


@pytest.mark.parametrize(
    "line",
    [
        b"x,y,z\n",
        b"1,2\n",
        b"1,5,2,5,3\n",
        b"1,2,inf\n",
        b"1,2,1_0\n",
        b"1,2,3",
        b"1,2," + b"0" * 5000 + b"\n",
    ],
)
def test_a_doubtful_line_is_counted_and_not_guessed_at(line):
    rows, skips = decode(b"# title\n4,5,6\n" + line)
    assert (rows, skips.total) == ([[4, 5, 6]], 1)
