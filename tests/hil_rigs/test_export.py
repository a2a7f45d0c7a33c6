"""The exported folder, as a firmware project would take it."""

import random
import re
import subprocess
import sys
from pathlib import Path

import pytest

from gateway._config.setup import load_setup
from hil_rigs._export.folder import export_files, write_folder
from tests.ckernels.test_c_sources import STRICT
from tests.gateway import cart
from tests.hil_rigs.targets import export, needs, output_of, validate
from tests.support import EXAMPLES, ROOT, hilgate, long

CMAKE = Path(sys.executable).with_name("cmake")
SELF_TEST = ["programs/selftest.c", "programs/hg_selftest.c", "programs/hg_vectors.c"]


def flying_sources(folder):
    includes = [f"-I{folder / name}" for name in ("kernel", "app", "programs")]
    return [*includes, *folder.glob("kernel/*.c"), *folder.glob("app/*.c")]


def self_test(folder, *flags):
    own = [folder / name for name in (*SELF_TEST, "boards/host/board.c")]
    output_of("cc", *flags, *flying_sources(folder), *own, "-o", folder / "selftest")
    return subprocess.run([folder / "selftest"], capture_output=True, text=True, check=False)


@pytest.mark.parametrize(
    "config",
    [
        "survey-aircraft-gateway",
        *long("heavy-aircraft-gateway", "dronecan", "car-seat-town", "pendulum"),
    ],
)
def test_it_builds_strictly_and_passes_its_self_test_under_the_sanitizers(config, tmp_path):
    sanitize = ["-O0", "-fsanitize=address,undefined", "-fno-sanitize-recover=all", "-no-pie"]
    done = self_test(export(f"{config}.toml", tmp_path), *STRICT, *sanitize)
    assert (done.returncode, done.stdout[:16]) == (0, "self-test passed"), done.stderr


@pytest.mark.parametrize(
    ("file", "old", "new"),
    [
        (
            "kernel/hg_planar_errors.c",
            "HEADING, -kept[BEHIND_HEARD]",
            "HEADING, kept[BEHIND_HEARD]",
        ),
        *long(("kernel/hg_judge.c", "PATIENCE_PER_SUPPORT 4", "PATIENCE_PER_SUPPORT 3")),
        ("app/hg_pack.c", "FAULT_ID 0x10U", "FAULT_ID 0x11U"),
    ],
)
def test_the_self_test_finds_a_planted_defect(tmp_path, file, old, new):
    path = export("car-rav4-highway.toml", tmp_path) / file
    path.write_text(cart.edited(path.read_text(), (old, new)))
    done = self_test(tmp_path)
    assert done.returncode == 1
    assert re.fullmatch(r"self-test FAILED at tick \d+\s+", done.stdout)


@needs("c++")
@pytest.mark.long
def test_clang_compiles_it_and_its_headers_are_cpp(tmp_path):
    folder = export("pendulum.toml", tmp_path)
    clang = [
        sys.executable,
        "-m",
        "ziglang",
        "cc",
        "-target",
        "thumb-freestanding-eabi",
        "-mcpu=cortex_m3",
    ]
    output_of(
        *clang, *STRICT, "-c", *flying_sources(folder), *map(folder.joinpath, SELF_TEST), cwd=folder
    )
    names = ["hg_app.h", "hg_link.h", "hg_selftest.h", "hg_board.h", "hg_custom.h", "hg_noise.h"]
    names += [ROOT / "ckernels/c" / f"hg_{name}.h" for name in ("planar", "ins", "linear", "radar")]
    (folder / "user.cpp").write_text("".join(f'#include "{name}"\n' for name in names))
    includes = flying_sources(folder)[:3]
    output_of(
        "c++",
        "-std=c++11",
        "-pedantic",
        "-Wall",
        "-Wextra",
        "-Werror",
        *includes,
        "-fsyntax-only",
        folder / "user.cpp",
    )


