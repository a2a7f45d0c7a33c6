"""One dense step, a predict and an update with three sensors: ours and Eigen's."""

import ctypes
import functools
import struct
import subprocess
import tempfile
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ckernels import Filter, LinearModel
from ckernels._support import Floats, sample_records, samples_from_tables
from gateway._config import Setup, parse_setup
from hil_rigs._export.folder import export_files, write_folder
from hil_rigs._export.literals import table
from hil_rigs._reference.filter import discretise
from hil_rigs._targets.emulators import COUNTS_PER_INSTRUCTION, emulator_command, estimated_cycles
from hil_rigs._targets.toolchains import CORES, cross_toolchain, read_image, run_tool

EIGEN = Path("/usr/include/eigen3")
SENSORS, _STEPS, _STEP_S, _VARIANCE = 3, 20, 0.01, 0.25
_HERE = Path(__file__).parent
_EIGEN_FLAGS = [
    "-O2",
    "-ffp-contract=off",
    "-fno-math-errno",
    "-fno-exceptions",
    "-DNDEBUG",
    "-isystem",
    str(EIGEN),
]
_DBC = 'VERSION ""\nBO_ 1 Sensors: 6 X\n' + "".join(
    f' SG_ z{i} : {16 * i}|16@1- (0.001,0) [0|0] "" X\n' for i in range(SENSORS)
)


class Problem:
    """No entry of its transition, its noise or its rows is zero."""

    def __init__(self, states: int, steps: int = _STEPS) -> None:
        rng, self.states = np.random.default_rng(states), states
        root = rng.normal(size=(states, states))
        self.F = rng.normal(size=(states, states)) / states**0.5 - 2 * np.eye(states)
        self.Q, self.H = root @ root.T + states * np.eye(states), rng.normal(size=(SENSORS, states))
        self.samples = rng.normal(size=(steps, SENSORS))
        self.transition, _, self.noise = discretise(self.F, np.zeros((states, 0)), self.Q, _STEP_S)
        self.variances = np.full(SENSORS, _VARIANCE)

    def model(self) -> LinearModel:
        return LinearModel(
            F=self.F, Q=self.Q, P0=np.eye(self.states), H=self.H, R=self.variances * _STEP_S
        )

    def setup(self, more: str = "") -> Setup:
        text = '[filter]\nmodel = "linear"\n[buses.bus]\ndbc = "x"\n[linear]\n'
        text += f"states = {[f'x{i}' for i in range(self.states)]}\nP0 = {[1] * self.states}\n"
        text += f"F = {self.F.tolist()}\nQ = {self.Q.tolist()}\n"
        for i, row in enumerate(self.H.tolist()):
            text += f'[sensors.z{i}]\nsignal = "z{i}"\nrate = 100\n'
            text += f"noise = {_VARIANCE**0.5}\nH = {row}\n"
        return parse_setup("dense.toml", text + more, lambda *_: _DBC)

    def header(self) -> str:
        arrays: Mapping[str, Floats] = {
            "transition": self.transition,
            "noise": self.noise,
            "rows": self.H,
            "variances": self.variances,
            "samples": self.samples[:_STEPS],
        }
        return (
            f"#define STATES {self.states}\n#define SENSORS {SENSORS}\n#define STEPS {_STEPS}\n"
            "#ifndef __cplusplus\nvoid step_start(void);\n"
            "float step_run(const float *, int);\n#endif\n"
        ) + "".join(
            "static " + table("float", f"problem_{name}", (f"{v:.9e}F" for v in values.ravel()), 6)
            for name, values in arrays.items()
        )

    def check(self, state: float) -> None:
        """Both must have solved the same problem."""
        exact = Filter(self.model()).run(self.samples).state[-1, 0]
        if not abs(state - exact) < 1e-3:
            raise ArithmeticError(f"a step ends at {state}, and float64 at {exact}")


class Cost(NamedTuple):
    instructions: int
    flash_bytes: int
    cycles: list[int]  # The least and the most.


def _emulated(problem: Problem, elf: Path) -> Cost:
    command = emulator_command("cortex-m4", elf, None)[1]
    output = subprocess.run(
        command, stdin=subprocess.DEVNULL, capture_output=True, check=True
    ).stdout
    counts, state = struct.unpack("<If", output)
    problem.check(state)
    cycles = (estimated_cycles(elf, _STEPS) or {}).get("mean", [])
    return Cost(round(counts / COUNTS_PER_INSTRUCTION / _STEPS), len(read_image(elf).flash), cycles)


