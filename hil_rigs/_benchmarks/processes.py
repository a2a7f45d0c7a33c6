"""Whole commands as a user runs them, start-up and all."""

import compileall
import math
import resource
import subprocess
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

Command = Sequence[str | Path]

# -P, so that a folder named like one of our packages cannot stand in for it.
PYTHON = (sys.executable, "-P")
HILGATE = (*PYTHON, "-m", "gateway")
# With that extra installed, python-can imports pandas, which would flatter us.
WITHOUT_MF4 = "import sys; sys.modules['asammdf'] = None\n"


def _spent() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def least_cpu(commands: Mapping[str, Command], rounds: int) -> dict[str, float]:
    """Each one's least processor time in seconds, which other work on the machine hardly moves."""
    least = dict.fromkeys(commands, math.inf)
    # Installing does this, but a checkout may lack it.
    for package in ("ckernels", "firmware_iface", "gateway", "hil_rigs"):
        compileall.compile_dir(Path(__file__).parents[2] / package, quiet=2)
    for _ in range(rounds):
        for name, command in commands.items():
            before = _spent()
            subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
            least[name] = min(least[name], _spent() - before)
    return least