@needs("arm-none-eabi-gcc", "qemu-system-arm")
def test_the_porting_guide_leads_to_passing_self_tests(tmp_path):
    guide = (ROOT / "docs" / "porting.md").read_text()
    script = "".join(re.findall(r"```sh\n(.*?)```", guide, re.DOTALL)[:3])
    path = f'PATH="{CMAKE.parent}:$PATH"\n'
    printed = output_of(
        "bash", "-ec", path + script, cwd=tmp_path, stdin=subprocess.DEVNULL, timeout=300
    )
    assert printed.count("self-test passed") == 2


@pytest.mark.long
def test_unused_features_cost_no_code(tmp_path):
    def symbols(name, *changes):
        (folder := tmp_path / name).mkdir()
        write_folder(folder, export_files(load_setup(cart.write_config(folder, *changes))))
        programs = [folder / "programs" / name for name in ("example.c", "example_drivers.c")]
        flags = ["-Os", "-ffunction-sections", "-Wl,--gc-sections"]
        output_of("cc", *flags, *flying_sources(folder), *programs, "-o", folder / "example")
        return set(re.findall(r" T (hg_\w+)", output_of("nm", folder / "example")))

    rich = symbols("rich", "correlated_share = { x = 0.5 }")
    bare = symbols("bare", "hypotheses = []")
    assert {"hg_tail", "hg_onset_update", "hg_diagonalise"} <= rich - bare
    assert "hg_dense_predict" in bare - rich
    guarded = {"hg_weigh_fix", "hg_blame", "hg_protect", "hg_obey", "hg_signatures_update"}
    assert guarded <= symbols("guarded", "[integrity]") - rich - bare
    assert not [name for name in rich | bare if re.match("hg_(ins|planar|radar|custom|link)", name)]


def test_an_export_replaces_nothing_unasked_and_leaves_no_stale_model(tmp_path):
    export("pendulum.toml", tmp_path)
    again = ["export", EXAMPLES / "demo.toml", "--out", tmp_path]
    assert "add --force" in hilgate(*again).output
    assert hilgate(*again, "--force").exit_code == 0
    assert self_test(tmp_path).returncode == 0


ODD_DBC = """VERSION ""
BO_ 16 Odd: 8 X
 SG_ Page M : 0|2@1+ (1,0) [0|0] "" X
 SG_ Wide m1 : 5|35@1- (1e-9,0.25) [0|0] "" X
 SG_ Big m2 : 12|19@0- (0.0001,-3) [-20|20] "" X
 SG_ Gear : 61|3@1+ (1,0) [0|0] "" X
BO_ 2147483665 Floats: 12 X
 SG_ Single : 0|32@1- (1,0) [-50|50] "*/ #error" X
 SG_ Double : 39|64@0- (1,0) [-50|50] "" X
BO_ 17 Wheels: 4 X
 SG_ A : 0|8@1+ (0.1,0) [0|0] "" X
 SG_ B : 8|8@1+ (0.3,0) [0|0] "" X
 SG_ C : 23|9@0+ (0.7,0) [0|0] "" X
SIG_VALTYPE_ 2147483665 Single : 1;
SIG_VALTYPE_ 2147483665 Double : 2;
"""
ODD_SENSORS = {
    "wide": 'signal = "Wide"\nvalid = { signal = "Gear", values = [1, 2, 3, 5] }',
    "big": 'signal = "Big"\nsign = -1\noffset = 0.3',
    "single": 'signal = "Single"',
    "double": 'signal = "Double"\nvalid = "Gear"',
    "wheels": 'signal = ["A", "B", "C"]\nnot_available = [255, 0]\n'
    'reverse = { signal = "Gear", values = 4 }',
}


