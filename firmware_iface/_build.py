"""Builds the host's loops. setup.py runs this from the project's root."""

import os
import re
import shlex
from pathlib import Path

from cffi import FFI

_HOST, _INPUT = Path("firmware_iface/host"), Path("firmware_iface/c/input")
_SHARED = ("double", "gnss", "epochs", "framer", "messages", "receiver", "check", "route")
_HEADERS = [*(_INPUT / f"hg_{name}.h" for name in _SHARED), _HOST / "hg_host.h"]
# Without contraction it rounds as the exported C does.
_FLAGS = ["-std=c99", "-O3", "-ffp-contract=off", "-fvisibility=hidden"]


def _declarations() -> str:
    text = "".join(path.read_text(encoding="utf-8") for path in _HEADERS)
    text = re.sub(r"#ifdef __cplusplus.*?#endif", "", text, flags=re.DOTALL)
    return re.sub(r"^#(?!define HG_MAX_).*$", "", text, flags=re.MULTILINE)


loops = FFI()
loops.cdef(_declarations())
loops.set_source(
    "firmware_iface._loops",
    "".join(f'#include "{path.name}"\n' for path in _HEADERS),
    sources=sorted(str(path) for folder in (_HOST, _INPUT) for path in folder.glob("*.c")),
    depends=sorted(str(path) for folder in (_HOST, _INPUT) for path in folder.glob("*.h")),
    include_dirs=[str(_HOST), str(_INPUT)],
    libraries=["m"],
    extra_compile_args=[*_FLAGS, *shlex.split(os.environ.get("HILGATE_CFLAGS", ""))],
)
