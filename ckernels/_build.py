"""Builds the kernel once for each precision. setup.py runs this from the project's root."""

import os
import platform
import re
import shlex
from pathlib import Path

from cffi import FFI

_SOURCES = Path("ckernels/c")
_HEADERS = (
    "hg_sizes.h",
    "hilgate.h",
    "hg_aids.h",
    "hg_integrity.h",
    "hg_linear.h",
    "hg_planar.h",
    "hg_ins.h",
    "hg_elementary.h",
    "hg_custom.h",
    "hg_radar.h",
    "hg_noise.h",
    "hg_clock.h",
    "core/hg_needs.h",
    "core/hg_hindsight.h",
    "core/hg_smoothing.h",
)
# Without contraction the host rounds as a microcontroller does.
_FLAGS = [
    "-std=c99",
    "-O3",
    "-g0",
    "-ffp-contract=off",
    "-fvisibility=hidden",
    "-Wno-discarded-qualifiers",
]
# The dense step is built twice, and the loader picks the one with wider vectors where it can.
_CAN_CHOOSE = platform.machine() == "x86_64" and platform.libc_ver()[0] == "glibc"
_WIDE = [("HG_WIDE", '__attribute__((target_clones("avx2","default")))')] if _CAN_CHOOSE else []


def _declarations(real: str) -> str:
    """The headers, less the preprocessor lines that cffi cannot read."""
    text = "".join((_SOURCES / name).read_text(encoding="utf-8") for name in _HEADERS)
    text = re.sub(r"#ifdef (__cplusplus|HG_FLOAT64).*?#endif", "", text, flags=re.DOTALL)
    text = re.sub(
        r"^(#(?!define HG_(MAX|FEATURE|MODE)_\w+ \d)|extern const hg_equations).*$",
        "",
        text,
        flags=re.MULTILINE,
    )
    # cffi gives the address of a variable only, and would copy a constant.
    text = text.replace("extern const", "extern")
    return f"typedef {real} hg_real;\n{text}"


def _builder(precision: str, real: str, lanes: int, macros: list[tuple[str, str]]) -> FFI:
    builder = FFI()
    builder.cdef(_declarations(real))
    builder.set_source(
        f"ckernels._{precision}",
        "".join(f'#include "{name}"\n' for name in _HEADERS),
        sources=[str(_SOURCES / "hg_kernel.c")],
        depends=sorted(map(str, _SOURCES.rglob("*.[ch]"))),
        include_dirs=[str(_SOURCES)],
        define_macros=[*macros, ("HG_LANES", f"{lanes}U"), *_WIDE],
        extra_compile_args=[*_FLAGS, *shlex.split(os.environ.get("HILGATE_CFLAGS", ""))],
    )
    return builder


float32 = _builder("float32", "float", 8, [])
float64 = _builder("float64", "double", 4, [("HG_FLOAT64", "1")])
