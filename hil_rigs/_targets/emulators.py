"""The command lines that run Cortex-M firmware, with its UART on standard input and output."""

import importlib.util
import shutil
import struct
from pathlib import Path

from ckernels._support import host_compiler
from gateway._errors import RunError
from hil_rigs._targets.toolchains import CORES, PROGRAM_SUFFIX, read_image, run_tool

_QEMU, _CYCLES = "qemu-system-arm", ".cycles"
_LIBRARY_NAMES = "libunicorn.so*", "libunicorn*.dylib", "unicorn.dll"
# The board's timer runs at 25 MHz, and an instruction takes 2^7 ns.
COUNTS_PER_INSTRUCTION = 3.2


def _unicorn(core: str, elf: Path, package: Path) -> list[str | Path]:
    board, image = elf.with_name(f"board{PROGRAM_SUFFIX}"), elf.with_suffix(".bin")
    image.write_bytes(read_image(elf).flash)
    sources = [Path(__file__).with_name(n) for n in ("unicorn_board.c", "cortex_m4_timing.c")]
    libraries = package / "lib"
    library = next(path for name in _LIBRARY_NAMES for path in libraries.glob(name))
    flags = ["-O2", f"-I{package / 'include'}"]
    if library.suffix == ".dll":
        library = Path(shutil.copy(library, board.parent))  # Windows looks beside the program.
    else:
        flags.append(f"-Wl,-rpath,{libraries}")
    run_tool([*host_compiler(), *flags, *sources, library, "-o", board])
    return [board, core, image, elf.with_suffix(_CYCLES)]


def estimated_cycles(elf: Path, ticks: int) -> dict[str, list[int]] | None:
    """The least and the most that a Cortex-M4 would take, once unicorn has run this firmware."""
    path = elf.with_suffix(_CYCLES)
    if not (ticks and path.exists() and (noted := path.read_bytes())):
        return None
    least, most, *worst = struct.unpack("4Q", noted)
    return {"mean": [round(least / ticks), round(most / ticks)], "max": worst}


def emulator_command(core: str, elf: Path, emulator: str | None) -> tuple[str, list[str | Path]]:
    """unicorn where it is installed, as it is much the quicker, unless QEMU is asked for."""
    spec = importlib.util.find_spec("unicorn")
    if emulator != "qemu" and spec and spec.origin:
        return "unicorn", _unicorn(core, elf, Path(spec.origin).parent)
    if emulator != "unicorn" and shutil.which(_QEMU):
        options = "-nic none -display none -monitor none -serial stdio -no-reboot -icount shift=7"
        return "qemu", [_QEMU, "-machine", CORES[core].machine, *options.split(), "-kernel", elf]
    raise RunError(
        f"{core} needs {emulator or 'an emulator'}; install hilgate's [pil] extra for unicorn, or "
        "Debian's qemu-system-arm"
    )