def _lay_out(problem: Problem, folder: Path) -> None:
    own = {
        f"programs/{name}": (_HERE / name).read_text() for name in ("our_step.c", "timed_steps.c")
    }
    write_folder(
        folder, export_files(problem.setup()) | own | {"programs/problem.h": problem.header()}
    )


def ours_on_target(states: int) -> Cost:
    problem = Problem(states)
    with tempfile.TemporaryDirectory() as name:
        _lay_out(problem, folder := Path(name))
        toolchain = cross_toolchain("cortex-m4", "gcc")
        return _emulated(
            problem, *toolchain.build(folder, folder / "build", ["timed_steps", "our_step"])
        )


def eigen_on_target(states: int) -> Cost:
    problem, costs = Problem(states), []
    core = ["-mthumb", "-mcpu=cortex-m4", *CORES["cortex-m4"].gcc.split(), "-Iprograms"]
    with tempfile.TemporaryDirectory() as name:
        _lay_out(problem, folder := Path(name))
        for variant in ([], ["-DLAZY"]):
            peer = [*core, *_EIGEN_FLAGS, *variant, "-c", str(_HERE / "eigen_step.cpp")]
            run_tool(["arm-none-eabi-g++", *peer], folder)
            link = "-O2 -nostartfiles --specs=nosys.specs -T boards/mps2/mps2.ld "
            link += "-Wl,--gc-sections,--defsym=end=board_bss_end"
            files = ["eigen_step.o", "programs/timed_steps.c", "boards/mps2/board.c", "-o", "eigen"]
            run_tool(["arm-none-eabi-gcc", *core, *files, *link.split()], folder)
            costs.append(_emulated(problem, folder / "eigen"))
    return min(costs)


def quickest(jobs: Mapping[str, Callable[[], object]], rounds: int = 15) -> dict[str, float]:
    """Each job's least time in seconds. They take turns, so that a busy spell hits them alike."""
    least = dict.fromkeys(jobs, np.inf)
    for _ in range(rounds):
        for name, job in jobs.items():
            start = time.perf_counter()
            job()
            least[name] = min(least[name], time.perf_counter() - start)
    return least


def _our_ticks(problem: Problem) -> Callable[[], object]:
    """Whole ticks of hg_run(), which the gateway calls: samples in, states and deviations out."""
    kernel = Filter(problem.model(), precision="float32")
    native, steps = kernel._native, len(problem.samples)
    _, samples = samples_from_tables(
        kernel.model, kernel.step_us, kernel.step_us, problem.samples, None
    )
    records, outputs = (
        sample_records(native, samples, steps * kernel.step_us),
        np.zeros(steps, native.output),
    )
    pointers = {
        "samples": native.pointer("hg_sample", records),
        "outputs": native.pointer("hg_output", outputs),
    }

    def run() -> None:
        batch = native.ffi.new(
            "hg_batch *", pointers | {"sample_count": len(records), "tick_count": steps}
        )
        native.lib.hg_run(kernel._filter, batch)

    run()
    problem.check(outputs["value"][-1, 0])
    return run


def on_host(states: int) -> tuple[float, float]:
    """Our seconds for a step, and Eigen's."""
    problem, jobs = Problem(states, 500), {}
    samples = problem.samples.astype(np.float32)
    with tempfile.TemporaryDirectory() as name:
        Path(name, "problem.h").write_text(problem.header())
        for variant in ("EAGER", "LAZY"):
            flags = [*_EIGEN_FLAGS, f"-D{variant}", f"-I{name}", "-shared", "-fPIC"]
            run_tool(["c++", *flags, _HERE / "eigen_step.cpp", "-o", f"{name}/{variant}.so"])
            peer = ctypes.CDLL(f"{name}/{variant}.so")
            peer.step_run.restype = ctypes.c_float
            peer.step_start()
            jobs[variant] = functools.partial(peer.step_run, samples.ctypes, len(samples))
            problem.check(jobs[variant]())
    least = quickest({"ours": _our_ticks(problem), **jobs}, 200)
    return least.pop("ours") / len(samples), min(least.values()) / len(samples)
