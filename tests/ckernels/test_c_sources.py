"""The C as a firmware project would take it."""

import ctypes
import graphlib
import math
import re
import subprocess
from pathlib import Path

import numpy as np
import pytest

from tests.support import ROOT, long

FOLDER = ROOT / "ckernels" / "c"
SOURCES = sorted(FOLDER.glob("*.c"))
STRICT = [
    "-std=c99",
    "-pedantic",
    "-Wall",
    "-Wextra",
    "-Wconversion",
    "-Wdouble-promotion",
    "-Werror",
    "-O2",
    "-ffp-contract=off",
]
SMALL = [
    "-DHG_MAX_STATES=9",
    "-DHG_MAX_CHANNELS=3",
    "-DHG_MAX_COMPONENTS=4",
    "-DHG_MAX_SOURCES=1",
    "-DHG_MAX_HYPOTHESES=3",
    "-DHG_MAX_WINDOW=10",
    "-DHG_MAX_RISES=1",
]
BOTH = pytest.mark.parametrize("real", [[], *long(["-DHG_FLOAT64"])], ids=["float32", "float64"])


def output_of(*command):
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_the_one_source_includes_all_the_others():
    (source,) = SOURCES
    included = re.findall(r'#include "(.*)"', source.read_text())
    assert sorted(FOLDER / name for name in included) == sorted(FOLDER.glob("*/**/*.c"))


def test_no_files_need_each_other_in_a_circle(tmp_path):
    """Neither by what they include, nor by the functions that they call."""
    needs, defined, called = {}, {}, {}
    for path in FOLDER.glob("*/**/*.[ch]"):
        names = re.findall(r'#include "(\S*/)?(\w+)\.h"', path.read_text())
        private = {name for _, name in names if not (FOLDER / f"{name}.h").exists()}
        needs.setdefault(path.stem, set()).update(private - {path.stem})
        if path.suffix == ".c":
            output_of("cc", "-c", path, "-o", tmp_path / "one.o")
            symbols = re.findall(r"([TUDR]) (hg_\w+)", output_of("nm", tmp_path / "one.o"))
            defined |= {name: path.stem for kind, name in symbols if kind != "U"}
            called[path.stem] = [name for kind, name in symbols if kind == "U"]
    for file, names in called.items():
        needs[file].update(defined[name] for name in names)
    assert "hg_advance" in needs["hg_history"]
    graphlib.TopologicalSorter(needs).prepare()


@BOTH
def test_is_freestanding_and_has_no_mutable_globals(real, tmp_path):
    own_headers = output_of("cc", "-print-file-name=include").strip()
    bare = [
        "-ffreestanding",
        "-nostdinc",
        "-isystem",
        own_headers,
        "-fno-stack-protector",
        "-fno-pie",
    ]
    output_of(
        "cc", *STRICT, "-O1", *real, *bare, "-r", "-nostdlib", *SOURCES, "-o", tmp_path / "kernel.o"
    )
    symbols = [line.split()[-2:] for line in output_of("nm", tmp_path / "kernel.o").splitlines()]
    assert ["T", "hg_tick"] in symbols
    assert {name for kind, name in symbols if kind == "U"} <= {"memcpy", "memset"}
    assert [name for kind, name in symbols if kind in "bBdDC"] == []
    assert [name for kind, name in symbols if kind == "T" and not name.startswith("hg_")] == []


@BOTH
def test_a_c_program_runs_it_under_the_sanitizers(real, tmp_path):
    sanitize = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all", "-O0", "-no-pie"]
    user = Path(__file__).with_name("c_user.c")
    output_of(
        "cc",
        *STRICT,
        *real,
        *SMALL,
        *sanitize,
        "-I",
        FOLDER,
        user,
        *SOURCES,
        "-o",
        tmp_path / "user",
    )
    assert output_of(tmp_path / "user") == ""


@BOTH
@pytest.mark.figures
def test_the_elementary_functions_are_right_to_a_few_ulp(real, tmp_path):
    output_of(
        "cc", *STRICT, *real, "-shared", "-fPIC", FOLDER / "math/hg_math.c", "-o", tmp_path / "m.so"
    )
    library = ctypes.CDLL(str(tmp_path / "m.so"))
    ctype, dtype, span = (
        (ctypes.c_double, np.float64, 700) if real else (ctypes.c_float, np.float32, 85)
    )

    def ours(name):
        function = getattr(library, name)
        function.restype = ctype
        return lambda *arguments: function(*map(ctype, arguments))

    def sin_cos(angle):
        pair = ctype(), ctype()
        library.hg_sin_cos(ctype(angle), *map(ctypes.byref, pair))
        return [each.value for each in pair]

    rng = np.random.default_rng(0)
    wide = np.exp(np.concatenate([rng.uniform(-span, span, 3000), rng.normal(0, 0.3, 3000)]))
    angles = rng.uniform(-20, 20, 5000)
    for function, exact, *arguments in (
        (ours("hg_sqrt"), math.sqrt, wide),
        (ours("hg_log"), math.log, wide),
        (ours("hg_exp"), math.exp, np.log(wide)),
        (ours("hg_atan2"), math.atan2, *rng.normal(size=(2, 5000))),
        (lambda angle: sin_cos(angle)[0], math.sin, angles),
        (lambda angle: sin_cos(angle)[1], math.cos, angles),
    ):
        rows = np.transpose(arguments).astype(dtype).tolist()
        expected = np.array([exact(*row) for row in rows])
        error = np.array([function(*row) for row in rows]) - expected
        worst = np.abs(error / np.spacing(expected.astype(dtype))).max()
        print(f"\n{exact.__name__} in {dtype.__name__}: {worst:.1f} ulp", end="")
        assert worst <= 4, exact
