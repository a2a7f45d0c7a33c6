"""Whole commands beside those of release 0.1.0, which is built from the repository's history."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from hil_rigs._benchmarks.processes import HILGATE, PYTHON, WITHOUT_MF4, Command, least_cpu
from hil_rigs._benchmarks.replay import RECORDINGS, faster
from hil_rigs._benchmarks.table import Row, print_rows
from hil_rigs._examples import EXAMPLES

_COMMIT = "41b4ed9"
_FLIGHT, _DRIVE = RECORDINGS / "quad-3dr-sport", RECORDINGS / "car-seat-town"


def _build(folder: Path) -> Command:
    folder.mkdir()
    archive = subprocess.check_output(["git", "archive", _COMMIT], cwd=Path(__file__).parents[2])
    subprocess.run(["tar", "x"], input=archive, cwd=folder, check=True)
    for step in ("setup.py egg_info build_ext --inplace", "-m compileall ."):
        subprocess.run([sys.executable, *step.split()], cwd=folder, check=True, capture_output=True)
    start = f"{WITHOUT_MF4}sys.path.insert(0, {str(folder)!r}); import gateway.__main__"
    return [*PYTHON, "-c", start]


def rows() -> Iterator[Row]:
    if not RECORDINGS.is_dir():
        print(f"{RECORDINGS} is absent, so 0.1.0 is left out", file=sys.stderr)
        return
    flight = (
        _FLIGHT / "untuned.toml",
        "--can",
        _FLIGHT / "can.log.gz",
        "--fixes",
        _FLIGHT / "fixes.ubx",
    )
    drive = (
        EXAMPLES / "car-seat-town.toml",
        "--can",
        _DRIVE / "can.log",
        "--fixes",
        _DRIVE / "fixes.tsv",
    )
    with tempfile.TemporaryDirectory() as name:
        programs = {"ours": HILGATE, "peer": _build(Path(name, "release"))}
        for command, inputs, work, rounds, aim in (
            ("replay", flight, "`replay` of `quad-3dr-sport`", 3, 2),
            ("validate", drive, "`validate` of `car-seat-town`, with the reference", 1, 3),
            ("tune", drive, "`tune` of `car-seat-town`", 1, 3),
        ):
            commands = {
                side: [*program, command, *inputs, "--out", Path(name, side + command), "--force"]
                for side, program in programs.items()
            }
            yield faster(work, "0.1.0", least_cpu(commands, rounds), aim)


if __name__ == "__main__":
    print_rows(rows())
