"""The arithmetic that a small target does in whole numbers, against this machine's own."""

import ctypes
import math
import random
import struct
import subprocess

import pytest

from tests.support import ROOT

EDGES = [1.0, math.nextafter(1, 2), math.nextafter(2, 1), 3.0, 1e9, 5e-324, 1e-200, 1e200, 1.7e308]


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    built = tmp_path_factory.mktemp("doubles") / "doubles.so"
    source = ROOT / "firmware_iface" / "c" / "input" / "hg_double.c"
    subprocess.run(["cc", "-O2", "-shared", "-fPIC", source, "-o", built], check=True)
    library, double = ctypes.CDLL(str(built)), ctypes.c_double
    for function, result, count in [
        (library.hg_double_divide, double, 2),
        (library.hg_double_truncate, ctypes.c_int64, 1),
        (library.hg_double_is_within, ctypes.c_bool, 2),
    ]:
        function.restype, function.argtypes = result, [double] * count
    return library


def numbers(count):
    rng = random.Random(0)
    any_bits = (struct.unpack("d", rng.randbytes(8))[0] for _ in range(count))
    decimals = (float(rng.randrange(1, 10 ** rng.randrange(1, 16))) for _ in range(count))
    found = [*filter(math.isfinite, any_bits), *decimals, *EDGES, *(-each for each in EDGES)]
    rng.shuffle(found)
    return found


def test_a_quotient_has_the_bits_of_a_division(library):
    tops = [0.0, -0.0, math.inf, *numbers(40_000)]
    pairs = [*zip(tops, tops[3:], strict=False), *((x, y) for x in EDGES for y in EDGES)]
    assert [library.hg_double_divide(x, y).hex() for x, y in pairs] == [
        (x / y).hex() for x, y in pairs
    ]


def test_truncation_is_a_casts(library):
    sizes = [each / 7 for each in numbers(2000) if abs(each) < 2**63]
    assert list(map(library.hg_double_truncate, sizes)) == list(map(math.trunc, sizes))


@pytest.mark.parametrize("limit", [1.0, 1e9])
def test_a_size_is_compared_as_by_the_operator(library, limit):
    sizes = [math.nan, math.inf, -math.inf, *numbers(500)]
    assert [library.hg_double_is_within(x, limit) for x in sizes] == [abs(x) < limit for x in sizes]
