"""Which files an export has."""

import hashlib
import re
from collections.abc import Mapping
from pathlib import Path

import firmware_iface
from ckernels import CustomModel
from ckernels._support import SOURCES
from gateway._config import Setup
from hil_rigs._export.constants import constants_source
from hil_rigs._export.literals import table
from hil_rigs._export.sizes import sizes_header

FIRMWARE = Path(firmware_iface.__file__).parent / "c"
_IDENTITY = "app/hg_identity.c"
_PLAIN = r"models/hg_\w+"
# Files that only some configurations need, by a pattern of their paths.
_NEEDED_BY = {
    "planar": "hg_planar|models/planar|aids/hg_planar",
    "ins": "hg_ins|models/ins|math/hg_rotation|aids/(?!hg_planar)",
    "linear": f"hg_linear|models/linear|{_PLAIN}",
    "custom": f"hg_custom|hg_linear|models/custom|{_PLAIN}",
}
_RADAR, _HOST_ONLY = "(math/)?hg_radar", r"hg_kernel|core/hg_(run|smoothing)"


def _kernel_files(setup: Setup) -> dict[str, str]:
    """In one folder, as firmware projects take them most easily."""
    optional = "|".join([*_NEEDED_BY.values(), _RADAR, _HOST_ONLY])
    wanted = _NEEDED_BY[setup.config.filter.model] + f"|{_RADAR}" * bool(setup.radars)
    paths = {path.relative_to(SOURCES).as_posix(): path for path in SOURCES.rglob("*.[ch]")}
    return {
        f"kernel/{path.name}": re.sub(r'(?<=#include ").*/', "", path.read_text(encoding="utf-8"))
        for name, path in sorted(paths.items())
        if re.match(wanted, name) or not re.match(optional, name)
    }


def source_hash(files: Mapping[str, str]) -> str:
    """Of what flies: the kernel and the configuration."""
    flying = sorted(n for n in files if n.startswith(("kernel/", "app/")) and n != _IDENTITY)
    return hashlib.sha256("".join(f"{n}\0{files[n]}\0" for n in flying).encode()).hexdigest()


def identity(files: Mapping[str, str]) -> bytes:
    return bytes.fromhex(source_hash(files))[:8]


def export_files(setup: Setup) -> dict[str, str]:
    """The text of each, by its path in the folder. The self-test's vectors are not among them."""
    kernel, model = setup.new_filter(0), setup.plan.model
    files = _kernel_files(setup) | read_folder(FIRMWARE)
    for path in sorted(FIRMWARE.glob("input/*.[ch]")):
        files[f"app/{path.name}"] = path.read_text(encoding="utf-8")
    files["kernel/hg_sizes.h"] = sizes_header(setup, kernel)
    files["app/hg_app_config.c"] = constants_source(setup, kernel)
    if isinstance(model, CustomModel):
        files["app/hg_user_model.c"] = model.code
    identity_bytes = table(
        "uint8_t", "hg_app_identity", (f"0x{b:02X}U" for b in identity(files)), 8
    )
    files[_IDENTITY] = f'#include "hg_app_config.h"\n\n{identity_bytes}'
    return files | {"config.toml": setup.document.text, "out.dbc": setup.layout.dbc()}


def _note_on(setup: Setup, index: int) -> str:
    name = list(setup.config.fixes)[index]
    if index in setup.bus_sources:
        return f"{name}: nothing but its frames, for hg_app_receive()"
    pushing = f"push its fixes with hg_push_fix(), as source {index}"
    if index in setup.receivers:
        return f"{name}: give its bytes to hg_app_receive_bytes(), or {pushing}"
    return f"{name}: {pushing}"


def left_to_the_user(setup: Setup) -> list[str]:
    """What the gateway does for this configuration, and the export does not."""
    notes = [_note_on(setup, index) for index in range(len(setup.config.fixes))]
    if any(route.protocol == "dronecan" for _, route in setup.routes):
        notes.append("DroneCAN: start with hg_app_start_raw(), or push its samples yourself")
    notes += [
        f"declination: push it in radians with hg_push_sample(), as channel {channel}, or set "
        "ins.declination; until then the magnetometer is not used"
        for channel in setup.declination_channels
    ]
    if setup.config.output.given("dronecan_node", "nmea2000_address", "nmea_port"):
        notes.append(
            "output: only hilgate's own frames are packed; hg_app_tick() returns the solution"
        )
    return notes


def read_folder(folder: Path) -> dict[str, str]:
    return {
        path.relative_to(folder).as_posix(): path.read_text(encoding="utf-8", errors="replace")
        for pattern in (
            "CMakeLists.txt",
            "zephyr/module.yml",
            "kernel/*.[ch]",
            "app/*.[ch]",
            "programs/*.[ch]",
            "boards/*/*.*",
        )
        for path in sorted(folder.glob(pattern))
    }


def write_folder(folder: Path, files: Mapping[str, str]) -> None:
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8", newline="\n")
