"""The analysis as text."""

from typing import Any

from rich.console import Console
from rich.table import Table

from hil_rigs._analysis.detectors import DETECTED, EXCLUDED_S
from hil_rigs._analysis.sensors import LARGER, ONSETS

_HEADINGS = (
    "q",
    "l",
    "I(1:0)",
    "I(0:1)",
    "alpha",
    "least",
    "beta",
    "least",
    "fault",
    "delay",
    "cost",
)
_LEGEND = f"""\
q, l    the anomaly's mean and variance, in units of the fix's own noise
alpha   how often this test alone flags a good fix; least: what any test with its beta could reach
beta    how often it misses one such anomaly; least: what any test with its alpha could reach
fault   the step, in standard deviations of the fix, that one fix shows {DETECTED:.0%} of the time
delay   fixes after the first faulty one until a persistent fault is declared
cost    the worst-hit state's standard deviation without it for one fix, and for {EXCLUDED_S:g} s"""


def _cells(row: dict[str, Any]) -> list[str]:
    worst = max(row["cost"]["lasting"], key=row["cost"]["lasting"].get)
    return [
        " ".join(row["components"]),
        *(f"{row[key]:g}" for key in ("shift", "spread")),
        *(f"{row[key]:.3g}" for key in ("divergence_faulty", "divergence_nominal")),
        *(f"{row[key]:.2g}" for key in ("alpha", "least_alpha", "beta", "least_beta")),
        *(
            "never" if row[key] is None else f"{row[key]:.1f}"
            for key in ("smallest_fault_sigmas", "delay_fixes")
        ),
        f"{worst} x{row['cost']['one_fix'][worst]:.2f}, x{row['cost']['lasting'][worst]:.2f}",
    ]


def _print_sensors(analysis: dict[str, Any], console: Console) -> None:
    console.print(
        f"\nsensors: the smallest step that was named within {analysis['named_within']:g} s, at "
        f"each of {ONSETS} onsets in a simulated run"
    )
    table = Table("sensor", "fault", box=None, pad_edge=False)
    for heading in ("smallest", "delay", f"at {LARGER} times that"):
        table.add_column(heading, justify="right")
    for row in analysis["sensors"]:
        size = row["smallest_fault"]
        delays = (f"{row[key]:.1f} s" if row[key] else "" for key in ("delay", "delay_of_larger"))
        smallest = f"{size:.2g} {row['unit']}".strip() if size else "none"
        table.add_row(row["sensor"], row["fault"], smallest, *delays)
    console.print(table)


def print_analysis(analysis: dict[str, Any]) -> None:
    # A figure that is cut or folded is worse than a long line.
    console = Console(highlight=False, markup=False, width=240)
    for name, source in analysis["sources"].items():
        alpha = source["false_alarm"]
        rule = "the Bayes rule" if alpha is None else f"{alpha:g} of good fixes flagged"
        console.print(f"{name}: at {source['rate']:g} Hz, {rule}")
        table = Table("components", box=None, pad_edge=False)
        for heading in _HEADINGS:
            table.add_column(heading, justify="right")
        for row in source["hypotheses"]:
            table.add_row(*_cells(row))
        console.print(table)
        console.print()
    console.print(_LEGEND)
    if "sensors" in analysis:
        _print_sensors(analysis, console)
