"""Builds and starts a target, and gives the link to it."""

import shlex
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from firmware_iface._link import TargetLink
from firmware_iface._text import suggest
from gateway._errors import RunError
from hil_rigs._export.folder import identity, write_folder
from hil_rigs._targets.emulators import emulator_command
from hil_rigs._targets.ports import ProcessPort, SerialPort
from hil_rigs._targets.toolchains import (
    CORES,
    Toolchain,
    cross_toolchain,
    host_toolchain,
    read_image,
)

_SERIAL = "serial:"
_EXAMPLES = ["example", "example_drivers"], ["example_raw", "example_drivers", "example_ports"]
_DEFAULT_BAUD = 115_200


@dataclass(frozen=True)
class TargetChoice:
    name: str
    compiler: str | None = None
    emulator: str | None = None
    cflags: str = ""
    timeout: float = 2.0


@dataclass
class Target:
    link: TargetLink
    expected_identity: bytes | None = None  # Set where we did not build what runs.
    toolchain: Toolchain | None = None
    emulator: str | None = None
    footprint: dict[str, int] = field(default_factory=dict)
    timed_elf: Path | None = None  # Firmware for which there are estimates of cycles.

    def greet(self) -> None:
        found = self.link.hello()
        if self.expected_identity not in (None, found):
            raise RunError(
                f"{self.link.name} runs the export {found.hex()}, and this configuration's is "
                f"{(self.expected_identity or b'').hex()}; export it again, and flash that"
            )


@contextmanager
def _on_serial(choice: TargetChoice, files: Mapping[str, str]) -> Iterator[Target]:
    address, at, baud = choice.name.removeprefix(_SERIAL).rpartition("@")
    if not (at and baud.isdecimal()):
        address, baud = address + at + baud, str(_DEFAULT_BAUD)
    with closing(SerialPort(address, int(baud))) as port:
        yield Target(TargetLink(port, choice.name, choice.timeout), identity(files))


@contextmanager
def _built(choice: TargetChoice, files: Mapping[str, str], folder: Path) -> Iterator[Target]:
    try:
        extra = shlex.split(choice.cflags)
    except ValueError as error:
        raise RunError(f"--cflags: {error}; close its quotes") from None
    write_folder(folder, files)
    emulator, footprint, elf = None, {}, None
    command: list[str | Path]
    if choice.name == "host":
        toolchain = host_toolchain(extra)
        command = [*toolchain.build(folder, folder / "build", ["link"])]
    else:
        toolchain = cross_toolchain(choice.name, choice.compiler, extra)
        elf, *examples = toolchain.build(folder, folder / "build", ["link"], *_EXAMPLES)
        image, raw = map(read_image, examples)
        footprint = {
            "flash_bytes": len(image.flash),
            "static_ram_bytes": image.static_ram_bytes,
            "readers_flash_bytes": max(len(raw.flash) - len(image.flash), 0),
            "readers_ram_bytes": max(raw.static_ram_bytes - image.static_ram_bytes, 0),
        }
        emulator, command = emulator_command(choice.name, elf, choice.emulator)
    with closing(ProcessPort(command, emulator != "qemu")) as port:
        link = TargetLink(port, choice.name, choice.timeout)
        yield Target(
            link, None, toolchain, emulator, footprint, elf if choice.name == "cortex-m4" else None
        )


@contextmanager
def open_target(choice: TargetChoice, files: Mapping[str, str]) -> Iterator[Target]:
    """`files` are those of an export."""
    if choice.name.startswith(_SERIAL):
        with _on_serial(choice, files) as target:
            yield target
    elif choice.name in ("host", *CORES):
        with (
            tempfile.TemporaryDirectory(prefix="hilgate-") as folder,
            _built(choice, files, Path(folder)) as target,
        ):
            yield target
    else:
        cure = suggest(choice.name, ["host", *CORES, f"{_SERIAL}PORT"])
        raise RunError(f"there is no target {choice.name!r}; {cure}")
