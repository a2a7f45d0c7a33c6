"""Builds the host's loops. setup.py runs this from the project's root."""

import os
import re
import shlex
from pathlib import Path

from cffi import FFI

_SOURCES = Path("firmware_iface/host")
_HEADER = (_SOURCES / "hg_host.h").read_text(encoding="utf-8")
# Without contraction it rounds as the exported C does.
_FLAGS = ["-std=c99", "-O3", "-ffp-contract=off", "-fvisibility=hidden"]

loops = FFI()
loops.cdef(re.sub(r"^#(?!define HG_MAX_).*$", "", _HEADER, flags=re.MULTILINE))
loops.set_source(
    "firmware_iface._loops",
    '#include "hg_host.h"',
    sources=sorted(map(str, _SOURCES.glob("*.c"))),
    depends=sorted(map(str, _SOURCES.glob("*.h"))),
    include_dirs=[str(_SOURCES)],
    libraries=["m"],
    extra_compile_args=[*_FLAGS, *shlex.split(os.environ.get("HILGATE_CFLAGS", ""))],
)
