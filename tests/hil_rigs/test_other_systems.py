"""What can be tried of Windows, macOS and Zephyr without them."""

import os
import sys
from pathlib import Path

import pytest

from tests.gateway import cart
from tests.hil_rigs.targets import export, needs, output_of
from tests.hil_rigs.test_export import CMAKE
from tests.support import EXAMPLES, ROOT, Results

WITHOUT_POSIX = {"PYTHONPATH": str(Path(__file__).with_name("without_posix"))}
ZEPHYR = """add_library(zephyr_interface INTERFACE)
target_compile_options(zephyr_interface INTERFACE ${CPU})
"""
# What Zephyr's cmake/modules/extensions.cmake gives a module.
MODULE = """macro(zephyr_library_named name)
  set(ZEPHYR_CURRENT_LIBRARY ${name})
  add_library(${name} STATIC "")
  target_link_libraries(${name} PUBLIC zephyr_interface)
endmacro()
function(zephyr_library_sources)
  target_sources(${ZEPHYR_CURRENT_LIBRARY} PRIVATE ${ARGN})
endfunction()
function(zephyr_include_directories)
  target_include_directories(zephyr_interface INTERFACE ${ARGN})
endfunction()
set(ZEPHYR_CURRENT_MODULE_DIR firmware)
"""
USE = "add_subdirectory(../firmware firmware)\n"
PARENTS = {
    "directory": f"add_compile_options(${{CPU}})\n{USE}",
    "target": f"target_compile_options(app PRIVATE ${{CPU}})\n{USE}hilgate_take_flags_from(app)",
    "zephyr-subdirectory": ZEPHYR + USE,
    "zephyr-module": ZEPHYR + MODULE + USE,
}


def without_posix(*arguments):
    return output_of(sys.executable, "-m", "gateway", *arguments, env=os.environ | WITHOUT_POSIX)


def test_the_commands_need_nothing_that_only_posix_has(tmp_path):
    hidden = [sys.executable, "-c", "import os; print(hasattr(os, 'uname'))"]
    assert output_of(*hidden, env=os.environ | WITHOUT_POSIX) == "False\n"
    expected, config = cart.replay(tmp_path), tmp_path / "cart.toml"
    logs = ["--can", tmp_path / "can.log", "--fixes", tmp_path / "fixes.tsv"]
    assert "Jacobians agree" in without_posix("check", EXAMPLES / "pendulum.toml")
    assert expected.summary["digest"][:16] in without_posix(
        "replay", config, *logs, "--out", tmp_path / "r"
    )
    assert "Exported" in without_posix("export", config, "--out", tmp_path / "e")
    assert "validation passed" in without_posix("validate", config, *logs, "--out", tmp_path / "v")


@pytest.mark.long
def test_the_demo_runs_its_daemon_over_loopback_sockets(tmp_path):
    assert "slcan on socket://127.0.0.1" in without_posix("demo", "--out", tmp_path)
    assert Results(tmp_path).summary["sources"]["gnss"]["used"] > 70


@pytest.fixture(scope="module")
def firmware(tmp_path_factory):
    return export("pendulum.toml", tmp_path_factory.mktemp("parents") / "firmware")


@pytest.mark.parametrize("target", ["x86_64-windows-gnu", "aarch64-macos"])
def test_the_c_compiles_for(target, firmware, tmp_path):
    sources = [ROOT / "ckernels/c/hg_kernel.c", *(ROOT / "firmware_iface/host").glob("*.c")]
    sources += [*firmware.glob("boards/host/*.c"), firmware / "app/hg_user_model.c"]
    includes = [f"-I{path}" for path in (ROOT / "ckernels/c", firmware / "programs")]
    flags = ["-target", target, "-std=c99", "-O0", "-g0", "-Wall", "-Werror", "-DHG_LANES=8U"]
    for source in sources:
        command = [sys.executable, "-m", "ziglang", "cc", *flags, "-fno-sanitize=undefined"]
        output_of(*command, *includes, "-c", source, "-o", tmp_path / "x.o")
        magic = b"\x64\x86" if "windows" in target else b"\xcf\xfa\xed\xfe"
        assert (tmp_path / "x.o").read_bytes().startswith(magic)


@needs("arm-none-eabi-gcc")
@pytest.mark.parametrize("parent", PARENTS)
def test_the_export_is_built_with_its_parent_projects_cpu_flags(firmware, parent):
    (folder := firmware.with_name(parent)).mkdir()
    (folder / "main.c").write_text("int main(void) { return 0; }\n")
    (folder / "CMakeLists.txt").write_text(
        "cmake_minimum_required(VERSION 3.21)\nproject(parent C)\nadd_executable(app main.c)\n"
        "set(CPU -mcpu=cortex-m4 -mthumb -mfloat-abi=hard -mfpu=fpv4-sp-d16 -ffp-contract=fast)\n"
        + PARENTS[parent]
    )
    cross = (
        "SYSTEM_NAME=Generic C_COMPILER=arm-none-eabi-gcc TRY_COMPILE_TARGET_TYPE=STATIC_LIBRARY"
    )
    output_of(CMAKE, "-S", folder, "-B", folder / "b", *(f"-DCMAKE_{s}" for s in cross.split()))
    output_of("make", "-C", folder / "b/firmware", "kernel/hg_ud.c.obj")
    (built,) = folder.rglob("hg_ud.c.obj")
    assert "Tag_CPU_arch: v7E-M" in output_of("arm-none-eabi-readelf", "-A", built)
    code = output_of("arm-none-eabi-objdump", "-d", built)
    assert ("vmul.f32" in code, "vfma" in code) == (True, False)
