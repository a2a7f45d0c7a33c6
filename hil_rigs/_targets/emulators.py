"""The command lines that run Cortex-M firmware, with its UART on standard input and output."""

import importlib.util
import shutil
from pathlib import Path

from gateway._errors import RunError
from hil_rigs._targets.toolchains import CORES, host_compiler, read_image, run_tool

_QEMU = "qemu-system-arm"
# The board's timer runs at 25 MHz, and an instruction takes 2^7 ns.
COUNTS_PER_INSTRUCTION = 3.2


def _unicorn(core: str, elf: Path, package: Path) -> list[str | Path]:
    board, image, libraries = elf.with_name("board"), elf.with_suffix(".bin"), package / "lib"
    image.write_bytes(read_image(elf).flash)
    source, library = (
        Path(__file__).with_name("unicorn_board.c"),
        next(libraries.glob("libunicorn.so*")),
    )
    flags = ["-O2", f"-I{package / 'include'}", f"-Wl,-rpath,{libraries}"]
    run_tool([*host_compiler(), *flags, source, library, "-o", board])
    return [board, core, image]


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
