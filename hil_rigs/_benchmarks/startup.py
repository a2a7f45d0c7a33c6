"""How long the command line takes to answer, beside importing the usual libraries."""

from hil_rigs._benchmarks.processes import HILGATE, PYTHON, WITHOUT_MF4, Command, least_cpu
from hil_rigs._benchmarks.table import Row, print_rows
from hil_rigs._examples import EXAMPLES

_PEER = "import can, cantools"


def rows(rounds: int = 7) -> list[Row]:
    ours: dict[str, tuple[Command, int]] = {
        "`hilgate --help`": (["--help"], 1),
        "`hilgate check`, a car": (["check", EXAMPLES / "car-rav4-highway.toml"], 3),
        "`hilgate check`, an aircraft": (["check", EXAMPLES / "aircraft-x8-aerobatic.toml"], 3),
    }
    commands = {work: [*HILGATE, *arguments] for work, (arguments, _) in ours.items()}
    seconds = least_cpu(commands | {_PEER: [*PYTHON, "-c", WITHOUT_MF4 + _PEER]}, rounds)
    return [
        Row(
            work,
            f"{seconds[work]:.2f} s",
            f"`{_PEER}`: {seconds[_PEER]:.2f} s",
            f"{seconds[work] / seconds[_PEER]:.2f} times its time",
            f"{most} or less",
            seconds[work] <= most * seconds[_PEER],
        )
        for work, (_, most) in ours.items()
    ]


if __name__ == "__main__":
    print_rows(rows())