def test_plain_signals_in_whole_numbers_give_the_gateways_samples(tmp_path):
    """Each sample sets a state of its own, so that its last bit shows."""
    rng, count = random.Random(1), 8
    dbc, sensors = 'VERSION ""\n', ""
    for n in range(count):
        dbc += f"BO_ {16 + n} M{n}: 8 X\n"
        for part, start in enumerate((0, 32)):
            order, sign = rng.choice("01"), rng.choice("+-")
            scale, offset = rng.choice([1, 0.1, -0.003, 2**-7, 1 / 3]), rng.choice([0, -40, 0.7])
            layout = f"{start + 7 * (order == '0')}|{rng.randrange(4, 25)}@{order}{sign}"
            limits = "-900|900000" if n % 2 else "0|0"
            dbc += f' SG_ S{n}_{part} : {layout} ({scale},{offset}) [{limits}] "" X\n'
        sensors += (
            f"[sensors.s{n}]\nsignal = {[f'S{n}_{part}' for part in range(1 + (n > 4))]}\n"
            f"offset = {rng.uniform(-1, 1) * (n % 3)}\nnot_available = [5]\nrate = 100\n"
            f"noise = 1e-3\nH = {[int(state == n) for state in range(count)]}\n"
        )
    (tmp_path / "plain.dbc").write_text(dbc)
    forgetful = [[-5000 * (i == j) for j in range(count)] for i in range(count)]
    (tmp_path / "plain.toml").write_text(
        '[filter]\nmodel = "linear"\n[buses.bus]\ndbc = "plain.dbc"\n[linear]\n'
        f"states = {[f'x{n}' for n in range(count)]}\nF = {forgetful}\n"
        f"Q = {[1e12] * count}\nP0 = {[1] * count}\n{sensors}"
    )
    (tmp_path / "can.log").write_text(
        "".join(
            f"({100 + tick / 100:.6f}) can0 {16 + n:03x}#{rng.randbytes(8).hex()}\n"
            for tick in range(2000)
            for n in range(count)
        )
    )
    logs = [tmp_path / "plain.toml", "--can", tmp_path / "can.log"]
    found = validate(tmp_path / "out", *logs, "--no-reference")
    assert (found["mismatches"], found["error"]) == (0, None)
    export(tmp_path / "plain.toml", tmp_path / "c")
    assert (tmp_path / "c/app/hg_app_config.c").read_text().count(".doubt = ") == count


@pytest.mark.parametrize("precision", ["float32", *long("float64")])
def test_random_frames_in_and_saturated_frames_out_match_the_gateway(tmp_path, precision):
    rng = random.Random(precision)
    sensors = "".join(
        f"[sensors.{n}]\n{keys}\nrate = 20\nnoise = 9\nH = [1, 0]\n"
        for n, keys in ODD_SENSORS.items()
    )
    (tmp_path / "odd.dbc").write_text(ODD_DBC)
    (tmp_path / "odd.toml").write_text(
        f'[filter]\nmodel = "linear"\nprecision = "{precision}"\n[buses.bus]\ndbc = "odd.dbc"\n'
        '[linear]\nstates = ["a", "b"]\nF = [[-1, 1], [0, -1]]\nQ = [900, 900]\nP0 = [9, 9]\n'
        'resolution = { a = 1e-9 }\nunits = { a = "*/ #error" }\n'
        f"[output]\nextended = true\nbase_id = 0x1ABCD00\nrate = 30\n{sensors}"
    )
    lines = []
    for step in range(3000):
        key, length = rng.choice([("010", 8), ("00000011", 12), ("011", 4), ("00000010", 8)])
        data = rng.randbytes(length if rng.random() < 0.9 else rng.randrange(min(length, 8)))
        lines.append(f"({100 + step / 300:.6f}) can0 {key}#{'#0' * (len(data) > 8)}{data.hex()}\n")
    (tmp_path / "can.log").write_text("".join(lines))
    logs = [tmp_path / "odd.toml", "--can", tmp_path / "can.log"]
    found = validate(
        tmp_path / "out",
        *logs,
        "--no-reference",
        "--cflags",
        "-fsanitize=undefined -fno-sanitize-recover=all",
    )
    assert (found["ticks"], found["mismatches"], found["error"]) == (1001, 0, None)
    replayed = hilgate("replay", *logs, "--out", tmp_path / "replayed").output
    assert all(
        word in replayed
        for word in ("saturated", "out of range", "not available", "short frame", "not valid")
    )
